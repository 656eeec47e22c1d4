"""Run jobs on a Dask cluster. Users' files travel with them, so no disk need be shared."""

import shutil
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

from distributed import Client, Future, KilledWorker, Worker, get_worker

from pricebench.benchmarks.suites.execution.local import Executor, JobProcess
from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.benchmarks.suites.sources import UserFile
from pricebench.formulations.support.errors import (
    InputError,
    PricebenchError,
    SolveError,
    ignoring_warnings,
    notify,
)
from pricebench.formulations.support.output import replacing
from pricebench.formulations.support.version import __version__

_CONNECT_SECONDS = 10
#: Workers come and go, so they are counted again after this long.
_RECOUNT_SECONDS = 2
#: Many cells take milliseconds, less than a round trip to the scheduler, so each thread has a queue of them.
_QUEUED_PER_THREAD = 32

# On a Dask worker, each job goes to a process that can be ended.
_lock = threading.Lock()
_idle: list[JobProcess] = []
#: The run that each busy process works for; several runs may share a cluster.
_busy: dict[JobProcess, str] = {}


class ClusterExecutor(Executor):
    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._run = uuid.uuid4().hex
        self._contents: dict[str, Future] = {}
        self._running: set[Future] = set()
        self._threads = -1
        self._counted = -float("inf")

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._count_threads()
        return _QUEUED_PER_THREAD * max(self._threads, 1)

    def submit(self, job: Job) -> None:
        sources = [*job.files.values(), *job.spare.values()]
        contents = {source.digest: self._content(source) for source in sources}
        task = partial(_run_job, self._run, __version__, job)
        future = self._client.submit(task, contents, key=f"pricebench-{self._run}-{job.key}")
        self._running.add(future)
        future.add_done_callback(partial(self._finish, job))

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._running))
                self._client.run(_end_run, self._run, on_error="ignore")
        self._client.close()

    def _count_threads(self) -> None:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise _lost(error) from None
        if threads == 0 and self._threads != 0:
            notify("the scheduler has no workers: waiting for one to join")
        self._threads = threads
        self._counted = time.monotonic()

    def _content(self, source: UserFile) -> Future:
        if source.digest not in self._contents:
            # A task, not scattered data, which would be lost with the worker that held it.
            with ignoring_warnings("Sending large graph"):
                key = f"file-{self._run}-{source.digest}"
                content = Path(source.path).read_bytes() if source.unchanged else b""
                self._contents[source.digest] = self._client.submit(bytes, content, key=key)
        return self._contents[source.digest]

    def _finish(self, job: Job, future: Future) -> None:
        answer: Answer | BaseException
        try:
            answer = future.result()
        except KilledWorker:
            answer = Answer("crashed", "several Dask workers died while they held this cell")
        except PricebenchError as error:
            answer = error
        except BaseException as error:
            answer = _lost(error)
        self._running.discard(future)
        self._finished.put((job, answer))


def _lost(error: BaseException) -> SolveError:
    cause = str(error).partition("\n")[0] or type(error).__name__
    return SolveError(f"the cluster failed ({cause}); finished cells are kept, so run the same command again")


def _run_job(run: str, release: str, job: Job, contents: Mapping[str, bytes]) -> Answer:
    """What runs on a Dask worker."""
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


def _end_run(run: str, dask_worker: Worker) -> None:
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
