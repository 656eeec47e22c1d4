"""Refuse a Python cost that was written for the vector of all items' amounts, such as `np.sum(y)**2`.

Called on one amount, such a function gives a number too, so only a call on several can tell.
"""

from typing import Any

import numpy as np

from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError, notify

# The trial amounts come at several scales, since a cost may be flat or undefined at some.
_SCALES = 10.0 ** np.arange(-6, 13, 3)
# A function that takes only vectors of its own length is tried on the lengths up to this one.
_LONGEST = 24
# numpy may round an array and a single number differently, and terms that cancel magnify that.
_SAME = 1e-6


def require_entrywise(curve: UserFunction) -> None:
    """Refuse a function that takes only vectors, or whose result for one entry depends on the others."""
    if _result(curve, 1.0) is None and _result(curve, 0.0) is None:
        if any(_result(curve, _trial(length)) is not None for length in range(2, _LONGEST + 1)):
            raise _coupled(curve.name)
        return
    for scale in _SCALES:
        amounts = scale * _trial(3)
        together = _result(curve, amounts)
        if together is not None and together.shape == amounts.shape:
            alone = _result(curve, amounts[1:2])
            if alone is not None and _differ(together[1], alone.sum(), np.abs(together).max()):
                raise _coupled(curve.name)


def require_separable(curve: UserFunction, items: int) -> None:
    """Refuse a function that makes one number of so many amounts, other than the sum of their costs."""
    if not _mixes(curve, items):
        return
    if _mixes(curve, items + 1):
        raise _coupled(curve.name)
    # Weights for the items and a table of as many tiers look alike from outside.
    notify(
        f"the cost {curve.name} is applied to each of the {items} items apart. "
        "If it couples them, give it as joint="
    )


def _mixes(curve: UserFunction, length: int) -> bool:
    for scale in _SCALES:
        amounts = scale * _trial(length)
        together = _result(curve, amounts)
        if together is None or together.size != 1:
            continue
        apart = curve(np.r_[0.0, amounts])
        separable = apart[0] + np.sum(apart[1:] - apart[0])
        if _differ(together, separable, abs(separable)) and not _lists_its_pieces(curve, amounts, apart[-1]):
            return True
    return False


def _lists_its_pieces(curve: UserFunction, amounts: Floats, highest: float) -> bool:
    """Tell `np.max([y, 2*y - 10])`, which is a cost of one item, from the peak `np.max(y)`."""
    return bool(_result(curve, amounts.view(_WithoutPeak)) == highest)


class _WithoutPeak(np.ndarray):
    """An array that refuses to give its own maximum. A list that holds it becomes a plain array."""

    def max(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError


def _trial(length: int) -> Floats:
    return np.linspace(0.3, 0.9, length)


@np.errstate(all="ignore")
def _result(curve: UserFunction, amounts: float | Floats) -> Floats | None:
    try:
        return floats(curve.function(amounts.copy() if isinstance(amounts, np.ndarray) else amounts))
    except Exception:  # The function is not written for such an argument.
        return None


@np.errstate(all="ignore")
def _differ(first: Floats, second: Floats, size: float) -> bool:
    return bool(np.abs(first - second) > _SAME * size)


def _coupled(name: str) -> InputError:
    return InputError(
        f"the cost {name} couples items: it takes the amounts of all of them at once, and a cost is for one item. "
        "Write it in CVXPY and give it as joint=, or let the items share a resource"
    )
