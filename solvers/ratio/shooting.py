"""The least ratio whose price curve reaches the top of the range: Huang and Kim's equation (3.4), by shooting.

The curve is followed backwards from the top, because errors then die out. Forwards they grow, until a curve
just below the optimal α dives into the marginal cost. Only a singular start is stable forwards.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import SolveError
from pricebench.solvers.ratio import kernels
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import growth_index, steep_scale
from pricebench.solvers.ratio.problem import RatioProblem, SafePrices
from pricebench.solvers.ratio.roots import least_passing

#: Two extrapolated ratios that agree to this share end the refinement.
_TOLERANCE = 1e-8
#: The same for a curve that nears sup f′. Its margins are differences, whose rounding no finer tiers remove.
_TOLERANCE_NEAR_CEILING = 1e-7
#: A smooth cost's curve is made for this share above α, which pays for the chords that stand in for the cost.
_HEADROOM = 5e-7
#: Across a panel, neither the amount nor the marginal cost grows by more than this factor.
_PANEL = 1.3
#: Next to 0, panels are even over this share of the first amount and margin that matter.
_EVEN_START = 0.02
#: So many copies are priced one by one. Past them, one copy is a small enough step to go by blocks.
_COUNTED_COPIES = 1 << 16
_FIRST_PARTS = 8
#: Enough for seven digits on any cost that was tried. Past it, rounding gains on the tiers' own error.
_MOST_PARTS = 4096
_MOST_TIERS = 2_000_000
#: As plain Python, a kernel's step takes about this share of the step that `Kernel.sized` counts.
_STEP = 0.25
_NO_PATH = np.empty((0, 4))


@dataclass(frozen=True)
class Solution:
    """`target` is the least α, or under a prediction the least consistency. `error` is a share of it."""

    target: float
    error: float | None
    curve: PriceCurve


def shoot(problem: RatioProblem, counted: int = _COUNTED_COPIES) -> Solution:
    """The ratio of a problem whose growth bound is finite. With a lot, its cost must be linear between copies."""
    approximation = _TieredApproximation(problem, counted)
    target, error, parts = _extrapolated(approximation)
    if math.isinf(target):
        return Solution(target, error, PriceCurve(problem.cost))
    if problem.endless or problem.singular:
        # An open end is cut short, so see how much it matters where.
        shorter = _TieredApproximation(replace(problem, depth=problem.depth * 0.75), counted)
        error = max(error, abs(target / _extrapolated(shorter)[0] - 1))
    shot = _Shot(approximation, parts)
    safe = target if approximation.exact else target * (1 + _HEADROOM)
    if shot.shortfall(safe) > 0:
        safe = shot.least_target(safe, _HEADROOM)
    return Solution(target, error, shot.curve(safe))


def least_target(
    problem: RatioProblem,
    shortfall: Callable[[float], float],
    guess: float = 1.0,
    step: float = 1.0,
    floor: float = 1.0,
) -> float:
    """The least ratio with no shortfall. A consistency as poor as the robustness asks for nothing more."""
    most = problem.robustness
    return min(
        least_passing(lambda target: shortfall(target) if target < most else -1.0, guess, step, floor), most
    )


def rough_target(problem: RatioProblem) -> float:
    """The ratio to about five digits, from above."""
    return _Shot(_TieredApproximation(problem), 4 * _FIRST_PARTS).least_target(2.0, 1.0)


def trial(problem: RatioProblem, alpha: float) -> tuple[Floats, Floats]:
    """Amounts and prices along the curve for any α, until it reaches the top or falls to the marginal cost."""
    path = _Shot(_TieredApproximation(problem), 256).forward_path(alpha)
    first = problem.base if problem.singular or not len(path) else path[0, 1]
    return np.r_[0.0, path[:, 0]], np.r_[first, path[:, 1]]


@dataclass(frozen=True)
class _TieredApproximation:
    """Any cost as tiers: its own if it has them, and otherwise ones that can be made as fine as needed.

    A cost by the copy keeps its first `counted` copies as they are.
    """

    problem: RatioProblem
    counted: int = _COUNTED_COPIES

    @property
    def _copy(self) -> float:
        """The amount in a copy, or 0 for a cost that is not by the copy."""
        return getattr(self.problem.cost, "step", 0.0)

    @cached_property
    def _kinks(self) -> tuple[Floats, float]:
        """The cost's kinks, and the amount up to which they are all there."""
        known = min(self.problem.reach, self.counted * self._copy) if self._copy else self.problem.reach
        while True:
            try:
                return self.problem.cost.kinks(known), known
            except SolveError:
                known = 2.0 ** np.ceil(np.log2(known) - 1) if known < 1e9 else known / 256

    @property
    def exact(self) -> bool:
        return self.problem.cost.piecewise_linear and self._kinks[1] == self.problem.reach

    @cached_property
    def panels(self) -> Floats:
        """The ends of the stretches that need dividing."""
        problem, cost = self.problem, self.problem.cost
        if cost.piecewise_linear:
            known = self._kinks[1]
            return np.geomspace(known, problem.reach, int(np.log(problem.reach / known) / np.log(_PANEL)) + 2)
        first = min(float(cost.amount(problem.bottom, least=True)), problem.reach)
        doublings = np.exp2(np.arange(np.log2(first), np.log2(problem.reach)))[1:]
        ends = np.unique(
            np.r_[0.0, first * 8.0 ** np.arange(-7, 1), doublings, self._kinks[0], problem.reach]
        )
        shift = _EVEN_START * (problem.bottom - problem.base) - problem.base
        while True:
            low, high = ends[:-1], ends[1:]
            wide = high + _EVEN_START * first > _PANEL * (low + _EVEN_START * first)
            wide |= cost.marginal(high, left=True) + shift > _PANEL * (cost.marginal(low) + shift)
            wide &= high - low > 1e-10 * np.maximum(high, first)
            if not wide.any():
                return ends
            ends = np.unique(np.r_[ends, (low + high)[wide] / 2])

    def tiers(self, parts: int) -> tuple[Floats, Floats]:
        """Knots and rates, with each panel in so many parts. The ratio's error falls as their square.

        Each tier is a chord of f. The tiers thus overstate the cost, and a curve that is safe on them is safe.
        """
        cost, reach = self.problem.cost, self.problem.reach
        knots = np.r_[0.0, self._kinks[0], reach] if cost.piecewise_linear else np.empty(0)
        if self.exact:
            return knots, cost.marginal((knots[:-1] + knots[1:]) / 2)
        inner = self.panels[:-1, None] + np.diff(self.panels)[:, None] * (np.arange(parts) / parts)
        if self._copy:
            inner = np.minimum(np.round(inner / self._copy) * self._copy, reach)
        knots = np.unique(np.r_[knots, inner.ravel(), reach])
        chords = np.diff(cost.value(knots)) / np.diff(knots)
        # A difference of totals can be mostly rounding, and convexity bounds it.
        rates = chords.clip(cost.marginal(knots[:-1]), cost.marginal(knots[1:], left=True))
        return knots, np.maximum.accumulate(np.minimum(rates, self.problem.top))


