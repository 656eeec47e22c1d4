"""Run jobs on a Dask cluster. Users' files travel with them, so no disk need be shared."""

import time
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

from distributed import Client, Future, KilledWorker

from pricebench.benchmarks.suites.execution import remote
from pricebench.benchmarks.suites.execution.local import Executor
from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.benchmarks.suites.sources import UserFile
from pricebench.formulations.support.errors import (
    InputError,
    PricebenchError,
    SolveError,
    ignoring_warnings,
    notify,
)
from pricebench.formulations.support.version import __version__

_CONNECT_SECONDS = 10
#: Workers come and go, so they are counted again after this long.
_RECOUNT_SECONDS = 2
#: Many cells take milliseconds, less than a round trip to the scheduler, so each thread has a queue of them.
_QUEUED_PER_THREAD = 32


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
        task = partial(remote.run_job, self._run, __version__, job)
        future = self._client.submit(task, contents, key=f"pricebench-{self._run}-{job.key}")
        self._running.add(future)
        future.add_done_callback(partial(self._finish, job))

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._running))
                self._client.run(remote.end_run, self._run, on_error="ignore")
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
