import json
import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from pricebench import InputError, Notice, make_cost, matching_logarithmic, matching_polynomial, tiers
from pricebench.formulations.costs import ItemCosts, cost_from_spec, linear, plants
from pricebench.formulations.costs.conic import Frame, conjugate_form, value_form


def kinked(y):
    return max(y, 3 * y - 2) + 0.1 * y * y


def log_marginal(y):
    return (1 + y) * math.log1p(y) - y


def between_copies(copy_cost):
    return lambda y: sum(copy_cost(k) * min(1, y - k + 1) for k in range(1, math.ceil(y) + 1))


def fleet(y):
    """The plants of COSTS: f′ rises from 1 to 2, stays there for a unit, rises to 3, and jumps to 4."""
    return (
        min(y, 1) ** 2 / 2
        + y
        + max(y - 1, 0)
        + np.clip(y - 2, 0, 1) ** 2 / 2
        + 2 * max(y - 3, 0)
        + max(y - 3, 0) ** 2
    )


# Each cost beside f written out by hand.
COSTS = {
    "power": (lambda: make_cost("2*y^2.5"), lambda y: 2 * y**2.5),
    "polynomial": (lambda: make_cost("y^3 + 2y^2 + y/2"), lambda y: y**3 + 2 * y**2 + y / 2),
    "mixed signs": (lambda: make_cost("y^4 - y^3 + y^2"), lambda y: y**4 - y**3 + y**2),
    "shifted": (lambda: make_cost("7*y^2 + 3*y"), lambda y: 7 * y**2 + 3 * y),
    "linear, limited": (lambda: make_cost("2*y", supply=3), lambda y: 2 * y),
    "power, limited": (lambda: make_cost("y^2", supply=1.5), lambda y: y**2),
    "logarithmic": (lambda: make_cost(marginal="3*ln(1+y)"), lambda y: 3 * log_marginal(y)),
    "exponential": (lambda: make_cost("2^y - 1"), lambda y: 2**y - 1),
    "formula": (lambda: make_cost("3*y*ln(1+y)"), lambda y: 3 * y * math.log1p(y)),
    "integrated": (
        lambda: make_cost(marginal="y + sqrt(1+y)"),
        lambda y: y * y / 2 + ((1 + y) ** 1.5 - 1) / 1.5,
    ),
    "kinked": (lambda: make_cost("max(y, 3*y - 2) + 0.1*y^2"), kinked),
    "flat start": (lambda: make_cost(marginal="max(1, y)"), lambda y: y if y < 1 else (y * y + 1) / 2),
    "max of lines": (lambda: make_cost("max(y, 3*y - 2)", supply=4), lambda y: max(y, 3 * y - 2)),
    "barrier": (lambda: make_cost("1 - sqrt(1 - y^2)", supply=1), lambda y: 1 - math.sqrt(1 - y * y)),
    "tiers": (lambda: tiers([2, 1, 0, 1], [4, 1, 2, 4]), lambda y: max(y, 4 * y - 3)),
    "unit cost": (lambda: make_cost(unit_cost="k^2"), between_copies(lambda k: k * k)),
    "copy list": (lambda: make_cost(unit_cost=[1, 2, 3, 4]), between_copies(lambda k: k)),
    "in lots": (lambda: make_cost("y^2").in_lots(1), between_copies(lambda k: 2 * k - 1)),
    "fleet": (lambda: plants([math.inf, 1, 2], [4, 2, 1], [2, 0, 1]), fleet),
    "fleet, limited": (
        lambda: 2 * plants([9, 1, 2], [4, 2, 1], [2, 0, 1]).with_supply(2.5),
        lambda y: 2 * fleet(y),
    ),
    "salvage": (lambda: tiers([1, 3], [0.1, 2.1]) + linear(0.2), lambda y: max(0.3 * y, 2.3 * y - 2)),
    "sum": (lambda: make_cost("y^2") + tiers([1, 3], [1, 4]), lambda y: y * y + max(y, 4 * y - 3)),
    "multiple": (lambda: 0.3 * make_cost("y^3", supply=2), lambda y: 0.3 * y**3),
    "function": (lambda: make_cost(kinked), kinked),
    "marginal function": (
        lambda: make_cost(marginal=lambda y: 3 * math.log1p(y)),
        lambda y: 3 * log_marginal(y),
    ),
}
PRICES = np.array([0, 0.3, 1, 2, 2.7, 4, 9.5])


@pytest.fixture(params=COSTS, scope="module")
def pair(request):
    build, by_hand = COSTS[request.param]
    return build(), by_hand


def amounts(cost):
    return np.linspace(0, min(cost.supply, 5), 12)[1:-1] * 0.987


def test_value_and_derivatives_match_the_formula(pair):
    cost, f = pair
    y, h = amounts(cost), 1e-4
    assert cost.value(y) == pytest.approx([f(a) for a in y], rel=1e-11)
    assert cost.marginal(y) == pytest.approx([(f(a + h) - f(a - h)) / (2 * h) for a in y], rel=1e-6)
    bends = [(f(a + h) - 2 * f(a) + f(a - h)) / h**2 for a in y]
    assert cost.curvature(y) == pytest.approx(bends, rel=1e-3, abs=1e-4)
    assert cost.value(0) == 0


