"""The arithmetic of a convex, non-decreasing f with f(0) = 0: its slopes, its conjugate and its copies."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pricebench.formulations.costs.cones import Term
from pricebench.formulations.costs.inversion import MarginalInverse
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError, SolveError

#: Sums of lots miss the supply by rounding; this much past it still counts as at it.
ROUNDING = 1e-12
# Kinks only speed the inversion of f′, so it is given the first ones and searches for the rest.
_KINKS_TABLED_UP_TO = 1e4


class Growth(NamedTuple):
    """At one end of the amounts, y·f″(y) grows like y^`index`. The index is NaN if it could not be found.

    An index that was estimated from samples has an absolute `error` above 0.
    """

    index: float  # type: ignore[assignment]
    error: float = 0.0

    @classmethod
    def flat(cls, at_zero: bool) -> "Growth":
        """Where f′ is constant, y·f″ is below every power."""
        return cls(math.inf if at_zero else -math.inf)


@dataclass(frozen=True, kw_only=True)
class Convex(ABC):
    """The numeric half of a `Cost`. Every method takes a number or an array.

    A family supplies `_value`, `_marginal` and `_curvature`, and need not think of the supply.
    """

    supply: float = math.inf

    def __post_init__(self) -> None:
        if not self.supply >= 0:
            raise InputError(f"a supply must be at least 0, not {self.supply}")

    @np.errstate(all="ignore")
    def value(self, amount: ArrayLike) -> Floats:
        """f(y), which is infinite past the supply."""
        y = floats(amount)
        inside = self._value(np.clip(y, 0, self.supply))
        return np.where(y > self.supply * (1 + ROUNDING), np.inf, inside)[()]

    @np.errstate(all="ignore")
    def marginal(self, amount: ArrayLike, *, left: bool = False) -> Floats:
        """f′(y) from the right, so infinite at the supply; or from the `left`."""
        y = floats(amount)
        inside = self._marginal(np.clip(y, 0, self.supply), left)
        sold_out = y > self.supply if left else y >= self.supply
        return np.where(sold_out, np.inf, inside)[()]

    @np.errstate(all="ignore")
    def curvature(self, amount: ArrayLike) -> Floats:
        """f″(y), leaving out the jumps of f′ at kinks and at the supply."""
        return floats(self._curvature(np.clip(floats(amount), 0, self.supply)))[()]

    @np.errstate(all="ignore")
    def amount(self, price: ArrayLike, *, least: bool = False) -> Floats:
        """z(p) = f*′(p): the most that is worth producing at a price, or the `least` that earns as much."""
        return np.minimum(self._amount(floats(price), least), self.supply)

    @np.errstate(all="ignore")
    def conjugate(self, price: ArrayLike) -> Floats:
        """f*(p) = sup(p·y − f(y)): the most profit that can be made at a price."""
        return np.maximum(self._conjugate(floats(price)), 0.0)

    @np.errstate(all="ignore")
    def of_copy(self, index: ArrayLike, lot: float = 1.0) -> Floats:
        """c_k = f(k·lot) − f((k−1)·lot), the cost of the k-th copy, counting from 1."""
        k = floats(index)
        start = (k - 1) * lot
        end = np.minimum(k * lot, self.supply)
        rise = np.nan_to_num(self.value(end) - self.value(start), nan=np.inf, posinf=np.inf)
        # Convexity bounds the difference, which makes it exact on a flat stretch.
        rise = np.clip(rise, lot * self.marginal(start), lot * self.marginal(end, left=True))
        return np.where(k > self.copies(lot), np.inf, rise)[()]

    def copies(self, lot: float = 1.0) -> float:
        """How many whole copies can be made."""
        # A copy that ends at a barrier, as the first of y/(1−y) does, would cost without bound.
        slack = -ROUNDING if self.barrier else ROUNDING
        return float(np.floor(self.supply / lot * (1 + slack)))

    def kinks(self, up_to: float) -> Floats:
        """The amounts in (0, up_to), and below the supply, at which f′ or f″ jumps."""
        end = min(up_to, self.supply)
        points = self._kinks(end)
        return points[(points > 0) & (points < end)]

    def with_supply(self, supply: float) -> Self:
        """The same cost with a capacity; of two capacities the smaller holds."""
        return replace(self, supply=min(float(supply), self.supply))

    @property
    def piecewise_linear(self) -> bool:
        """Whether f′ is constant between kinks."""
        return False

    @property
    def barrier(self) -> bool:
        """Whether f grows without bound as the amount nears the supply."""
        return False

    @property
    def sampled(self) -> bool:
        """Whether f′ is known only from samples of a function."""
        return False

    def uncertainty(self, amount: ArrayLike) -> Floats:
        """How far f(y) may be from what the samples suggest. It is 0 unless the cost is `sampled`."""
        return np.zeros_like(floats(amount))

    @abstractmethod
    def growth(self, at_zero: bool) -> Growth:
        """How f′ grows next to 0, or far out whatever the supply."""

    @abstractmethod
    def cones(self) -> list[Term] | None:
        """The terms that add up to f without its supply, if each of them has an exact cone."""

    @abstractmethod
    def _value(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _marginal(self, y: Floats, left: bool) -> Floats: ...

    @abstractmethod
    def _curvature(self, y: Floats) -> Floats: ...

    def _kinks(self, up_to: float) -> Floats:
        return np.empty(0)

    def _linear_within(self, lot: float) -> bool:
        """Whether f is known to be linear between multiples of the lot."""
        return False

    def _amount(self, p: Floats, least: bool) -> Floats:
        return self._inverse(p, least)

    def _conjugate(self, p: Floats) -> Floats:
        z = self.amount(p, least=True)
        finite = np.where(np.isfinite(z), z, 0.0)
        if self.barrier:
            finite = np.minimum(finite, np.nextafter(self.supply, 0))
        profit = np.where(finite > 0, p * finite - self._value(finite), 0.0)
        return np.where(np.isfinite(z) & ~np.isnan(profit), profit, np.inf)

    @cached_property
    def _inverse(self) -> MarginalInverse:
        try:
            kinks = self.kinks(_KINKS_TABLED_UP_TO)
        except SolveError:  # Too many to list.
            kinks = np.empty(0)
        return MarginalInverse(self._marginal, self._curvature, kinks, self.supply)
