"""Bring a folder's store up to date with a suite."""

import shlex
from contextlib import closing
from pathlib import Path

from pricebench.benchmarks.suites.execution.base import Executor
from pricebench.benchmarks.suites.execution.local import LocalExecutor, usable_cores
from pricebench.benchmarks.suites.jobs import Answer
from pricebench.benchmarks.suites.locking import locked
from pricebench.benchmarks.suites.planning import credits, plan
from pricebench.benchmarks.suites.running import Agenda
from pricebench.benchmarks.suites.store import open_store
from pricebench.benchmarks.suites.suite import Suite
from pricebench.formulations.support.errors import InputError


def run_suite(
    suite: Suite, folder: Path, processes: int | None, scheduler: str | None, retry: bool, keep_old: bool
) -> int:
    """Run the cells that the store lacks, and return how many they were."""
    if processes is not None and processes < 1:
        raise InputError(f"the number of processes must be at least 1, not {processes}")
    cells = plan(suite)
    about = {
        "title": suite.settings.title or Path(suite.name).stem,
        "description": suite.settings.description,
        "command": shlex.join(["pricebench", "bench", suite.name, "-o", str(folder)]),
        "text": suite.text.content.decode(),
        "files": {
            name: source.digest for cell in cells for name, source in cell.job.files.items() if source.digest
        },
        "credits": credits(suite),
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
