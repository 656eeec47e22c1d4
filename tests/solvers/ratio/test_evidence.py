"""Every ratio is enclosed by what its rule reaches and what its adversary forces."""

import math

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def random_cost(rng):
    scale, power = 10 ** rng.uniform(-2, 2), rng.uniform(1.2, 4)
    supply = rng.choice([None, int(rng.integers(2, 40))])
    tiers = pb.tiers(rng.integers(1, 9, 4).tolist(), np.sort(rng.uniform(0, 9, 4)).tolist())
    costs = [
        {"cost": f"{scale:.3g}*y^{power:.3g}"},
        {"cost": f"{scale:.3g}*y^2 + {power:.3g}*y"},
        {"cost": f"y^2 + {scale:.3g}*y^3"},
        {"marginal": "exp(y/3) - 1"},
        {"unit_cost": "k^1.5"},
        {"cost": tiers},
        {"cost": f"{power:.3g}*y", "supply": 12},
    ]
    return pb.make_cost(**{"supply": supply} | costs[rng.integers(len(costs))])


def random_setting(seed):
    """L is often a hair above the first cost, and U up to a million times L."""
    rng = np.random.default_rng(seed)
    cost, integral = random_cost(rng), bool(seed % 2)
    first = float(cost.of_copy(1) if integral else cost.marginal(0.0))
    low = first + max(first, 0.1) * 10 ** rng.uniform(-3, 1)
    high = min(low * 10 ** rng.uniform(0.2, 6), max(float(cost.marginal(1e5)), 2 * low))
    beta = rng.choice([None, float(cost.conjugate(low))])
    return {"cost": cost, "values": (low, high), "beta": beta, "integral": integral}


@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_enclose_the_ratio_and_certify_agrees(seed):
    setting = random_setting(seed)
    best = pb.alpha(**setting)
    assert best.certified
    assert best.alpha * (1 - 1e-7) <= best.upper <= best.alpha * (1 + 1e-6)
    assert best.alpha * (1 - 1e-4) <= best.lower <= best.alpha * (1 + 1e-7)
    assert pb.certify(best.rule).alpha == pytest.approx(best.alpha, rel=1e-5)


def list_ratio(prices, copy_costs, high):
    """A price list's ratio by its definition: buyers at each price, then a crowd just below the next."""
    profits = np.cumsum(prices - copy_costs)
    crowds = np.r_[prices[1:], high]
    return max(
        np.maximum(crowd - copy_costs, 0).sum() / profit
        for crowd, profit in zip(crowds, profits, strict=True)
    )


@pytest.mark.parametrize(("low", "alpha"), [(1.1, 23.75765067), (1.01, 203.9707275), (2, 5.12481676)])
def test_a_list_close_to_the_first_cost_keeps_its_ratio_and_never_sells_at_a_loss(low, alpha):
    best = pb.alpha("y^2", values=(low, 100), integral=True)
    prices = best.rule(np.arange(50.0))
    copy_costs = 2 * np.arange(50.0) + 1
    assert (prices >= copy_costs).all()
    assert best.alpha == pytest.approx(alpha) == list_ratio(prices, copy_costs, 100)


@pytest.mark.parametrize(
    ("setting", "alpha"),
    [
        ({"cost": "y^50", "beta": 1}, 50 ** (50 / 49)),
        ({"marginal": "1-1/sqrt(1+y)", "beta": 1e10}, 2),
        ({"cost": "y^2", "beta": 1e200}, 4),
    ],
)
def test_no_additive_loss_beats_the_asymptotic_ratio(setting, alpha):
    assert pb.alpha(**setting).alpha == pytest.approx(alpha, rel=1e-5)


@pytest.mark.parametrize(
    ("cost", "capacity"),
    [("y/(1-y)", 1), ("-ln(1-y)", 1), ("t^2/(5-t)", 5), ("1-sqrt(1-y^2)", 1), ("atanh(y/3)", 3)],
)
def test_a_built_in_capacity_is_found(cost, capacity):
    with pytest.warns(pb.Notice, match=str(capacity)):
        made = pb.make_cost(cost)
    assert made.supply == pytest.approx(capacity)
    assert pb.alpha(made, values=(2, 100)).certified


@pytest.mark.parametrize(
    ("given", "at", "value"),
    [
        ({"cost": "abs(y-2) + y - 2"}, 5, 6),
        ({"cost": "pi*q^2"}, 2, 4 * math.pi),
        ({"cost": "y*log2(1+y)"}, 3, 6),
        ({"marginal": "log10(1+y)"}, 9, 10 - 9 / math.log(10)),
        ({"cost": "cosh(y)-1"}, 1, math.cosh(1) - 1),
        ({"marginal": "tanh(y)"}, 2, math.log(math.cosh(2))),
        ({"marginal": "atan(y)"}, 1, math.pi / 4 - math.log(2) / 2),
        ({"unit_cost": "ceil(k/2)"}, 5, 9),
        ({"unit_cost": "floor(k/3)"}, 7, 7),
    ],
)
def test_ordinary_functions(given, at, value):
    assert pb.make_cost(**given).value(at) == pytest.approx(value)
