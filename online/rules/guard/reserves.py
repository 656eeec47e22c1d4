"""The least profit with which the seller of one item can still keep a ratio α, after each amount sold.

With the profit π and a supply that is worth E unsold, her *budget* is α·(π + E + β) − E. The *cap* is the highest
price that turns away only values v with f*(v) within the budget. A seller who never posts more keeps α.
The *reserve* is the budget from which selling on at the cap reaches f*(U) before the supply or the margin
runs out. It is found backwards from the end, which is stable. docs/guard.md has the proof.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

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
#: The first block of a divisible item is so small that f* at its cost is this share of β + f*(L).
_NEGLIGIBLE = 1e-3
#: A marginal cost this close below its supremum, as a share of it, can still be told from it.
_NEAR = 1e-10
#: The least α is found to this share, and then raised by ten times as much, to be on the safe side.
_PRECISION = 1e-11
#: The prices keep this share of α in hand, so that rounding cannot take a run past it.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Blocks:
    """The amounts up to the last that is worth making, cut at `edges`, with the highest cost rate in each.

    The cap is straight between the points (`budgets`, `caps`), which is exact for whole copies and otherwise
    errs on the safe side. It is flat below L, and a staircase for fares. Past the `horizon` nothing is planned.
    """

    setting: ItemSetting
    edges: Floats
    rates: Floats
    budgets: Floats
    caps: Floats
    horizon: float

    def budget(self, alpha: float, profit: float) -> float:
        return alpha * (profit + self.setting.endowment) - self.setting.endowment

    def reserves(self, alpha: float, beta: float) -> Floats:
        """The least budget at each edge."""
        budgets, caps = self.budgets.tolist(), self.caps.tolist()
        blocks = np.column_stack([alpha * np.diff(self.edges), self.rates, self._within_fares(alpha, beta)])
        reserves, node = [budgets[-1]], len(caps) - 1
        for gain, rate, least in blocks[::-1].tolist():
            # The reserve r at the block's start solves r + gain·(cap(r) − rate) = the next one.
            while (
                node and caps[node - 1] >= rate and budgets[node] + gain * (caps[node] - rate) > reserves[-1]
            ):
                node -= 1
            reserve = budgets[node]
            short = reserves[-1] - reserve - gain * (caps[node] - rate)
            if short > 0 and node + 1 < len(caps):
                width = budgets[node + 1] - reserve
                reserve += short * (width / (width + gain * (caps[node + 1] - caps[node]) or 1.0))
            reserves.append(max(reserve, least))
        return floats(reserves[::-1])

    def best_alpha(self, beta: float) -> float:
        """The least α whose first reserve is within the first budget. It may be infinite where β = 0."""
        from scipy.optimize import brentq

        def shortfall(log_alpha: float) -> float:
            alpha = math.exp(log_alpha)
            # With fares it can be 0 for many α, of which the least is wanted.
            return float(self.reserves(alpha, beta)[0] - self.budget(alpha, beta)) / alpha or -math.ulp(0)

        if shortfall(0) <= 0:
            return 1.0
        first_profit = self.edges[1] * (np.interp(0, self.budgets, self.caps) - self.rates[0])
        in_hand = max(beta + self.setting.endowment, first_profit)
        if in_hand == 0:
            return math.inf
        enough = math.log(2 * (self.budgets[-1] + self.setting.endowment) / in_hand)
        return math.exp(brentq(shortfall, 0, enough, xtol=_PRECISION) + 10 * _PRECISION)

    def _within_fares(self, alpha: float, beta: float) -> Floats:
        """For each block, the budget that covers a stream which stops while a fare is still open.

        A sale at the fare v adds at most v − u to the optimum, where u is the fare below. Where that is more than
        it adds to the budget, the reserve must cover the optimum with as many such sales as there can have been.
        """
        paid, starts = self.setting.paid, self.edges[:-1]
        least = np.full(len(starts), -np.inf)
        lasts = self.edges[1:] - (self.setting.lot or 0)
        rates = paid.marginal(lasts, left=True)
        opened, budget = 0.0, self.budget(alpha, beta)
        for below, fare in pairwise(_fares(self.setting, self.caps[-1])):
            if budget < paid.conjugate(below):
                opened, budget = self._opening(alpha, opened, budget, below)
            thin = (alpha * (fare - rates) < fare - below) & (starts <= paid.amount(fare)) & (lasts > opened)
            dear = np.minimum(lasts[thin] - opened, paid.amount(fare))
            served = np.maximum(dear, paid.amount(below, least=True))
            optima = (fare - below) * dear + below * served - paid.value(served)
            least[thin] = np.maximum(least[thin], optima)
        return least

    def _opening(self, alpha: float, sold: float, budget: float, fare: float) -> tuple[float, float]:
        """The least that is sold before sales at this fare have earned the next, and the most budget by then."""
        paid = self.setting.paid
        gains = fare * (self.edges - sold) - (paid.value(self.edges) - paid.value(sold))
        budgets = budget + alpha * gains
        reached = (self.edges > sold) & (budgets >= paid.conjugate(fare))
        if not reached.any():
            return sold, float(budgets.max())
        edge = int(np.argmax(reached))
        return max(float(self.edges[edge - 1]) + (self.setting.lot or 0), sold), float(budgets[edge])


@dataclass(frozen=True, eq=False)
class Reserves:
    """The plan that keeps `alpha` at `beta`."""

    blocks: Blocks
    alpha: float
    beta: float

    @property
    def target(self) -> float:
        """The α that the prices are set for."""
        return self.alpha * (1 - _ROUNDING)

    @cached_property
    def at_edges(self) -> Floats:
        return self.blocks.reserves(self.target, self.beta)

    @property
    def first_budget(self) -> float:
        return self.blocks.budget(self.target, self.beta)

    def ratio(self, ahead: float, beta: float) -> float:
        """The ratio for any buyers at a `beta` no less than the plan's, where a bid can face a price `ahead`."""
        optima, profits = self._corners(ahead)
        with np.errstate(divide="ignore"):
            return float(np.max(optima[optima > 0] / (profits[optima > 0] + beta), initial=self.alpha))

    def loss(self, ahead: float) -> float:
        """The β at which α holds for any buyers, where a bid can face the price so far `ahead`."""
        optima, profits = self._corners(ahead)
        return float(np.max(optima / self.alpha - profits, initial=self.beta))

    def _corners(self, ahead: float) -> tuple[Floats, Floats]:
        """f* at the highest price that a bid can face, and the least profit, wherever either one bends."""
        blocks, edges = self.blocks, self.blocks.edges
        break_even = np.interp(self.first_budget, self.at_edges, edges)
        sold = np.r_[edges, edges - ahead, break_even]
        faced = np.r_[edges + ahead, edges, break_even + ahead]
        budgets = np.r_[np.interp(sold, edges, self.at_edges), blocks.budgets].clip(min=self.first_budget)
        needed = np.r_[np.interp(faced, edges, self.at_edges), blocks.budgets].clip(min=self.first_budget)
        optima = np.interp(needed, blocks.budgets, _optima(blocks.setting, blocks.caps))
        endowment = blocks.setting.endowment
        return optima + endowment, (budgets - self.first_budget) / self.target + endowment


