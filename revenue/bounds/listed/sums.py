"""Pick one amount from each of several lists, so that the sum comes nearest to a target."""

import math
from collections.abc import Sequence

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.tolerances import TIE

#: Each half of the search lists at most so many sums, which is exact for 30 unrelated sizes.
_MOST_SUMS = 1 << 15
#: Equal sizes add few sums each, so the number of lists is limited too.
_MOST_LISTS = 250
#: Sizes whose common divisor is below this share of the largest count as having none.
_FINEST_STEP = 1e-7


class _Half:
    """Every sum from the first of some lists, for as many lists as are affordable."""

    def __init__(self, lists: Sequence[Floats]) -> None:
        self.sums = np.zeros(1)
        #: For each list, the earlier sum and the pick behind each sum.
        self.history: list[tuple[Ints, Ints]] = []
        for amounts in lists[:_MOST_LISTS]:
            if self.history and len(self.sums) * len(amounts) > _MOST_SUMS:
                break
            sums = np.add.outer(self.sums, amounts).ravel()
            order = np.argsort(sums, kind="stable")
            distinct = order[np.diff(sums[order], prepend=-np.inf) > TIE * sums[order]]
            self.history.append(np.divmod(distinct, len(amounts)))
            self.sums = sums[distinct]

    def picks(self, position: int) -> list[int]:
        backwards = []
        for earlier, picks in reversed(self.history):
            backwards.append(int(picks[position]))
            position = earlier[position]
        return backwards[::-1]


def nearest_sums(lists: Sequence[Floats], target: float) -> tuple[list[list[int]], bool]:
    """The picks with the nearest sums below and above the target, and whether no others can be nearer.

    Each list rises from 0. Two halves meet in the middle, and any lists beyond them are filled greedily.
    """
    if sum(amounts[-1] for amounts in lists) <= target:
        return [[len(amounts) - 1 for amounts in lists]], True
    first = _Half(lists)
    second = _Half(lists[len(first.history) :])
    # The halves' sums lie thickest around the middle of their range.
    kept = (first.sums[-1] + second.sums[-1]) / 2
    rest = []
    for amounts in lists[len(first.history) + len(second.history) :]:
        rest.append(max(int(np.searchsorted(amounts, target - kept, side="right")) - 1, 0))
        target -= amounts[rest[-1]]
    above = np.searchsorted(second.sums, target - first.sums, side="right")
    found = []
    for partners, side in (above - 1, -1), (above, 1):
        possible = np.flatnonzero((partners >= 0) & (partners < len(second.sums)))
        if possible.size:
            at = possible[np.argmin(side * (first.sums[possible] + second.sums[partners[possible]]))]
            found.append([*first.picks(at), *second.picks(partners[at]), *rest])
    return found, not rest


def common_step(amounts: Floats) -> float:
    """The largest amount of which all of these are multiples, to rounding; or 0."""
    finest = _FINEST_STEP * float(amounts.max())
    step = 0.0
    for amount in np.unique(amounts).tolist():
        while amount > finest:
            step, amount = amount, abs(math.remainder(step, amount))
    step = float(amounts.max()) / round(float(amounts.max()) / step)
    multiples = amounts / step
    return step if np.allclose(multiples, multiples.round(), rtol=TIE, atol=0) else 0.0
