"""Piecewise-linear costs given as a table: a merit order, a list of copy costs, a flat rate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pricebench.formulations.costs.base import Cost, Term, as_expression
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

if TYPE_CHECKING:
    import sympy

# Each tier is a row for each item in a conic program. Past so many, tangents near the answer are quicker.
_MOST_CONIC_TIERS = 64


@dataclass(frozen=True)
class Tiers(Cost):
    """The marginal cost is `rates[i]` from the amount `starts[i]` on. Build one with `tiers` or `linear`."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]
    piecewise_linear = True

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        return as_expression(repr(self.rates[0])) if len(self.rates) == 1 else None

    def cones(self) -> list[Term] | None:
        return None if len(self.rates) > _MOST_CONIC_TIERS else [Term(1.0, self)]

    @property
    def lines(self) -> list[Floats]:
        """For each tier that the supply reaches: its start, its rate, and f at its start."""
        return [column[self._table[0] <= self.supply] for column in self._table[:3]]

    @property
    def _flat_rate(self) -> float | None:
        return self.rates[0] if len(self.rates) == 1 else None

    def _linear_within(self, lot: float) -> bool:
        return bool(np.all(self._table[0] % lot == 0))

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats]:
        """For each tier: its start, its rate, f at its start, and f* at its rate."""
        starts, rates = floats(self.starts), floats(self.rates)
        values = np.r_[0.0, np.cumsum(np.diff(starts) * rates[:-1])]
        profits = np.r_[0.0, np.cumsum(np.diff(rates) * np.minimum(starts[1:], self.supply))]
        return starts, rates, values, profits

    def _tier(self, y: Floats, left: bool) -> Ints:
        return np.maximum(np.searchsorted(self._table[0], y, side="left" if left else "right") - 1, 0)

    def _value(self, y: Floats) -> Floats:
        starts, rates, values, _ = self._table
        tier = self._tier(y, False)
        return values[tier] + np.where(rates[tier] > 0, rates[tier] * (y - starts[tier]), 0.0)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return self._table[1][self._tier(y, left)]

    def _curvature(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def _kinks(self, up_to: float) -> Floats:
        return self._table[0]

    def _amount(self, p: Floats, least: bool) -> Floats:
        starts, rates, _, _ = self._table
        return np.append(starts, np.inf)[np.searchsorted(rates, p, side="left" if least else "right")]

    def _conjugate(self, p: Floats) -> Floats:
        _, rates, _, profits = self._table
        tier = np.maximum(np.searchsorted(rates, p) - 1, 0)
        z = self.amount(p, least=True)
        return np.where(z > 0, profits[tier] + (p - rates[tier]) * z, 0.0)

    def _spec(self) -> dict[str, Any]:
        if len(self.rates) == 1:
            return {"cost": f"{self.rates[0]!r}*y"}
        quantities = [*np.diff(self.starts).tolist(), None]
        return {"tiers": [list(tier) for tier in zip(quantities, self.rates, strict=True)]}

    def _describe(self) -> str:
        if len(self.rates) == 1:
            return f"{self.rates[0]:.7g}*y" if self.rates[0] else "0"
        return f"{len(self.rates)} tiers from {self.rates[0]:.7g} to {self.rates[-1]:.7g}"


def tiers(quantities: ArrayLike, marginal_costs: ArrayLike) -> Tiers:
    """A cost in tiers, given in any order. The cheapest is used first.

    Parameters
    ----------
    quantities : array_like
        How much can be made in each tier. They add up to the supply, and one may be infinite.
    marginal_costs : array_like
        What a unit costs in each tier.

    Examples
    --------
    >>> import pricebench as pb
    >>> cost = pb.tiers([10, 5], [4, 1])
    >>> print(cost.value(8), cost.supply)
    17.0 15.0
    """
    sizes, rates = floats(quantities), floats(marginal_costs)
    if sizes.ndim != 1 or sizes.shape != rates.shape:
        raise InputError("a cost table needs one marginal cost for each quantity")
    if (faults := np.flatnonzero(~((sizes >= 0) & (rates >= 0) & np.isfinite(rates)))).size:
        tier = faults[0]
        raise InputError(
            f"tier {tier + 1} has quantity {sizes[tier]:g} and marginal cost {rates[tier]:g}: "
            "neither may be negative, and the cost must be finite"
        )
    if not sizes.any():
        raise InputError("a cost table needs a tier with a positive quantity")
    levels, level = np.unique(rates[sizes > 0], return_inverse=True)
    ends = np.cumsum(np.bincount(level, sizes[sizes > 0]))
    starts = np.r_[0.0, ends[:-1]]
    used = np.isfinite(starts)
    return Tiers(tuple(starts[used].tolist()), tuple(levels[used].tolist()), supply=float(ends[-1]))


def linear(rate: float) -> Tiers:
    """f(y) = rate · y."""
    return tiers([math.inf], [rate])


#: No cost and no limit: an item of which nothing else is said.
FREE = linear(0.0)
