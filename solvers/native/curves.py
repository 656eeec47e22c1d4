"""Each item's marginal cost as a few straight segments, which are shortest where the answer is expected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import Cost, PiecewiseQuadratic, Power, Scaled, Sum, Tiers
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, Ints

#: A table with at most this many pieces is listed whole. A longer one is exact only near the answer.
_FEW_PIECES = 12
#: Corners are sought up to this amount, as a cost by the copy has one at every copy.
_CORNERS_BELOW = 1e5
#: The flat segments at both ends of a curve are at least this share of its amounts long.
_LEAST_MARGIN = 0.01


@dataclass(frozen=True)
class Segments:
    """Over `lengths` of one of the `items`, the marginal cost rises from `low` to `high`.

    An item's segments are in order. Its curve begins at the amount `origins[item]`, below 0, and each
    segment `begins` so far after that. They are `exact` if they are the cost itself.
    """

    items: Ints
    begins: Floats
    lengths: Floats
    low: Floats
    high: Floats
    origins: Floats
    exact: bool

    @cached_property
    def slopes(self) -> Floats:
        return (self.high - self.low) / self.lengths

    @np.errstate(all="ignore")
    def made_at(self, prices: Floats) -> Floats:
        """How much of each segment is worth making."""
        return np.fmin(np.fmax((prices[self.items] - self.low) / self.slopes, 0), self.lengths)

    @property
    def cost_below_zero(self) -> float:
        """What the curves charge from their origins up to 0, which is no true cost."""
        made = np.clip(-self.origins[self.items] - self.begins, 0, self.lengths)
        return float(made @ (self.low + self.slopes * made / 2))

    def regret(self, prices: Floats, amounts: Floats) -> float:
        """The profit lost at these prices by making these amounts, counted from the origins."""
        made, best = np.clip(amounts[self.items] - self.begins, 0, self.lengths), self.made_at(prices)
        return float((best - made) @ (prices[self.items] - self.low - self.slopes * (best + made) / 2))


def supply_curves(
    market: Market, lots: Floats, centres: Floats, width: float, bottoms: Floats, tops: Floats
) -> Segments:
    """The segments in `lots`, from `centres` and prices in the market's own units.

    They run from below 0 to past the demand, and are flat wherever that holds a price
    between its bottom and its top. Neighbouring knots near a centre differ by the share `width`.
    """
    found, origins, exact = [], np.empty(market.n_items), True
    for cost, items in market.costs.groups:
        bottom, top = bottoms[items, None], tops[items, None]
        demand, lot = market.demand[items, None], lots[items, None]
        most = cost.amount(top)
        limit = np.minimum(demand, most)
        least = np.minimum(cost.amount(bottom, least=True), limit) if bottom.any() else 0 * limit
        centre = np.minimum(np.maximum(centres[items, None], np.maximum(least, 1e-9 * limit)), limit)
        margin = np.maximum(centre, 1e-3 * (demand + lot)) * max(width, _LEAST_MARGIN)
        origins[items] = -margin[:, 0]
        corners = _corners_if_straight(cost)
        if corners is None:
            knots, exact = _knots_around(cost, centre, width, least, limit), False
        elif cost.piecewise_linear:
            knots = np.minimum(np.maximum([0, *corners, np.inf], least), limit)
        else:
            # An answer at a joint of two segments is slow to reach, so a rising line runs on past both ends.
            knots = np.minimum(np.maximum([0, *corners, np.inf], least), np.minimum(demand + margin, most))
            knots[:, :1] -= margin * ((least == 0) & (knots[:, 1:2] > 0))

        ends = np.concatenate([-margin, knots, demand + margin], axis=1)
        low, high = np.empty((2, len(items), knots.shape[1] + 1))
        low[:, 1:] = np.minimum(cost.marginal(knots), top)
        high[:, 1:-1] = cost.marginal(knots[:, 1:], left=True)
        low[:, :1] = np.where(least > 0, np.minimum(bottom, low[:, 1:2]), low[:, 1:2])
        high[:, 0], high[:, -1] = low[:, 0], low[:, -1]
        low[:, 1] += cost.curvature(0.0) * np.minimum(knots[:, 0], 0) if corners is not None else 0
        lengths = ends[:, 1:] - ends[:, :-1]
        kept = lengths > 1e-12 * margin
        in_lots = (ends[:, :-1] + margin) / lot, lengths / lot, low * lot, np.maximum(high, low) * lot
        found.append((items[kept.nonzero()[0]], *(column[kept] for column in in_lots)))
    owners, begins, lengths, low, high = map(np.concatenate, zip(*found, strict=True))
    return Segments(owners, begins, lengths, low, high, origins / lots, exact)


def _corners_if_straight(cost: Cost) -> list[float] | None:
    """Where f′ turns, if it is made of a few straight pieces."""
    if isinstance(cost, Power):
        return [] if cost.exponent == 2 else None
    if isinstance(cost, Tiers | PiecewiseQuadratic):
        corners = cost.kinks(np.inf)
        return corners.tolist() if len(corners) < _FEW_PIECES else None
    if not isinstance(cost, Sum | Scaled):
        return None
    together: set[float] = set()
    for term in cost.terms:
        if (own := _corners_if_straight(term)) is None:
            return None
        together.update(own)
    return sorted(together)


def _knots_around(cost: Cost, centre: Floats, width: float, least: Floats, limit: Floats) -> Floats:
    """Knots that lie close near the centre, and reach five times as far or more in six steps."""
    steps = width * np.concatenate([[0.5, 1.5], 3 * (max(4 / width, 8) / 3) ** (np.arange(4) / 3)])
    factors = np.concatenate([[0], 1 / (1 + steps[::-1]), 1 + steps])
    knots = np.concatenate([np.minimum(np.maximum(centre * factors, least), limit), limit], axis=1)
    if cost.piecewise_linear:
        # Each knot gives way to the two ends of the flat tier that it lies on.
        rates = cost.marginal(knots[:, 1:], left=True)
        ends = np.hstack([knots[:, :1], cost.amount(rates, least=True), cost.amount(rates), limit])
        return np.sort(np.clip(ends, knots[:, :1], limit))
    corners = cost.kinks(min(float(limit.max()), _CORNERS_BELOW))
    if not corners.size:
        return knots
    nearest = corners[np.minimum(np.searchsorted(corners, knots), len(corners) - 1)]
    return np.sort(np.hstack([knots, np.clip(nearest, least, limit)]))
