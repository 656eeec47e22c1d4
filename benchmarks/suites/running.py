"""Run the cells that a store lacks, each after the optimum that it shares with others."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from pricebench.benchmarks.suites.execution.base import Executor
from pricebench.benchmarks.suites.jobs import Answer, Cell, Job
from pricebench.benchmarks.suites.store import Store
from pricebench.formulations.support.errors import notify

_log = logging.getLogger("pricebench")


class Agenda:
    """The jobs of some cells, in an order that lets a worker keep one market in memory for long."""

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