def _extrapolated(approximation: _TieredApproximation) -> tuple[float, float, int]:
    """Richardson's extrapolation over ever finer tiers: the ratio, its error, and the parts for its curve."""
    parts = _FIRST_PARTS
    shot = _Shot(approximation, parts)
    tiered = target = shot.least_target(2.0, 1.0)
    if approximation.exact or math.isinf(target):
        return target, 0.0, parts
    most_parts = max(min(_MOST_PARTS, _MOST_TIERS // len(approximation.panels)), 4 * _FIRST_PARTS)
    error, step = math.inf, 0.1 / parts**2
    problem = approximation.problem
    tolerance = _TOLERANCE_NEAR_CEILING if problem.endless and math.isfinite(problem.ceiling) else _TOLERANCE
    while (error > tolerance or parts < 4 * _FIRST_PARTS) and 2 * parts <= most_parts:
        parts *= 2
        coarse = tiered
        tiered = _Shot(approximation, parts).least_target(target + (coarse - target) / 4, step)
        before, target = target, max(tiered + (tiered - coarse) / 3, problem.growth_bound)
        error = abs(target / before - 1)
        step = max(error, _TOLERANCE)
    excess = tiered / target - 1
    while excess > _HEADROOM / 1.5 and 2 * parts <= most_parts:
        parts *= 2
        excess /= 4
    return target, error, parts


class _Shot:
    """A problem on one set of tiers."""

    def __init__(self, approximation: _TieredApproximation, parts: int) -> None:
        self.problem = approximation.problem
        self.lot = self.problem.lot
        self.counted = approximation.counted
        self.knots, self.rates = approximation.tiers(parts)
        self.stages = self.problem.stages(self.rates)
        self.steps = len(self.rates) + len(self.stages.values)

    def least_target(self, guess: float, step: float) -> float:
        return least_target(self.problem, self.shortfall, guess, step, self.problem.growth_bound)

    def shortfall(self, target: float) -> float:
        """Above 0 if no curve keeps this ratio. It is in logarithms far from 0, to be nearly linear."""
        safe = self.problem.safe_prices(self.stages, min(target, self.problem.robustness))
        if not self.problem.singular:
            return math.asinh(self._backward(safe, target, _NO_PATH)[0] / self._first_optimum)
        amount, profit, _ = self._forward(safe, target, _NO_PATH)
        if profit < safe.profits[-1]:
            return math.log(safe.profits[-1] / profit)
        return math.log(amount / self.knots[-1])

    def curve(self, target: float) -> PriceCurve:
        problem = self.problem
        target = min(target, problem.robustness)
        path = self.forward_path(target) if problem.singular else self._backward_path(target)
        scale = self._head_scale(target) if problem.singular else None
        if tail := self._tail_scale(target):
            if problem.singular:
                # From where the path is still as steep, the asymptotic price keeps its ratio.
                steep = np.flatnonzero(path[:, 1] >= problem.cost.marginal(tail * path[:, 0]))
                path = path[: steep.max(initial=0) + 1]
            return PriceCurve(problem.cost, path, scale, lot=self.lot, tail=tail)
        return PriceCurve(problem.cost, path, scale, problem.last_price(target), problem.end, self.lot)

    def forward_path(self, target: float) -> Floats:
        safe = self.problem.safe_prices(self.stages, target)
        rows = np.empty((2 * self.steps + 8, 4))
        count = self._forward(safe, target, rows)[2]
        return _without_repeats(self.problem.posted(self.stages, rows[:count], target))

    def _backward_path(self, target: float) -> Floats:
        safe = self.problem.safe_prices(self.stages, target)
        # Most steps end at a tier or a value. The few that do not are counted by a first run.
        rows = np.empty((2 * self.steps + 1000, 4))
        _, count, listed = self._backward(safe, target, rows)
        if count > len(rows):
            rows = np.empty((count, 4))
            self._backward(safe, target, rows)
        path = self.problem.posted(self.stages, rows[:count][::-1], target)
        if self.lot is not None:
            sold = np.arange(len(listed)) * self.lot
            rates = self.rates[np.searchsorted(self.knots, sold + self.lot / 2) - 1]
            path = np.vstack([np.column_stack([sold, listed, rates]), path])
        return _without_repeats(path)

    def _backward(self, safe: SafePrices, target: float, rows: Floats) -> tuple[float, int, Floats]:
        """The profit that the seller would need before any sale, the rows written, and the listed prices."""
        end = self.problem.reach / (self._tail_scale(target) or 1.0)
        lot = self.lot or 0.0
        copies = min(round(end / lot), self.counted) if lot else 0
        listed = np.empty(copies)
        profit, count = safe.profits[-1], 0
        if not lot or round(end / lot) > copies:
            follow = kernels.backward.sized(_STEP * self.steps)
            profit, count = follow(self.knots, self.rates, *safe, end, copies * lot, lot, rows)
        if copies:
            follow_copies = kernels.backward_by_copies.sized(_STEP * (copies + self.steps))
            profit = follow_copies(self.knots, self.rates, *safe, profit, lot, listed)
        return float(profit), count, listed

    def _forward(self, safe: SafePrices, target: float, rows: Floats) -> tuple[float, float, int]:
        amount = profit = 0.0
        if self.problem.singular:
            amount = float(self.problem.cost.amount(self.problem.bottom)) / self._head_scale(target)
            profit = float(
                self.problem.needed(self._first_optimum, self._ratio_at(self.problem.bottom, target))
            )
            profit -= self._above_the_cost(amount)
        return kernels.forward.sized(_STEP * self.steps)(self.knots, self.rates, *safe, amount, profit, rows)

    def _above_the_cost(self, amount: float) -> float:
        """How far the tiers' total lies above the cost, inside a tier. At a knot the two agree."""
        tier = min(int(np.searchsorted(self.knots, amount, side="right")), len(self.rates)) - 1
        start = self.knots[tier]
        rise = self.problem.cost.value(amount) - self.problem.cost.value(start)
        return max(float(self.rates[tier] * (amount - start) - rise), 0.0)

    def _head_scale(self, target: float) -> float:
        index = growth_index(self.problem.cost, at_zero=True)
        return steep_scale(index, self._ratio_at(self.problem.bottom, target))

    def _tail_scale(self, target: float) -> float | None:
        return self.problem.tail_scale(self._ratio_at(self.problem.top, target))

    def _ratio_at(self, value: float, target: float) -> float:
        return float(self.problem.ratios(np.array(value), target))

    @cached_property
    def _first_optimum(self) -> float:
        """The size of the profits that are at stake in the first sales."""
        return float(self.problem.cost.conjugate(self.problem.bottom))


def _without_repeats(path: Floats) -> Floats:
    """Of rows with one amount and one price, the last has the rate that holds from there on."""
    path[:, 1] = np.maximum.accumulate(path[:, 1])
    same = (np.diff(path[:, 0]) == 0) & (np.diff(path[:, 1]) <= 1e-14 * path[1:, 1])
    return path[np.r_[~same, True]] if len(path) else path
