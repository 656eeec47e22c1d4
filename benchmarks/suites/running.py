"""Bring a folder's store up to date with a suite: run the cells that it lacks."""

import logging
import shlex
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from pricebench.benchmarks.suites.execution.local import Executor, LocalExecutor, usable_cores
from pricebench.benchmarks.suites.jobs import Answer, Cell, Job
from pricebench.benchmarks.suites.planning import plan
from pricebench.benchmarks.suites.store import Store, locked, open_store
from pricebench.benchmarks.suites.suite import Suite
from pricebench.formulations.support.errors import InputError, notify

_log = logging.getLogger("pricebench")


def run_suite(
    suite: Suite, folder: Path, processes: int | None, scheduler: str | None, retry: bool, keep_old: bool
) -> int:
    """Run the cells that the store lacks, and return how many they were."""
    if processes is not None and processes < 1:
        raise InputError(f"the number of processes must be at least 1, not {processes}")
    cells = plan(suite)
    data = [entry for grid in suite.settings.grids() for entry in (*grid.instances, *grid.costs)]
    about = {
        "title": suite.settings.title or Path(suite.name).stem,
        "description": suite.settings.description,
        "command": shlex.join(["pricebench", "bench", suite.name, "-o", str(folder)]),
        "text": suite.text.content.decode(),
        "files": {
            name: source.digest for cell in cells for name, source in cell.job.files.items() if source.digest
        },
        "credits": list(dict.fromkeys(entry.credit for entry in data if entry.credit)),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    with locked(folder, "run"), open_store(folder, create=True) as store:
        store.save((cell.job, Answer("skipped", cell.absent)) for cell in cells if cell.absent)
        missing = store.set_suite(about, cells, retry, keep_old)
        if missing:
            with closing(_executor(processes, scheduler)) as executor:
                Agenda(missing, store, retry).run(executor)
    return len(missing)


def _executor(processes: int | None, scheduler: str | None) -> Executor:
    if scheduler is None:
        return LocalExecutor(processes or usable_cores())
    try:
        from pricebench.benchmarks.suites.execution.cluster import ClusterExecutor
    except ImportError:
        raise InputError("a cluster needs Dask: install pricebench with its `cluster` extra") from None
    return ClusterExecutor(scheduler)


class Agenda:
    """The jobs of some cells, each after the optimum that it shares, so that a worker keeps one market for long."""

    def __init__(self, cells: Sequence[Cell], store: Store, retry: bool) -> None:
        self._store = store
        self._ready: deque[Job] = deque()
        self._waiting: dict[str, list[Job]] = {}
        distinct = {cell.job.key: cell for cell in cells}.values()
        self._done, self._total = 0, len(distinct)
        optima: dict[str, Job] = {}
        for cell in distinct:
            if cell.optimum is None:
                self._ready.append(cell.job)
            else:
                optima.setdefault(cell.optimum.key, cell.optimum)
                self._waiting.setdefault(cell.optimum.key, []).append(cell.job)
        for optimum in optima.values():
            if solved := store.answer(optimum, retry):
                self._release(optimum, solved)
            else:
                self._ready.append(optimum)

    def run(self, executor: Executor) -> None:
        running = 0
        while self._ready or running:
            _log.info("running cells", extra={"done": self._done, "total": self._total})
            while self._ready and running < executor.capacity:
                executor.submit(self._ready.popleft())
                running += 1
            finished = executor.collect()
            running -= len(finished)
            self._record([(job, answer) for job, answer in finished if isinstance(answer, Answer)])
            for _, error in finished:
                if isinstance(error, BaseException):
                    raise error

    def _record(self, finished: Sequence[tuple[Job, Answer]]) -> None:
        self._store.save((job, answer) for job, answer in finished if answer.status != "missing")
        for job, answer in finished:
            if answer.status == "missing":
                notify(f"{answer.reason}: run the same command again for the cells that need it")
            # These jobs' notices say how the user's files were read. The others' are only in results.csv.
            for notice in answer.notices if job.files and job.kind in ("optimum", "alpha") else ():
                notify(notice)
            if job.key in self._waiting:
                self._release(job, answer)
            else:
                self._done += 1

    def _release(self, optimum: Job, answer: Answer) -> None:
        jobs = self._waiting.pop(optimum.key)
        if answer.status == "ok":
            self._ready.extendleft(replace(job, optimum=answer.numbers) for job in reversed(jobs))
        else:
            shared = Answer(answer.status, f"no optimum: {answer.reason}", machine=answer.machine)
            self._record([(job, shared) for job in jobs])
