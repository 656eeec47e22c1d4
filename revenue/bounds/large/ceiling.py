"""Upper bounds on the profit of envy-free prices in a large market.

For any margins r, the cost of y units is at least r·y − f*(r). So the profit is at most Σ f*(r), plus what each
type pays above the least margin among the items that it may buy.
"""

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.bounds.large.local import LocalSearch
from pricebench.revenue.model.clearing import JUST_ABOVE, Cleared, welfare_optimum

#: Past so many items, halving every price once already makes too many boxes to gain anything.
_MOST_ITEMS = 12
#: The boxes of a round times the market's edges: 16 MB an array, and about half a second.
_MOST_ENTRIES = 2_000_000
#: Halvings of each price, which take it to a share of 1e-12 of the highest value.
_MOST_HALVINGS = 40
#: A margin of so many times the highest value rules out a box in which the supply runs short.
_PROHIBITIVE = 16


def profit_ceiling(market: LargeMarket, sale: Cleared | None = None) -> float:
    """Even a seller with a price for each type earns no more. A good `sale` suggests margins."""
    prices = welfare_optimum(market, 2.0).prices
    trials = [np.clip(2 * prices - market.least_peak, 0, prices)]
    if sale is not None:
        trials.append(_margins_of(market, sale))

    def ceiling(margins: Floats) -> float:
        margins = np.minimum(margins, _highest_margins(market))
        markups = market.table.best_markups(market.cheapest(margins))
        return float(market.costs.conjugate(margins).sum() + markups.sum())

    return min(map(ceiling, trials))


def narrowed_ceiling(search: LocalSearch) -> float:
    """Branch and bound over boxes of prices. The search is shown the most promising box of each round."""
    market = search.market
    ceiling = profit_ceiling(market, search.best)
    if market.n_items > _MOST_ITEMS:
        return ceiling
    # A box is a column of `corners`, and all have the same `sides`.
    corners = np.zeros((market.n_items, 1))
    sides = np.full((market.n_items, 1), market.peaks.max())
    dropped = 0.0
    for turn in range(_MOST_HALVINGS * market.n_items):
        too_many = 2 * corners.shape[1] * market.wants.nnz > _MOST_ENTRIES
        if ceiling * (1 - EXACT) <= search.profit or too_many or search.deadline.passed:
            break
        item = turn % market.n_items
        sides[item] /= 2
        upper_halves = corners.copy()
        upper_halves[item] += sides[item]
        corners = np.hstack([corners, upper_halves])
        bounds = _box_bounds(market, corners, corners + sides, _margins_of(market, search.best))
        for share in 0.5, 1.0:
            search.try_prices(corners[:, bounds.argmax()] + share * sides[:, 0])
        promising = bounds * (1 - EXACT / 2) > search.profit
        dropped = max(dropped, float(bounds.max(where=~promising, initial=0)))
        ceiling = min(ceiling, max(dropped, float(bounds.max())))
        corners = corners[:, promising]
    return ceiling


def _box_bounds(market: LargeMarket, low: Floats, high: Floats, known_margins: Floats) -> Floats:
    """For each column, the most that prices from `low` to `high` can earn."""
    items, types = market.wants.indices, market.edge_types
    dearest = market.cheapest(high)
    most = market.table.quantities(market.cheapest(low))
    least = market.table.quantities(dearest * JUST_ABOVE)
    may_be_cheapest = low[items] <= dearest[types]

    # A guess at each box's own marginal costs: every type spreads evenly over what may be its cheapest.
    choices = np.add.reduceat(may_be_cheapest, market.wants.indptr[:-1], dtype=float)
    produced = np.zeros(low.shape)
    np.add.at(produced, items, may_be_cheapest * ((most + least) / 2 / choices)[types])
    prohibitive = np.full(low.shape, _PROHIBITIVE * market.peaks.max())
    own_margins = np.empty(low.shape)
    for cost, group in market.costs.groups:
        own_margins[group] = cost.marginal(produced[group])

    bounds = np.full(low.shape[1], np.inf)
    for trial in known_margins[:, None] + 0 * low, np.minimum(own_margins, prohibitive), high:
        margins = np.minimum(trial, _highest_margins(market)[:, None])
        paid = np.where(may_be_cheapest, margins[items], np.inf)
        gains = dearest - np.minimum.reduceat(paid, market.wants.indptr[:-1])
        earned = (gains * np.where(gains > 0, most, least)).sum(axis=0)
        earned += sum(cost.conjugate(margins[group]).sum(axis=0) for cost, group in market.costs.groups)
        bounds = np.minimum(bounds, earned)
    return bounds


def _margins_of(market: LargeMarket, sale: Cleared) -> Floats:
    """The marginal costs, or the price of what is sold out."""
    return np.minimum(market.costs.marginal(market.produced(sale.flow) * JUST_ABOVE), sale.prices)


def _highest_margins(market: LargeMarket) -> Floats:
    """A margin above the cost of the last unit that anyone wants only raises f*."""
    return market.costs.marginal(market.populations.sum())
