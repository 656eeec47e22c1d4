"""Find the capacity that is built into a cost such as y/(1−y): where it stops being defined or finite."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Flags, Floats, shortest_decimal
from pricebench.formulations.support.errors import notify

#: A cost is evaluated no nearer to its boundary than this share. The boundary is known a little better than that.
INSIDE = 1e-14
#: Each round of a search looks at so many points at once, since a call on an array costs little more than on a number.
POINTS_A_ROUND = 33
# Each round narrows the bracket 16 times, so these take any bracket down to neighbouring floats.
_ROUNDS = 15
# A fall by less than this share is rounding.
_FALL = 1e-9
# Rounding noise makes many small falls. A pole is among the few largest.
_FALLS_TRIED = 4
# The shares before a boundary at which a cost is compared. They are in equal ratios, so that a logarithm
# rises equally between them, a pole by more each time, and a bounded cost by far less.
_APPROACH = np.array([1e-4, 1e-8, 1e-12])


class DomainBoundary(NamedTuple):
    """The cost ends at the amount `at`. There it may be `infinite`, or at least `vertical`."""

    at: float
    infinite: bool
    vertical: bool

    def announce(self, name: str) -> None:
        how = "grows without bound at" if self.infinite else "is not defined past"
        notify(f"the cost {name} {how} {self.at:.7g}, so that is taken as its supply")


@np.errstate(all="ignore")
def find_boundary(
    curve: Callable[[Floats], Floats], grid: Floats, is_marginal: bool
) -> DomainBoundary | None:
    """The first amount on the grid's span at which f, or f′ if `is_marginal`, has a pole or turns to NaN."""
    heights = curve(grid)
    for i in _suspects(heights):
        if (found := _closed_in(curve, grid[max(i - 2, 0)], grid[i])) is None:
            continue
        at, undefined = found
        boundary = _boundary_at(curve, at, is_marginal)
        if at > grid[1] and (undefined or boundary.vertical):
            return boundary
    if np.isinf(heights[-1]) and np.isfinite(curve(grid[-1:] * (1 - _APPROACH[-1]))).all():
        return _boundary_at(curve, float(grid[-1]), is_marginal)
    return None


def _broken(heights: Floats) -> Flags:
    """Whether each height but the first is undefined, or below the one before it."""
    floor = np.where(heights[:-1] > 0, 1 - _FALL, 1 + _FALL) * heights[:-1]
    return ~(heights[1:] >= floor)


def _suspects(heights: Floats) -> list[int]:
    """The places where a run of broken heights begins: the largest falls, and the first NaN."""
    broken = _broken(heights)
    begins = np.flatnonzero(broken & ~np.r_[False, broken[:-1]]) + 1
    undefined = np.flatnonzero(np.isnan(heights))[:1]
    begins = begins[begins < undefined.min(initial=len(heights))]
    largest = begins[np.argsort(heights[begins] - heights[begins - 1])[:_FALLS_TRIED]]
    # Where terms overflow, inf − inf follows a long run of inf. That is no boundary.
    ends = [i for i in undefined if i > 0 and not np.isinf(heights[max(i - 3, 0) : i]).all()]
    return [*sorted(largest), *ends]


def _closed_in(curve: Callable[[Floats], Floats], low: float, high: float) -> tuple[float, bool] | None:
    """The first break in a bracket, and whether the curve is undefined past it."""
    undefined = False
    for _ in range(_ROUNDS):
        points = np.linspace(low, high, POINTS_A_ROUND)
        heights = curve(points)
        if not (broken := _broken(heights)).any():
            return None
        first = int(np.argmax(broken)) + 1
        undefined = bool(np.isnan(heights[first]))
        low, high = points[max(first - 2, 0)], points[first]
        if high - low <= INSIDE / 8 * high:
            break
    return shortest_decimal((low + high) / 2, INSIDE / 4 * high), undefined


def _boundary_at(curve: Callable[[Floats], Floats], at: float, is_marginal: bool) -> DomainBoundary:
    gaps = at * _APPROACH
    heights = curve(at - gaps)
    if is_marginal:
        return DomainBoundary(at, _unbounded(np.cumsum(heights * gaps)), _unbounded(heights))
    slopes = (heights - curve(at - 2 * gaps)) / gaps
    # A slope across so small a gap has about three digits, so it counts as rising only if it rises by more.
    return DomainBoundary(
        at, _unbounded(heights), _unbounded(slopes) and bool(not slopes[2] < 1.1 * slopes[1])
    )


def _unbounded(heights: Floats) -> bool:
    first, second = np.diff(heights)
    return bool(np.isinf(heights[-1]) or second > 0.9 * first > 0)
