"""Costs given as a table, in which f′ may jump.

In `Tiers` it is constant on each piece: a merit order, a list of copy costs, a flat rate. In
`PiecewiseQuadratic` it rises linearly on each, as that of a fleet of plants does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth, Term, as_expression
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

if TYPE_CHECKING:
    import sympy

# Each tier is a row for each item in a conic program. Past so many, tangents near the answer are quicker.
_MOST_CONIC_TIERS = 64
# Each piece is a variable for each item in a conic program. Past so many, tangents are quicker.
_MOST_CONIC_PIECES = 4096


def _piece(starts: Floats, at: Floats, left: bool = False) -> Ints:
    """The piece that holds each point. At a start it is the one that begins there, or the one to its `left`."""
    return np.maximum(np.searchsorted(starts, at, side="left" if left else "right") - 1, 0)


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

    def _value(self, y: Floats) -> Floats:
        starts, rates, values, _ = self._table
        tier = _piece(starts, y)
        return values[tier] + np.where(rates[tier] > 0, rates[tier] * (y - starts[tier]), 0.0)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        starts, rates, _, _ = self._table
        return rates[_piece(starts, y, left)]

    def _curvature(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def _kinks(self, up_to: float) -> Floats:
        return self._table[0]

    def _amount(self, p: Floats, least: bool) -> Floats:
        starts, rates, _, _ = self._table
        return np.append(starts, np.inf)[np.searchsorted(rates, p, side="left" if least else "right")]

    def _conjugate(self, p: Floats) -> Floats:
        _, rates, _, profits = self._table
        tier = _piece(rates, p, left=True)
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


class QuadraticPieces(NamedTuple):
    """For each piece: where it starts and ends, f′ at both places, its f″, and f and f* at its start."""

    starts: Floats
    ends: Floats
    rates: Floats
    tops: Floats
    slopes: Floats
    values: Floats
    profits: Floats


@dataclass(frozen=True)
class PiecewiseQuadratic(Cost):
    """From the amount `starts[i]` on, f′ begins at `rates[i]` and rises by `slopes[i]` a unit.

    Build one with `plants`.
    """

    starts: tuple[float, ...]
    rates: tuple[float, ...]
    slopes: tuple[float, ...]

    def growth(self, at_zero: bool) -> Growth:
        slope = self.slopes[0 if at_zero else -1]
        return Growth(1.0) if slope else Growth.flat(at_zero)

    def cones(self) -> list[Term] | None:
        return None if len(self.pieces.starts) > _MOST_CONIC_PIECES else [Term(1.0, self)]

    @cached_property
    def pieces(self) -> QuadraticPieces:
        used = max(int(np.searchsorted(self.starts, self.supply)), 1)
        starts, rates, slopes = (floats(column[:used]) for column in (self.starts, self.rates, self.slopes))
        ends = np.r_[starts[1:], self.supply]
        lengths = ends - starts
        tops = rates + slopes * np.where(slopes > 0, lengths, 0)
        tops = np.minimum(tops, np.r_[rates[1:], np.inf])  # Rounding must not make f′ fall.
        values = np.r_[0.0, np.cumsum(lengths[:-1] * (rates + tops)[:-1] / 2)]
        # f* grows by the amount made, times the rise of the price: along each piece, and across its jump.
        along = (tops - rates)[:-1] * (starts + ends)[:-1] / 2
        across = (rates[1:] - tops[:-1]) * starts[1:]
        return QuadraticPieces(
            starts, ends, rates, tops, slopes, values, np.r_[0.0, np.cumsum(along + across)]
        )

    def _value(self, y: Floats) -> Floats:
        table = self.pieces
        piece = _piece(table.starts, y)
        mean_rate = (table.rates[piece] + self._marginal(y, False)) / 2
        return table.values[piece] + np.where(mean_rate > 0, mean_rate * (y - table.starts[piece]), 0.0)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        table = self.pieces
        piece = _piece(table.starts, y, left)
        rising = table.rates[piece] + table.slopes[piece] * (y - table.starts[piece])
        return np.fmin(rising, table.tops[piece])

    def _curvature(self, y: Floats) -> Floats:
        return self.pieces.slopes[_piece(self.pieces.starts, y)]

    def _kinks(self, up_to: float) -> Floats:
        return self.pieces.starts

    def _last_in_use(self, p: Floats, least: bool) -> tuple[Ints, Floats]:
        """The dearest piece that is used at a price, and how much of it."""
        table = self.pieces
        begun = np.searchsorted(table.rates, p, side="left" if least else "right")
        piece = np.maximum(begun - 1, 0)
        wanted = np.where(table.slopes[piece] > 0, (p - table.rates[piece]) / table.slopes[piece], np.inf)
        return piece, np.where(begun > 0, wanted, 0.0)

    def _amount(self, p: Floats, least: bool) -> Floats:
        piece, wanted = self._last_in_use(p, least)
        return np.minimum(self.pieces.starts[piece] + wanted, self.pieces.ends[piece])

    def _conjugate(self, p: Floats) -> Floats:
        table = self.pieces
        piece, wanted = self._last_in_use(p, True)
        start = table.starts[piece]
        used = np.minimum(wanted, table.ends[piece] - start)
        margin = p - table.rates[piece]
        profit = table.profits[piece] + margin * (start + used) - table.slopes[piece] * used**2 / 2
        return np.where(np.isinf(used), np.inf, np.where(start + used > 0, profit, 0.0))

    def _spec(self) -> dict[str, Any]:
        quantities = [*np.diff(self.starts).tolist(), None]
        return {"plants": [list(piece) for piece in zip(quantities, self.rates, self.slopes, strict=True)]}

    def _describe(self) -> str:
        if len(self.rates) == 1:
            return f"marginal {self.rates[0]:.7g} + {self.slopes[0]:.7g}*y"
        return f"{len(self.rates)} quadratic pieces from {self.rates[0]:.7g}"


def plants(quantities: ArrayLike, marginal_costs: ArrayLike, slopes: ArrayLike) -> Cost:
    """The cost of the cheapest mix of plants, given in any order.

    Parameters
    ----------
    quantities : array_like
        The most that each plant can make, which may be infinite. They add up to the supply.
    marginal_costs : array_like
        The cost of each plant's first unit.
    slopes : array_like
        How much each plant's marginal cost rises with every unit that it makes.

    Examples
    --------
    >>> from pricebench.formulations.costs import plants
    >>> fleet = plants([10, 10], [1, 3], [1, 0])
    >>> print(fleet.marginal([0, 1, 5, 15]))
    [1. 2. 3. 6.]
    """
    sizes, firsts, rises = floats(quantities), floats(marginal_costs), floats(slopes)
    if sizes.ndim != 1 or not sizes.shape == firsts.shape == rises.shape:
        raise InputError("a table of plants needs one marginal cost and one slope for each quantity")
    sound = (sizes >= 0) & (firsts >= 0) & (rises >= 0) & np.isfinite(firsts + rises)
    if not sound.all():
        plant = int(np.argmin(sound))
        raise InputError(
            f"plant {plant + 1} has quantity {sizes[plant]:g}, marginal cost {firsts[plant]:g} and slope "
            f"{rises[plant]:g}: none may be negative, and the last two must be finite"
        )
    real = sizes > 0
    if not rises[real].any():
        return tiers(sizes, firsts)
    lengths, rates, bends = _merit_order(sizes[real], firsts[real], rises[real])
    starts = np.r_[0.0, np.cumsum(lengths[:-1])]
    # Left out: pieces behind an endless one, and slivers that are lost in the rounding of their start.
    kept = starts < np.r_[starts[1:], np.inf]
    columns = (tuple(column[kept].tolist()) for column in (starts, rates, bends))
    return PiecewiseQuadratic(*columns, supply=math.fsum(sizes))


@np.errstate(all="ignore")
def _merit_order(sizes: Floats, firsts: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """The length, first rate and slope of each piece of the fleet's f′.

    At each price where a plant starts or fills up come two pieces: the flat plants of that price, and
    then the rising plants that run together until the next such price.
    """
    lasts = np.where(slopes > 0, firsts + slopes * sizes, firsts)
    rising = lasts > firsts
    prices = np.unique(np.r_[firsts, lasts[np.isfinite(lasts)]])
    gaps = np.diff(prices, append=np.inf)
    flat = np.bincount(np.searchsorted(prices, firsts[~rising]), sizes[~rising], len(prices))
    # The output that a unit of price brings. Added plant by plant: a running sum would cancel.
    response = np.zeros(len(prices))
    spreads = lasts - firsts
    # Output over spread, not 1/slope, so that a plant's pieces add up to its size in spite of rounding.
    responses = np.where(np.isfinite(spreads), sizes / spreads, 1 / slopes)
    begins, stops = np.searchsorted(prices, firsts), np.searchsorted(prices, lasts)
    for plant in np.flatnonzero(rising):
        response[begins[plant] : stops[plant]] += responses[plant]
    lengths = np.column_stack([flat, np.where(response > 0, response * gaps, 0.0)]).ravel()
    bends = np.column_stack([np.zeros(len(prices)), 1 / response]).ravel()
    return lengths[lengths > 0], np.repeat(prices, 2)[lengths > 0], bends[lengths > 0]
