"""Raise prices from the welfare optimum's until each margin is a k-th of the most that it could be.

Anshelevich, Kar and Sekar (2015), Algorithm 1. For any k the result is envy-free and a min-cost flow
(Theorem 3.4). Upper bounds at k = e: e on profit and 2 on welfare (Theorem 3.7), and
the less welfare is kept, the more profit (Corollary 3.8).
"""

import math
from typing import Any

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import FLOW_SLACK, TIE
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.bounds.large import search_prices
from pricebench.revenue.mechanisms.large.assumptions import unmet_assumptions
from pricebench.revenue.mechanisms.large.result import LargeOutcome, large_outcome, optimal_welfare
from pricebench.revenue.model.clearing import Cleared, min_cost_flow, welfare_optimum
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.guarantee import Bound, RevenueGuarantee

#: A k that is typed as 2.71828 counts as e, and has only five digits.
_OF_K = 1e-5


def ascending(
    market: LargeMarket,
    *,
    k: float = math.e,
    method: str = "program",
    deadline: Deadline = NEVER,
    known_best: BestProfit | None = None,
) -> LargeOutcome:
    """`method` is the single convex "program", or the paper's "procedure"."""
    if not 1 <= k < math.inf:
        raise InputError(f"the stop parameter k must be at least 1, not {k:g}")
    methods = {"program": welfare_optimum, "procedure": ascend}
    if method not in methods:
        raise unknown("method", method, methods)
    sale = methods[method](market, k)
    name = f"ascending:{k:.7g}"
    optimum = optimal_welfare(market)
    welfare = market.welfare(sale.flow)
    cheapest = market.welfare(min_cost_flow(market, market.served(sale.flow)).flow)
    bounds = [Bound("welfare ≥ that of a min-cost flow to the same buyers", welfare, cheapest, FLOW_SLACK)]
    if not math.isclose(k, math.e, rel_tol=_OF_K):
        guarantee = RevenueGuarantee(
            "Anshelevich, Kar and Sekar, Theorem 3.4", "optimal welfare", optimum, bounds
        )
        return large_outcome(market, name, sale, guarantee, known_best=known_best, k=k)

    best = known_best or search_prices(market, deadline)[1]
    profit = market.profit(*sale)
    lost = 1 - welfare / optimum if optimum > 0 else 0.0
    bounds += [
        Bound("profit ≥ best envy-free profit found / e", profit, best.lower / math.e, _OF_K),
        Bound("welfare ≥ optimal welfare / 2", welfare, optimum / 2, _OF_K),
        Bound(
            "profit ≥ best found × max(1/e, share of welfare lost)",
            profit,
            best.lower * max(lost, 1 / math.e),
            _OF_K,
        ),
    ]
    unmet = unmet_assumptions(market, one_peak=True)
    guarantee = RevenueGuarantee(
        "Anshelevich, Kar and Sekar, Theorem 3.7", "optimal welfare", optimum, bounds, unmet
    )
    details: dict[str, Any] = {"best_profit_found": best.lower, "profit_ceiling": UpperBound(best.upper)}
    return large_outcome(market, name, sale, guarantee, known_best=best, k=k, **details)


def ascend(market: LargeMarket, stop: float) -> Cleared:
    """The procedure of the paper's section 4. It is far slower than the convex program, which it checks.

    Prices start at the welfare optimum's. The cheapest rise together, and an item stops when its margin
    p − c is a k-th of L − c.
    """
    start, peak = welfare_optimum(market), market.least_peak
    prices, flow, first_served = start.prices.copy(), start.flow.copy(), market.served(start.flow)
    items, types = market.wants.indices, market.edge_types
    # An item that starts at L or above never moves.
    waiting, active, price = prices < peak * (1 - TIE), np.zeros(market.n_items, bool), 0.0

    def sale(price: float) -> tuple[Flags, Flags, Floats]:
        """The active items that meet the stopping rule at this price, the active edges, and their flow."""
        finished = ~active & ~waiting & (start.prices < peak * (1 - TIE))
        buying = np.bincount(types, finished[items], market.n_types) == 0
        served = np.minimum(market.quantities(np.full(market.n_types, price)), first_served)
        edges = active[items] & buying[types]
        margins, found = min_cost_flow(market, served, edges)
        margins = np.maximum(margins, market.costs.marginal(0.0))
        return active & (price - margins >= (peak - margins) / stop), edges, found

    while active.any() or waiting.any():
        if not active.any():
            price = float(start.prices[waiting].min())
        active |= waiting & (start.prices <= price + TIE * peak)
        waiting &= ~active
        low, price = price, float(start.prices[waiting].min(initial=peak))
        if sale(price)[0].any():
            while price - low > 1e-3 * TIE * peak:
                middle = (low + price) / 2
                low, price = (low, middle) if sale(middle)[0].any() else (middle, price)
        _, edges, found = sale(price)
        stopping = sale(price + TIE * peak)[0]
        prices[active] = price
        flow = np.where(np.bincount(types, edges, market.n_types)[types] > 0, found, flow)
        active &= ~stopping
    return Cleared(prices, flow)
