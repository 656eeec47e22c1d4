"""The most profit that envy-free prices can make in a large market: searched for from below, bounded from above."""

from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.bounds.best_profit import (
    ITEM_PRICES,
    SEARCH_SECONDS,
    BestProfit,
    checked_bound,
    separate_parts,
)
from pricebench.revenue.bounds.large.ceiling import narrowed_ceiling, profit_ceiling
from pricebench.revenue.bounds.large.local import LocalSearch
from pricebench.revenue.model.clearing import Cleared, welfare_optimum
from pricebench.revenue.model.deadline import Deadline

#: The ascending procedure's ends that the search starts from. The first and the third are Algorithm 2's.
_STOPS = (np.e, 2.0, np.e**0.5, 1.25)
SPLITTING = f"{ITEM_PRICES}, serving buyers in part"


class BestFlow(NamedTuple):
    sale: Cleared
    best: BestProfit


def search_prices(market: LargeMarket, deadline: Deadline) -> BestFlow:
    """Each part of the market is searched apart. None ends below the ascending procedure."""
    deadline = deadline.or_after(SEARCH_SECONDS)
    ends = [welfare_optimum(market, stop) for stop in _STOPS]
    prices, flow = ends[0].prices.copy(), np.zeros(market.wants.nnz)
    upper = 0.0
    waiting = market.n_types
    for types, items in separate_parts(market.wants):
        edges = np.isin(market.edge_types, types)
        starts = [Cleared(end.prices[items], end.flow[edges]) for end in ends]
        sale, ceiling = _search_part(_part(market, types, items), starts, deadline.part(len(types) / waiting))
        waiting -= len(types)
        prices[items], flow[edges] = sale
        upper += ceiling
    profit = market.profit(prices, flow)
    kind = SPLITTING if market.of_single_buyers else ITEM_PRICES
    return BestFlow(Cleared(prices, flow), BestProfit(profit, checked_bound(upper, profit), kind, prices))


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
