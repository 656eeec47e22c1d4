"""The arithmetic of a cost that is linear between whole copies. None of it grows with their number."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs.convex import ROUNDING, Convex
from pricebench.formulations.costs.inversion import LADDER
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import SolveError

# A list of so many kinks takes 16 MB.
_MOST_KINKS = 1 << 21
# k·lot/lot misses k by at most two roundings.
_WHOLE = 4e-16
_COUNTS = np.unique(np.ceil(LADDER))


@dataclass(frozen=True)
class ByTheCopy(Convex):
    """A subclass gives the size of a copy, the k-th copy's cost per unit, and the cost of k copies."""

    @property
    @abstractmethod
    def step(self) -> float: ...

    @abstractmethod
    def _rate(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _total(self, k: Floats) -> Floats: ...

    @property
    def piecewise_linear(self) -> bool:
        return True

    def _linear_within(self, lot: float) -> bool:
        return lot == self.step

    def _counted(self, y: Floats) -> Floats:
        k = y / self.step
        return np.where(np.abs(k - np.round(k)) <= _WHOLE * k, np.round(k), k)

    def _value(self, y: Floats) -> Floats:
        k = self._counted(y)
        whole = np.floor(k)
        begun = np.where(k > whole, (k - whole) * self.step * self._rate(whole + 1), 0.0)
        return self._total(whole) + begun

    def _marginal(self, y: Floats, left: bool) -> Floats:
        k = self._counted(y)
        return self._rate(np.maximum(np.ceil(k), 1) if left else np.floor(k) + 1)

    def _curvature(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def _kinks(self, up_to: float) -> Floats:
        if up_to / self.step > _MOST_KINKS:
            raise SolveError(f"the cost {self} has more than {_MOST_KINKS:,} copies below {up_to:.6g}")
        return self.step * np.arange(1, up_to / self.step * (1 - ROUNDING))

    @cached_property
    def _ladder(self) -> Floats:
        return np.maximum.accumulate(np.nan_to_num(self._rate(_COUNTS), nan=np.inf, posinf=np.inf))

    def _amount(self, p: Floats, least: bool) -> Floats:
        """By bisection: copy `low` is worth making, and copy `high` is not."""
        rung = np.searchsorted(self._ladder, p, side="left" if least else "right")
        high = np.append(_COUNTS, np.inf)[rung]
        low = np.where(np.isinf(high), np.inf, np.r_[0.0, _COUNTS][rung])
        while True:
            middle = np.floor((low + high) / 2)
            going = (low < middle) & (middle < high)
            if not going.any():
                return low * self.step
            rate = self._rate(np.where(going, middle, 1.0))
            worth = rate < p if least else rate <= p
            low = np.where(going & worth, middle, low)
            high = np.where(going & ~worth, middle, high)
