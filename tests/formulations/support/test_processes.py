import os
import subprocess
import sys
import time
from contextlib import closing

import pytest

from pricebench.formulations.support.processes import WorkerEndedError, WorkerProcess, WorkerTimeoutError


@pytest.fixture
def worker():
    with closing(WorkerProcess({"MARK": "set"}, quiet=True)) as process:
        yield process


def test_one_process_answers_raises_and_prints(worker):
    first = worker.call(os.getpid)
    assert (worker.call(os.getenv, "MARK"), worker.call(print, "noise")) == ("set", None)
    with pytest.raises(ZeroDivisionError):
        worker.call(divmod, 1, 0)
    assert worker.call(os.getpid) == first != os.getpid()


def test_a_new_process_follows_a_crash_or_a_timeout_but_not_an_abort(worker):
    with pytest.raises(WorkerEndedError, match="exited with status 3"):
        worker.call(os._exit, 3)
    with pytest.raises(WorkerTimeoutError):
        worker.call(time.sleep, 3600, seconds=0.01)
    assert worker.call(abs, -2) == 2
    worker.abort()
    with pytest.raises(WorkerEndedError, match="stopped"):
        worker.call(abs, -2)


def test_a_busy_worker_ends_with_a_parent_that_is_killed():
    code = (
        "from pricebench.formulations.support.processes import WorkerProcess\n"
        "WorkerProcess().call(exec, 'import time; print(1, flush=True); time.sleep(3600)')"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline().strip() == b"1"
        parent.kill()
        # The pipe closes only when the worker, which shares it, has ended too.
        assert parent.stderr.read() == b""
