"""Rules that post a few prices, each up to a booking limit: for fare classes, and for at most M prices.

This is the staircase with few stages, so it needs no tiers: each limit is found on the cost itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.solvers.ratio.checking import curve_bounds, forced_by_list
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import Problem
from pricebench.solvers.ratio.roots import least_passing
from pricebench.solvers.ratio.shooting import Solution

#: Newton's method halves its distance even to a double root, so this many steps reach any.
_NEWTON_STEPS = 60
#: A rule whose exact ratio is within this share of its aim keeps it.
_ROUNDING = 1e-11
#: A ratio this share below the least is out of reach, whatever the rounding.
_JUST_BETTER = 1e-9
#: The search for M prices tries so many candidates for each: more in its first pass, over the whole range.
_CANDIDATES = 25
_FIRST_CANDIDATES = 161
#: It ends when the candidates lie within this share of each other, or after so many passes.
_NARROWEST = 1e-7
_MOST_PASSES = 60


class Booking(NamedTuple):
    """The total sold when each price closes. With a `shortfall` above 0, some price could not earn enough."""

    limits: Floats
    shortfall: float


def book(problem: Problem, prices: Floats, needed: Floats, lot: float | None = None) -> Booking:
    """Sell at each price the least that brings the profit up to what is `needed` after it."""
    cost = problem.cost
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
        limit = float(_least_amount(cost, price, needed[k] + forgone, sold, most[k]))
        if lot is not None:
            limit = math.ceil(limit / lot * (1 - 1e-14)) * lot
        revenue += price * (limit - sold)
        limits[k] = sold = limit
    return Booking(limits, shortfall)


@np.errstate(all="ignore")
def _least_amount(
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


def _curve(problem: Problem, prices: Floats, limits: Floats, lot: float | None) -> PriceCurve:
    """The last price stays for as long as it covers the cost."""
    end = float(problem.cost.amount(prices[-1], least=True)) if prices[-1] < problem.ceiling else math.inf
    return PriceCurve.of_steps(problem.cost, prices, np.r_[limits[:-1], end], lot)


def useful_fares(problem: Problem) -> Floats:
    """Those above the first cost, up to the first that is worth serving without limit."""
    fares = floats(problem.fares or ())
    return fares[(fares > problem.base) & (np.r_[-math.inf, fares[:-1]] < problem.ceiling)]


def for_fares(problem: Problem, lot: float | None) -> Solution:
    """The best booking limits. Ball and Queyranne's are the case of no cost."""
    fares = useful_fares(problem)
    optima = np.where(fares < problem.ceiling, problem.cost.conjugate(fares), -math.inf)

    def booking(aim: float) -> Booking:
        return book(problem, fares, problem.needed(optima, problem.ratios(fares, aim)), lot)

    def shortfall_within_classes(aim: float) -> float:
        """A class that stops half full can be worse than a full one, if it pushes the seller up a steep tier."""
        limits, shortfall = booking(aim)
        if shortfall > 0:
            return 1.0
        ratio = curve_bounds(problem, _curve(problem, fares, limits, lot)).ratio
        return min(ratio / (aim if problem.predicted is None else problem.robustness) - 1 - _ROUNDING, 1.0)

    aim = _least_aim(problem, lambda aim: booking(aim).shortfall, 1.0)
    if shortfall_within_classes(aim) > 0:
        aim = _least_aim(problem, shortfall_within_classes, aim)
    return Solution(aim, 0.0, _curve(problem, fares, booking(aim).limits, lot))


def forced_by_fares(problem: Problem, lot: float, aim: float) -> float:
    """What no seller of whole copies can beat: the limits for a slightly better ratio run out of copies."""
    fares = useful_fares(problem)
    fares = fares[fares <= problem.ceiling]
    needed = problem.needed(problem.cost.conjugate(fares), aim * (1 - _JUST_BETTER))
    limits = book(problem, fares, needed, lot).limits
    count = min(int(np.argmax(np.r_[np.diff(limits, prepend=0) < 0, True])) + 1, len(fares))
    return forced_by_list(problem, _curve(problem, fares[:count], limits[:count], lot), fares[count - 1])


def _least_aim(problem: Problem, shortfall: Callable[[float], float], floor: float) -> float:
    most = problem.robustness
    return min(least_passing(lambda aim: shortfall(aim) if aim < most else -1.0, floor, floor=floor), most)


def for_few_prices(problem: Problem, count: int) -> Solution:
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
        if problem.high >= problem.ceiling:
            choices[-1] = problem.top
        chosen = _best_choices(problem, choices, alpha)
        better = _ratio_of(problem, chosen, alpha, max(error, _NARROWEST))
        moved = np.abs(np.log((chosen - problem.base) / (later - problem.base))).max()
        error = max(alpha / better - 1, 0.0)
        if better < alpha:
            later, alpha = chosen, better
        # Prices that went to the edge of their candidates may have further to go.
        if moved < 0.9 * width or error < _ROUNDING:
            width /= 4
        candidates = _CANDIDATES
        if width < _NARROWEST:
            break
    prices, (limits, _) = _booked(problem, later, alpha)
    return Solution(alpha, error, _curve(problem, prices, limits, None))


def _evenly_spread(problem: Problem, count: int) -> Floats:
    """The prices after the first. Where the marginal cost levels off, the last price is that level."""
    steps = count if problem.high >= problem.ceiling else count + 1
    spread = np.geomspace(problem.bottom - problem.base, problem.top - problem.base, steps)
    return (
        np.minimum(problem.base + spread[1:count], problem.top)
        if steps > count
        else np.r_[problem.base + spread[1:-1], problem.top][: count - 1]
    )


def _first_price(problem: Problem, alpha: float) -> float:
    """The highest that is safe before any sale."""
    return max(problem.low, problem.price_of_profit(alpha * problem.allowance - problem.stock))


def _booked(problem: Problem, later: Floats, alpha: float) -> tuple[Floats, Booking]:
    first = _first_price(problem, alpha)
    prices = np.r_[first, np.maximum(later, first)]
    needed = problem.needed(problem.cost.conjugate(np.r_[prices[1:], problem.top]), alpha)
    if problem.high >= problem.ceiling and prices[-1] < problem.top:
        return prices, Booking(np.zeros(len(prices)), 1.0)
    return prices, book(problem, prices, needed)


def _ratio_of(problem: Problem, later: Floats, guess: float, step: float) -> float:
    return least_passing(lambda alpha: _booked(problem, later, alpha)[1].shortfall, guess, step)


def _best_choices(problem: Problem, choices: Floats, alpha: float) -> Floats:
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
        opening = _least_amount(cost, prices, spare.max(axis=1), np.zeros(len(prices)), np.maximum(most, 0))
        latest = np.where(spare.max(axis=1) >= 0, opening, -1.0)
        following, following_needs = prices, needs
    chosen, pick = [], 0
    for row, picked in zip(choices, reversed(picks), strict=False):
        pick = picked[pick]
        chosen.append(row[pick])
    return np.maximum.accumulate(chosen)
