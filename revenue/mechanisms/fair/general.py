"""Guess the optimum's production cost, and run the knapsack auction on the supply that it buys.

Chung, Ligett, Pruhs and Roth, Theorem 7 and footnote 8, for any convex cost C. As printed the auction can lose
money; here the average cost C(S)/S is a reserve price. With K guesses that rise from u by factors of 1 + ε,
the expected profit is at least [(REV − (1 + ε)C(S*) − 2h − max(h, u)) / 2(⌊log X⌋ + 1) − h] / K.
"""

import math

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.bounds.listed.sales import most_within
from pricebench.revenue.mechanisms.fair.bidders import SizedBidders
from pricebench.revenue.mechanisms.fair.knapsack import doublings, knapsack_coins
from pricebench.revenue.mechanisms.fair.lottery import Coin, FairOutcome, Promise, fair_outcome
from pricebench.revenue.model.deadline import NEVER, Deadline

#: Each guess is an auction to list and check. Doubling needs about 1,000 for the largest floating-point cost.
_MOST_GUESSES = 10_000


def guesses(bidders: SizedBidders, cost_unit: float, cost_step: float = 1.0) -> Floats:
    """The most that can be made for 1, 1 + ε, (1 + ε)², ... units of cost, until that is all."""
    for name, number in ("unit of cost", cost_unit), ("step between guesses", cost_step):
        if not 0 < number < math.inf:
            raise InputError(f"the {name} must be above 0, not {number:g}")
    dearest = float(bidders.cost.value(bidders.most)) / cost_unit
    if not dearest < 1e300:
        raise InputError("serving every bidder would cost more than floating point holds: give --supply K")
    steps = math.log(max(dearest * (1 - TIE), 1)) / math.log1p(cost_step)
    if steps >= _MOST_GUESSES:
        raise InputError(f"a step of {cost_step:g} needs over {_MOST_GUESSES:,} guesses: raise --cost-step")
    budgets = cost_unit * (1.0 + cost_step) ** np.arange(1 + math.ceil(steps))
    return most_within(bidders.cost, budgets, np.full(len(budgets), bidders.most))


def general_coins(bidders: SizedBidders, cost_unit: float = 1.0, cost_step: float = 1.0) -> list[Coin]:
    supplies = guesses(bidders, cost_unit, cost_step).tolist()
    coins = []
    for supply in supplies:
        average_cost = float(bidders.cost.value(supply)) / (supply or 1)
        coins += knapsack_coins(bidders, supply, average_cost, 1 / len(supplies))
    return coins


def general_auction(
    market: Market,
    *,
    cost_unit: float = 1.0,
    cost_step: float = 1.0,
    seed: int = 0,
    richest: bool = False,
    deadline: Deadline = NEVER,
) -> FairOutcome:
    """The `cost_unit` u and the `cost_step` ε must not depend on the bids, or the auction is not truthful."""
    bidders = SizedBidders.of(market, "general-auction")
    coins = general_coins(bidders, cost_unit, cost_step)
    best = bidders.omniscient(deadline)
    highest = float(bidders.values.max())
    spare = best.revenue - (1 + cost_step) * best.cost - 2 * highest - max(highest, cost_unit)
    with_right_guess = spare / (2 * doublings(bidders, float(bidders.sizes.sum()))) - highest
    least = with_right_guess / len(guesses(bidders, cost_unit, cost_step))
    claim = f"[(REV − {1 + cost_step:g}C(S*) − 2h − max(h, {cost_unit:g})) / 2(⌊log X⌋ + 1) − h] / K"
    theorem = "Theorem 7" if cost_step == 1 else "Theorem 7 and footnote 8"
    return fair_outcome(
        "general-auction", bidders, coins, Promise(theorem, claim, least, best), seed, richest, deadline
    )
