import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.mark.parametrize(
    ("cost", "index"),
    [
        ({"cost": "y^2"}, 1),
        ({"cost": "y^1.5"}, 0.5),
        ({"cost": "y^2 + y^3 + 4*y"}, 2),
        ({"cost": "y^2*ln(2+y)"}, 1),
        ({"cost": "max(y^2, y^3)"}, 2),
        ({"unit_cost": "k^3"}, 3),
        ({"marginal": "1 - 1/sqrt(1+y)"}, -0.5),
        ({"cost": lambda y: y**4}, 3),
    ],
)
def test_the_asymptotic_ratio_follows_the_tail(cost, index):
    assert pb.alpha(**cost).alpha == pytest.approx((index + 1) ** ((index + 1) / index))


@pytest.mark.parametrize(("cost", "alpha"), [("y*ln(1+y)", math.e), ("3*y", 1), ("sqrt(1+y^2)", 1)])
def test_slow_tails(cost, alpha):
    assert pb.alpha(cost).alpha == pytest.approx(alpha)


@pytest.mark.parametrize(
    "setting", [{"cost": "exp(y)-1"}, {"supply": 3}, {"cost": "2*y", "supply": 3, "values": (2, 9)}]
)
def test_an_infinite_ratio_says_what_to_give(setting):
    record = pb.alpha(**setting).to_dict()
    assert record["alpha"] is None
    assert "--values" in record["reason"]


def test_a_supply_has_one_plus_the_logarithm():
    assert pb.alpha("2*y", supply=10, values=(3, 50)).alpha == pytest.approx(1 + math.log(48), rel=1e-10)


@pytest.mark.parametrize("cost", [{"cost": "y^3"}, {"marginal": "exp(y)-1"}, {"marginal": "y + y*sqrt(1+y)"}])
def test_shooting_agrees_with_a_general_integrator(cost):
    f = pb.make_cost(**cost)

    def top(alpha):
        start = brentq(lambda w: w - f.value(w) - f.conjugate(1) / alpha, 0, f.amount(1), xtol=1e-15)

        def slope(y, p):
            return alpha * np.maximum(p - f.marginal(y), 0) / f.amount(p)

        return solve_ivp(slope, (start, f.amount(20)), [1.0], "DOP853", rtol=1e-12, atol=0).y[0, -1] - 20

    found = pb.alpha(f, values=(1, 20)).alpha
    assert top(found * (1 - 1e-8)) < 0 < top(found * (1 + 1e-8))


@pytest.mark.parametrize(
    "setting",
    [
        {"cost": "y^2", "values": (1, 100)},
        {"cost": "y^2", "values": (0, 10), "beta": 1},
        {"cost": "y^3", "supply": 2, "values": (1, 100)},
        {"marginal": "ln(1+y)", "values": (1, 8)},
        {"marginal": "y*sqrt(1+y)", "values": (1, 30)},
        {"cost": pb.tiers([3, 2, 6], [1, 4, 9]), "values": (2, 40)},
        {"unit_cost": "k", "values": (5, 60)},
    ],
)
def test_the_convex_program_brackets_the_differential_equation(setting):
    ratio = pb.alpha(method="both", points=400, **setting)
    assert 0.95 * ratio.alpha < ratio.convex_lower <= ratio.alpha <= ratio.convex_upper < 1.05 * ratio.alpha
    assert 0.98 * ratio.alpha < ratio.adversary.bound <= ratio.alpha


@pytest.mark.parametrize("supply", [None, 1])
def test_a_singular_start_has_only_a_lower_bound(supply):
    ratio = pb.alpha("y^2", supply=supply, values=(0, 20), method="both")
    assert ratio.convex_upper is None
    assert 0.95 * ratio.alpha < ratio.convex_lower <= ratio.alpha


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(factor):
    scaled = pb.alpha(f"{factor}*y^2", values=(factor, 100 * factor), beta=factor).alpha
    assert scaled == pytest.approx(pb.alpha("y^2", values=(1, 100), beta=1).alpha, rel=1e-9)


def test_two_whole_copies_have_a_closed_form():
    assert pb.alpha(supply=2, values=(1, 10), integral=True).alpha == pytest.approx(math.sqrt(41) - 1)


def test_no_price_list_on_a_grid_beats_the_integral_ratio():
    costs, grid = np.array([1.0, 3.0, 5.0]), np.linspace(2, 8, 601)
    second, third = np.meshgrid(grid, grid)

    def best(price):
        return np.maximum(np.asarray(price)[..., None] - costs, 0).sum(axis=-1)

    profits = [1, second - 2, second + third - 7]
    ratios = np.max(
        [best(p) / np.maximum(w, 1e-9) for p, w in zip((second, third, 8 + 0 * third), profits, strict=True)],
        axis=0,
    )
    alpha = pb.alpha("y^2", supply=3, values=(2, 8), integral=True).alpha
    assert alpha <= ratios[second <= third].min() <= 1.01 * alpha


def test_a_million_copies_come_close_to_divisible_units():
    assert 0 < pb.alpha(supply=1e6, values=(1, 10), integral=True).alpha - (1 + math.log(10)) < 1e-5


@pytest.mark.parametrize("cost", [{"marginal": "min(2*y,10)"}, {"marginal": "10*tanh(y)"}])
def test_values_above_a_marginal_cost_that_levels_off_change_nothing(cost):
    above = pb.alpha(**cost, values=(1, 20))
    assert above.tight
    assert above.alpha == pytest.approx(pb.alpha(**cost, values=(1, 10 - 1e-7)).alpha, rel=1e-6)


def test_a_slow_approach_to_the_highest_marginal_cost_converges():
    """The limit is above the ratio of any shorter range, and does not depend on where it is cut short."""
    best = pb.alpha(marginal="y/(1+y)", beta=1)
    assert best.certified
    assert best.error < 1e-6
    assert pb.alpha(marginal="y/(1+y)", beta=1, values=(0, 1 - 1e-6)).alpha < best.alpha


def test_a_range_past_floating_point_is_refused():
    with pytest.raises(pb.InputError, match="floating point"):
        pb.alpha(marginal="ln(1+y)", values=(1, 3000))
