"""The most profit that envy-free prices can make in a large market.

A local search bounds it from below, and branch and bound from above. For any margins r, the cost of y units is at
least r·y − f*(r). So the profit is at most Σ f*(r), plus what each type pays above the least margin among the items
that it may buy.
"""

import itertools
import math

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.tolerances import EXACT, TIE
from pricebench.revenue.bounds.best_profit import (
    ITEM_PRICES,
    SEARCH_SECONDS,
    BestProfit,
    checked_bound,
    separate_parts,
)
from pricebench.revenue.model.clearing import JUST_ABOVE, Cleared, sale_at, welfare_optimum
from pricebench.revenue.model.deadline import Deadline

#: Up to so many items, every set of them may move together.
_ALL_SETS = 3
#: A price may jump to so many of the peak values, and to half of each, which is best for a straight demand.
_LEVELS = 8
#: Prices move by shares from the first down to the second, a quarter as far each time.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-7
#: Random restarts for each item. Twice as many found nothing more on vertex-cover markets of ten items.
_KICKS = 3
#: Past so many items, halving every price once already makes too many boxes to gain anything.
_MOST_ITEMS = 12
#: The boxes of a round times the market's edges: 16 MB an array, and about half a second.
_MOST_ENTRIES = 2_000_000
#: Halvings of each price, which take it to a share of 1e-12 of the highest value.
_MOST_HALVINGS = 40
#: A margin of so many times the highest value rules out a box in which the supply runs short.
_PROHIBITIVE = 16
#: The ascending procedure's ends that the search starts from. The first and the third are Algorithm 2's.
_STOPS = (np.e, 2.0, np.e**0.5, 1.25)
SPLITTING = f"{ITEM_PRICES}, serving buyers in part"


class LocalSearch:
    """Keeps the `best` sale that it was shown, and its `profit`."""

    def __init__(self, market: LargeMarket, first: Cleared, deadline: Deadline) -> None:
        self.market = market
        self.deadline = deadline
        self.best = first
        self.profit = market.profit(*first)
        peaks = np.quantile(np.unique(market.peaks), np.linspace(0, 1, _LEVELS), method="nearest")
        self.levels = np.unique(np.r_[peaks, peaks / 2])

    def offer(self, sale: Cleared | None) -> float:
        """The profit of a sale, which is kept if it is the best so far."""
        profit = -math.inf if sale is None else self.market.profit(*sale)
        if sale is not None and _beats(profit, self.profit):
            self.best, self.profit = sale, profit
        return profit

    def try_prices(self, prices: Floats) -> float:
        return -math.inf if self.deadline.passed else self.offer(sale_at(self.market, prices))

    def try_floors(self, prices: Floats) -> None:
        """These prices over each level as a floor, as in Algorithm 3, and that level for all items."""
        for level in self.levels.tolist():
            self.try_prices(np.maximum(prices, level))
            self.try_prices(np.full(len(prices), level))

    def polish(self) -> None:
        """Move sets of prices in ever smaller steps, and up to the next peak, where a flat demand still buys."""
        step = _FIRST_STEP
        while step > _LAST_STEP and not self.deadline.passed:
            before = self.profit
            for moved in self._sets():
                for factor in 1 + step, 1 - step:
                    self.try_prices(np.where(moved, self.best.prices * factor, self.best.prices))
            if not _beats(self.profit, before * (1 + step**2 / 100)):
                step /= 4
        peaks = np.unique(self.market.peaks)
        for moved in self._sets():
            prices = self.best.prices
            self.try_prices(np.where(moved, peaks[np.searchsorted(peaks[:-1], prices)], prices))

    def jump(self, prices: Floats) -> None:
        """From these prices, set one item at a time to another level, while that pays."""
        profit = self.try_prices(prices)
        rising = True
        while rising and not self.deadline.passed:
            rising = False
            for item in range(len(prices)):
                for level in np.union1d(self.levels, self._rival_prices(prices, item)).tolist():
                    trial = prices.copy()
                    trial[item] = level
                    if level != prices[item] and _beats(earned := self.try_prices(trial), profit):
                        prices, profit, rising = trial, earned, True

    def kick(self) -> None:
        """Jump on from the best prices, with half of them set to random levels."""
        rng = np.random.default_rng(0)
        count = self.market.n_items
        for _ in range(_KICKS * count):
            self.jump(np.where(rng.random(count) < 0.5, rng.choice(self.levels, count), self.best.prices))

    def _sets(self) -> list[Flags]:
        """Equal prices let a type spread its load, so they move together as well as alone."""
        prices = self.best.prices
        if len(prices) <= _ALL_SETS:
            return list(np.array(list(itertools.product((False, True), repeat=len(prices))))[1:])
        levels, counts = np.unique(prices, return_counts=True)
        equal = [prices == level for level in levels[counts > 1]]
        return [prices >= 0, *equal, *(np.arange(len(prices)) == item for item in range(len(prices)))]

    def _rival_prices(self, prices: Floats, item: int) -> Floats:
        """The nearest prices below and above the item's own, among what its buyers could take instead."""
        market = self.market
        buyers = market.edge_types[market.wants.indices == item]
        rivals = np.unique(prices[market.wants.indices[np.isin(market.edge_types, buyers)]])
        place = int(np.searchsorted(rivals, prices[item]))
        return rivals[max(place - 1, 0) : place + 2]


def _beats(profit: float, other: float) -> bool:
    return profit > other if math.isinf(other) else profit > other + TIE * abs(other)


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


def search_prices(market: LargeMarket, deadline: Deadline) -> tuple[Cleared, BestProfit]:
    """Each part of the market is searched apart. None ends below the ascending procedure."""
    deadline = deadline.or_after(SEARCH_SECONDS)
    ends = [welfare_optimum(market, stop) for stop in _STOPS]
    prices, flow = ends[0].prices.copy(), np.zeros(market.wants.nnz)
    upper = 0.0
    for types, items, due in separate_parts(market.wants, deadline):
        edges = np.isin(market.edge_types, types)
        starts = [Cleared(end.prices[items], end.flow[edges]) for end in ends]
        sale, ceiling = _search_part(_part(market, types, items), starts, due)
        prices[items], flow[edges] = sale
        upper += ceiling
    profit = market.profit(prices, flow)
    kind = SPLITTING if market.of_single_buyers else ITEM_PRICES
    return Cleared(prices, flow), BestProfit(profit, checked_bound(upper, profit), kind, prices)


def _search_part(market: LargeMarket, starts: list[Cleared], deadline: Deadline) -> tuple[Cleared, float]:
    search = LocalSearch(market, starts[0], deadline.part(1 / 2))
    for start in starts[1:]:
        search.offer(start)
    ceiling = profit_ceiling(market, search.best)
    if search.profit >= ceiling * (1 - EXACT):
        return search.best, ceiling
    search.try_floors(starts[0].prices)
    search.jump(search.best.prices)
    search.polish()

    search.deadline = deadline.part(2 / 3)
    before = search.profit
    ceiling = min(ceiling, narrowed_ceiling(search))
    search.deadline = deadline
    if search.profit < ceiling * (1 - EXACT):
        search.kick()
    if search.profit > before:
        search.polish()
    return search.best, ceiling


def _part(market: LargeMarket, types: Ints, items: Ints) -> LargeMarket:
    wants = market.wants[types][:, items]
    wants.sort_indices()
    return LargeMarket(
        tuple(market.items[j] for j in items),
        ItemCosts(tuple(market.costs[j] for j in items)),
        wants,
        tuple(market.demands[i] for i in types),
    )