@lru_cache(maxsize=1024)
def reserves_for(setting: ItemSetting, slack: float) -> Reserves:
    """The plan for `slack` times the best ratio, at the β that `optimal` takes."""
    for beta in setting.betas():
        blocks = _blocks(setting, beta)
        if math.isfinite(best := blocks.best_alpha(beta)):
            return Reserves(blocks, slack * best, beta)
    if setting.beta is not None:
        raise NotApplicableError("the guard needs a β above 0 here: leave out --beta, or give a larger one")
    beta = _NEGLIGIBLE * float(blocks.budgets[-1])
    return Reserves(blocks, slack * blocks.best_alpha(beta), beta)


def _blocks(setting: ItemSetting, beta: float) -> Blocks:
    cost, lot, values = setting.paid, setting.lot, setting.required_values("the guard")
    top, horizon = min(values.high, highest_marginal(cost)), math.inf
    last = float(cost.amount(top, least=True))
    if last > _ENDLESS or _is_never_reached(cost, top):
        last = horizon = min(last, _HORIZON * (lot or 1))
        top = float(cost.marginal(last, left=True))
    low = min(values.low, top)
    if last == 0:
        edges = np.zeros(1)
    elif lot is None:
        edges = _divisible_edges(setting, last, beta + float(cost.conjugate(low)))
    else:
        edges = lot * _whole_edges(round(last / lot))
    rates = cost.marginal(edges[1:], left=True) if lot is None else setting.rate(edges[1:] - lot)
    rates = np.maximum.accumulate(np.minimum(rates, top))
    prices = np.unique(_fares(setting, top) or np.r_[low, rates[rates > low], top])
    # Each price is the cap from the budget that covers those whom it turns away, to that which covers its own.
    covered = np.column_stack([values.turned_away(prices), prices]).ravel()
    budgets = _optima(setting, covered)
    return Blocks(setting, edges, rates, np.r_[-budgets[-1], budgets], np.r_[low, prices.repeat(2)], horizon)


def _is_never_reached(cost: Cost, top: float) -> bool:
    """Whether f′ nears sup f′ so slowly that f* is infinite there, and only rounding makes it finite."""
    if not 0 < top == highest_marginal(cost):
        return False
    return bool(_NEAR * top * cost.amount((1 - _NEAR) * top) > _NEGLIGIBLE * cost.conjugate(top))


def _optima(setting: ItemSetting, prices: Floats) -> Floats:
    return np.maximum.accumulate(setting.paid.conjugate(prices))


def _fares(setting: ItemSetting, top: float) -> list[float]:
    """None is above the `top`, as no price is."""
    return sorted({min(fare, top) for fare in setting.required_values("the guard").fares or ()})


def _whole_edges(copies: int) -> Floats:
    if copies <= 2 * _BLOCKS:
        return np.arange(copies + 1.0)
    return np.unique(np.r_[np.linspace(0, copies, _BLOCKS), np.geomspace(1, copies, _BLOCKS)].round())


def _divisible_edges(setting: ItemSetting, last: float, scale: float) -> Floats:
    trial = last / _BLOCKS * np.logspace(0, -30, 31)
    negligible = setting.cost.conjugate(setting.cost.marginal(trial)) <= _NEGLIGIBLE * scale
    first = trial[np.argmax(negligible)] if negligible.any() else trial[-1]
    return np.unique(np.r_[np.linspace(0, last, _BLOCKS), np.geomspace(first, last, _BLOCKS)])
