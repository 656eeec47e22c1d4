"""The staircase as a convex program, which is the second method and brackets the ratio from both sides.

Huang and Kim's inequality (3.2), on a grid of values v, is concave in the amounts y and linear in t = 1/α:

    maximise t    so that    Σ_{i≤k} v_i·(y_i − y_{i−1}) − f(y_k) ≥ t·f*(v_k) − β,    y non-decreasing

Its multipliers weigh an adversary. With f*(v_{k+1}) on the right, its solution is a step price.
Both bounds are recomputed from those, outside the solver.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from pricebench.formulations.costs.conic import Frame, has_cones, value_form
from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.backends.conic import Backend
from pricebench.solvers.ratio.adversary import Adversary, indifferent, stages, weighted
from pricebench.solvers.ratio.checking import curve_bounds
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import Problem

#: A cost with no cone is bounded by tangents, first spread widely and then within these shares of the answer.
_CUT_WIDTHS = (0.5, 0.1, 0.02)
#: A matching's rows depend on t, so they are solved again until it moves by less than this.
_SETTLED = 1e-6
_MOST_PASSES = 12


@dataclass(frozen=True)
class Bracket:
    """`adversary` proves the lower bound; `curve` reaches `upper`, unless an end of the range is open."""

    adversary: Adversary
    upper: float
    curve: PriceCurve | None


class _Rows(NamedTuple):
    """Selling at `prices[k]`, the profit after stage k must be `t·scaled[k] + fixed[k]`.

    The stage is measured in units of z and f* at `values[k]`.
    """

    values: Floats
    prices: Floats
    scaled: Floats
    fixed: Floats


class _Found(NamedTuple):
    sold: Floats
    weights: Floats
    share: float


def bracket(problem: Problem, points: int, backend: Backend, prices: Floats | None = None) -> Bracket:
    """On so many points. The step price uses the given `prices`, if there are any."""
    if problem.matching and not problem.singular:
        return _bracket_matching(problem, points, backend)
    values = stages(problem, points)
    values = values[values <= problem.ceiling]
    adversaries = [weighted(problem, values, np.ones(len(values)), 1.0)]
    for found in _solutions(problem, _rows(problem, values, values), backend):
        adversaries.append(weighted(problem, values, found.weights, 1.0))
        adversaries.append(indifferent(problem, values, found.sold, 1.0))
    adversary = _strongest(adversaries)
    if problem.singular or problem.endless:
        return Bracket(adversary, math.inf, None)
    values = values if prices is None else prices
    turned_away = values if problem.fares is not None else np.r_[values[1:], problem.top]
    solutions = _solutions(problem, _rows(problem, values, turned_away), backend)
    return _with_best_steps(problem, adversary, values, solutions)


def _strongest(adversaries: list[Adversary]) -> Adversary:
    return max(adversaries, key=lambda found: np.nan_to_num(found.bound))


def _rows(problem: Problem, values: Floats, turned_away: Floats) -> _Rows:
    owed = problem.cost.conjugate(turned_away) + problem.stock
    aimed = problem.is_aimed_at(values)
    if problem.predicted is not None:
        # Past the prediction's last value, only the robustness is owed.
        right = problem.cost.conjugate(np.minimum(turned_away, problem.predicted.high)) + problem.stock
        scaled = np.where(aimed, right, 0.0)
        return _Rows(
            values, values, scaled, np.where(aimed, 0.0, owed / problem.robustness) - problem.allowance
        )
    return _Rows(values, values, owed, np.full(len(values), -problem.allowance))


def _with_best_steps(
    problem: Problem, adversary: Adversary, prices: Floats, solutions: list[_Found]
) -> Bracket:
    best = Bracket(adversary, math.inf, None)
    end = float(problem.cost.amount(prices[-1], least=True)) if problem.high < problem.ceiling else math.inf
    for found in solutions:
        curve = PriceCurve.of_steps(problem.cost, prices, np.r_[found.sold[:-1], end])
        ratio, consistency = curve_bounds(problem, curve)
        # The solver meets its rows to about six digits.
        if ratio <= problem.robustness * (1 + 1e-5) and (consistency or ratio) < best.upper:
            best = Bracket(adversary, consistency or ratio, curve)
    return best


def _bracket_matching(problem: Problem, points: int, backend: Backend) -> Bracket:
    """A sale at p to a buyer of the value v counts as one at v − t·(v − p), so t is a fixed point."""
    below = np.linspace(problem.base, problem.bottom, points // 2)
    evenly = np.linspace(problem.base, problem.top, points // 2) if problem.fares else ()
    grid = np.unique(
        np.r_[below, evenly, stages(problem, points), problem.fares or ()].clip(problem.base, problem.top)
    )
    prices, following = grid[:-1], grid[1:]
    buyers = problem.values.least_buyer(following if problem.fares else prices)
    # A price that equals a fare would sell to that fare's buyers.
    prices = np.where(problem.values.least_buyer(prices) < buyers, prices * (1 + 1e-9), prices)
    owed = problem.cost.conjugate(following)
    share, before, solutions = 0.5, None, []
    for _ in range(_MOST_PASSES):
        rows = _Rows(following, buyers - share * (buyers - prices), owed, np.full(len(owed), -problem.beta))
        solutions = _solutions(problem, rows, backend)
        if not solutions or abs(miss := solutions[-1].share - share) < _SETTLED * share:
            break
        slope = -1.0 if before is None else min((miss - before[1]) / (share - before[0]), -1.0)
        share, before = share - miss / slope, (share, miss)
    sold = solutions[-1].sold if solutions else np.zeros(len(prices))
    adversaries = [weighted(problem, following, found.weights, 1 / share) for found in solutions]
    adversary = _strongest([indifferent(problem, following, sold, 1 / share), *adversaries])
    if problem.endless:
        return Bracket(adversary, math.inf, None)
    solutions = [found._replace(sold=np.r_[found.sold, math.inf]) for found in solutions]
    return _with_best_steps(problem, adversary, np.r_[prices, problem.top], solutions)


def _solutions(problem: Problem, rows: _Rows, backend: Backend) -> list[_Found]:
    """Amounts and weights from the exact cones, or else from each round of ever closer tangents."""
    most = problem.cost.amount(rows.values, least=True)
    if has_cones(problem.cost):
        found = _solve(problem, rows, None, backend)
        if found is not None:
            return [found]
    solutions, cuts = [], np.outer(most, np.r_[0, np.geomspace(0.03, 1, 9)])
    for width in _CUT_WIDTHS:
        if (found := _solve(problem, rows, cuts, backend)) is None:
            break
        solutions.append(found)
        close = np.minimum(found.sold[:, None] * (1 + width * np.linspace(-0.5, 0.5, 7)), most[:, None])
        cuts = np.hstack([close, found.sold[:, None] / 2, (found.sold + most)[:, None] / 2, most[:, None]])
    return solutions


def _solve(problem: Problem, rows: _Rows, cuts: Floats | None, backend: Backend) -> _Found | None:
    """Row k is in units of f*(v_k), and y_k in units of z(v_k). Revenue is a variable, to keep a band."""
    most, money = problem.cost.amount(rows.values, least=True), problem.cost.conjugate(rows.values)
    y, revenue, t = cp.Variable(len(most)), cp.Variable(len(most)), cp.Variable()
    previous = np.maximum(np.arange(len(most)) - 1, 0)
    added = y - cp.multiply(np.r_[0, most[:-1] / most[1:]], y[previous])
    carried = cp.multiply(np.r_[0, money[:-1] / money[1:]], revenue[previous])
    # y ≤ 1 keeps within the supply, whose own constraint would be badly scaled.
    cost, _ = value_form(problem.cost, y, Frame(most, money, cuts, backend.power_cones, cuts is None))
    competitive = revenue - cost >= t * (rows.scaled / money) + rows.fixed / money
    earning = revenue == carried + cp.multiply(rows.prices * most / money, added)
    program = cp.Problem(cp.Maximize(t), [competitive, earning, added >= 0, y <= 1, t <= 1])
    if backend.run(program, 1e-9) is None:
        return None
    sold = np.maximum.accumulate(np.clip(y.value, 0, 1) * most)
    return _Found(sold, competitive.dual_value / money, float(t.value))
