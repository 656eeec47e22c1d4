"""Line the bidders up by density, and sell to those before a random point at the density found there.

Chung, Ligett, Pruhs and Roth, Theorem 5, for a supply S. Lower bound on the expected profit:
(OPT − 2h) / 2(⌊log S⌋ + 1) − h. Ties go by position, and the line keeps every bidder, which truthfulness needs.
"""

import math

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms.fair.bidders import SizedBidders
from pricebench.revenue.mechanisms.fair.lottery import Coin, FairOutcome, Promise, fair_outcome, no_sale
from pricebench.revenue.model.deadline import NEVER, Deadline


def doublings(bidders: SizedBidders, supply: float) -> int:
    """⌊log S⌋ + 1, with the smallest size as the unit; 0 if not even that fits."""
    if not supply:
        return 0
    return max(math.floor(math.log2(supply / bidders.unit * (1 + TIE))) + 1, 0)


def knapsack_coins(
    bidders: SizedBidders, supply: float, reserve: float = 0.0, chance: float = 1.0
) -> list[Coin]:
    """Nobody pays less than the `reserve` for a unit."""
    order = bidders.by_density
    count = doublings(bidders, supply)
    filled = bidders.sizes[order].cumsum() / bidders.unit
    points = 2.0 ** np.arange(count) - 1
    pivots = np.searchsorted(filled, points * (1 + TIE), side="right").clip(max=len(order) - 1)
    coins = []
    for pivot in pivots.tolist():
        rate = max(float(bidders.densities[order[pivot]]), reserve)
        coins.append(Coin(chance / count, rate, bidders.at_least(order[:pivot], reserve)))
    return coins or [no_sale(chance)]


def proportional_knapsack(
    market: Market, *, seed: int = 0, richest: bool = False, deadline: Deadline = NEVER
) -> FairOutcome:
    bidders = SizedBidders.of(market, "proportional-knapsack")
    bidders.require_free("proportional-knapsack")
    coins = knapsack_coins(bidders, bidders.most)
    best = bidders.omniscient(deadline)
    highest = float(bidders.values.max())
    least = (best.profit - 2 * highest) / (2 * len(coins)) - highest
    promise = Promise("Theorem 5", "(OPT − 2h) / 2(⌊log S⌋ + 1) − h", least, best)
    return fair_outcome("proportional-knapsack", bidders, coins, promise, seed, richest, deadline)
