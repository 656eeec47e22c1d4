"""One price for every item, from a halving scale, under an unlimited supply and for any valuations.

The row of Anshelevich and Sekar's Table 1 that they credit to Balcan, Blum and Mansour; docs/revenue.md
derives it. Upper bounds: 2 on welfare and 8γ on revenue, against the optimal welfare, for γ prices.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import log2_ceiling
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.mechanisms.static.charging import Round, promises, select
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.model.guarantee import RevenueGuarantee
from pricebench.revenue.model.instance import StaticInstance


def uniform_price(market: Market, *, welfare_factor: float = 1.5, richest: bool = False) -> StaticOutcome:
    instance = StaticInstance.of(market, "uniform-price")
    if (instance.sold([buyer.most_wanted for buyer in instance.buyers]) > instance.stock).any():
        raise NotApplicableError(
            "uniform-price assumes an unlimited supply, and these buyers could run out of one"
        )
    free = instance.simultaneous(np.zeros(market.n_items))
    best = instance.welfare(free)
    highest = max(
        (buyer.value(bundle) for buyer, bundle in zip(instance.buyers, free, strict=True)), default=0.0
    )
    # At the lowest price, all that is wanted for free costs a quarter of the optimum at most.
    count = max(log2_ceiling(4 * highest * instance.sold(free).sum() / best), 1) if best else 1
    scale = np.outer(highest / 2.0 ** np.arange(count, 0, -1), np.ones(market.n_items))
    sales = [(prices, instance.simultaneous(prices)) for prices in scale]
    rounds = [Round(prices, instance.revenue(prices, sold), instance.welfare(sold)) for prices, sold in sales]
    chosen = select(rounds, 2, welfare_factor, richest)
    outcome = rounds[chosen.chosen]
    bounds = [*promises(chosen, outcome.revenue, outcome.welfare, best, 4 / 3), *chosen.charges]
    guarantee = RevenueGuarantee("Anshelevich and Sekar, Claim 2.2", "optimal welfare", best, bounds)
    return item_outcome(instance, *sales[chosen.chosen], guarantee, chosen)
