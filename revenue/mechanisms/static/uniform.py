"""One price for every item, from a halving scale, under an unlimited supply and for any valuations.

The row of Anshelevich and Sekar's Table 1 that they credit to Balcan, Blum and Mansour; docs/revenue.md
derives it. Upper bounds: 2 on welfare and 8γ on revenue, against the optimal welfare, for γ prices.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import log2_ceiling
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round, select
from pricebench.revenue.mechanisms.static.instance import StaticInstance
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome


def uniform_price(market: Market, run: MechanismRun, *, welfare_factor: float = 1.5) -> StaticOutcome:
    instance = StaticInstance.of(market, run)
    if (instance.sold([buyer.most_wanted for buyer in instance.buyers]) > instance.stock).any():
        raise NotApplicableError(
            "uniform-price assumes an unlimited supply, and these buyers could run out of one"
        )
    free = instance.simultaneous(np.zeros(market.n_items))
    best = free.welfare
    highest = max(
        (buyer.value(bundle) for buyer, bundle in zip(instance.buyers, free.allocation, strict=True)),
        default=0.0,
    )
    # At the lowest price, all that is wanted for free costs a quarter of the optimum at most.
    count = max(log2_ceiling(4 * highest * free.sold.sum() / best), 1) if best else 1
    scale = np.outer(highest / 2.0 ** np.arange(count, 0, -1), np.ones(market.n_items))
    sales = [instance.simultaneous(prices) for prices in scale]
    rounds = [Round.of(sale) for sale in sales]
    chosen, promises, charges = select(rounds, 2, welfare_factor, run.richest, best, loss=4 / 3)
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, Claim 2.2", "optimal welfare", best, promises + charges
    )
    return item_outcome(sales, rounds, chosen, guarantee)
