"""A fleet of plants whose marginal costs rise linearly: a piecewise-linear f′ that may jump."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth, Term
from pricebench.formulations.costs.tiered import tiers
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

# Each piece is a variable for each item in a conic program. Past so many, tangents are quicker.
_MOST_CONIC_PIECES = 4096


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

    def _piece(self, y: Floats, left: bool) -> Ints:
        return np.maximum(np.searchsorted(self.pieces.starts, y, side="left" if left else "right") - 1, 0)

    def _value(self, y: Floats) -> Floats:
        table = self.pieces
        piece = self._piece(y, False)
        mean_rate = (table.rates[piece] + self._marginal(y, False)) / 2
        return table.values[piece] + np.where(mean_rate > 0, mean_rate * (y - table.starts[piece]), 0.0)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        table = self.pieces
        piece = self._piece(y, left)
        rising = table.rates[piece] + table.slopes[piece] * (y - table.starts[piece])
        return np.fmin(rising, table.tops[piece])

    def _curvature(self, y: Floats) -> Floats:
        return self.pieces.slopes[self._piece(y, False)]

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
