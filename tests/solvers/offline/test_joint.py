import pickle
from dataclasses import replace
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.formulations.markets import Allocation
from pricebench.formulations.programs.joint import JointCost
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline import joint as joint_bounds

CONIC = [name for name in ("clarabel", "ecos", "scs") if name.upper() in cp.installed_solvers()]
COUPLING = np.eye(4) + 0.5
MODELS = {
    "square": (lambda y: cp.square(cp.sum(y)) / 4, lambda y: []),
    "peak": (lambda y: cp.quad_form(y, COUPLING) + 60 * cp.max(y), lambda y: [cp.norm(y) <= 12]),
    "softmax": (lambda y: 90 * (cp.log_sum_exp(y) - np.log(4)) + cp.sum(cp.power(y, 2.5)), lambda y: []),
    "barrier": (lambda y: 900 * (cp.inv_pos(1 - cp.sum(y) / 30) - 1), lambda y: []),
    "exponential": (lambda y: cp.exp(cp.sum(y) / 3) - 1, lambda y: [y[0] + 2 * y[1] <= 5]),
    "overtime": (lambda y: cp.huber(cp.sum(y), 9) + cp.pos(y[0] + y[1] - 8) ** 3, lambda y: [y[3] <= 0]),
    "balanced": (lambda y: 20 * cp.sum(y), lambda y: [y[0] == y[1], y[2] <= y[3] / 2]),
    "too dear": (lambda y: 1e4 * cp.norm1(y), lambda y: []),
}


@cache
def plain_market(buyers=40):
    return pb.generate("random-bundles", "0", buyers=buyers, items=4, size=2)


@cache
def plain_optimum(name, buyers=40):
    """From the model as a user would write it."""
    market, (joint, limits) = plain_market(buyers), MODELS[name]
    x = cp.Variable(market.n_bids, nonneg=True)
    y = market.bundles.T @ x
    one_each = [cp.sum(cp.reshape(x, (buyers, -1), order="C"), axis=1) <= 1]
    return cp.Problem(cp.Maximize(market.values @ x - joint(y)), one_each + limits(y)).solve("CLARABEL")


def restated(name, money, unit, buyers=40):
    """The same model in other units, as the arguments of `solve`."""
    market, (joint, limits) = plain_market(buyers), MODELS[name]
    market = replace(market, values=money * market.values, bundles=unit * market.bundles)
    return {
        "market": market,
        "joint": lambda y: money * joint(y / unit),
        "limits": lambda y: limits(y / unit),
    }


@pytest.mark.parametrize("program", ["primal", "dual"])
@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize("name", MODELS)
def test_a_model_in_any_units_has_the_optimum_of_a_plain_one(name, solver, program):
    turn = list(MODELS).index(name) + CONIC.index(solver) + (program == "dual")
    money, unit = [(1, 1), (1e6, 1), (1e-4, 1), (1e3, 1e4)][turn % 4]
    model = restated(name, money, unit)
    optimum = pb.solve(**model, solver=solver, program=program)
    assert optimum.certified, optimum.reason
    best = pytest.approx(plain_optimum(name), rel=2e-6, abs=1e-5)
    assert (optimum.primal / money, optimum.dual / money) == (best, best)
    amounts = cp.Constant(optimum.market.produced(optimum.allocation))
    assert all(limit.violation().max() <= 1e-7 for limit in model["limits"](amounts))
    welfare = optimum.market.worth(optimum.allocation) - model["joint"](amounts).value
    assert welfare == pytest.approx(optimum.primal, rel=1e-9, abs=1e-9 * money)


@pytest.mark.parametrize("name", MODELS)
def test_the_two_programs_meet(name):
    model = restated(name, 1, 1)
    for program in pb.primal_program(**model), pb.dual_program(**model):
        assert program.problem.solve("CLARABEL") == pytest.approx(plain_optimum(name), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_joint_cost_of_the_total_is_a_shared_resource(seed):
    market = random_market(seed, kinds=("unit", "bundles", "copies"))[0]
    uses = {item: [1.0] for item in market.items}
    shared = pb.solve(market, resources={"resource": ["power"], "cost": ["y^2/4"], "supply": [5]} | uses)
    model = {"joint": lambda y: cp.sum(y) ** 2 / 4, "limits": lambda y: [cp.sum(y) <= 5]}
    optimum = pb.solve(market, **model, program=["primal", "dual"][seed % 2])
    assert (optimum.certified, optimum.primal) == (True, pytest.approx(shared.primal, rel=2e-6))


@pytest.mark.parametrize("seed", [4, 9])
def test_a_joint_cost_that_separates_is_a_cost_for_each_item(seed):
    market = random_market(seed, cost=pb.make_cost("y/(9-y)", supply=9))[0]
    optimum = pb.solve(market, joint=cp.sum_squares)
    assert optimum.certified
    assert optimum.primal == pytest.approx(pb.solve(market, "y/(9-y) + y^2", supply=9).primal, rel=2e-6)


@pytest.fixture
def market():
    return pb.make_market({"a": "0", "b": "0"}, [pb.Buyer.unit_demand(bid) for bid in ({"a": 9}, {"b": 1})])


def test_a_limit_that_calls_for_more_of_an_item_gives_it_a_negative_price(market):
    optimum = pb.solve(market, limits=lambda y: y[0] <= y[1] / 2)
    assert optimum.primal == pytest.approx(5.5)
    assert optimum.prices == pytest.approx([9, -4.5], rel=1e-3)
    assert "-4.5" in repr(optimum)


def test_the_result_says_what_rests_on_a_solver_and_pickles(market):
    optimum = pickle.loads(pickle.dumps(pb.solve(market, joint=lambda y: cp.sum(y) ** 2)))
    assert "rests on a solver" in repr(optimum)
    assert "conic solver" in optimum.to_dict()["rests_on"]
    assert pb.solve(market, "y^2").rests_on is None


def test_a_parameter_has_its_value_at_the_call(market):
    most = cp.Parameter(value=0.5)
    assert pb.solve(market, limits=lambda y: [cp.sum(y) <= most], program="dual").primal == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"joint": lambda y: cp.sqrt(cp.sum(y))}, "not convex"),
        ({"joint": lambda y: cp.square(y[0] - y[1])}, "falls"),
        ({"joint": lambda y: cp.sum_squares(y) - y[1] / 100}, "falls .* amount of b"),
        ({"joint": cp.log_sum_exp}, "must be 0 when nothing is sold, not 0.693"),
        ({"joint": cp.square}, r"shape \(2,\)"),
        ({"joint": lambda y: np.ones(3) @ y}, r"shape is \(2,\)"),
        ({"joint": lambda y: y[2]}, r"shape is \(2,\)"),
        ({"joint": lambda y: [y[0]]}, "one CVXPY expression"),
        ({"joint": "y^2"}, "must be a function"),
        ({"joint": lambda y: cp.Variable(nonneg=True)}, "variable of its own"),
        ({"joint": lambda y: cp.Parameter() * y[0]}, "parameter with no value"),
        ({"limits": lambda y: [cp.sum(y) >= 1]}, "excludes selling nothing"),
        ({"limits": lambda y: [y[0] == 0.5]}, "excludes selling nothing"),
        ({"limits": lambda y: [cp.norm(y) >= 0]}, "not convex"),
        ({"limits": lambda y: [y <= np.ones(3)]}, r"shape is \(2,\)"),
        ({"limits": lambda y: cp.sum(y)}, "list of CVXPY constraints"),
    ],
)
def test_a_faulty_model_gets_an_error_that_names_the_cause(market, model, cause):
    for function in pb.solve, pb.primal_program, pb.dual_program:
        with pytest.raises(pb.InputError, match=cause):
            function(market, **model)


