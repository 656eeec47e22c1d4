"""Prices close to the optimal ones, from a dual that is smoothed less and less.

Each stage passes over all bids once. Buyers with a clear choice count exactly, and a sample stands
for the others. Nothing here needs to be right: the certificate judges the answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.certificate import sensible_prices
from pricebench.solvers.native.crowd import Crowd
from pricebench.solvers.native.smoothed import Stage

#: μ shrinks by this factor in a stage, which is about as far as Newton's method follows in three steps.
_SHRINK = 4.0
#: A buyer is sampled if her lead is below this many μ, and no price moves further in one stage.
_NEAR = 4.0
_GRID = np.linspace(-1, 1, 17)
#: Enough to shrink μ a billionfold, with as many stages again in which prices catch up.
_STAGES = 30
#: About one buyer for each item is undecided at the optimum. Eight leave room for the estimate's error.
_BUYERS_PER_ITEM = 8
_FEWEST_BUYERS = 600
#: A stage samples this many times the buyers of a working set.
_SAMPLE = 4
#: The stages hold a dense matrix of items × items.
_MOST_ITEMS = 1500
#: Amounts are within this share of the optimum's after the last stage.
_WIDTH = 0.04


@dataclass(frozen=True)
class Estimate:
    """What is known of the optimum, in the market's own units. Amounts may be off by the share `width`.

    The `buyers` with the least leads may be misjudged, and so may all whose lead is below `doubt`.
    `allocation` is the last round's, for a method that can start from it.
    """

    prices: Floats
    produced: Floats
    welfare: float
    width: float
    buyers: int
    doubt: float = 0.0
    allocation: Allocation | None = None


def working_size(market: Market) -> int:
    return max(_BUYERS_PER_ITEM * market.n_items, _FEWEST_BUYERS)


def worth_screening(market: Market) -> bool:
    """Whether the stages cost less than they save."""
    return market.n_buyers > 3 * working_size(market) and market.n_items <= _MOST_ITEMS


def rough_guess(crowd: Crowd) -> Estimate:
    """For a market that is solved whole: each item at the cost of a part of its demand, or a usual bid."""
    market, bids = crowd.market, crowd.bids
    usual = float(bids.values.sum()) / max(len(bids.items), 1) / crowd.lots
    half = market.demand * (market.n_buyers / market.n_bids / 2)
    prices = np.minimum(market.costs.marginal(half), usual)
    return Estimate(prices, np.minimum(market.costs.amount(prices), half), math.inf, 1.0, market.n_buyers)


def estimate(crowd: Crowd, deadline: float) -> Estimate:
    """The estimate for a market of many buyers for each item."""
    market, lots, enough = crowd.market, crowd.lots, working_size(crowd.market)
    mu = _high_value(crowd)
    least = 1e-9 * mu
    prices = sensible_prices(market, np.zeros(market.n_items)) * lots
    drift, stopped = np.zeros(market.n_items), False
    counts: list[int] = []
    for _ in range(_STAGES):
        # The smoothed prices are about linear in μ, so each stage starts where the last two point.
        start = np.maximum(prices + drift / _SHRINK, 0)
        stage, undecided = _stage(crowd, start, mu, _SAMPLE * enough, first=not counts)
        found, demand = stage.solve(start)
        again, stopped = stopped, bool(np.abs(found - start).max() > 0.9 * _NEAR * mu)
        drift = found - prices if counts and not stopped and not again else np.zeros(market.n_items)
        prices = found
        counts.append(undecided)
        few = undecided <= _SHRINK * enough and len(counts) > 3
        # Buyers who tie at the optimum stay undecided however small μ gets.
        tied = len(counts) > 3 and 0.9 * max(counts[-3:]) < undecided < 0.9 * market.n_buyers and not again
        if (not stopped and (few or tied or mu < least)) or clock() > deadline:
            break
        if not stopped:
            mu /= _SHRINK
        elif again:
            mu *= _SHRINK
    prices = sensible_prices(market, (prices + drift / _SHRINK) / lots)
    produced = np.minimum(demand * lots, market.costs.supply)
    # Profit and leads are parts of welfare, and a lower bound is all that a tolerance needs.
    welfare = float(market.costs.conjugate(prices).sum() + (crowd.leads * (crowd.best >= 0)) @ crowd.masses)
    buyers = max(enough, int(undecided / _SHRINK))
    return Estimate(prices, produced, max(welfare, 1e-300), _WIDTH, buyers, mu / 2 if tied else 0.0)


def _high_value(crowd: Crowd) -> float:
    """A value that a tenth of the bids exceed, from a few thousand of them."""
    values = crowd.bids.values
    some = values[:: len(values) // 2000 + 1]
    some = np.sort(some[some > 0])
    return float(some[len(some) * 9 // 10] if some.size else values.max())


def _stage(crowd: Crowd, prices: Floats, mu: float, size: int, *, first: bool) -> tuple[Stage, int]:
    """The stage around these prices with a sample of about this size, and how many buyers are undecided."""
    market, reach = crowd.market, _NEAR * mu
    if first:
        # Hardly anybody has a lead of several high values, so there is no need to look.
        near, settled = np.arange(market.n_buyers), np.zeros(market.n_items)
    else:
        crowd.look(prices)
        undecided = crowd.leads < reach
        near, settled = np.flatnonzero(undecided), crowd.settle(undecided)[1]
    sample = near
    if len(near) > size:
        # One from each run of buyers, at random: a fixed stride could fall in step with the file's order.
        spots = np.arange(size) + np.random.default_rng(0).random(size)
        sample = near[(spots * (len(near) / size)).astype(np.intp)]
    masses = crowd.masses[sample] * (len(near) / max(len(sample), 1))
    grid = np.maximum(prices[:, None] + reach * _GRID, 0)
    supply = np.empty_like(grid)
    for cost, items in market.costs.groups:
        lots = crowd.lots[items, None]
        most = 2 * market.demand[items, None] + lots
        supply[items] = np.minimum(cost.amount(grid[items] / lots, least=True), most) / lots
    rows = crowd.listing(sample, prices, reach, masses=masses).rows
    return Stage(rows, settled, mu, grid, supply), len(near)
