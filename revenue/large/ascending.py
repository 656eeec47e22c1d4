"""Raise prices from the welfare optimum's until each margin is a k-th of the most that it could be.

Anshelevich, Kar and Sekar (2015), Algorithm 1. For any k the result is envy-free and a min-cost flow
(Theorem 3.4). Upper bounds at k = e: e on profit and 2 on welfare (Theorem 3.7), and
the less welfare is kept, the more profit (Corollary 3.8).
"""

import math
from typing import Any

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.results import UpperBound
from pricebench.revenue.deadline import NEVER, Deadline
from pricebench.revenue.guarantee import Bound, Guarantee
from pricebench.revenue.large.assumptions import unmet_assumptions
from pricebench.revenue.large.clearing import min_cost_flow, welfare_optimum
from pricebench.revenue.large.procedure import ascend
from pricebench.revenue.large.result import LargeOutcome, large_outcome, optimal_welfare
from pricebench.revenue.large.search import search_prices
from pricebench.revenue.yardstick import BestProfit

METHODS = {"program": welfare_optimum, "procedure": ascend}
#: Flows are found to about nine digits. A k that is typed as 2.71828 counts as e, and has only five.
_OF_FLOWS, _OF_K = 1e-7, 1e-5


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
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    sale = METHODS[method](market, k)
    name = f"ascending:{k:.7g}"
    optimum = optimal_welfare(market)
    welfare = market.welfare(sale.flow)
    cheapest = market.welfare(min_cost_flow(market, market.served(sale.flow)).flow)
    bounds = [Bound("welfare ≥ that of a min-cost flow to the same buyers", welfare, cheapest, _OF_FLOWS)]
    if not math.isclose(k, math.e, rel_tol=_OF_K):
        guarantee = Guarantee("Anshelevich, Kar and Sekar, Theorem 3.4", "optimal welfare", optimum, bounds)
        return large_outcome(market, name, sale, guarantee, known_best=known_best, k=k)

    best = known_best or search_prices(market, deadline).best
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
    guarantee = Guarantee(
        "Anshelevich, Kar and Sekar, Theorem 3.7", "optimal welfare", optimum, bounds, unmet
    )
    details: dict[str, Any] = {
        "k": k,
        "best_profit_found": best.lower,
        "profit_ceiling": UpperBound(best.upper),
    }
    return large_outcome(market, name, sale, guarantee, known_best=best, **details)
