"""Put a floor under the prices of k = e, raise it by factors of e, and keep the first that earns enough.

Anshelevich, Kar and Sekar (2015), Algorithm 3, over j = 0 to ⌈ln Δ⌉, where Δ is the largest peak value over
the smallest. Upper bounds for doubly convex costs: 9(1 + ln Δ) on profit and 4 on welfare (Theorem 5.1).
"""

import math

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms.large.assumptions import unmet_assumptions
from pricebench.revenue.mechanisms.large.result import LargeOutcome, large_outcome, optimal_welfare
from pricebench.revenue.model.clearing import JUST_ABOVE, Cleared, envy_free_flow, welfare_optimum
from pricebench.revenue.model.guarantee import Bound, RevenueGuarantee
from pricebench.revenue.model.ties import first_best


def envy_free_peaks(market: LargeMarket, *, richest: bool = False) -> LargeOutcome:
    """The first adequate floor can earn far less than the `richest`, which keeps only the bound on profit."""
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
    chosen = best_j if richest else next((j for j, profit in enumerate(profits) if profit >= enough), best_j)
    optimum = optimal_welfare(market)
    bounds = [Bound("profit ≥ benchmark / 9(1 + ln Δ)", profits[chosen], enough)]
    if not richest:
        bounds.append(Bound("welfare ≥ optimal welfare / 4", market.welfare(sales[chosen].flow), optimum / 4))
    unmet = unmet_assumptions(market, doubly_convex=True)
    guarantee = RevenueGuarantee(
        "Anshelevich, Kar and Sekar, Theorem 5.1", "welfare at k = e", first, bounds, unmet
    )
    return large_outcome(
        market,
        "envy-free-peaks",
        sales[chosen],
        guarantee,
        richest_profit=profits[best_j],
        j=chosen,
        best_j=best_j,
        best_j_profit=profits[best_j],
        optimal_welfare=optimum,
    )
