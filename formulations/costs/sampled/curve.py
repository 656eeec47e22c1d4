"""A user's function for a cost, and the amounts at which it can be evaluated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricebench.formulations.costs.boundary import DomainBoundary, find_boundary
from pricebench.formulations.costs.convexity import probes
from pricebench.formulations.support.arrays import Floats, at_each
from pricebench.formulations.support.errors import InputError

#: The ratio of neighbouring samples. No power of it is a round number, so none falls on a kink or keeps
#: in step with tiers that double.
STEP = 1.0891
#: Past 2^53 floats skip whole numbers, and ordinary code breaks. A fault out there only ends the samples.
EXACT_UP_TO = 1e15
# Samples reach well past the amounts of any unit.
_SMALLEST = 1e-60
_LARGEST = 1e60
# Past this height, a function's own terms are about to overflow.
_HUGE = 1e250


@dataclass(frozen=True)
class UserFunction:
    """A user's `function` for f, or for f′ if `is_marginal`. It is NaN where the function is undefined."""

    function: Callable[[Any], Any]
    is_marginal: bool
    name: str

    def __call__(self, y: Floats) -> Floats:
        return at_each(self.function, np.asarray(y), f"the cost {self.name}", undefined_is_nan=True)

    def at_zero(self) -> float:
        """The height at 0. If the function fails there, it is at fault, and the user sees how."""
        height = float(at_each(self.function, np.zeros(1), f"the cost {self.name}")[0])
        if not math.isfinite(height):
            raise InputError(f"the cost {self.name} is not defined at 0")
        return height

    def extent(self, supply: float) -> tuple[DomainBoundary | None, float]:
        """The curve's boundary, if it has one, and the amount up to which floats can evaluate it."""
        top = min(supply, _LARGEST)
        grid = np.unique(np.r_[geometric_grid(top), probes(top)[1:]])
        heights = self(grid)
        beyond = np.flatnonzero(~(np.abs(heights) < _HUGE))
        if beyond.size:
            first = int(beyond[0])
            if first == 0:
                raise InputError(f"the cost {self.name} is not defined at {grid[0]:.6g}")
            if np.isfinite(heights[first]) or grid[first] > EXACT_UP_TO or self._overflows(grid[first]):
                grid = grid[:first]
        boundary = find_boundary(self._finite, grid, self.is_marginal)
        if boundary is not None and boundary.at > EXACT_UP_TO:
            boundary = None
        return boundary, float(grid[-1])

    def _finite(self, y: Floats) -> Floats:
        """With NaN for infinity too, which people return to mark a capacity."""
        heights = self(y)
        return np.where(np.isfinite(heights), heights, np.nan)

    def _overflows(self, y: float) -> bool:
        """Whether the function fails here only because one of its terms is past the floats."""
        try:
            with np.errstate(all="ignore", over="raise"):
                self.function(np.float64(y))
        except Exception as error:
            return isinstance(error, OverflowError | FloatingPointError)
        return False


def geometric_grid(top: float) -> Floats:
    """Amounts in the ratio `STEP`, from next to 0 up to `top`."""
    bottom = _SMALLEST * min(top, 1)
    steps = math.ceil(math.log(top / bottom, STEP))
    return top * STEP ** -np.arange(steps, -1, -1.0)
