"""Costs that are linear between whole copies. No work or table here grows with the number of copies."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pricebench.formulations.costs.base import ROUNDING, Cost, Growth
from pricebench.formulations.costs.inversion import BRACKETS
from pricebench.formulations.support.arrays import ArrayLike, Floats
from pricebench.formulations.support.errors import SolveError

if TYPE_CHECKING:
    import sympy

# A list of so many kinks takes 16 MB.
_MOST_KINKS = 1 << 21
# k·lot/lot misses k by at most two roundings.
_WHOLE = 4e-16
_COUNTS = np.unique(np.ceil(BRACKETS))
# f at the k-th copy is about k times that copy's cost, so their difference has k roundings of error.
# It is used up to here, where it keeps ten digits.
_DIFFERENCED_COPIES = 1e6


@dataclass(frozen=True)
class ByTheCopy(Cost):
    """A subclass gives the size of a copy, the k-th copy's cost per unit, and the cost of k copies."""

    piecewise_linear = True

    @property
    @abstractmethod
    def step(self) -> float: ...

    @abstractmethod
    def _rate(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _total(self, k: Floats) -> Floats: ...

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
    def _bracketing_rates(self) -> Floats:
        return np.maximum.accumulate(np.nan_to_num(self._rate(_COUNTS), nan=np.inf, posinf=np.inf))

    def _amount(self, p: Floats, least: bool) -> Floats:
        """By bisection: copy `low` is worth making, and copy `high` is not."""
        above = np.searchsorted(self._bracketing_rates, p, side="left" if least else "right")
        high = np.append(_COUNTS, np.inf)[above]
        low = np.where(np.isinf(high), np.inf, np.r_[0.0, _COUNTS][above])
        while True:
            middle = np.floor((low + high) / 2)
            going = (low < middle) & (middle < high)
            if not going.any():
                return low * self.step
            rate = self._rate(np.where(going, middle, 1.0))
            worth = rate < p if least else rate <= p
            low = np.where(going & worth, middle, low)
            high = np.where(going & ~worth, middle, high)


@dataclass(frozen=True)
class InLots(ByTheCopy):
    """Equal to `base` at multiples of the lot, and linear between them."""

    base: Cost
    lot: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "supply", min(self.supply, self.base.copies(self.lot) * self.lot))
        super().__post_init__()

    @property
    def parts(self) -> tuple[Cost, ...]:
        return self.base.parts

    @property
    def step(self) -> float:
        return self.lot

    @property
    def sampled(self) -> bool:
        return self.base.sampled

    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self.base.uncertainty(amount)

    def growth(self, at_zero: bool) -> Growth:
        """The base's f′ lies between the rates of neighbouring copies, and so has the same tail."""
        return Growth.flat(at_zero) if at_zero else self.base.growth(at_zero)

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        return self.base.symbolic_marginal

    def _rate(self, k: Floats) -> Floats:
        start = (k - 1) * self.lot
        end = np.minimum(k * self.lot, self.base.supply)
        low = self.base.marginal(start)
        high = self.base.marginal(end, left=True)
        # Far out a difference of totals is mostly rounding, and the mean of the two slopes is not.
        # Only a kink inside the copy puts the slopes further apart than that rounding.
        kinked = high - low > high * k / _DIFFERENCED_COPIES**2
        differenced = (k < _DIFFERENCED_COPIES) | kinked
        rise = self.base.value(np.where(differenced, end, 0)) - self.base.value(
            np.where(differenced, start, 0)
        )
        mean = np.where(
            differenced, np.nan_to_num(rise, nan=np.inf, posinf=np.inf) / self.lot, (low + high) / 2
        )
        return np.where(k > self.base.copies(self.lot), np.inf, np.clip(mean, low, high))

    def _total(self, k: Floats) -> Floats:
        return self.base.value(k * self.lot)

    def _amount(self, p: Floats, least: bool) -> Floats:
        """Within a copy of the base's own answer, so only three copies are looked at."""
        surely = np.maximum(np.floor(self.base.amount(p, least=least) / self.lot) - 1, 0)
        rates = self._rate(np.nan_to_num(surely, posinf=0)[..., None] + np.arange(1, 4))
        worth = rates < p[..., None] if least else rates <= p[..., None]
        return (surely + worth.sum(axis=-1)) * self.lot

    def _spec(self) -> dict[str, Any]:
        return {"in_lots": float(self.lot), "of": self.base.spec()}

    def _describe(self) -> str:
        return f"{self.base.label or self.base._describe()} in lots of {self.lot:.7g}"
