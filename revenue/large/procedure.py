"""Algorithm 1 of Anshelevich, Kar and Sekar (2015), run as their section 4 does, by search over min-cost flows.

Prices start at the welfare optimum's. The cheapest rise together, and an item stops when its margin
p − c is a k-th of L − c. It is far slower than the convex program that it ends at, which it checks.
"""

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.revenue.large.clearing import Cleared, min_cost_flow, welfare_optimum

_CLOSE = 1e-10


def ascend(market: LargeMarket, stop: float) -> Cleared:
    start, peak = welfare_optimum(market), market.least_peak
    prices, flow, first_served = start.prices.copy(), start.flow.copy(), market.served(start.flow)
    items, types = market.wants.indices, market.edge_types
    # An item that starts at L or above never moves.
    waiting, active, price = prices < peak * (1 - _CLOSE), np.zeros(market.n_items, bool), 0.0

    def sale(price: float) -> tuple[Flags, Flags, Floats]:
        """The active items that meet the stopping rule at this price, the active edges, and their flow."""
        finished = ~active & ~waiting & (start.prices < peak * (1 - _CLOSE))
        buying = np.bincount(types, finished[items], market.n_types) == 0
        served = np.minimum(market.quantities(np.full(market.n_types, price)), first_served)
        edges = active[items] & buying[types]
        margins, found = min_cost_flow(market, served, edges)
        margins = np.maximum(margins, market.costs.marginal(0.0))
        return active & (price - margins >= (peak - margins) / stop), edges, found

    while active.any() or waiting.any():
        if not active.any():
            price = float(start.prices[waiting].min())
        active |= waiting & (start.prices <= price + _CLOSE * peak)
        waiting &= ~active
        low, price = price, float(start.prices[waiting].min(initial=peak))
        if sale(price)[0].any():
            while price - low > 1e-3 * _CLOSE * peak:
                middle = (low + price) / 2
                low, price = (low, middle) if sale(middle)[0].any() else (middle, price)
        _, edges, found = sale(price)
        stopping = sale(price + _CLOSE * peak)[0]
        prices[active] = price
        flow = np.where(np.bincount(types, edges, market.n_types)[types] > 0, found, flow)
        active &= ~stopping
    return Cleared(prices, flow)
