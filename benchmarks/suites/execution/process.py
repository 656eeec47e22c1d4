"""A worker process that is ended at a job's time limit and replaced after a crash.

It is a fresh interpreter, not a `multiprocessing` child: the caller's script is never imported again,
so it needs no `__main__` guard, and a notebook or a Dask worker can start one.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.formulations.support.errors import SolveError

#: Seconds for importing and compiling, which a job's own limit does not count.
_WARM_UP_LIMIT = 900.0
# With several threads or salted hashes, sums are taken in an order that differs from run to run.
_ENVIRONMENT = {"PYTHONHASHSEED": "0"} | dict.fromkeys(
    (f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")), "1"
)
#: A process whose pipe has closed gets this long to exit by itself, and so to tell its status.
_EXIT_SECONDS = 5
_SERVE = """
import sys
grouped, sys.path[:] = sys.argv[1] == "grouped", sys.argv[2:]
try:
    from pricebench.benchmarks.suites.execution.worker import serve
    serve(may_fork=grouped and sys.platform == "linux")
except (MemoryError, ImportError) as error:
    sys.exit(f"a worker process cannot go on: {error!r}")
"""
# A guard's input closes when this process dies, even by kill -9. It then ends the worker, however stuck
# in compiled code, and whatever the worker started: by their process group, or on Windows by their tree.
_HAS_GROUPS = os.name == "posix"
_GROUP_GUARD = "read line; kill -s KILL 0"
_TREE_GUARD = """
import os, shutil, signal, subprocess, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.read()
if taskkill := shutil.which("taskkill"):
    subprocess.run([taskkill, "/F", "/T", "/PID", sys.argv[1]], capture_output=True)
else:
    os.kill(int(sys.argv[1]), signal.SIGTERM)
"""


def out_of_room(error: Exception) -> SolveError:
    return SolveError(
        f"the system has no room for another worker ({error}); finished cells are kept, "
        "so run the same command again with fewer --jobs"
    )


class WorkerProcess:
    """One thread calls `run` and `close`; any thread may call `abort`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: Any = None
        self._guard: Any = None
        self._aborted = self._expired = False

    def run(self, job: Job) -> Answer:
        """A job is blamed for a crash only if it ends a second, fresh process too."""
        with suppress(SolveError, RuntimeError, OSError):
            answer = self._attempt(job)
            if answer.status != "crashed":
                return answer
        try:
            return self._attempt(job)
        except (RuntimeError, OSError) as error:
            raise out_of_room(error) from None

    def _attempt(self, job: Job) -> Answer:
        with self._lock:
            if self._aborted:
                return Answer("missing", "the run was stopped")
            if self._child is None:
                self._start()
        try:
            pickle.dump(job, self._child.stdin)
            self._child.stdin.flush()
            machine = self._receive(_WARM_UP_LIMIT)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SolveError(f"a worker process could not start a cell: it {self._ending()}") from None
        start = time.perf_counter()
        try:
            answer = self._receive(job.time_limit)
        except (EOFError, pickle.UnpicklingError):
            seconds = time.perf_counter() - start
            ending = self._ending()
            if self._expired:
                answer = Answer("timeout", f"passed the time limit of {job.time_limit:g} s", seconds=seconds)
            else:
                answer = Answer("crashed", f"its process {ending}", seconds=seconds)
        if self._expired:
            self.close()
        return replace(answer, machine=machine)

    def abort(self) -> None:
        """End the job in hand, and take no more."""
        self._aborted = True
        self._kill()

    def close(self) -> None:
        self._kill()
        with self._lock:
            for process in filter(None, (self._child, self._guard)):
                with suppress(OSError), process:
                    pass
            self._child = self._guard = None

    def _start(self) -> None:
        self._expired = False
        group: dict[str, Any] = {}
        if _HAS_GROUPS:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GROUP_GUARD], stdin=subprocess.PIPE, process_group=0
            )
            group = {"process_group": self._guard.pid}
        # The worker moves between folders, so it needs whole paths.
        paths = [os.path.abspath(entry) for entry in sys.path if entry]
        self._child = subprocess.Popen(
            [sys.executable, "-c", _SERVE, "grouped" if group else "alone", *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
            **group,
        )
        if not _HAS_GROUPS:
            guard = [sys.executable, "-I", "-c", _TREE_GUARD, str(self._child.pid)]
            self._guard = subprocess.Popen(guard, stdin=subprocess.PIPE)

    def _receive(self, limit: float) -> Any:
        alarm = threading.Timer(min(limit, threading.TIMEOUT_MAX), self._expire)
        alarm.daemon = True
        alarm.start()
        try:
            return pickle.load(self._child.stdout)
        finally:
            alarm.cancel()
            alarm.join()

    def _expire(self) -> None:
        self._expired = True
        self._kill()

    def _kill(self) -> None:
        with self._lock, suppress(OSError):
            if self._guard is not None and _HAS_GROUPS:
                os.killpg(self._guard.pid, signal.SIGKILL)
            elif self._guard is not None and self._child.poll() is None:
                self._guard.stdin.close()
                self._guard.wait()
            elif self._guard is not None:
                # The worker has gone, and its number may soon be another process's.
                self._guard.kill()
        with self._lock, suppress(OSError):
            if self._child is not None:
                self._child.kill()

    def _ending(self) -> str:
        child = self._child
        with suppress(subprocess.TimeoutExpired):
            child.wait(_EXIT_SECONDS)
        self.close()
        if child.returncode >= 0:
            return f"exited with status {child.returncode}"
        number = -child.returncode
        hint = ", as happens when memory runs out" if number == signal.SIGKILL else ""
        return f"was ended by signal {number} ({signal.strsignal(number)}){hint}"
