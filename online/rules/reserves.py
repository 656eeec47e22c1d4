"""The least profit with which the seller of one item can still keep a ratio α, after each amount sold.

Let cap(π) be the highest price p with f*(p) ≤ α·(π + β). A seller who never posts more than that keeps α.
The reserve R(y) is the profit from which selling on at the cap reaches f*(U)/α − β before the supply or
the margin runs out. It is found backwards from the end, which is stable. docs/guard.md has the proof.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.solvers.ratio.problem import highest_marginal

#: Up to twice this many copies each have a reserve of their own. More are taken in blocks, so many evenly
#: and so many geometrically spaced, each at the cost of its last unit. That raises α by about 0.3%.
_BLOCKS = 4096
#: Where more than _ENDLESS is worth making at U, the plan ends at _HORIZON, near the last copy floats can count.
_ENDLESS, _HORIZON = 1e30, 1e15
#: The first block of a divisible item is so small that f* at its cost is this share of β.
_NEGLIGIBLE = 1e-3
#: The least α is found to this share, and then raised by ten times as much, to be on the safe side.
_PRECISION = 1e-11
#: The cap and the reserve keep this share in hand, so that rounding cannot take a run past α.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Blocks:
    """The amounts up to the last that is worth making, cut at `edges`, with the highest cost rate in each.

    `optima` is f* at the `prices`, which are those rates and the highest price that can matter.
    Between them f* is taken as linear, which is exact for whole copies and otherwise errs on the safe side.
    """

    edges: Floats
    rates: Floats
    prices: Floats
    optima: Floats

    def targets(self, alpha: float) -> Floats:
        """α·(R + β) at each edge: f* of the cap that the seller must have reached there."""
        prices, optima = self.prices.tolist(), self.optima.tolist()
        targets, node = [optima[-1]], len(prices) - 1
        for width, rate in zip(np.diff(self.edges)[::-1].tolist(), self.rates[::-1].tolist(), strict=True):
            # The cap p at the block's start solves f*(p) + α·width·(p − rate) = the next target.
            gain = alpha * width
            while prices[node] > rate and optima[node] + gain * (prices[node] - rate) > targets[-1]:
                node -= 1
            target = optima[node]
            short = targets[-1] - target - gain * (prices[node] - rate)
            if short > 0 and node + 1 < len(prices):
                slope = (optima[node + 1] - optima[node]) / (prices[node + 1] - prices[node])
                target += short * slope / (slope + gain)
            targets.append(target)
        return floats(targets[::-1])

    def best_alpha(self, beta: float) -> float:
        """The least α whose first reserve is not above 0."""
        from scipy.optimize import brentq

        def shortfall(log_alpha: float) -> float:
            alpha = math.exp(log_alpha)
            return float(self.targets(alpha)[0]) / alpha - beta

        if shortfall(0) <= 0:
            return 1.0
        enough = math.log(2 * self.optima[-1] / beta)
        return math.exp(brentq(shortfall, 0, enough, xtol=_PRECISION) + 10 * _PRECISION)


@dataclass(frozen=True, eq=False)
class Reserves:
    """The plan that keeps `alpha` at `beta` for an item of this `cost`."""

    cost: Cost
    blocks: Blocks
    alpha: float
    beta: float

    @cached_property
    def _targets(self) -> Floats:
        return self.blocks.targets(self.alpha)

    def reserve(self, sold: Floats) -> Floats:
        needed = np.interp(sold, self.blocks.edges, self._targets) * (1 + _ROUNDING)
        return needed / self.alpha - self.beta

    def cap(self, profit: Floats) -> Floats:
        affordable = self.alpha * (profit + self.beta) * (1 - _ROUNDING)
        return np.interp(affordable, self.blocks.optima, self.blocks.prices)

    def limits(self, sold: Floats, revenue: Floats, amounts: Floats) -> tuple[Floats, Floats]:
        """The least and the most that may be charged for these further amounts."""
        spent, after = self.cost.value([sold, sold + amounts])
        profit = revenue - spent
        least = after - spent + np.maximum(self.reserve(sold + amounts) - profit, 0)
        return least, np.maximum(self.cap(profit) * amounts, least)

    def ratio(self, ahead: float, beta: float) -> float:
        """The ratio at a `beta` no less than the plan's, where a bid can face the price so far `ahead`."""
        faced, profits = self._corners(ahead)
        return float(np.max(faced[faced > 0] / (profits[faced > 0] + beta), initial=self.alpha))

    def loss(self, ahead: float) -> float:
        """The β at which α still holds, where a bid can face the price so far `ahead`."""
        faced, profits = self._corners(ahead)
        return float(np.max(faced / self.alpha - profits, initial=self.beta))

    def _corners(self, ahead: float) -> tuple[Floats, Floats]:
        """The most f* at a price that a bid can face, and the least profit, wherever either one bends."""
        edges = self.blocks.edges
        break_even = np.interp(0, self.reserve(edges), edges)
        sold = np.r_[edges, edges - ahead, break_even].clip(min=0)
        return np.interp(sold + ahead, edges, self._targets), np.maximum(self.reserve(sold), 0)


@lru_cache(maxsize=1024)
def reserves_for(setting: ItemSetting, slack: float) -> Reserves:
    """The plan for `slack` times the best ratio, at the setting's β or the small default."""
    high = setting.required_values("the guard").high
    beta = setting.default_beta() if setting.beta is None else setting.beta
    blocks = _blocks(setting, high, beta)
    if beta == 0 and blocks.optima[-1] > 0:
        if setting.beta is not None:
            raise NotApplicableError("the guard needs a β above 0: leave out --beta, or give a larger one")
        beta = _NEGLIGIBLE * float(blocks.optima[-1])
    best = blocks.best_alpha(beta) if beta else 1.0
    return Reserves(setting.paid, blocks, slack * best, beta)


def _blocks(setting: ItemSetting, high: float, beta: float) -> Blocks:
    cost, lot = setting.paid, setting.lot
    top = min(high, highest_marginal(cost))
    last = float(cost.amount(top, least=True))
    if last > _ENDLESS:
        last = _HORIZON * (lot or 1)
        top = float(cost.marginal(last, left=True))
    if last == 0:
        edges = np.zeros(1)
    elif lot is None:
        edges = _divisible_edges(cost, last, beta)
    else:
        edges = lot * _whole_edges(round(last / lot))
    rates = cost.marginal(edges[1:], left=True) if lot is None else setting.rate(edges[1:] - lot)
    rates = np.maximum.accumulate(np.minimum(rates, top))
    prices = np.unique(np.r_[rates, top])
    return Blocks(edges, rates, prices, np.maximum.accumulate(cost.conjugate(prices)))


def _whole_edges(copies: int) -> Floats:
    if copies <= 2 * _BLOCKS:
        return np.arange(copies + 1.0)
    return np.unique(np.r_[np.linspace(0, copies, _BLOCKS), np.geomspace(1, copies, _BLOCKS)].round())


def _divisible_edges(cost: Cost, last: float, beta: float) -> Floats:
    trial = last / _BLOCKS * np.logspace(0, -30, 31)
    negligible = cost.conjugate(cost.marginal(trial)) <= _NEGLIGIBLE * beta
    first = trial[np.argmax(negligible)] if negligible.any() else trial[-1]
    return np.unique(np.r_[np.linspace(0, last, _BLOCKS), np.geomspace(first, last, _BLOCKS)])
