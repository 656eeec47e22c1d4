"""A seller with at most M fixed prices, or with one price that she draws at random.

The M prices are found by a search. Their upper bound is exact, but the lower is that for any number of prices.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pricebench.formulations.costs import FREE, Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.convex import Bracket
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.random_prices import RandomPrices, prices_of_levels
from pricebench.solvers.ratio.roots import least_passing
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.copies import against_prices
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.settings.fares import KEPT, Booking, booking_limits, least_amount, step_curve
from pricebench.solvers.ratio.shooting import Solution

#: The search for M prices tries so many candidates for each: more in its first pass, over the whole range.
_CANDIDATES = 25
_FIRST_CANDIDATES = 161
#: It ends when the candidates lie within this share of each other, or after so many passes.
_NARROWEST = 1e-7
_MOST_PASSES = 60


class FewPrices(Divisible):
    example: ClassVar[dict[str, Any]] = {"values": (2, 20), "prices": 3}
    flag = "--prices"
    combines_with = ("--integral", "--randomised", "--salvage")
    stepped = True

    def check(self, method: str) -> None:
        if self.setting.randomised:
            raise InputError(
                "--randomised combines with --prices 1 only: pricebench has no optimal rule for more"
            )
        if self.lot is not None:
            raise InputError("--prices combines with --integral only as --prices 1 --randomised")
        if method == "convex":
            raise InputError("the convex program can check M prices but not choose them: use --method both")

    @property
    def description(self) -> str:
        return "one price" if self.setting.prices == 1 else f"at most {self.setting.prices} prices"

    @property
    def note(self) -> str | None:
        return "The lower bound holds for any number of prices." if self.solution.target > 1 else None

    def why_infinite(self) -> str | None:
        unlimited = self.values.high >= self.ceiling
        if self.endless or (self.setting.randomised and unlimited):
            raise InputError(
                f"--prices needs a limit to what is worth making at U: give --supply K, "
                f"or --values with U below {self.ceiling:.7g}"
            )
        if self.singular:
            return self._no_room("so the lowest price")
        if self.setting.prices == 1 and unlimited and self.allowance == 0:
            return (
                f"One price must be {self.ceiling:.7g} to serve any number of buyers, and that turns the "
                "lower values away before any profit. Give --prices 2, --supply K or --beta above 0."
            )
        return None

    def solve(self) -> Solution:
        return self._covered_by_beta() or _best_prices(self, self.setting.prices or 1)

    def forced(self) -> float:
        return Divisible(self.setting).lower

    def buyers_against(self, found: Solution) -> Adversary:
        return against_prices(self, found)

    def _step_prices(self, grid: Floats) -> Floats:
        return np.unique(self.solution.curve.path[:, 1])


class OneRandomPrice(Divisible):
    """This is a supply of 1 at no cost: the amount is the draw, and a price p is worth f*(p)."""

    example: ClassVar[dict[str, Any]] = {"values": (2, 20), "prices": 1, "randomised": True}
    flag, combines_with = FewPrices.flag, FewPrices.combines_with
    description = "the best single price, drawn at random"

    @classmethod
    def applies(cls, setting: RatioSetting) -> bool:
        return setting.prices == 1 and setting.randomised

    @cached_property
    def _in_prices(self) -> FewPrices:
        return FewPrices(self.setting)

    @cached_property
    def cost(self) -> Cost:
        return FREE.with_supply(1)

    @cached_property
    def values(self) -> ValueRange:
        item = self._in_prices
        return ValueRange(*item.cost.conjugate([item.values.low, item.top]).tolist())

    @property
    def trivial(self) -> bool:
        return self._in_prices.trivial

    def why_infinite(self) -> str | None:
        return self._in_prices.why_infinite()

    def rule(self, curve: PriceCurve) -> PriceCurve | RandomPrices:
        return RandomPrices(self._in_prices.solution.curve if self.trivial else curve, self.setting)

    def buyers_against(self, found: Solution) -> Adversary:
        return self._at_prices(super().buyers_against(found))

    def bracket(self, points: int) -> Bracket | None:
        found = super().bracket(points)
        return found and found._replace(adversary=self._at_prices(found.adversary))

    def _at_prices(self, buyers: Adversary) -> Adversary:
        """The stages are found as values of f*, and stand for the prices that have them."""
        values = prices_of_levels(self._in_prices, buyers.values)
        return replace(buyers, values=values, amounts=self._in_prices.cost.amount(values, least=True))


def _best_prices(problem: RatioProblem, count: int) -> Solution:
    """The best rule of at most so many prices.

    Two steps alternate: the ratio of the prices in hand, and a dynamic program that picks, from candidates
    around them, the prices with the most to spare at that ratio. The candidates then close in.
    """
    later = _evenly_spread(problem, count)
    alpha = _ratio_of(problem, later, 2.0, 1.0)
    width = math.log((problem.top - problem.base) / (problem.bottom - problem.base))
    candidates, error = _FIRST_CANDIDATES, 0.0
    for _ in range(_MOST_PASSES if len(later) else 0):
        shifts = np.linspace(-width, width, candidates)
        choices = (problem.base + np.outer(later - problem.base, np.exp(shifts))).clip(
            problem.bottom, problem.top
        )
        if problem.values.high >= problem.ceiling:
            choices[-1] = problem.top
        chosen = _best_choices(problem, choices, alpha)
        better = _ratio_of(problem, chosen, alpha, max(error, _NARROWEST))
        moved = np.abs(np.log((chosen - problem.base) / (later - problem.base))).max()
        error = max(alpha / better - 1, 0.0)
        if better < alpha:
            later, alpha = chosen, better
        # Prices that went to the edge of their candidates may have further to go.
        if moved < 0.9 * width or error < KEPT:
            width /= 4
        candidates = _CANDIDATES
        if width < _NARROWEST:
            break
    prices, (limits, _) = _booked(problem, later, alpha)
    return Solution(alpha, error, step_curve(problem, prices, limits))


def _evenly_spread(problem: RatioProblem, count: int) -> Floats:
    """The prices after the first. Where the marginal cost levels off, the last price is that level."""
    margins = problem.bottom - problem.base, problem.top - problem.base
    if problem.values.high >= problem.ceiling:
        return np.r_[problem.base + np.geomspace(*margins, count)[1:-1], problem.top][: count - 1]
    return np.minimum(problem.base + np.geomspace(*margins, count + 1)[1:-1], problem.top)


def _first_price(problem: RatioProblem, alpha: float) -> float:
    """The highest that is safe before any sale."""
    return max(problem.values.low, problem.price_of_profit(alpha * problem.allowance - problem.endowment))


def _booked(problem: RatioProblem, later: Floats, alpha: float) -> tuple[Floats, Booking]:
    first = _first_price(problem, alpha)
    prices = np.r_[first, np.maximum(later, first)]
    needed = problem.needed(problem.cost.conjugate(np.r_[prices[1:], problem.top]), alpha)
    if problem.values.high >= problem.ceiling and prices[-1] < problem.top:
        return prices, Booking(np.zeros(len(prices)), 1.0)
    return prices, booking_limits(problem, prices, needed)


def _ratio_of(problem: RatioProblem, later: Floats, guess: float, step: float) -> float:
    return least_passing(lambda alpha: _booked(problem, later, alpha)[1].shortfall, guess, step)


def _best_choices(problem: RatioProblem, choices: Floats, alpha: float) -> Floats:
    """One price from each row. Backwards, `latest` is the most that may be sold when each price opens."""
    cost = problem.cost
    first = _first_price(problem, alpha)
    following = np.array([problem.top])
    following_needs = problem.needed(cost.conjugate(following), alpha)
    latest, picks = np.array([math.inf]), []
    for row, prices in reversed(list(enumerate([np.array([first]), *np.maximum(choices, first)]))):
        needs = problem.needed(cost.conjugate(prices), alpha) if row else np.zeros(1)
        closing = np.minimum(latest, cost.amount(prices, least=True)[:, None])
        # What the price would have earned from 0 to where it opens: the more, the later it can open.
        spare = prices[:, None] * closing - cost.value(closing) - (following_needs - needs[:, None])
        spare[(following < prices[:, None]) | (closing < 0)] = -math.inf
        picks.append(spare.argmax(axis=1))
        most = np.take_along_axis(closing, picks[-1][:, None], 1)[:, 0]
        opening = least_amount(cost, prices, spare.max(axis=1), np.zeros(len(prices)), np.maximum(most, 0))
        latest = np.where(spare.max(axis=1) >= 0, opening, -1.0)
        following, following_needs = prices, needs
    chosen, pick = [], 0
    for row, picked in zip(choices, reversed(picks), strict=False):
        pick = picked[pick]
        chosen.append(row[pick])
    return np.maximum.accumulate(chosen)
