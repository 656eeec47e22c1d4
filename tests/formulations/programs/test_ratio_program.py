import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import lambertw

import pricebench as pb
from pricebench.formulations.costs.piecewise import plants

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def extended(program, *rows):
    return cp.Problem(program.problem.objective, [*program.problem.constraints, *rows])


@pytest.mark.parametrize(
    "setting",
    [
        {"cost": "y^2", "values": (1, 100)},
        {"cost": "1e-9*y^2", "values": (1e3, 1e5)},
        {"cost": "y^2", "values": (0, 100), "beta": 3},
        {"cost": "y^2", "values": (1, 100), "beta": 30},
        {"cost": "y^2", "values": (2, 2)},
        {"cost": "y^2", "values": (1, 2), "beta": 50},
        {"cost": lambda y: cp.huber(y, 5), "supply": 8, "values": (1, 20)},
        {"cost": plants([2, 3], [1, 2], [1, 2]), "values": (2, 20)},
        {"marginal": "y*sqrt(1+y)", "values": (1, 8)},
        {"cost": pb.tiers([3, 2, math.inf], [1, 4, 9]), "values": (2, 40)},
    ],
)
def test_the_value_the_prices_and_the_multipliers_agree_with_shooting(setting):
    alpha = pb.alpha(**setting).alpha
    program = pb.ratio_program(**setting, points=300)
    assert 1 / program.problem.solve(solver="CLARABEL") == pytest.approx(alpha, rel=3e-4)
    assert alpha * (1 - 1e-7) <= pb.certify(program.rule()).alpha <= alpha * 1.001
    assert 0.98 * alpha <= program.adversary().bound <= alpha * (1 + 1e-7)


def test_the_multipliers_are_the_chances_of_the_worst_stream():
    """For one free unit, the stream passes the value v with the chance 1/v."""
    program = pb.ratio_program(supply=1, values=(1, 100), points=300)
    program.problem.solve(solver="CLARABEL")
    weights = program.stages.dual_value / program.stages.dual_value.sum()
    assert np.cumsum(weights[::-1])[::-1] == pytest.approx(1 / program.values, rel=0.02)


@pytest.mark.parametrize(("share", "solver"), [(0.3, "CLARABEL"), (0.5, "ECOS"), (0.8, "SCS")])
def test_one_row_gives_the_time_fair_knapsack(share, solver):
    program = pb.ratio_program(supply=40, values=(1, 100), points=300)
    alpha = 1 / extended(program, program.sold[0] >= 40 * share).solve(solver=solver)
    assert alpha == pytest.approx(lambertw(100 * (1 - share) / share).real / (1 - share), rel=2e-4)
    assert pb.certify(program.rule()).alpha == pytest.approx(alpha, rel=2e-4)
    run = pb.score([1] * 40, supply=40, rules=program.rule(), values=(1, 100)).rules[0]
    assert 40 * share <= run.welfare <= 40 * share + 1


def test_there_are_no_prices_without_a_solution():
    program = pb.ratio_program(supply=1, values=(1, 100), points=20)
    with pytest.raises(pb.SolveError, match="solve it first"):
        program.rule()
    extended(program, program.sold[0] >= 2).solve(solver="CLARABEL")
    with pytest.raises(pb.SolveError, match="rows can be met"):
        program.adversary()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"cost": "y^2", "values": {1, 2}}, "range of values"),
        ({"cost": "y^2", "values": None}, "range of values"),
        ({"cost": "y^2", "values": (0, 2)}, "give L above"),
        ({"cost": "5*y", "values": (1, 2)}, "α is 1"),
        ({"cost": "sqrt(1+y^2)", "values": (0.5, 2)}, "give U below"),
        ({"cost": "y^2", "values": (1, 2), "points": 2.5}, "points"),
        ({"values": (1, 2)}, "no cost"),
    ],
)
def test_a_question_with_no_program_is_refused_by_name(setting, message):
    with pytest.raises(pb.InputError, match=message):
        pb.ratio_program(**setting)
