"""Fare classes: only the listed values occur, and each fare stays open up to a booking limit.

This is the staircase with one stage for each fare, so it needs no tiers: each limit is found on the cost itself.
Ball and Queyranne's limits are the case of no cost. With a cost, a class that stops half full can be worse than
a full one, if it pushes the seller up a steep tier.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.solvers.ratio import adversary
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.checking import state_grid
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.setting import FARES
from pricebench.solvers.ratio.settings.copies import forced_by_list, with_random_prices
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.shooting import Solution, least_target

#: Newton's method halves its distance even to a double root, so this many steps reach any.
_NEWTON_STEPS = 60
#: A rule whose exact ratio is within this share of its target keeps it.
KEPT = 1e-11
#: A ratio this share below the least is out of reach, whatever the rounding.
_JUST_BETTER = 1e-9
#: A class that never closes is cut into so many stretches.
_LAST_CLASS = 64
#: The shares of a class's room at which the stream may stop: evenly spaced, and close to 0.
_PART_FILLED = np.r_[np.linspace(0, 1, 2000)[1:], np.geomspace(1e-8, 1, 2000)]


class Booking(NamedTuple):
    """The total sold when each price closes. With a `shortfall` above 0, some price could not earn enough."""

    limits: Floats
    shortfall: float


def booking_limits(problem: RatioProblem, prices: Floats, needed: Floats) -> Booking:
    """Sell at each price the least that brings the profit up to what is `needed` after it."""
    cost, lot = problem.cost, problem.lot
    most, best = cost.amount(prices, least=True), cost.conjugate(prices)
    limits = np.zeros(len(prices))
    sold, revenue, shortfall = 0.0, 0.0, -1.0
    for k, price in enumerate(prices.tolist()):
        # Had every unit so far been sold at this price, the seller would have so much more.
        forgone = price * sold - revenue
        if math.isfinite(best[k]):
            shortfall = max(shortfall, (needed[k] + forgone - best[k]) / best[k])
        if shortfall > 0:
            break
        limit = float(least_amount(cost, price, needed[k] + forgone, sold, most[k]))
        if lot is not None:
            limit = math.ceil(limit / lot * (1 - 1e-14)) * lot
        revenue += price * (limit - sold)
        limits[k] = sold = limit
    return Booking(limits, shortfall)


def least_amount(
    cost: Cost, price: ArrayLike, profit: ArrayLike, start: ArrayLike, most: ArrayLike
) -> Floats:
    """The least y from `start` on with price·y − f(y) ≥ profit, or `most`.

    Newton's method rises to the root of a concave function without passing it.
    """
    price, amount = floats(price), floats(start)
    for _ in range(_NEWTON_STEPS):
        short = floats(profit) - (price * amount - cost.value(amount))
        margin = price - cost.marginal(amount)
        step = np.where((short > 0) & (margin > 0), short / margin, 0.0)
        amount, before = np.minimum(amount + step, most), amount
        if (amount - before <= 1e-14 * amount).all():
            break
    return amount


def step_curve(problem: RatioProblem, prices: Floats, limits: Floats) -> PriceCurve:
    """The last price stays for as long as it covers the cost."""
    end = float(problem.cost.amount(prices[-1], least=True)) if prices[-1] < problem.ceiling else math.inf
    return PriceCurve.of_steps(problem.cost, prices, np.r_[limits[:-1], end], problem.lot)


class FareClasses(Divisible):
    example: ClassVar[dict[str, Any]] = {"values": {2, 5, 20}}
    flag = FARES
    stepped = True
    endless = False

    @cached_property
    def fares(self) -> Floats:
        """Those above the first cost, up to the first that is worth serving without limit."""
        fares = floats(self.values.fares or ())
        return fares[(fares > self.base) & (np.r_[-math.inf, fares[:-1]] < self.ceiling)]

    @property
    def first_price(self) -> float:
        return float(self.fares[0]) if len(self.fares) else super().first_price

    @property
    def trivial(self) -> bool:
        return len(self.fares) <= 1

    def grid(self, count: int) -> Floats:
        return self.fares

    def solve(self) -> Solution:
        fares = self.fares
        optima = np.where(fares < self.ceiling, self.cost.conjugate(fares), -math.inf)

        def booking(target: float) -> Booking:
            return booking_limits(self, fares, self.needed(optima, self.ratios(fares, target)))

        def shortfall_within_classes(target: float) -> float:
            limits, shortfall = booking(target)
            if shortfall > 0:
                return 1.0
            promised = self.setting.robustness or target
            return min(self.upper(step_curve(self, fares, limits)).ratio / promised - 1 - KEPT, 1.0)

        target = least_target(self, lambda target: booking(target).shortfall)
        if shortfall_within_classes(target) > 0:
            target = least_target(self, shortfall_within_classes, target, floor=target)
        return Solution(target, 0.0, step_curve(self, fares, booking(target).limits))

    def _states(self, curve: PriceCurve) -> Floats:
        """Within a class, the optimum has a kink where the fare below stops being worth serving."""
        kinks = curve.path[:, 0] + self.cost.amount(self.values.turned_away(curve.path[:, 1]))
        kinks = kinks[np.isfinite(kinks)].clip(0, curve.end)
        if math.isinf(curve.end) and (last := kinks.max(initial=0)) > 0:
            kinks = np.r_[kinks, np.geomspace(last, self._levels_off(last), _LAST_CLASS)]
        return state_grid(self, curve, kinks)

    def _levels_off(self, past: float) -> float:
        """An amount, above this one, from which f′ is all but constant or more sales hardly move a ratio."""
        return past + min(float(self.cost.amount(self.ceiling * (1 - 1e-6))), 1e6 * past)

    def _optima(self, curve: PriceCurve, sold: Floats) -> Floats:
        optima, prices = super()._optima(curve, sold), curve(sold)
        amounts, heights, _ = curve.path.T
        selling = np.isfinite(prices) & (prices > self.values.low)
        opened = amounts[np.minimum(np.searchsorted(heights, prices[selling]), len(amounts) - 1)]
        optima[selling] = self._optima_within_class(prices[selling], sold[selling] - opened)
        return optima

    def _optima_within_class(self, fares: Floats, bought: Floats) -> Floats:
        """The optimum after many buyers at the fare below, and then only so much demand at each of these."""
        cost, below = self.cost, self.values.turned_away(fares)
        filled = cost.conjugate(below) + (fares - below) * bought
        taken = np.minimum(bought, cost.amount(fares))
        return np.where(bought <= cost.amount(below), filled, fares * taken - cost.value(taken))

    def forced(self) -> float:
        if self.lot is None:
            assert self.adversary is not None
            return self.adversary.bound
        # The limits for a slightly better ratio run out of copies in some class.
        fares = self.fares[self.fares <= self.ceiling]
        needed = self.needed(self.cost.conjugate(fares), self.solution.target * (1 - _JUST_BETTER))
        limits = booking_limits(self, fares, needed).limits
        count = int(np.argmax(np.r_[np.diff(limits[:-1], prepend=0) < 0, True])) + 1
        forced = forced_by_list(self, step_curve(self, fares[:count], limits[:count]), fares[count - 1])
        return max(forced, replace(self, setting=with_random_prices(self.setting)).lower)

    def buyers_against(self, found: Solution) -> Adversary:
        if self.lot is not None:
            return adversary.against_list(self, self.fares, found.target)
        sold = np.r_[found.curve.sold_at(self.fares[:-1]), found.curve.end]
        full = adversary.indifferent(self, self.fares, sold, found.target)
        if full.bound >= found.target * (1 - adversary.CLOSE) or self.setting.predicted is not None:
            return full
        selling = np.diff(sold, prepend=0) > 0
        ends = (np.flatnonzero(selling[1:] & selling[:-1]) + 1).tolist()
        return adversary.strongest([full, *filter(None, (self._part_filled(sold, last) for last in ends))])

    def _part_filled(self, sold: Floats, last: int) -> Adversary | None:
        """The staircase that ends in this class, with the demand that hurts these booking limits most.

        The last stage is short, so its units are scarce: each counts at the marginal cost that it brings the
        seller to, and the rest of its fare is granted to the mechanism outright.
        """
        cost, fare = self.cost, self.fares[last]
        selling = np.diff(sold[:last], prepend=0) > 0
        values, before = self.fares[:last][selling], sold[:last][selling]
        below = float(cost.amount(values[-1]))
        room = min(float(cost.amount(fare)), sold[last]) - before[-1]
        room = room if math.isfinite(room) else self._levels_off(below)
        bought = np.r_[room * _PART_FILLED, min(below, room)]
        profits = values @ np.diff(before, prepend=0) + fare * bought - cost.value(before[-1] + bought)
        optima = self._optima_within_class(np.full(len(bought), fare), bought) + self.endowment
        worst = int(np.argmax(optima / (profits + self.allowance)))
        scarce = min(float(cost.marginal(before[-1] + bought[worst], left=True)), fare)
        if scarce <= values[-1]:
            return None
        counted = np.r_[values, scarce]
        weights = adversary.chances(counted, np.minimum(cost.marginal(before, left=True), values))[1]
        best = weights @ cost.conjugate(adversary.virtual_values(counted, weights))
        best += weights[-1] * (fare - scarce) * bought[worst]
        owed = weights @ np.r_[cost.conjugate(values) + self.endowment, optima[worst]]
        amounts = np.r_[cost.amount(values, least=True), bought[worst]]
        return Adversary(np.r_[values, fare], amounts, weights, float(owed / (best + self.allowance)))
