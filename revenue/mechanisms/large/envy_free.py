"""Run the ascending procedure at k = e and at k = √e, and keep the one that earns more.

Anshelevich, Kar and Sekar (2015), Algorithm 2. Upper bound: 4√e − 2 − e ≈ 1.877 on profit, against the
best envy-free prices, where all types have the same peak value (Theorem 3.6).
"""

import math
from typing import Any

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import FLOW_SLACK
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.bounds.large import search_prices
from pricebench.revenue.mechanisms.large.assumptions import unmet_assumptions
from pricebench.revenue.mechanisms.large.result import LargeOutcome, large_outcome, optimal_welfare
from pricebench.revenue.model.clearing import welfare_optimum
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.guarantee import Bound, RevenueGuarantee

FACTOR = 4 * math.sqrt(math.e) - 2 - math.e


def envy_free(
    market: LargeMarket, *, deadline: Deadline = NEVER, known_best: BestProfit | None = None
) -> LargeOutcome:
    sales = {k: welfare_optimum(market, k) for k in (math.e, math.sqrt(math.e))}
    k = max(sales, key=lambda k: market.profit(*sales[k]))
    best = known_best or search_prices(market, deadline)[1]
    profit = market.profit(*sales[k])
    bound = Bound("profit ≥ best envy-free profit found / 1.877", profit, best.lower / FACTOR, FLOW_SLACK)
    unmet = unmet_assumptions(market, one_peak=True)
    guarantee = RevenueGuarantee(
        "Anshelevich, Kar and Sekar, Theorem 3.6", "best envy-free profit found", best.lower, [bound], unmet
    )
    details: dict[str, Any] = {
        "profit_ceiling": UpperBound(best.upper),
        "optimal_welfare": optimal_welfare(market),
    }
    return large_outcome(market, "envy-free", sales[k], guarantee, known_best=best, k=k, **details)
