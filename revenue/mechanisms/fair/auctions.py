"""The three auctions of Chung, Ligett, Pruhs and Roth. In their bounds, h is the highest value."""

import math

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.errors import InputError, NotApplicableError
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.bounds.listed.sales import most_within
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.fair.bidders import SizedBidders
from pricebench.revenue.mechanisms.fair.lottery import Coin, FairOutcome, fair_outcome
from pricebench.revenue.model.ties import evened

#: Each guess is an auction to list and check. Doubling needs about 1,000 for the largest floating-point cost.
_MOST_GUESSES = 10_000


def random_price(market: Market, run: MechanismRun) -> FairOutcome:
    """Sell to the 2^i − 1 highest bidders at the next value, for a random i from 1 to ⌊log n⌋.

    Theorem 1, for an unlimited supply. The expected profit is at least (OPT − h) / 2⌊log n⌋.
    """
    bidders = SizedBidders.of(market, run.name)
    bidders.require_free(run.name)
    if not bidders.all_fit:
        raise NotApplicableError("random-price assumes an unlimited supply: use proportional-knapsack")
    coins = random_price_coins(bidders)
    best = bidders.omniscient(run.deadline)
    least = (best.profit - bidders.highest) / (2 * len(coins))
    return fair_outcome(run, bidders, coins, best, "Theorem 1", "(OPT − h) / 2⌊log n⌋", least, constant=True)


def random_price_coins(bidders: SizedBidders) -> list[Coin]:
    values = evened(bidders.values)
    order = np.argsort(-values, kind="stable")
    count = len(values).bit_length() - 1
    served = [2**i - 1 for i in range(1, count + 1)]
    coins = [Coin(1 / count, float(values[order[g]]), order[:g], proportional=False) for g in served]
    return coins or [_no_sale(1.0)]


def proportional_knapsack(market: Market, run: MechanismRun) -> FairOutcome:
    """Line the bidders up by density, and sell to those before a random point at the density found there.

    Theorem 5, for a supply S. The expected profit is at least (OPT − 2h) / 2(⌊log S⌋ + 1) − h.
    Ties go by position, and the line keeps every bidder, which truthfulness needs.
    """
    bidders = SizedBidders.of(market, run.name)
    bidders.require_free(run.name)
    coins = knapsack_coins(bidders, bidders.most)
    best = bidders.omniscient(run.deadline)
    least = (best.profit - 2 * bidders.highest) / (2 * len(coins)) - bidders.highest
    return fair_outcome(run, bidders, coins, best, "Theorem 5", "(OPT − 2h) / 2(⌊log S⌋ + 1) − h", least)


def knapsack_coins(
    bidders: SizedBidders, supply: float, reserve: float = 0.0, chance: float = 1.0
) -> list[Coin]:
    """Nobody pays less than the `reserve` for a unit."""
    order = bidders.by_density
    count = _doublings(bidders, supply)
    filled = bidders.sizes[order].cumsum() / bidders.unit
    points = 2.0 ** np.arange(count) - 1
    pivots = np.searchsorted(filled, points * (1 + TIE), side="right").clip(max=len(order) - 1)
    coins = []
    for pivot in pivots.tolist():
        rate = max(float(bidders.densities[order[pivot]]), reserve)
        coins.append(Coin(chance / count, rate, bidders.at_least(order[:pivot], reserve)))
    return coins or [_no_sale(chance)]


def general_auction(
    market: Market, run: MechanismRun, *, cost_unit: float = 1.0, cost_step: float = 1.0
) -> FairOutcome:
    """Guess the optimum's production cost, and run the knapsack auction on the supply that it buys.

    Theorem 7 and footnote 8, for any convex cost C. As printed the auction can lose money; here the average
    cost C(S)/S is a reserve price. With K guesses that rise from u by factors of 1 + ε, the expected profit
    is at least [(REV − (1 + ε)C(S*) − 2h − max(h, u)) / 2(⌊log X⌋ + 1) − h] / K.
    The `cost_unit` u and the `cost_step` ε must not depend on the bids, or the auction is not truthful.
    """
    bidders = SizedBidders.of(market, run.name)
    supplies = guessed_supplies(bidders, cost_unit, cost_step)
    best = bidders.omniscient(run.deadline)
    highest = bidders.highest
    spare = best.revenue - (1 + cost_step) * best.cost - 2 * highest - max(highest, cost_unit)
    with_right_guess = spare / (2 * _doublings(bidders, float(bidders.sizes.sum()))) - highest
    least = with_right_guess / len(supplies)
    claim = f"[(REV − {1 + cost_step:g}C(S*) − 2h − max(h, {cost_unit:g})) / 2(⌊log X⌋ + 1) − h] / K"
    theorem = "Theorem 7" if cost_step == 1 else "Theorem 7 and footnote 8"
    return fair_outcome(run, bidders, general_coins(bidders, supplies), best, theorem, claim, least)


def guessed_supplies(bidders: SizedBidders, cost_unit: float, cost_step: float) -> list[float]:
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
    return most_within(bidders.cost, budgets, np.full(len(budgets), bidders.most)).tolist()


def general_coins(bidders: SizedBidders, supplies: list[float]) -> list[Coin]:
    coins = []
    for supply in supplies:
        average_cost = float(bidders.cost.value(supply)) / (supply or 1)
        coins += knapsack_coins(bidders, supply, average_cost, 1 / len(supplies))
    return coins


def _doublings(bidders: SizedBidders, supply: float) -> int:
    """⌊log S⌋ + 1, with the smallest size as the unit; 0 if not even that fits."""
    if not supply:
        return 0
    return max(math.floor(math.log2(supply / bidders.unit * (1 + TIE))) + 1, 0)


def _no_sale(chance: float) -> Coin:
    return Coin(chance, np.inf, np.empty(0, int))
