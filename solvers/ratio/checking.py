"""The exact ratio of a price curve, from values of f and f* alone: the upper bound of every answer.

Nothing here uses the tiers or the stages that the curve was built on. A state is an amount that buyers
can drive the item to, and its ratio is the most that the optimum can have there over the least welfare.
`certify` has a second evaluator, in online/guarantees. The two stay apart so that each checks the other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import growth_index, ratio_of_scale
from pricebench.solvers.ratio.problem import RatioProblem

#: A curve of few rows is sampled in about so many states.
_LEAST_STATES = 4000
#: The search closes in on so many of the worst states, eightfold in each round.
_PEAKS = 16
_ROUNDS = 6
#: A tail is sampled at these multiples of the amount where it starts. Past them its limit stands in.
_ALONG_THE_TAIL = np.exp2(np.arange(1, 60) / 2)


class UpperBounds(NamedTuple):
    """A rule's exact ratio, and its ratio where the prediction is right, if there is one."""

    ratio: float
    consistency: float | None = None


def state_grid(problem: RatioProblem, curve: PriceCurve, kinks: Floats) -> Floats:
    """The curve's corners, these `kinks` of its ratio, and amounts between them."""
    corners = np.r_[curve.path[:, 0], kinks]
    if math.isfinite(curve.end):
        corners = np.r_[corners, curve.end]
    elif curve.lot is not None and len(corners):
        corners = np.r_[corners, corners.max() + curve.lot]
    if curve.scale is None or not problem.singular:
        corners = np.r_[0.0, corners]
    corners = np.unique(corners)
    shares = np.linspace(0, 1, max(_LEAST_STATES // max(len(corners), 1), 2), endpoint=False)
    states = np.r_[(corners[:-1, None] + np.diff(corners)[:, None] * shares).ravel(), corners[-1:]]
    if curve.tail is not None and math.isinf(problem.ceiling):
        far = corners[-1] * _ALONG_THE_TAIL
        states = np.r_[states, far[problem.cost.value(curve.tail * far) < 1e300]]
    return np.unique(_reachable(states, curve.lot))


def _reachable(amounts: Floats, lot: float | None) -> Floats:
    return amounts if lot is None else np.round(amounts / lot) * lot


def supremum(ratios_at: Callable[[Floats], Floats], states: Floats, lot: float | None) -> float:
    """The largest ratio in these states and between them. It is NaN if any of them is."""
    ratios = ratios_at(states)
    worst = ratios.max(initial=0.0)
    peaks = np.argsort(-ratios)[:_PEAKS]
    low, high = states[np.maximum(peaks - 1, 0)], states[np.minimum(peaks + 1, len(states) - 1)]
    for _ in range(_ROUNDS if len(states) > 1 else 0):
        near = _reachable(np.linspace(low, high, 17, axis=1), lot)
        ratios = ratios_at(near.ravel()).reshape(near.shape)
        worst = ratios.max(initial=worst)
        best, rows = ratios.argmax(axis=1), np.arange(len(near))
        low, high = near[rows, np.maximum(best - 1, 0)], near[rows, np.minimum(best + 1, 16)]
    return float(worst)


def ratio_in_the_limit(problem: RatioProblem, curve: PriceCurve) -> float:
    """The ratio before the first state and past the last, and at least 1."""
    near = 1.0
    if curve.scale is not None and problem.singular:
        near = ratio_of_scale(growth_index(problem.cost, at_zero=True), curve.scale)
    if math.isfinite(curve.end):
        return near
    if scale := curve.tail if len(curve.path) else curve.scale:
        # Below the index −1 the optimum is bounded, so the far sales add nothing to it.
        return near if growth_index(problem.cost) < -1 else max(near, problem.ratio_of_tail(scale))
    if curve.top >= problem.ceiling:
        return near
    value = float(problem.buyers(np.array(curve.top)))
    return max(near, (value - curve.top) / (value - problem.ceiling)) if value > problem.ceiling else math.inf


def profits(problem: RatioProblem, curve: PriceCurve, sold: Floats) -> Floats:
    return curve.revenue(sold) - problem.cost.value(sold)


def quotients(problem: RatioProblem, optima: Floats, welfares: Floats) -> Floats:
    """The least α with welfare ≥ optimum/α − β, for each pair."""
    owed, held = optima + problem.endowment, welfares + problem.allowance
    return np.where(held > 0, owed / held, np.where((owed == 0) & (held == 0), 0.0, np.inf))
