"""The array types and the small numeric helpers used throughout."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["ArrayLike", "Flags", "Floats", "Ints", "floats"]

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

P = ParamSpec("P")
R = TypeVar("R")


def floats(numbers: ArrayLike) -> Floats:
    return np.asarray(numbers, dtype=np.float64)


def log2_ceiling(number: float) -> int:
    """At least 0."""
    return max(math.ceil(math.log2(max(number, 1)) - 1e-12), 0)


def allowing_underflow(function: Callable[P, R]) -> Callable[P, R]:
    """For a public function: a number too small for a float is 0, even where the caller has NumPy raise."""

    # Not `np.errstate` as a decorator: a notice would then point at NumPy's line, and not at the caller's.
    @functools.wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(under="ignore"):
            return function(*args, **kwargs)

    return called
