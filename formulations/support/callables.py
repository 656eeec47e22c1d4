"""Call a user's function of one amount on many, whether or not it was written for arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError


@np.errstate(all="ignore")
def at_each(
    function: Callable[[Any], Any], points: Floats, name: str, *, undefined_is_nan: bool = False
) -> Floats:
    """The function at each point. A failure raises an `InputError` that has its `name` and the point.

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
