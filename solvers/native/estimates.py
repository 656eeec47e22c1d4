"""Prices close to the optimal ones, by Newton's method on a dual that is smoothed less and less.

A buyer maximises Σ x·surplus − μ/2·Σ x², over her bids and buying nothing. So she mixes the choices within
about μ of her best, and her demand is piecewise linear in the prices. Each stage has one μ, and passes over
all bids once. Buyers with a clear choice count exactly, and a sample stands for the others. Nothing here
needs to be right: the certificate judges the answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock, compiled
from pricebench.solvers.certificate import clipped_prices
from pricebench.solvers.native.factoring import dense_curvature
from pricebench.solvers.native.rows import ChoiceRows
from pricebench.solvers.native.screening import Screening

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
#: A stage samples this many times the buyers of a working set. The first only finds the prices' level, and
#: takes one such set.
_SAMPLE = 4
#: The stages hold a dense matrix of items × items.
_MOST_ITEMS = 1500
#: Amounts are within this share of the optimum's after the last stage.
_WIDTH = 0.04
#: The sample's noise is larger than what further steps would gain.
_NEWTON_STEPS = 4
#: A step below this many μ ends the stage: the next one corrects far more.
_SMALL_STEP = 0.1
#: Each item's demand is taken to move at least as with this share of one unsure buyer.
_LEAST_SLOPE = 0.05
#: Gauss–Seidel sweeps end after so many, or once no price moves by this share of its grid.
_MOST_SWEEPS, _SETTLED = 30, 3e-4


@dataclass(frozen=True)
class OptimumEstimate:
    """What is known of the optimum, in the market's own units. Amounts may be off by the share `width`.

    The `buyers` with the least leads may be misjudged, and so may all whose lead is below `uncertainty`.
    `allocation` is the last round's, for a method that can start from it.
    """

    prices: Floats
    produced: Floats
    welfare: float
    width: float
    buyers: int
    uncertainty: float = 0.0
    allocation: Allocation | None = None


def working_size(market: Market) -> int:
    return max(_BUYERS_PER_ITEM * market.n_items, _FEWEST_BUYERS)


def worth_screening(market: Market) -> bool:
    """Whether the stages cost less than they save."""
    return market.n_buyers > 3 * working_size(market) and market.n_items <= _MOST_ITEMS


def rough_guess(screening: Screening) -> OptimumEstimate:
    """For a market that is solved whole: each item at the cost of a part of its demand, or a usual bid."""
    market, bids = screening.market, screening.bids
    usual = float(bids.values.sum()) / max(len(bids.items), 1) / screening.lots
    half = market.demand * (market.n_buyers / market.n_bids / 2)
    prices = np.minimum(market.costs.marginal(half), usual)
    return OptimumEstimate(
        prices, np.minimum(market.costs.amount(prices), half), math.inf, 1.0, market.n_buyers
    )


def estimate(screening: Screening, deadline: float) -> OptimumEstimate:
    """The estimate for a market of many buyers for each item."""
    market, lots, enough = screening.market, screening.lots, working_size(screening.market)
    mu = _high_value(screening)
    least = 1e-9 * mu
    prices = clipped_prices(market, np.zeros(market.n_items)) * lots
    drift, stopped = np.zeros(market.n_items), False
    counts: list[int] = []
    for _ in range(_STAGES):
        # The smoothed prices are about linear in μ, so each stage starts where the last two point.
        start = np.maximum(prices + drift / _SHRINK, 0)
        stage, undecided = _stage(
            screening, start, mu, _SAMPLE * enough if counts else enough, first=not counts
        )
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
    prices = clipped_prices(market, (prices + drift / _SHRINK) / lots)
    produced = np.minimum(demand * lots, market.costs.supply)
    # Profit and leads are parts of welfare, and a lower bound is all that a tolerance needs.
    welfare = float(
        market.costs.conjugate(prices).sum() + (screening.leads * (screening.best >= 0)) @ screening.masses
    )
    buyers = max(enough, int(undecided / _SHRINK))
    return OptimumEstimate(prices, produced, max(welfare, 1e-300), _WIDTH, buyers, mu / 2 if tied else 0.0)


def _high_value(screening: Screening) -> float:
    """A value that a tenth of the bids exceed, from a few thousand of them."""
    values = screening.bids.values
    some = values[:: len(values) // 2000 + 1]
    some = np.sort(some[some > 0])
    return float(some[len(some) * 9 // 10] if some.size else values.max())


def _stage(
    screening: Screening, prices: Floats, mu: float, size: int, *, first: bool
) -> tuple["_Stage", int]:
    """The stage around these prices with a sample of about this size, and how many buyers are undecided."""
    market, reach = screening.market, _NEAR * mu
    if first:
        # Hardly anybody has a lead of several high values, so there is no need to look.
        near, settled = np.arange(market.n_buyers), np.zeros(market.n_items)
    else:
        screening.rank(prices)
        undecided = screening.leads < reach
        near, settled = np.flatnonzero(undecided), screening.settle(undecided)[1]
    sample = near
    if len(near) > size:
        # One from each run of buyers, at random: a fixed stride could fall in step with the file's order.
        spots = np.arange(size) + np.random.default_rng(0).random(size)
        sample = near[(spots * (len(near) / size)).astype(np.intp)]
    masses = screening.masses[sample] * (len(near) / max(len(sample), 1))
    grid = np.maximum(prices[:, None] + reach * _GRID, 0)
    lots = screening.lots[:, None]
    most = 2 * market.demand[:, None] + lots
    supply = np.minimum(market.costs.amount(grid / lots, least=True), most) / lots
    rows = screening.listing(sample, prices, reach, masses=masses)
    return _Stage(rows, settled, mu, grid, supply), len(near)


@dataclass(frozen=True)
class _Response:
    """The smoothed dual at some prices, and the sample's choices there."""

    dual: float
    demand: Floats
    shares: Floats
    amounts: Floats


