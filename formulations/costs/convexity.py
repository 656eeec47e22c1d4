"""Refuse a cost that falls or is not convex, naming a point where it fails.

This is a dense search, not a proof: a dent far narrower than the gaps between probes can pass.
"""

import math

import numpy as np

from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.errors import InputError

# Eighths up to 100, where people put their kinks; 32 amounts to a doubling from a millionth to a billion;
# and ever fewer out to the ends of the floats.
_GRID = np.unique(
    np.r_[0:100:0.125, np.exp2(np.r_[-100:-40:4.0, -40:-20:0.25, -20 : 30 : 1 / 32, 30:70:0.5, 70:1000:16.0])]
)
# A formula's f′ has about eleven good digits, so a drop by less than this share is rounding.
_ROUNDING = 1e-9
# A drop by this share shows in the seven digits of a message.
_VISIBLE = 1e-5


def probes(supply: float) -> Floats:
    """The amounts at which a cost is examined, from 0 to just short of the supply."""
    if math.isinf(supply):
        return _GRID
    evenly = supply * np.linspace(0, 1 - 1e-9, 257)
    return np.unique(np.r_[_GRID[evenly[-1] > _GRID], evenly])


def out_of_order(marginals: Floats, slack: Floats | float = 0.0) -> Flags:
    """Which samples of f′, each known to within `slack`, are surely below 0 or below an earlier one."""
    with np.errstate(invalid="ignore"):
        least = np.maximum.accumulate(marginals * (1 - _ROUNDING) - slack)
        return marginals + slack < np.maximum(np.r_[0.0, least[:-1]], 0)


def drops(marginals: Floats, slack: Floats) -> Flags:
    """Which samples of f′ but the first are surely below the one just before."""
    return (marginals + slack)[1:] < (marginals * (1 - _ROUNDING) - slack)[:-1]


def require_rising(name: str, amounts: Floats, marginals: Floats, slack: Floats | float = 0.0) -> None:
    """Check samples of f′, each known to within `slack` and rounding."""
    if (undefined := np.flatnonzero(np.isnan(marginals))).size:
        raise InputError(f"the cost {name} is not defined at {amounts[undefined[0]]:.6g}")
    if (negative := np.flatnonzero(marginals < -slack)).size:
        i = plainest(amounts, negative)
        raise InputError(f"the cost {name} falls at {amounts[i]:.6g}, where its slope is {marginals[i]:.6g}")
    if (fallen := np.flatnonzero(out_of_order(marginals, slack))).size:
        i = plainest(amounts, fallen)
        just_before = marginals[i - 1] > marginals[i] * (1 + _VISIBLE)
        before = i - 1 if just_before else int(np.argmax((marginals - slack)[:i]))
        raise InputError(
            f"the cost {name} is not convex: its marginal cost drops from {marginals[before]:.7g} "
            f"at {amounts[before]:.6g} to {marginals[i]:.7g} at {amounts[i]:.6g}"
        )


@np.errstate(all="ignore")
def require_consistent(name: str, amounts: Floats, values: Floats, marginals: Floats) -> None:
    """Check that samples of f start at 0, and rise between amounts as the samples of f′ say."""
    require_rising(name, amounts, marginals)
    if values[0] != 0:
        raise InputError(f"the cost {name} is {values[0]:.7g} at 0, and must be 0 there")
    rises, widths = np.diff(values), np.diff(amounts)
    slack = _VISIBLE * values[1:]
    wrong = (rises < marginals[:-1] * widths - slack) | (rises > marginals[1:] * widths + slack)
    if (faults := np.flatnonzero(wrong & np.isfinite(rises))).size:
        i = plainest(amounts, faults)
        raise InputError(
            f"the cost {name} has the slope {rises[i] / widths[i]:.4g} near {amounts[i]:.6g}, "
            f"but gives the marginal cost {marginals[i]:.4g}"
        )


def plainest(amounts: Floats, faults: Ints) -> int:
    """Of the failing points, the one nearest to 1, which is the easiest to check by hand."""
    return int(faults[np.argmin(np.abs(np.log(amounts[faults] + 1e-300)))])
