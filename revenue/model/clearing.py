"""The prices at which falling demands meet rising supplies, when each type buys only its cheapest items.

Find the one price that clears a set of items in total. If a flow at that price exists, they are done;
otherwise a minimum cut splits them into dearer and cheaper ones. This solves the welfare program and
the min-cost flow to rounding, with flow only on the cheapest items, as a conic solver would not.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.revenue.model.flows import max_flow

#: Maps some prices and some types or items to a row of quantities for each of the latter.
Curves = Callable[[Floats, Ints], Floats]
#: A price that is higher by this factor is dearer, and not the same but for rounding.
JUST_ABOVE = 1 + 1e-11
#: This share of a type is rounding, and no buyers.
_FEW = 1e-9
#: The search for a clearing price tries so many at once, so ten rounds reach the last digit.
_TRIALS, _ROUNDS = 64, 10


class Cleared(NamedTuple):
    prices: Floats
    flow: Floats


def welfare_optimum(market: LargeMarket, stop: float | None = None) -> Cleared:
    """At the marginal costs c; or, with a `stop` parameter k, at max(c, L/k + (1 − 1/k)·c)."""
    prices, flow = _clear(market, market.table.quantities, stop=stop)
    floor, least = market.costs.marginal(0.0), market.least_peak
    if stop is not None:
        floor = np.maximum(floor, least / stop + np.minimum(floor, least) * (1 - 1 / stop))
    return Cleared(np.maximum(prices, np.minimum(floor, 2 * market.peaks.max())), flow)


def min_cost_flow(market: LargeMarket, served: Floats, edges: Flags | None = None) -> Cleared:
    """The cheapest way to serve these quantities along these edges. Its prices are the marginal costs."""
    return _clear(market, lambda prices, types: np.outer(served[types], np.ones(len(prices))), edges)


def envy_free_flow(market: LargeMarket, prices: Floats, served: Floats) -> Floats:
    """The cheapest flow that gives each type only items of its lowest price."""
    edges = _cheapest_edges(market, prices)
    if edges.sum() == market.n_types:
        return served[market.edge_types] * edges
    return min_cost_flow(market, served, edges).flow


def sale_at(market: LargeMarket, prices: Floats) -> Cleared | None:
    """The most profitable sale at these prices; None if it cannot serve all who would gain.

    Buyers whose value is just the price are served as far as that pays.
    """
    seen = market.cheapest(prices)
    most, least = market.quantities(seen), market.quantities(seen * JUST_ABOVE)
    edges = _cheapest_edges(market, prices)
    flow = most[market.edge_types] * edges
    load = market.produced(flow)
    all_pay = (market.costs.marginal(load, left=True) <= prices)[load > 0].all()
    indifferent = (most - least > _FEW * market.populations).any() and not all_pay
    if indifferent or (edges.sum() > market.n_types and market.costs.marginal(load)[load > 0].any()):

        def demand(margins: Floats, types: Ints) -> Floats:
            return np.where(margins <= seen[types, None], most[types, None], least[types, None])

        flow = _clear(market, demand, edges).flow
    elif edges.sum() > market.n_types:
        flow /= np.bincount(market.edge_types, edges)[market.edge_types]
    short = (market.served(flow) < least - _FEW * market.populations).any()
    oversold = (market.produced(flow) > market.costs.supply * (1 + 1e-13)).any()
    return None if short or oversold else Cleared(prices, flow)


def _cheapest_edges(market: LargeMarket, prices: Floats) -> Flags:
    return prices[market.wants.indices] <= market.cheapest(prices)[market.edge_types] * JUST_ABOVE


def _supply(market: LargeMarket, stop: float | None, prices: Floats, items: Ints) -> Floats:
    """What each of the items makes at each price. Below the least peak, a `stop` keeps the margin under the price."""
    margins, least = prices, market.least_peak
    if stop is not None:
        below = (stop * prices - least) / (stop - 1) if stop > 1 else -1.0
        margins = np.where(prices < least, below, prices)
    # So far above all demand that, where both are flat at one price, next to all who tie are served.
    plenty = 1e9 * market.populations.sum()
    amounts = np.empty((len(items), len(prices)))
    for cost, own in market.costs.groups:
        if (rows := np.isin(items, own)).any():
            amounts[rows] = np.where(margins < 0, 0.0, np.minimum(cost.amount(margins), plenty))
    return amounts


def _clear(
    market: LargeMarket, demand: Curves, edges: Flags | None = None, stop: float | None = None
) -> Cleared:
    """Only the `edges` carry flow, which by default are all."""
    prices, flow = np.zeros(market.n_items), np.zeros(market.wants.nnz)
    supply = partial(_supply, market, stop)
    top = 2 * float(market.peaks.max()) or 1.0
    pending = [np.arange(len(flow)) if edges is None else np.flatnonzero(edges)]
    while pending:
        if not (own := pending.pop()).size:
            continue
        types, from_type = np.unique(market.edge_types[own], return_inverse=True)
        items, to_item = np.unique(market.wants.indices[own], return_inverse=True)
        price, wanted, room = _one_price(demand, types, supply, items, top)
        prices[items] = price
        rounding = 1e-13 * float(wanted.sum()) / len(types)
        flow[own], dear = max_flow(from_type, to_item, wanted, room, rounding)
        if dear.any() and not dear.all():
            stuck = np.bincount(from_type, ~dear[to_item]) == 0
            flow[own] = 0
            pending += [own[stuck[from_type]], own[~dear[to_item]]]
    return Cleared(prices, flow)


def _one_price(
    demand: Curves, types: Ints, supply: Curves, items: Ints, top: float
) -> tuple[float, Floats, Floats]:
    """The least price that clears in total. A jump in either side is shared out so that the totals match."""
    low, high = -top / (_TRIALS - 1), top
    for _ in range(_ROUNDS):
        trial = np.linspace(low, high, _TRIALS + 1)
        wanted, made = demand(trial, types), supply(trial, items)
        excess = wanted.sum(axis=0) - made.sum(axis=0)
        at = max(int(np.argmax(np.r_[excess[:-1] <= 1e-15 * wanted[:, 0].sum(), True])), 1)
        low, high = trial[at - 1], trial[at]
    fall = excess[at - 1] - excess[at]
    share = float(np.clip(excess[at - 1] / fall, 0, 1)) if fall > 0 else 1.0
    wanted, made = (side[:, at - 1] + share * (side[:, at] - side[:, at - 1]) for side in (wanted, made))
    return max(float(high), 0.0), wanted, made