@dataclass(frozen=True)
class _Stage:
    """The `sample` stands for the undecided buyers, and the rest want `settled` lots. Prices are for a lot.

    Item j's price stays within `grid[j]`, at whose points `supply[j]` lots are made.
    """

    sample: ChoiceRows
    settled: Floats
    mu: float
    grid: Floats
    supply: Floats

    def solve(self, prices: Floats) -> tuple[Floats, Floats]:
        """Better prices, and the demand at them."""
        here = self._at(prices)
        for _ in range(_NEWTON_STEPS):
            slopes = self._slopes(here)
            step = _clearing_prices(self.grid, self.supply, prices, here.demand, slopes) - prices
            if np.abs(step).max() < _SMALL_STEP * self.mu:
                return prices + step, np.maximum(here.demand - slopes @ step, 0)
            for share in 1, 0.4, 0.1:
                if (trial := self._at(prices + share * step)).dual <= here.dual:
                    prices, here = prices + share * step, trial
                    break
            else:
                break
        return prices, here.demand

    def _at(self, prices: Floats) -> _Response:
        rows, mu = self.sample, self.mu
        amounts, gains = rows.amounts, rows.values
        if rows.parts.size:
            # A clause takes some of an item whose price is within μ/2 of its worth.
            taken = np.clip((rows.part_values - prices[rows.items[rows.parts]]) / mu + 0.5, 0, 1)
            worths = taken * (rows.part_values + mu * (1 - taken) / 2)
            gains = gains + np.bincount(rows.entry_rows[rows.parts], worths, len(gains))
            amounts = amounts.copy()
            amounts[rows.parts] = taken
        gains = gains - rows.price(prices, amounts)
        shares = rows.nearest_shares(gains / mu)
        held = shares * rows.row_masses
        utility = held @ gains - mu / 2 * (held @ shares)
        dual = utility - self.settled @ prices + _profit(self.grid, self.supply, prices)
        return _Response(float(dual), rows.use(held, amounts) + self.settled, shares, amounts)

    def _slopes(self, here: _Response) -> Floats:
        """The matrix by which demand falls with prices."""
        rows = self.sample
        slopes = dense_curvature(rows.weighted((here.shares > 0) * rows.row_masses), here.amounts)
        diagonal = slopes.ravel()[:: rows.n_items + 1]
        # An item that nobody in the sample is unsure of would otherwise jump from end to end.
        diagonal += _LEAST_SLOPE * (rows.masses.mean() if rows.masses.size else 1.0)
        if rows.parts.size:
            unsure = np.zeros(len(here.amounts))
            unsure[rows.parts] = here.amounts[rows.parts] % 1 > 0
            diagonal += rows.use(here.shares * rows.row_masses, unsure)
        return slopes / self.mu


@compiled(fastmath=True, error_model="numpy")
def _clearing_prices(grid: Floats, supply: Floats, prices: Floats, demand: Floats, slopes: Floats) -> Floats:
    """The prices within the grid at which linear demand meets `supply`, by one item at a time."""
    prices, demand = prices.copy(), demand.copy()
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for item in range(len(prices)):
            price, before = grid[item, -1], 0.0
            for k in range(grid.shape[1]):
                excess = demand[item] - slopes[item, item] * (grid[item, k] - prices[item]) - supply[item, k]
                if excess <= 0:
                    back = (grid[item, k] - grid[item, k - 1]) * excess / (excess - before) if k else 0.0
                    price = grid[item, k] - back
                    break
                before = excess
            step, prices[item] = price - prices[item], price
            moved = max(moved, abs(step) / (grid[item, -1] - grid[item, 0] + 1e-300))
            for other in range(len(prices)):
                demand[other] -= slopes[item, other] * step
        if moved < _SETTLED:
            break
    return prices


@compiled(fastmath=True, error_model="numpy")
def _profit(grid: Floats, supply: Floats, prices: Floats) -> float:
    """The area under the supply curves up to these prices: Σ f*, less a constant."""
    area = 0.0
    for item in range(len(prices)):
        for k in range(1, grid.shape[1]):
            width = min(prices[item], grid[item, k]) - grid[item, k - 1]
            if width > 0:
                slope = (supply[item, k] - supply[item, k - 1]) / (grid[item, k] - grid[item, k - 1])
                area += width * (supply[item, k - 1] + slope * width / 2)
    return area
