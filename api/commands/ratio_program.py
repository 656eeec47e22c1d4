"""The convex program for α, to solve or to extend."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from pricebench.commands.inputs import given_cost, promise
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostLike, Source, UnitCosts
from pricebench.formulations.programs.ratio import StaircaseProgram, staircase_program
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError, SolveError
from pricebench.solvers.ratio.adversary import Adversary, weighted
from pricebench.solvers.ratio.convex import check_points
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.setting import RatioSetting

#: A cost with no exact cone has tangents at these shares of the most that is worth making at each value.
_TANGENTS = np.unique(np.r_[np.linspace(0, 1, 49), np.geomspace(1e-3, 0.1, 8)])


@dataclass(frozen=True, eq=False)
class RatioProgram(StaircaseProgram):
    """The program for 1/α. To extend it, solve `cp.Problem(problem.objective, [*problem.constraints, ...])`.

    Attributes
    ----------
    problem : cvxpy.Problem
        Its value is 1/α.
    values : array
        The rising values of the stages of buyers.
    sold : cvxpy.Expression
        For each value, the amount that is sold before the price passes it, in the cost's own units.
    share : cvxpy.Variable
        1/α.
    stages : cvxpy.Constraint
        For each value, the row that keeps the ratio if the stream stops there. The multipliers are in
        proportion to the chances with which the worst stream does so.
    """

    _range: RatioProblem = field(repr=False)

    def rule(self) -> PriceCurve:
        """The prices of the last solution, which `certify`, `score` and `seller` run."""
        problem = self._range
        self._require_solution()
        sold = np.maximum.accumulate(np.clip(self.sold.value, 0, problem.reach))
        amounts, prices = np.r_[0.0, sold], np.r_[self.values[0], self.values]
        path = np.column_stack([amounts, prices, np.full(len(prices), problem.base)])
        return PriceCurve(problem.cost, path, top=problem.top, end=problem.end, setting=problem.setting)

    @np.errstate(all="ignore")
    def adversary(self) -> Adversary:
        """The buyers that the multipliers weigh. Their `bound` holds for every seller, whatever rows were added."""
        self._require_solution()
        return weighted(self._range, self.values, self.stages.dual_value, 1.0)

    def _require_solution(self) -> None:
        if self.sold.value is None:
            raise SolveError(
                "the program has no solution yet: solve it first, and see that its rows can be met"
            )


def ratio_program(
    cost: CostLike | None = None,
    *,
    values: str | Collection[float],
    beta: float = 0.0,
    points: int = 2000,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
) -> RatioProgram:
    """The bounded ratio of one divisible item as a CVXPY problem, whose value is 1/α. Add rows of your own to it.

    Parameters
    ----------
    cost : str, callable or Cost, optional
        The total cost f(y), such as ``"y^2"``. One with no exact cone is bounded from below by tangents.
    values : (float, float) or str
        The range (L, U) of values per unit.
    beta : float
        The additive loss β.
    points : int
        The number of values. The error of the problem's value falls as its square.
    marginal, unit_cost, cost_table, supply, columns : optional
        The other ways to give a cost, as for `alpha`.

    Returns
    -------
    RatioProgram

    Examples
    --------
    >>> import cvxpy as cp, pricebench as pb
    >>> program = pb.ratio_program(supply=1, values=(1, 100))
    >>> round(1 / float(program.problem.solve(solver="CLARABEL")), 3)
    5.605
    >>> rows = [*program.problem.constraints, program.sold[0] >= 0.5]  # Half is sold at the lowest price.
    >>> round(1 / float(cp.Problem(program.problem.objective, rows).solve(solver="CLARABEL")), 3)
    6.771
    >>> round(pb.certify(program.rule()).alpha, 3)
    6.771
    """
    # As a decorator, `errstate` would make a notice point at NumPy's line and not at the caller's.
    with np.errstate(all="ignore"):
        item = ItemSetting(given_cost(locals()), None, *promise(values, beta))
        problem = RatioProblem(RatioSetting(item))
        check_points(points)
        _require_closed_range(problem)
        cost, stages = problem.cost, _stage_values(problem, points)
        # Between two values the price rises through all that lie between, so a unit earns their mean.
        prices = np.r_[stages[0], (stages[:-1] + stages[1:]) / 2]
        optima = cost.conjugate(stages)
        cuts = np.outer(cost.amount(stages, least=True), _TANGENTS) if cost.cones() is None else None
        # All rows have one unit, so that their multipliers are the adversary's weights.
        units = np.full(len(stages), math.sqrt(optima[0]) * math.sqrt(optima[-1]))
        fixed = np.full(len(stages), -problem.beta)
        program = staircase_program(cost, stages, prices, optima, fixed, units, cuts)
    return RatioProgram(**vars(program), _range=problem)


def _stage_values(problem: RatioProblem, points: int) -> Floats:
    """They start at L if a sale there earns anything, so that a row can speak of the lowest price."""
    grid = problem.grid(points) if problem.bottom < problem.top else np.array([problem.top])
    return np.union1d(grid, problem.values.low) if problem.base < problem.values.low < problem.top else grid


def _require_closed_range(problem: RatioProblem) -> None:
    if problem.setting.values is None or problem.values.fares is not None:
        raise InputError("ratio_program takes a range of values, such as (1, 100). For fares, use alpha")
    first = f"the first unit's cost of {problem.base:.7g}"
    if min(problem.values.high, problem.ceiling) <= problem.base:
        raise InputError(f"α is 1 and needs no program: U or every marginal cost is at most {first}")
    if problem.singular:
        raise InputError(f"no grid reaches values at {first}: give L above that, or a beta above 0")
    if problem.endless:
        last = f"the highest marginal cost of {problem.ceiling:.7g}"
        raise InputError(f"no grid reaches values at {last}: give U below that, or a supply")
