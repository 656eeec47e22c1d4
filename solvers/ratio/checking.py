"""The exact ratio of a price curve, from values of f and f* alone: the upper bound of every answer.

Nothing here uses the tiers or the staircase that the curve was built on. A state is an amount that buyers
can drive the item to, and its ratio is the most that the optimum can have there over the least welfare.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import growth_index, ratio_of_scale
from pricebench.solvers.ratio.problem import Problem

#: A curve of few rows is sampled in about so many states.
_LEAST_STATES = 4000
#: The search closes in on so many of the worst states, eightfold in each round.
_PEAKS = 16
_ROUNDS = 6
#: A class that never closes is cut into so many stretches.
_LAST_CLASS = 64
#: A tail is sampled at these multiples of the amount where it starts. Past them its limit stands in.
_ALONG_THE_TAIL = np.exp2(np.arange(1, 60) / 2)


class Bounds(NamedTuple):
    """A rule's exact ratio, and its ratio where the prediction is right, if there is one."""

    ratio: float
    consistency: float | None


def curve_bounds(problem: Problem, curve: PriceCurve) -> Bounds:
    """For a curve whose price never falls."""
    states = _states(problem, curve)
    ratios = _matching_ratios if problem.matching else _ratios
    ratio = _supremum(lambda sold: ratios(problem, curve, sold), states, curve.lot)
    if curve.scale is not None and problem.singular:
        ratio = max(ratio, ratio_of_scale(growth_index(problem.cost, at_zero=True), curve.scale))
    if math.isinf(curve.end):
        ratio = max(ratio, _far_ratio(problem, curve))
    if problem.predicted is None:
        return Bounds(ratio, None)
    return Bounds(ratio, _supremum(lambda sold: _consistencies(problem, curve, sold), states, curve.lot))


def _far_ratio(problem: Problem, curve: PriceCurve) -> float:
    """The limit past all states, for a curve that never stops selling."""
    if scale := curve.tail if len(curve.path) else curve.scale:
        return problem.limit(growth_index(problem.cost), scale)
    if curve.top >= problem.ceiling:
        return 1.0
    value = float(problem.values.least_buyer(curve.top)) if problem.matching else curve.top
    return (value - curve.top) / (value - problem.ceiling) if value > problem.ceiling else math.inf


def forced_by_list(problem: Problem, curve: PriceCurve, last: float) -> float:
    """What no deterministic seller of whole copies can beat, where no value is above `last`.

    Offer her buyers at the list's price for her next copy. If she refuses them all, she has that state's
    ratio. If she never does, she sells all that is worth making at `last`, and more buyers of that value follow.
    """
    reach = float(problem.cost.amount(last, least=True))

    def inverses(sold: Floats) -> Floats:
        offers = np.where(sold >= reach, last, np.minimum(curve(sold), last))
        held = _profits(problem, curve, sold) + problem.allowance
        return held / (problem.cost.conjugate(offers) + problem.stock)

    states = _states(problem, curve)
    states = np.r_[states[states < reach], reach]
    return max(1 / _supremum(inverses, states, curve.lot, least=0.0), 1.0)


def optimum_within_class(problem: Problem, fares: Floats, bought: Floats) -> Floats:
    """The optimum after a crowd at the fare below, and then only so much demand at each of these fares."""
    cost, below = problem.cost, problem.values.turned_away(fares)
    filled = cost.conjugate(below) + (fares - below) * bought
    taken = np.minimum(bought, cost.amount(fares))
    return np.where(bought <= cost.amount(below), filled, fares * taken - cost.value(taken))


