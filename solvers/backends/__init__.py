"""Other people's solvers, run so that a deadline and Ctrl-C can end their compiled code.

A solver looks at its clock and its signals only between steps, if at all, and one factorisation of a large
problem can take minutes. So a large problem goes to a worker process, which is kept for the next one.
"""

import atexit
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from pricebench.formulations.support.processes import WorkerEndedError, WorkerProcess

R = TypeVar("R")

#: Up to this many stored numbers a step takes under a tenth of a second, and a process is not worth starting.
SMALL_PROBLEM = 10_000
#: Seconds past the deadline in which a solver may still hand in what it has.
_GRACE = 1.5
#: Waiting workers, by the process that started them: a fork must not use its parent's.
_idle: dict[int, list[WorkerProcess]] = {}


def stoppable(function: Callable[..., R], *args: Any, size: int, deadline: float) -> R | None:
    """`function(*args)`, or None if it crashed or overran the `deadline`, a time on `time.monotonic`.

    A problem of more than `SMALL_PROBLEM` numbers (`size`) goes to a process of its own, so the function,
    its arguments and its result must pickle. A smaller one is trusted to end by itself.
    """
    if size <= SMALL_PROBLEM or not sys.executable:
        return function(*args)
    idle = _idle.setdefault(os.getpid(), [])
    try:
        worker = idle.pop()
    except IndexError:
        worker = WorkerProcess(quiet=True)
    try:
        return worker.call(function, *args, seconds=deadline + _GRACE - time.monotonic())
    except WorkerEndedError:
        return None
    finally:
        idle.append(worker)


def prepare(module: str, size: int) -> None:
    """Have a process ready, with this module loaded, if a problem of this size will need one."""
    stoppable(_load, module, size=size, deadline=math.inf)


def _load(module: str) -> None:
    __import__(module)


@atexit.register
def _close_idle() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.close()
