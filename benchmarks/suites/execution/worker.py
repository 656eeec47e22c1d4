"""What a worker process does with a job."""

import importlib
import os
import platform
import random
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import ModuleType

import numpy as np

from pricebench.benchmarks.suites.cells.loading import forget_markets, load_early
from pricebench.benchmarks.suites.execution.isolation import files_read, in_a_fork, tidied_up
from pricebench.benchmarks.suites.jobs import Answer, Job
from pricebench.benchmarks.suites.sources import digest_of
from pricebench.formulations.support.errors import (
    NotApplicableError,
    PricebenchError,
    collecting_notices,
    ignoring_warnings,
)
from pricebench.formulations.support.version import __version__

_PACKAGES = "numpy scipy sympy numba cvxpy clarabel ecos scs highspy"
_LONGEST_REASON = 500


def warm_up(job: Job) -> dict[str, str]:
    """Import and compile what the job needs, before its clock starts. Return the facts of this machine."""
    module = _module(job)
    # A fault in warming up comes again in the job, where it is reported.
    with suppress(Exception), ignoring_warnings():
        module.warm_up(job)
    return _machine()


def isolated_answer(job: Job, may_fork: bool) -> Answer:
    """The job's answer. Nothing that a user's code does in it is left for the next job."""
    if not job.has_users_code:
        return _answer(job)
    if may_fork:
        # What is read before the fork is still there for the next cell.
        load_early(job)
        return in_a_fork(partial(_watched_answer, job))
    with tidied_up():
        answer = _watched_answer(job)
    forget_markets()
    return answer


def _module(job: Job) -> ModuleType:
    return importlib.import_module(f"pricebench.benchmarks.suites.cells.{job.kind}")


def _watched_answer(job: Job) -> Answer:
    """The answer of a user's code, with the files that it read beside those that the suite names."""
    with files_read() as paths:
        answer = _answer(job)
    for name, source in job.files.items():
        # On a cluster, a whole path leads past the copy that was sent.
        local = os.path.abspath(os.path.expanduser(name))
        if local != source.path and local in paths and digest_of(local) != source.digest:
            return Answer("failed", f"this machine has another {name}: name it from the suite's folder")
    named = {os.path.realpath(source.path) for source in job.files.values()}
    further = sorted(path for path in paths if os.path.realpath(path) not in named)
    return replace(answer, read={_from_folder(path, job): digest_of(path) for path in further})


def _from_folder(path: str, job: Job) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(job.folder))).as_posix()
    except ValueError:  # It is on another of Windows's drives.
        return path


def _answer(job: Job) -> Answer:
    # Users' code that draws from the global generators then gives the same numbers wherever it runs.
    random.seed(job.key)
    np.random.seed(int(job.key[:8], 16))
    start = time.perf_counter()
    with collecting_notices() as notices, ignoring_warnings():
        try:
            os.chdir(job.folder)
            answer = Answer("ok", numbers=_module(job).compute(job))
        except NotApplicableError as error:
            answer = Answer("skipped", _reason(error, job))
        except MemoryError:
            answer = Answer("failed", "it ran out of memory")
        except BaseException as error:
            answer = Answer("failed", _reason(error, job))
    seconds = time.perf_counter() - start
    if changed := [name for name, source in job.files.items() if not source.unchanged]:
        return Answer("missing", f"{changed[0]} changed during the run")
    return replace(answer, notices=[_named(notice, job) for notice in notices], seconds=seconds)


def _reason(error: BaseException, job: Job) -> str:
    ours = isinstance(error, PricebenchError)
    text = str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": ")
    paths = {source.path: name for name, source in job.files.items()}
    frames = [
        frame
        for frame in traceback.extract_tb((error.__cause__ or error).__traceback__)
        if frame.filename in paths
    ]
    place = f" ({paths[frames[-1].filename]}, line {frames[-1].lineno})" if frames else ""
    return " ".join(_named(text, job).split())[:_LONGEST_REASON] + place


def _named(text: str, job: Job) -> str:
    """The text with the suite's names for files, which are the same on every machine."""
    for name, source in job.files.items():
        text = text.replace(source.path, name)
    return text.encode(errors="backslashreplace").decode()


@cache
def _machine() -> dict[str, str]:
    facts = {
        "host": platform.node(),
        "processor": f"{_processor()}, {os.cpu_count()} cores",
        "system": platform.platform(),
        "python": platform.python_version(),
        "pricebench": __version__,
    }
    for package in _PACKAGES.split():
        with suppress(PackageNotFoundError):
            facts[package] = version(package)
    return facts


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
