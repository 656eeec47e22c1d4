"""Sell to the 2^i − 1 highest bidders at the next value, for a random i from 1 to ⌊log n⌋.

Chung, Ligett, Pruhs and Roth, Theorem 1, for an unlimited supply. Lower bound on the expected
profit: (OPT − h) / 2⌊log n⌋, where h is the highest value.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.mechanisms.fair.bidders import SizedBidders
from pricebench.revenue.mechanisms.fair.lottery import Coin, FairOutcome, Promise, fair_outcome, no_sale
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.ties import evened


def random_price_coins(bidders: SizedBidders) -> list[Coin]:
    values = evened(bidders.values)
    order = np.argsort(-values, kind="stable")
    count = len(values).bit_length() - 1
    served = [2**i - 1 for i in range(1, count + 1)]
    return [Coin(1 / count, float(values[order[g]]), order[:g], proportional=False) for g in served] or [
        no_sale()
    ]


def random_price(
    market: Market, *, seed: int = 0, richest: bool = False, deadline: Deadline = NEVER
) -> FairOutcome:
    bidders = SizedBidders.of(market, "random-price")
    bidders.require_free("random-price")
    if not bidders.all_fit:
        raise NotApplicableError("random-price assumes an unlimited supply: use proportional-knapsack")
    coins = random_price_coins(bidders)
    best = bidders.omniscient(deadline)
    least = (best.profit - float(bidders.values.max())) / (2 * len(coins))
    promise = Promise("Theorem 1", "(OPT − h) / 2⌊log n⌋", least, best)
    return fair_outcome("random-price", bidders, coins, promise, seed, richest, deadline, constant=True)