def _states(problem: Problem, curve: PriceCurve) -> Floats:
    corners = curve.path[:, 0]
    if math.isfinite(curve.end):
        corners = np.r_[corners, curve.end]
    elif curve.lot is not None and len(corners):
        corners = np.r_[corners, corners[-1] + curve.lot]
    if curve.scale is None or not problem.singular:
        corners = np.r_[0.0, corners]
    if problem.fares is not None and len(curve.path):
        # Within a class, the optimum has a kink where the fare below stops being worth serving.
        kinks = curve.path[:, 0] + problem.cost.amount(problem.values.turned_away(curve.path[:, 1]))
        corners = np.r_[corners, kinks[np.isfinite(kinks)]].clip(0, curve.end)
        if math.isinf(curve.end) and curve.tail is None and (last := corners.max()) > 0:
            corners = np.r_[corners, np.geomspace(last, problem.levels_off(last), _LAST_CLASS)]
    corners = np.unique(corners)
    shares = np.linspace(0, 1, max(_LEAST_STATES // max(len(corners), 1), 2), endpoint=False)
    states = np.r_[(corners[:-1, None] + np.diff(corners)[:, None] * shares).ravel(), corners[-1:]]
    if curve.tail is not None and math.isinf(problem.ceiling):
        far = corners[-1] * _ALONG_THE_TAIL
        states = np.r_[states, far[problem.cost.value(curve.tail * far) < 1e300]]
    return _reachable(states, curve.lot)


def _reachable(amounts: Floats, lot: float | None) -> Floats:
    return np.unique(amounts if lot is None else np.round(amounts / lot) * lot)


def _supremum(
    ratios_at: Callable[[Floats], Floats], states: Floats, lot: float | None, least: float = 1.0
) -> float:
    """The largest ratio in these states and between them, and at least the `least`."""
    ratios = ratios_at(states)
    worst = ratios.max(initial=least)
    peaks = np.argsort(-ratios)[:_PEAKS]
    low, high = states[np.maximum(peaks - 1, 0)], states[np.minimum(peaks + 1, len(states) - 1)]
    for _ in range(_ROUNDS if len(states) > 1 else 0):
        near = np.linspace(low, high, 17, axis=1)
        if lot is not None:
            near = np.round(near / lot) * lot
        ratios = ratios_at(near.ravel()).reshape(near.shape)
        worst = max(worst, ratios.max())
        best, rows = ratios.argmax(axis=1), np.arange(len(near))
        low, high = near[rows, np.maximum(best - 1, 0)], near[rows, np.minimum(best + 1, 16)]
    return float(worst)


@np.errstate(all="ignore")
def _quotients(problem: Problem, optima: Floats, welfares: Floats) -> Floats:
    owed, held = optima + problem.stock, welfares + problem.allowance
    return np.where(held > 0, owed / held, np.where((owed > 0) | (held < 0), np.inf, 0.0))


def _profits(problem: Problem, curve: PriceCurve, sold: Floats) -> Floats:
    return curve.revenue(sold) - problem.cost.value(sold)


def _ratios(problem: Problem, curve: PriceCurve, sold: Floats) -> Floats:
    """The Structural Lemma: buyers paid just the posted prices, and a crowd came just below the last one."""
    prices = curve(sold)
    optima = problem.cost.conjugate(problem.values.turned_away(prices))
    if problem.fares is not None and len(curve.path):
        amounts, heights, _ = curve.path.T
        selling = np.isfinite(prices) & (prices > problem.low)
        opened = amounts[np.minimum(np.searchsorted(heights, prices[selling]), len(amounts) - 1)]
        optima[selling] = optimum_within_class(problem, prices[selling], sold[selling] - opened)
    return _quotients(problem, optima, _profits(problem, curve, sold))


def _consistencies(problem: Problem, curve: PriceCurve, sold: Floats) -> Floats:
    """The states in which a crowd of a predicted value has been turned away."""
    assert problem.predicted is not None
    low, high = problem.predicted
    highest = problem.values.turned_away(np.minimum(curve(sold), np.nextafter(high, math.inf)))
    highest = np.minimum(highest, high)
    ratios = _quotients(problem, problem.cost.conjugate(highest), _profits(problem, curve, sold))
    return np.where((curve(sold) > low) & (highest >= low), ratios, 0.0)


def _matching_ratios(problem: Problem, curve: PriceCurve, sold: Floats) -> Floats:
    """An item's share of the dual over its share of the welfare, with each buyer as poor as she can be."""
    values = problem.values
    revenue = curve.revenue(sold)
    levels = floats(values.fares or [values.low])
    limits = np.r_[0.0, curve.sold_at(levels)]
    limits[1:][levels >= min(curve.top, problem.ceiling)] = curve.end
    last = min(limits[-1], sold.max())
    limits = np.minimum(limits, last)
    valued = np.interp(sold, limits, np.r_[0.0, np.cumsum(levels * np.diff(limits))])
    # Past the last level, a buyer's value is at least the price.
    valued += np.maximum(revenue - curve.revenue(np.array([last])), 0.0)
    duals = valued - revenue + problem.cost.conjugate(np.minimum(curve(sold), values.high))
    return _quotients(problem, duals, valued - problem.cost.value(sold))
