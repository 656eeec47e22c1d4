"""One item's cost, written in CVXPY."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.costs import cost_from_spec

pytestmark = pytest.mark.filterwarnings("ignore:.*taken as its supply")
X = cp.Variable()
SPELLED = {
    "square": cp.square,
    "huber": lambda y: cp.huber(y, 0.5),
    "shifted huber": lambda y: cp.huber(y - 0.2, 0.5) + y - 0.04,
    "exp": lambda y: cp.exp(y) - 1,
    "power": lambda y: cp.power(y, 1.5) + y / 4,
    "logistic": lambda y: cp.logistic(y) - math.log(2),
    "xexp": cp.xexp,
    "queue": lambda y: cp.inv_pos(1 - y) - 1,
    "hinge": lambda y: cp.pos(y - 0.3) ** 2,
    "barrier": lambda y: -cp.log(1 - y / 4),
    "kl_div": lambda y: cp.kl_div(1 + y, 1),
    "entr": lambda y: -cp.entr(1 + y),
    "rel_entr": lambda y: cp.rel_entr(2 + y, 2),
    "log1p": lambda y: 3 * y - cp.log1p(y) + y**2,
    "minimum": lambda y: 3 * y - cp.minimum(y, 0.5) + cp.abs(y - 0.6) - 0.6 + y**4,
    "sum_squares": cp.sum_squares,
    "quad_over_lin": lambda y: cp.quad_over_lin(y, 4 - y),
}
EVERY = SPELLED | {"stacked": lambda y: cp.norm(cp.hstack([2 * y, 1])) - 1}
AMOUNTS = np.array([0.1, 0.45, 0.9])


@pytest.mark.parametrize("name", EVERY)
def test_a_cost_has_cvxpys_own_values_and_an_exact_cone_and_is_saved_whole_or_not_at_all(name):
    cost = pickle.loads(pickle.dumps(pb.make_cost(EVERY[name])))
    expected = [float(EVERY[name](cp.Constant(amount)).value) for amount in AMOUNTS]
    assert cost.value(AMOUNTS) == pytest.approx(expected, rel=1e-11)
    prices = cost.marginal(AMOUNTS)
    for form, at, exact in (
        (cost.cvxpy_value, AMOUNTS, expected),
        (cost.cvxpy_conjugate, prices, prices * AMOUNTS - expected),
    ):
        x = cp.Variable(3)
        expression, constraints = form(x)
        problem = cp.Problem(cp.Minimize(cp.sum(expression)), [*constraints, x == at])
        assert problem.solve("CLARABEL") == pytest.approx(sum(exact), rel=1e-6)
    if name in SPELLED:
        assert cost_from_spec(cost.spec()).value(AMOUNTS) == pytest.approx(expected, rel=1e-11)
    else:
        with pytest.raises(pb.InputError, match="no file can hold"):
            cost.spec()


def test_an_expression_and_a_marginal_are_costs_too():
    assert pb.make_cost(cp.square(X) + X / 2).value(3) == 10.5
    assert pb.make_cost(marginal=cp.sqrt).value(9) == pytest.approx(18)
    assert pb.alpha(cp.square).alpha == 4


@pytest.mark.parametrize("solver", ["native", "clarabel", "ecos", "scs"])
def test_every_solver_finds_the_optimum_of_a_huber_cost(solver):
    # The marginal cost is 2y up to 1.25, and 2.5 from there on: the bids of 9, 7 and 3 are served.
    if solver == "ecos":
        pytest.importorskip("ecos")
    best = pb.solve([9, 7, 3, 2], cost=lambda y: cp.huber(y, 1.25), solver=solver)
    assert best.certified
    assert best.primal == pytest.approx(19 - (2.5 * 3 - 1.25**2), rel=1e-6)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (cp.sqrt, "not convex by CVXPY's rules"),
        (cp.exp, "is 1 at 0"),
        (cp.inv_pos, "not defined at 0"),
        (lambda y: cp.square(y - 1) - 1, "falls"),
        (lambda y: cp.square(cp.sum(y)), "couples items"),
        (cp.norm, "couples items"),
        (lambda y: cp.square(y[0] + y[1]), "joint="),
        (cp.sum(cp.Variable(3)), "couples items"),
        (lambda y: cp.hstack([y, y]), "one number"),
        (lambda y: cp.Parameter(nonneg=True, value=2) * y, "no variable or parameter"),
        (cp.square(X) + cp.Variable(), "no variable or parameter"),
    ],
)
def test_what_is_no_cost_is_refused_by_its_cause(cost, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.make_cost(cost)