def test_conjugate_is_an_independent_supremum(pair):
    cost, f = pair
    end = min(cost.supply, 60)
    for p, conjugate in zip(PRICES, cost.conjugate(PRICES), strict=True):
        best = minimize_scalar(lambda y, p=p: f(y) - p * y, bounds=(0, end), options={"xatol": 1e-13})
        corners = [p * y - f(y) for y in (0, 1, 2, 3, 4, end) if y <= end]
        assert conjugate == pytest.approx(max(-best.fun, *corners), rel=1e-9, abs=1e-10)


def test_amount_attains_the_conjugate(pair):
    cost, f = pair
    for least in (False, True):
        z = cost.amount(PRICES, least=least)
        assert PRICES * z - [f(y) for y in z] == pytest.approx(cost.conjugate(PRICES), rel=1e-5, abs=1e-9)


def test_copy_costs_are_differences(pair):
    cost, f = pair
    for k in (1, 2, 3, 9):
        expected = f(k / 2) - f((k - 1) / 2) if k / 2 <= cost.supply else math.inf
        assert cost.of_copy(k, 0.5) == pytest.approx(expected, rel=1e-7)


def test_in_lots_has_the_discrete_conjugate(pair):
    cost, f = pair
    grid = [k / 4 for k in range(240) if k / 4 <= cost.supply]
    best = [max(p * y - f(y) for y in grid) for p in PRICES]
    assert cost.in_lots(0.25).conjugate(PRICES) == pytest.approx(best, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", [name for name in COSTS if "function" not in name])
def test_a_cost_survives_its_spec_and_pickling(name):
    cost = COSTS[name][0]()
    expected = cost.conjugate(PRICES)
    for copy in (
        cost_from_spec(json.loads(json.dumps(cost.spec(), allow_nan=False))),
        pickle.loads(pickle.dumps(cost)),
    ):
        assert copy.supply == cost.supply
        assert copy.conjugate(PRICES) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("cost", [matching_logarithmic(), matching_polynomial(3, 2).with_supply(9)], ids=str)
def test_a_matching_cost_survives_its_spec(cost):
    assert cost_from_spec(cost.spec()) == cost


@pytest.mark.parametrize(
    "spec",
    [
        {"tiers": [[1]]},
        {"tiers": 3},
        {"plants": [[1, "a", 2]]},
        {"sum": [1]},
        {"times": None, "of": {}},
        {"a": 1},
        7,
    ],
    ids=str,
)
def test_a_malformed_spec_is_refused(spec):
    with pytest.raises(InputError):
        cost_from_spec(spec)


def test_a_function_has_no_spec():
    with pytest.raises(InputError, match="Python function"):
        (make_cost(kinked) + linear(1)).spec()


@pytest.mark.parametrize(
    "name", ["polynomial", "logarithmic", "exponential", "fleet", "fleet, limited", "sum"]
)
def test_the_cones_are_exact_in_any_units(name):
    cost = COSTS[name][0]()
    y, p = np.array([0.4, 1.5, 2.4]), np.array([0.5, 2.5, 7.0])
    frame = Frame(amount=np.array([0.5, 2, 3]), money=np.array([4, 0.7, 2]))
    assert cost.cones()
    for form, at, exact in (
        (value_form, y / frame.amount, cost.value(y)),
        (conjugate_form, p / frame.price, cost.conjugate(p)),
    ):
        x = cp.Variable(3)
        expression, constraints = form(cost, x, frame)
        cp.Problem(cp.Minimize(cp.sum(expression)), [*constraints, x == at]).solve("CLARABEL")
        assert expression.value * frame.money == pytest.approx(exact, rel=1e-5, abs=1e-6)


def test_a_fleet_earns_what_its_plants_earn_apart():
    rng = np.random.default_rng(0)
    sizes, firsts = rng.uniform(1, 900, 300), rng.integers(0, 60, 300).astype(float)
    slopes = 10 ** rng.uniform(-9, 0, 300) * (rng.random(300) < 0.7)
    cost = plants(sizes, firsts, slopes)
    prices = rng.uniform(0, 200, (500, 1))
    with np.errstate(divide="ignore"):
        made = np.clip((prices - firsts) / slopes, 0, sizes)
    spent = (made * (firsts + slopes * made / 2)).sum(axis=1)
    assert cost.amount(prices[:, 0]) == pytest.approx(made.sum(axis=1), rel=1e-11)
    assert cost.value(made.sum(axis=1)) == pytest.approx(spent, rel=1e-11)
    assert cost.conjugate(prices[:, 0]) == pytest.approx(prices[:, 0] * made.sum(axis=1) - spent, rel=1e-11)


def test_a_flat_rate_keeps_each_tier_whole():
    rng = np.random.default_rng(1)
    cost = tiers(np.ones(200), rng.random(200)) + linear(math.pi)
    starts = np.arange(200.0)
    rates = cost.marginal(starts)
    assert list(cost.amount(rates, least=True)) == list(starts)
    assert list(cost.amount(rates)) == list(starts + 1)


def test_a_trillion_lots_need_no_table():
    lot = 2.0**-20
    cost = make_cost("y^2").in_lots(lot)
    assert cost.amount(2e6) == 1e6
    assert cost.conjugate(2e6) == 1e12
    assert (cost + make_cost("y^3")).amount(5) == pytest.approx(1, abs=lot)
    straddling = tiers([1e9 + 0.25, 10], [1, 5]).in_lots(1)
    assert straddling.of_copy(1e9 + 1) == 4


def test_a_flat_tier_has_a_least_and_a_most_amount():
    cost = tiers([1, 2], [1, 4])
    assert (cost.amount(4, least=True), cost.amount(4)) == (1, 3)
    assert (cost.marginal(1, left=True), cost.marginal(1), cost.marginal(3)) == (1, 4, math.inf)
    assert cost.value(3.1) == math.inf


def test_a_linear_cost_has_an_indicator_for_its_conjugate():
    assert list(make_cost("3*y").conjugate([2, 3, 3.001])) == [0, 0, math.inf]
    assert (0.1 * make_cost("3*y")).conjugate(0.1 * 3) == 0


def test_values_stay_accurate_where_floats_cancel_or_overflow():
    assert make_cost("sqrt(1 + y^2) - 1").value(1e-9) == pytest.approx(5e-19, rel=1e-12, abs=0)
    assert make_cost(marginal="ln(1+y)").value(1e-9) == pytest.approx(5e-19, rel=1e-8, abs=0)
    assert make_cost("ln(1 + exp(y)) - ln(2)").marginal(5000) == 1
    assert make_cost("1e9*y + y^2").conjugate(1e9 + 2) == 1


def test_sums_of_many_copies_match_closed_forms():
    n = 3_000_000
    assert make_cost(unit_cost="k^2").value(n) == pytest.approx(n * (n + 1) * (2 * n + 1) / 6, rel=1e-13)
    assert make_cost(unit_cost="ln(1+k)").value(n) == pytest.approx(math.lgamma(n + 2), rel=1e-13)


def test_a_marginal_function_with_a_jump_is_integrated_exactly():
    def step(y):
        return 1.0 if y < 2.001 else 5.0

    assert make_cost(marginal=step).value(7) == pytest.approx(quad(step, 0, 7, points=[2.001])[0], rel=1e-11)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cost": "sqrt(y)"}, "not convex.* at 1"),
        ({"cost": "y^2 - y"}, "falls at 0.4"),
        ({"cost": "min(y^2, 4*y)"}, "not convex.* at 4"),
        ({"cost": "y^2 - 1e-20*y^3"}, "falls|not convex"),
        ({"cost": "(y - 500)^4 - 500^4 - 0.001*y^2 + 1e9*y"}, "not convex.* at (499|500)"),
        ({"cost": "y^2 - 1"}, "negative at 0"),
        ({"marginal": "1/(1+y)"}, "not convex"),
        ({"unit_cost": "10 - k"}, "falls|not convex"),
        ({"unit_cost": [1, 3, 2]}, "from 3 at 2 to 2 at 3"),
        ({"cost": math.sqrt}, "not convex"),
        ({"cost": lambda y: 1 / 0}, "fails at 0"),
        ({"cost": "y", "marginal": "y"}, "only one"),
        ({"supply": -1}, "supply"),
    ],
)
def test_a_bad_cost_is_refused_with_a_point(given, message):
    with pytest.raises(InputError, match=message):
        make_cost(**given)


