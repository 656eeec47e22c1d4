"""The second method: solve the convex program of formulations/programs/ratio.py, and bracket the ratio.

Its multipliers weigh an adversary. With f*(v_{k+1}) on the right, its solution is a step price.
Both bounds are recomputed from those, outside the solver.
"""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.backends.conic import find_backend
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.curve import PriceCurve

#: A cost with no cone is bounded by tangents, first spread widely and then within these shares of the answer.
_CUT_WIDTHS = (0.5, 0.1, 0.02)


class Bracket(NamedTuple):
    """`adversary` proves the lower bound; `curve` reaches `upper`, unless an end of the range is open."""

    adversary: Adversary
    upper: float = math.inf
    curve: PriceCurve | None = None


class GridSolution(NamedTuple):
    sold: Floats
    weights: Floats
    share: float


def check_points(points: int) -> None:
    if not isinstance(points, Integral) or not 2 <= points <= 1_000_000:
        raise InputError(f"the convex program takes from 2 to 1,000,000 points, not {points}")


def grid_solutions(
    cost: Cost, values: Floats, prices: Floats, owed: Floats, fixed: Floats
) -> list[GridSolution]:
    """One from the exact cones, or else one from each round of ever closer tangents."""
    from pricebench.formulations.programs.ratio import staircase_program  # CVXPY is slow to load.

    most, units = cost.amount(values, least=True), cost.conjugate(values)

    def solve(cuts: Floats | None) -> GridSolution | None:
        program = staircase_program(cost, values, prices, owed, fixed, units, cuts)
        if find_backend("clarabel").run(program.problem, 1e-9) is None:
            return None
        sold = np.maximum.accumulate(np.clip(program.sold.value, 0, most))
        return GridSolution(sold, program.stages.dual_value / units, float(program.share.value))

    if cost.cones() is not None and (found := solve(None)):
        return [found]
    solutions, cuts = [], np.outer(most, np.r_[0, np.geomspace(0.03, 1, 9)])
    for width in _CUT_WIDTHS:
        if (found := solve(cuts)) is None:
            break
        solutions.append(found)
        close = np.minimum(found.sold[:, None] * (1 + width * np.linspace(-0.5, 0.5, 7)), most[:, None])
        cuts = np.hstack([close, found.sold[:, None] / 2, (found.sold + most)[:, None] / 2, most[:, None]])
    return solutions
