"""A cost that is a Python function has the ratios of its formula, or none."""

import math
import warnings

import numpy as np
import pytest
from support.markets import costs

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.mark.parametrize(("money", "amount"), [(1, 1), (1e-9, 1e7), (1e12, 1e-8)])
@pytest.mark.parametrize("cost", costs(), ids=str)
def test_every_cost_has_the_same_ratio_as_a_function_at_any_scale(cost, money, amount):
    supply = amount * cost.supply if math.isfinite(cost.supply) else None
    function = pb.make_cost(lambda y: money * cost.value(np.minimum(y / amount, cost.supply)), supply=supply)
    found = pb.alpha(function, values=(3 * money / amount, 12 * money / amount))
    # Endless kinks that lie 1e-8 apart are more than samples can find.
    assert found.certified == ((str(cost), amount) != ("unit cost k", 1e-8))
    assert found.alpha == pytest.approx(
        pb.alpha(cost, values=(3, 12)).alpha, rel=1e-6 + found.error if found.error else 1e-6
    )


@pytest.mark.parametrize(
    ("function", "values", "alpha"),
    [
        (lambda y: y**2, (0, 100), 4),
        (lambda y: y**1.5, (0, 10), 3.375),
        (lambda y: y**1.1, (0.1, 1), 2.786723022),
        (lambda y: (1e6 * y) ** 4, (1, 100), 3.978243001),
        (lambda y: math.pow(y, 3), None, 3**1.5),
    ],
)
def test_the_stated_error_covers_the_true_ratio(function, values, alpha):
    found = pb.alpha(function, values=values)
    assert abs(found.alpha / alpha - 1) <= max(found.error, 1e-8) < 1e-5


@pytest.mark.parametrize(
    ("given", "alpha"),
    [
        ({"cost": lambda y: y**45}, 45 ** (45 / 44)),
        ({"marginal": lambda y: 1e5 + np.log1p(y)}, math.e),
        ({"cost": lambda y: y**2 * np.log(2 + y)}, 4),
        ({"cost": lambda y: 1e9 * y + y**2}, 4),
    ],
)
def test_samples_tell_a_steep_or_hidden_growth(given, alpha):
    found = pb.alpha(**given)
    assert found.certified
    assert abs(found.alpha / alpha - 1) <= max(found.error, 1e-8)


def test_doubling_tiers_have_no_growth_index():
    with pytest.raises(pb.SolveError):
        pb.alpha(marginal=lambda y: 2 ** np.floor(np.log2(1 + y)))


@pytest.mark.parametrize(
    "function",
    [lambda y: np.sqrt(1 + y * y) - 1, lambda y: np.exp(y) - 1 - y, lambda y: (y + 1e4) ** 2 - 1e8],
)
def test_rounding_noise_is_no_dent(function):
    assert pb.make_cost(function).value(2.0) == pytest.approx(function(2.0))


@pytest.mark.parametrize(
    ("function", "formula"),
    [(lambda y: np.cosh(y) - 0.9, "cosh(y)"), (lambda y: np.sqrt(1 + y * y) - 0.95, "sqrt(1 + y^2)")],
)
def test_rounding_beside_a_small_fixed_cost_is_no_dent(function, formula):
    found = pb.alpha(function, values=(0.1, 0.9))
    assert found.alpha == pytest.approx(pb.alpha(formula, values=(0.1, 0.9)).alpha, rel=1e-6)


def test_a_real_dent_at_a_tiny_amount_is_still_found():
    with pytest.raises(pb.InputError, match="not convex"):
        pb.make_cost(lambda y: (1e8 * y) ** 2 + 3 * np.sin(1e8 * y))


def test_a_real_dent_is_still_found():
    with pytest.raises(pb.InputError, match="not convex"):
        pb.make_cost(lambda y: y**2 + 3 * np.sin(y))


TWO_ITEMS = pb.make_market(
    {"a": "y", "b": "y"}, [pb.Buyer.bundles((["a", "b"], 30)), pb.Buyer.unit_demand({"a": 9})]
)


@pytest.mark.parametrize(
    "function",
    [
        lambda y: np.sum(y) ** 2,
        lambda y: float(np.linalg.norm(y)),
        lambda y: 6 * np.max(y),
        lambda y: np.sum(y**2) + np.max(y),
        lambda y: max(0, np.sum(y) - 500),
        lambda y: y * np.sum(y),
        lambda y: np.cumsum(y) ** 2,
        lambda y: sum(y) ** 2,
        lambda y: (y[0] + y[1]) ** 2,
        lambda y: y @ np.ones((2, 2)) @ y,
    ],
)
def test_a_cost_that_couples_items_is_refused(function):
    with pytest.raises(pb.InputError, match=r"couples items.*joint="):
        pb.solve(TWO_ITEMS, function)
    with pytest.raises(pb.InputError, match="couples items"):
        pb.seller("at-cost", {"a": pb.make_cost(function, supply=900), "b": 2 * pb.make_cost(function)})


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda y: 0.0, "0"),
        (lambda y: np.sum(y**2), "y^2"),
        (lambda y: np.max([y, 40 * y - 39]), "max(y, 40*y - 39)"),
        (lambda y: np.sum([y, y**2]), "y + y^2"),
        (
            lambda y: np.sum(np.array([1, 2, 3]) * np.maximum(y - np.arange(3), 0)),
            "y + 2*max(0, y-1) + 3*max(0, y-2)",
        ),
    ],
)
def test_a_cost_of_one_item_may_sum_or_take_a_maximum(function, formula):
    with warnings.catch_warnings(action="error", category=pb.Notice):
        assert pb.solve(TWO_ITEMS, function).primal == pytest.approx(
            pb.solve(TWO_ITEMS, formula).primal, rel=1e-6
        )


def test_weights_for_the_items_get_a_notice_and_one_item_cannot_be_coupled():
    with pytest.warns(pb.Notice, match="each of the 2 items apart"):
        pb.solve(TWO_ITEMS, lambda y: np.sum(np.array([1, 2]) * y) ** 2)
    assert pb.alpha(lambda y: np.sum(y) ** 2).alpha == pytest.approx(4)