@pytest.mark.parametrize(
    ("options", "cause"), [({"solver": "native"}, "native"), ({"integral": True}, "whole")]
)
def test_what_takes_no_joint_cost_says_so(market, options, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.solve(market, joint=cp.sum, **options)


@pytest.fixture
def unsolved(market):
    """The optimum gives half of a to the first buyer, for 4.25 at the price 9 for both."""
    joint = JointCost(market, lambda y: cp.sum(y) ** 2, lambda y: [cp.sum(y) <= 0.5])
    return joint_bounds.JointCertificate(**vars(Certificate.empty(market)), joint=joint)


def test_an_allocation_past_a_limit_is_scaled_back_and_wrong_prices_leave_a_gap(unsolved):
    found = unsolved.improved(Allocation(np.ones(2)), np.array([5.0, 5.0]))
    assert found.allocation.bids == pytest.approx([0.25, 0.25])
    assert (found.primal, found.dual, found.gap) == pytest.approx((2.25, 6.25, 0.64))
    assert found.improved(Allocation(np.array([1.0, 0])), np.full(2, 9.0)).gap < 1e-8


def test_a_cost_just_past_its_pole_is_infinite(market):
    joint = JointCost(market, lambda y: cp.quad_over_lin(y, 1 - cp.sum(y)), None)
    assert joint.value(np.array([0.5, 0])) == 0.5
    assert joint.value(np.array([0.5, 0.5 + 1e-15])) == np.inf


def test_a_tight_limit_that_leaves_nothing_to_sell_gives_an_optimum_of_nothing():
    optimum = pb.solve([9, 4], joint=cp.sum_squares, limits=lambda y: [y[0] == y[0] / 2])
    assert (optimum.certified, optimum.primal) == (True, 0)


def test_only_a_bound_far_below_the_value_of_a_unit_counts_as_nothing(unsolved):
    bulk = replace(unsolved, market=replace(unsolved.market, values=np.array([9e6, 1e6]), lot=1e3))
    assert (replace(bulk, dual=0.9e-4).gap, replace(bulk, dual=1.1e-4).gap) == (0, 1)


def test_a_limits_tolerance_may_lift_the_welfare_a_hair_above_the_bound(unsolved):
    found = unsolved.improved(Allocation(np.array([1.0, 0])), np.full(2, 9.0))
    assert (replace(found, dual=4.25 - 1e-8).gap, replace(found, dual=4.25 - 1e-6).gap) == (0, 1)


def test_a_clause_past_a_limit_is_scaled_back_with_its_entries():
    market = pb.make_market({"a": "0", "b": "0"}, [pb.Buyer.xos({"a": 4, "b": 2})])
    joint = JointCost(market, None, lambda y: [cp.sum(y) <= 1])
    unsolved = joint_bounds.JointCertificate(**vars(Certificate.empty(market)), joint=joint)
    assert unsolved.improved(Allocation(np.ones(1), np.array([1, 0.5])), np.zeros(2)).primal == pytest.approx(
        10 / 3
    )


def test_a_profit_that_a_solver_understates_is_not_certified(unsolved, monkeypatch):
    monkeypatch.setattr(joint_bounds, "dual_bound", lambda *_: 4.2499)
    assert unsolved.improved(Allocation(np.array([1.0, 0])), np.full(2, 9.0)).gap == 1


def test_with_no_solver_for_the_profit_there_is_no_upper_bound(market, monkeypatch):
    monkeypatch.setattr(joint_bounds, "installed_backends", list)
    optimum = pb.solve(market, joint=cp.sum_squares, solver="clarabel")
    assert (optimum.certified, optimum.dual) == (False, np.inf)
