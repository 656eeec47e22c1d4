"""The array types and the small numeric helpers used throughout."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricebench.formulations.support.errors import InputError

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


def shortest_decimal(number: float, tolerance: float) -> float:
    """The number with the fewest digits within the tolerance: what a person most likely wrote."""
    if not math.isfinite(number):
        return number
    if abs(number) <= tolerance:
        return 0.0
    roundings = (float(f"{number:.{digits}g}") for digits in range(1, 17))
    return next((rounded for rounded in roundings if abs(rounded - number) <= tolerance), float(number))


def allowing_underflow(function: Callable[P, R]) -> Callable[P, R]:
    """For a public function: a number too small for a float is 0, even where the caller has NumPy raise."""

    # Not `np.errstate` as a decorator: a notice would then point at NumPy's line, and not at the caller's.
    @functools.wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(under="ignore"):
            return function(*args, **kwargs)

    return called


@np.errstate(all="ignore")
def at_each(
    function: Callable[[Any], Any], points: Floats, name: str, *, undefined_is_nan: bool = False
) -> Floats:
    """A user's function at each point, whether or not it was written for arrays.

    A failure raises an `InputError` that has its `name` and the point.
    With `undefined_is_nan`, a point outside the function's domain gives NaN, as it would with numpy.
    """
    try:
        result = floats(function(np.array(points)))
        if result.shape == points.shape:
            return result
    except Exception:  # Written for one number at a time; a real fault shows below.
        pass
    results = [_at(function, point, name, undefined_is_nan) for point in points.ravel().tolist()]
    return floats(results).reshape(points.shape)


def _at(function: Callable[[Any], Any], point: float, name: str, undefined_is_nan: bool) -> float:
    try:
        result = function(point)
        return math.nan if undefined_is_nan and isinstance(result, complex) else float(result)
    except OverflowError:
        return math.inf
    except Exception as error:
        if undefined_is_nan and isinstance(error, ValueError | ZeroDivisionError | IndexError):
            return math.nan
        raise InputError(f"{name} fails at {point:.6g}: {error!r}") from error
