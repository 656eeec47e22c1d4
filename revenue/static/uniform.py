"""One price for every item, from a halving scale, under an unlimited supply and for any valuations.

The row of Anshelevich and Sekar's Table 1 that they credit to Balcan, Blum and Mansour; docs/revenue.md
derives it. Upper bounds: 2 on welfare and 8γ on revenue, against the optimal welfare, for γ prices.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import log2_ceiling
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.guarantee import Guarantee
from pricebench.revenue.static.charging import Round, promises, select
from pricebench.revenue.static.result import StaticOutcome, item_outcome
from pricebench.revenue.static.shop import Shop


def uniform_price(market: Market, *, welfare_factor: float = 1.5, richest: bool = False) -> StaticOutcome:
    shop = Shop.of(market, "uniform-price")
    if (shop.sold([buyer.most_wanted for buyer in shop.buyers]) > shop.stock).any():
        raise NotApplicableError(
            "uniform-price assumes an unlimited supply, and these buyers could run out of one"
        )
    free = shop.simultaneous(np.zeros(market.n_items))
    best = shop.welfare(free)
    highest = max((buyer.value(bundle) for buyer, bundle in zip(shop.buyers, free, strict=True)), default=0.0)
    # At the lowest price, all that is wanted for free costs a quarter of the optimum at most.
    count = max(log2_ceiling(4 * highest * shop.sold(free).sum() / best), 1) if best else 1
    scale = np.outer(highest / 2.0 ** np.arange(count, 0, -1), np.ones(market.n_items))
    sales = [(prices, shop.simultaneous(prices)) for prices in scale]
    rounds = [Round(prices, shop.revenue(prices, sold), shop.welfare(sold)) for prices, sold in sales]
    chosen = select(rounds, 2, welfare_factor, richest)
    outcome = rounds[chosen.chosen]
    bounds = [*promises(chosen, outcome.revenue, outcome.welfare, best, 4 / 3), *chosen.charges]
    guarantee = Guarantee("Anshelevich and Sekar, Claim 2.2", "optimal welfare", best, bounds)
    return item_outcome(
        shop,
        "uniform-price",
        *sales[chosen.chosen],
        guarantee,
        rounds=rounds,
        chosen=chosen.chosen,
        richest_profit=chosen.most,
    )
