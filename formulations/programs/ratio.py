"""The optimal competitive ratio as a convex program: Huang and Kim's inequality (3.2), on a grid of values.

Buyers come in stages of rising values v_1 < … < v_N. The seller has sold y_k by the end of stage k, the units
of that stage at the price p_k. The stream may stop after any stage, and the optimum is then f*(v_k). With t = 1/α:

    max t    so that    Σ_{i≤k} p_i·(y_i − y_{i−1}) − f(y_k) ≥ t·f*(v_k) − β,    0 ≤ y_1 ≤ … ≤ y_N

The left side is concave in y. The multipliers of the rows are in proportion to the chances with which the
worst stream stops after each stage.
"""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.costs.conic import Frame, value_form
from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True)
class StaircaseProgram:
    """`sold` is y, `share` is t, and `stages` holds the rows, one for each of the `values`."""

    problem: cp.Problem
    values: Floats
    sold: cp.Expression
    share: cp.Variable
    stages: cp.Constraint


def staircase_program(
    cost: Cost,
    values: Floats,
    prices: Floats,
    owed: Floats,
    fixed: Floats,
    units: Floats,
    cuts: Floats | None,
) -> StaircaseProgram:
    """The right side of row k is `t·owed[k] + fixed[k]`, and the row is divided by `units[k]`.

    With `cuts`, f is bounded from below by its tangents at those amounts, a row of them for each stage.
    The variables are in units of z(v_k) and f*(v_k). Revenue is one too, so that the matrix is a band.
    """
    most, money = cost.amount(values, least=True), cost.conjugate(values)
    y, revenue, t = cp.Variable(len(most), "y"), cp.Variable(len(most), "revenue"), cp.Variable(name="t")
    previous = np.maximum(np.arange(len(most)) - 1, 0)
    added = y - cp.multiply(np.r_[0, most[:-1] / most[1:]], y[previous])
    carried = cp.multiply(np.r_[0, money[:-1] / money[1:]], revenue[previous])
    production, domain = value_form(cost, y, Frame(most, money, cuts, cones=cuts is None))
    # The first of these keep y from 0 to the supply. y ≤ 1 does that too, and is not badly scaled.
    del domain[: 1 + math.isfinite(cost.supply)]
    stages = cp.multiply(money / units, revenue - production) >= t * (owed / units) + fixed / units
    earning = revenue == carried + cp.multiply(prices * most / money, added)
    problem = cp.Problem(cp.Maximize(t), [stages, earning, added >= 0, y <= 1, t <= 1, *domain])
    return StaircaseProgram(problem, values, cp.multiply(most, y), t, stages)
