"""The three algorithms of Anshelevich, Kar and Sekar (2015)."""

import math
from typing import Any

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import FLOW_SLACK, TIE
from pricebench.revenue.bounds.large import search_prices
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.large.result import (
    LargeOutcome,
    large_outcome,
    optimal_welfare,
    unmet_assumptions,
)
from pricebench.revenue.mechanisms.outcome import Bound, RevenueGuarantee
from pricebench.revenue.model.clearing import (
    JUST_ABOVE,
    Cleared,
    envy_free_flow,
    min_cost_flow,
    welfare_optimum,
)
from pricebench.revenue.model.ties import first_best

#: A k that is typed as 2.71828 counts as e, and has only five digits.
_OF_K = 1e-5
_CITED = "Anshelevich, Kar and Sekar"


def ascending(
    market: LargeMarket, run: MechanismRun, *, k: float = math.e, method: str = "program"
) -> LargeOutcome:
    """Raise prices from the welfare optimum's until each margin is a k-th of the most that it could be.

    Algorithm 1. For any k the result is envy-free and a min-cost flow (Theorem 3.4). Upper bounds at k = e:
    e on profit and 2 on welfare (Theorem 3.7), and the less welfare is kept, the more profit (Corollary 3.8).
    `method` is the single convex "program", or the paper's "procedure".
    """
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
        guarantee = RevenueGuarantee(f"{_CITED}, Theorem 3.4", "optimal welfare", optimum, bounds)
        return large_outcome(market, name, sale, guarantee, k=k)

    best = run.known_best or search_prices(market, run.deadline)[1]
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
    guarantee = RevenueGuarantee(f"{_CITED}, Theorem 3.7", "optimal welfare", optimum, bounds, unmet)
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


def envy_free(market: LargeMarket, run: MechanismRun) -> LargeOutcome:
    """Run the ascending procedure at k = e and at k = √e, and keep the one that earns more.

    Algorithm 2. Upper bound: 4√e − 2 − e ≈ 1.877 on profit, against the best envy-free prices, where all
    types have the same peak value (Theorem 3.6).
    """
    sales = {k: welfare_optimum(market, k) for k in (math.e, math.sqrt(math.e))}
    k = max(sales, key=lambda k: market.profit(*sales[k]))
    best = run.known_best or search_prices(market, run.deadline)[1]
    profit = market.profit(*sales[k])
    factor = 4 * math.sqrt(math.e) - 2 - math.e
    bound = Bound("profit ≥ best envy-free profit found / 1.877", profit, best.lower / factor, FLOW_SLACK)
    unmet = unmet_assumptions(market, one_peak=True)
    guarantee = RevenueGuarantee(
        f"{_CITED}, Theorem 3.6", "best envy-free profit found", best.lower, [bound], unmet
    )
    details: dict[str, Any] = {
        "profit_ceiling": UpperBound(best.upper),
        "optimal_welfare": optimal_welfare(market),
    }
    return large_outcome(market, run.name, sales[k], guarantee, known_best=best, k=k, **details)


def envy_free_peaks(market: LargeMarket, run: MechanismRun) -> LargeOutcome:
    """Put a floor under the prices of k = e, raise it by factors of e, and keep the first that earns enough.

    Algorithm 3, over j = 0 to ⌈ln Δ⌉, where Δ is the largest peak value over the smallest. Upper bounds for
    doubly convex costs: 9(1 + ln Δ) on profit and 4 on welfare (Theorem 5.1). The first adequate floor can
    earn far less than the richest, which keeps only the bound on profit.
    """
    sales = [welfare_optimum(market, math.e)]
    least = market.least_peak
    spread = math.log(market.peaks.max() / least) if least else 0.0
    most = market.served(sales[0].flow)
    for j in range(1, math.ceil(spread - TIE) + 1):
        prices = np.maximum(sales[0].prices, least * math.exp(j - 1))
        served = np.minimum(market.quantities(market.cheapest(prices) / JUST_ABOVE), most)
        sales.append(Cleared(prices, envy_free_flow(market, prices, served)))
    profits = [market.profit(*sale) for sale in sales]
    first = market.welfare(sales[0].flow)
    enough = first / (9 * (1 + spread))
    best_j = first_best(profits)
    adequate = next((j for j, profit in enumerate(profits) if profit >= enough), best_j)
    chosen = best_j if run.richest else adequate
    optimum = optimal_welfare(market)
    bounds = [Bound("profit ≥ benchmark / 9(1 + ln Δ)", profits[chosen], enough)]
    if not run.richest:
        bounds.append(Bound("welfare ≥ optimal welfare / 4", market.welfare(sales[chosen].flow), optimum / 4))
    unmet = unmet_assumptions(market, doubly_convex=True)
    guarantee = RevenueGuarantee(f"{_CITED}, Theorem 5.1", "welfare at k = e", first, bounds, unmet)
    return large_outcome(
        market,
        run.name,
        sales[chosen],
        guarantee,
        richest_profit=profits[best_j],
        j=chosen,
        best_j=best_j,
        best_j_profit=profits[best_j],
        optimal_welfare=optimum,
    )
