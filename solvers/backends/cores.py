"""Work on several cores, with results that do not depend on how many there are.

Work is cut into pieces by its size alone, and the pieces' results are combined in order.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

from pricebench.formulations.support.compiling import is_interpreting

R = TypeVar("R")

#: Steps of an inner loop that repay waking a thread, which takes about 0.1 ms.
_WORTH_A_THREAD = 150_000
#: Passes over the bids are bound by memory, so more threads than this would gain little.
_MOST_PIECES = 4
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


def available() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers the number, as it does for NumPy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, max(int(asked), 1)) if asked.isdecimal() else cores


def together(tasks: Sequence[Callable[[], R]], steps: float) -> list[R]:
    """The results of tasks that release the GIL, and take about so many steps in all."""
    if len(tasks) == 1 or steps < 2 * _WORTH_A_THREAD or is_interpreting() or (cores := available()) == 1:
        return [task() for task in tasks]
    helpers = min(cores, _MOST_PIECES) - 1
    # This thread takes a share too, from the front.
    own = math.ceil(len(tasks) / (helpers + 1))
    try:
        futures = [_pool(os.getpid(), helpers).submit(task) for task in tasks[own:]]
    except RuntimeError:  # Once the main thread has ended, Python's pools take no more work.
        return [task() for task in tasks]
    return [task() for task in tasks[:own]] + [future.result() for future in futures]


@cache
def _pool(process: int, threads: int) -> Any:
    """One for each `process`, since a fork has none of its parent's threads."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads)


def in_pieces(work: Callable[[int, int], R], count: int, steps: float) -> list[R]:
    """`work(first, last)` on consecutive pieces of `range(count)`."""
    if steps < 2 * _WORTH_A_THREAD:
        return [work(0, count)]
    pieces = 2 if steps < 8 * _MOST_PIECES * _WORTH_A_THREAD else _MOST_PIECES
    ends = [count * piece // pieces for piece in range(pieces + 1)]
    return together([partial(work, *span) for span in pairwise(ends)], steps)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds differently with each number of threads, so it gets one.

    That number is the whole process's. So whichever solve ends last undoes the first one's limit.
    """
    with _blas_lock:
        _blas_limits.append(_libraries().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()


@cache
def _libraries() -> Any:
    import scipy.linalg.lapack  # noqa: F401  SciPy has a BLAS of its own, which is found only once loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