@pytest.mark.parametrize(
    ("formula", "pole"),
    [
        ("y^3 + y/(1e8 - y)", 1e8),
        ("exp(y) - 1 - ln(1 - y/30.3)", 30.3),
        ("exp(10y) - 1 - ln(1 - y/7)", 7),
        ("y^2 - 0.01*ln(1 - y/5000)", 5000),
    ],
)
def test_a_pole_beside_a_far_larger_term_is_the_supply(formula, pole):
    with pytest.warns(Notice, match="grows without bound"):
        cost = make_cost(formula)
    assert cost.supply == pole
    assert cost.copies() == math.ceil(pole) - 1


def test_a_formula_ends_where_a_falling_term_does():
    with pytest.warns(Notice, match="not defined past 4"):
        assert make_cost(marginal="4y + (4 - y)^1.5").supply == 4


def test_a_fixed_cost_is_taken_off_with_a_notice():
    with pytest.warns(Notice, match="f\\(0\\) = 5"):
        assert make_cost("y^2 + 5").value(2) == 4


def test_item_costs_apply_each_items_own_cost():
    costs = ItemCosts((make_cost("y^2"), make_cost("y^3"), make_cost("y^2")))
    assert list(costs.value([1, 2, 3])) == [1, 8, 9]
    assert costs.value([[1, 2], [2, 3], [3, 4]]).tolist() == [[1, 4], [8, 27], [9, 16]]
    assert len(costs.groups) == 2
