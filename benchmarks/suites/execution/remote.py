"""What runs on a Dask worker: unpack a job's files, and hand it to a process that can be ended."""

import shutil
import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from distributed import Worker, get_worker

from pricebench.benchmarks.suites.execution.local import JobProcess
from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.benchmarks.suites.sources import UserFile
from pricebench.formulations.support.errors import SolveError
from pricebench.formulations.support.output import replacing
from pricebench.formulations.support.version import __version__

_lock = threading.Lock()
_idle: list[JobProcess] = []
#: The run that each busy process works for; several runs may share a cluster.
_busy: dict[JobProcess, str] = {}


def run_job(run: str, release: str, job: Job, contents: Mapping[str, bytes]) -> Answer:
    if release != __version__:
        raise SolveError(f"a worker has pricebench {__version__}, and this machine has {release}")
    copy = _folder(get_worker().local_directory, run)
    folder = _place(job.folder, copy)
    folder.mkdir(parents=True, exist_ok=True)
    files = {name: _unpacked(source, contents[source.digest], copy) for name, source in job.files.items()}
    spare = {name: _unpacked(source, contents[source.digest], copy) for name, source in job.spare.items()}
    with _lock:
        worker = _idle.pop() if _idle else JobProcess()
        _busy[worker] = run
    try:
        return worker.run(replace(job, files=files, spare=spare, folder=str(folder)))
    finally:
        with _lock:
            if _busy.pop(worker, None):
                _idle.append(worker)
            else:
                worker.close()


def end_run(run: str, dask_worker: Worker) -> None:
    with _lock:
        for worker in [worker for worker, owner in _busy.items() if owner == run]:
            del _busy[worker]
            worker.abort()
        while _idle:
            _idle.pop().close()
    shutil.rmtree(_folder(dask_worker.local_directory, run), ignore_errors=True)


def _folder(scratch: str, run: str) -> Path:
    return Path(scratch, f"pricebench-{run}").absolute()


def _place(path: str, copy: Path) -> Path:
    # The whole path is kept, so that a rule finds its modules and data where it did at home.
    return copy.joinpath(*PureWindowsPath(path).parts[1:])


def _unpacked(source: UserFile, content: bytes, copy: Path) -> UserFile:
    path = _place(source.path, copy)
    with _lock:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(content)
    return source._replace(path=str(path))
