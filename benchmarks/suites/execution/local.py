"""What a run needs from the place where its jobs are done, and worker processes on this machine."""

import os
import sys
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from queue import Empty, LifoQueue, SimpleQueue

from pricebench.benchmarks.suites.execution import worker
from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.formulations.support import processes
from pricebench.formulations.support.errors import SolveError

#: Many cells take milliseconds, less than a write to the store, so each process has a queue of them.
_QUEUED_PER_PROCESS = 16
#: Seconds for importing and compiling, which a job's own limit does not count.
_WARM_UP_LIMIT = 900.0
# With several threads or salted hashes, sums are taken in an order that differs from run to run.
_ENVIRONMENT = {"PYTHONHASHSEED": "0"} | dict.fromkeys(
    (f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")), "1"
)


class JobProcess(processes.WorkerProcess):
    def __init__(self) -> None:
        super().__init__(_ENVIRONMENT)

    def run(self, job: Job) -> Answer:
        """A job is blamed for a crash only if it ends a second, fresh process too."""
        with suppress(SolveError, RuntimeError, OSError):
            answer = self._attempt(job)
            if answer.status != "crashed":
                return answer
        try:
            return self._attempt(job)
        except (RuntimeError, OSError) as error:
            raise _out_of_room(error) from None

    def _attempt(self, job: Job) -> Answer:
        try:
            machine = self.call(worker.warm_up, job, seconds=_WARM_UP_LIMIT)
        except processes.WorkerEndedError as ending:
            raise SolveError(f"a worker process could not start a cell: it {ending}") from None
        may_fork = processes.HAS_GROUPS and sys.platform == "linux"
        start = time.perf_counter()
        try:
            answer = self.call(worker.isolated_answer, job, may_fork, seconds=job.time_limit)
        except processes.WorkerTimeoutError as ending:
            answer = Answer("timeout", str(ending), seconds=time.perf_counter() - start)
        except processes.WorkerEndedError as ending:
            answer = Answer("crashed", f"its process {ending}", seconds=time.perf_counter() - start)
        return replace(answer, machine=machine)


class Executor(ABC):
    def __init__(self) -> None:
        self._finished: SimpleQueue[tuple[Job, Answer | BaseException]] = SimpleQueue()

    @property
    @abstractmethod
    def capacity(self) -> int:
        """How many unfinished jobs it should be given, to keep every worker busy."""

    @abstractmethod
    def submit(self, job: Job) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """End the unfinished jobs and their processes."""

    def collect(self) -> list[tuple[Job, Answer | BaseException]]:
        """The jobs that have finished, waiting up to a second for one. An exception ends the run."""
        try:
            first = self._finished.get(timeout=1)
        except Empty:
            return []
        return [first, *(self._finished.get() for _ in range(self._finished.qsize()))]


class LocalExecutor(Executor):
    """A thread waits on each process, so workers go on while the caller writes to the store.

    They are plain threads, since a pool of them takes no work once the main thread has ended.
    """

    def __init__(self, count: int) -> None:
        super().__init__()
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes = [JobProcess() for _ in range(count)]
        # A process starts at its first job, so taking the last one used starts no more than are needed.
        self._idle: LifoQueue[JobProcess] = LifoQueue()
        for process in self._processes:
            self._idle.put(process)

    @property
    def capacity(self) -> int:
        return _QUEUED_PER_PROCESS * len(self._processes)

    def submit(self, job: Job) -> None:
        self._jobs.put(job)
        if len(self._threads) < len(self._processes):
            thread = threading.Thread(target=self._work, daemon=True)
            try:
                thread.start()
            except RuntimeError as error:
                raise _out_of_room(error) from None
            self._threads.append(thread)

    def close(self) -> None:
        for process in self._processes:
            process.abort()
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()
        for process in self._processes:
            process.close()

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            process = self._idle.get()
            try:
                self._finished.put((job, process.run(job)))
            except Exception as error:
                self._finished.put((job, error))
            finally:
                self._idle.put(process)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _out_of_room(error: Exception) -> SolveError:
    return SolveError(
        f"the system has no room for another worker ({error}); finished cells are kept, "
        "so run the same command again with fewer --jobs"
    )
