"""Prices that behave for as long as a grid of states looks, and change afterwards or before."""

import math

import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
BOUNDED = {"marginal": "1-exp(-y)", "values": (0.5, 2)}
SQUARE = {"cost": "y^2", "beta": 1}


@pytest.mark.parametrize(
    ("rule", "setting", "alpha"),
    [
        ("price:1-exp(-2*y)", BOUNDED, 2.157287),
        ("price:max(1-exp(-2*y),y/100)", BOUNDED, math.inf),
        ("price:max(1-exp(-2*y),y/100)", BOUNDED | {"integral": True, "beta": 1}, math.inf),
        (lambda y: max(1 - math.exp(-2 * y), y / 1e40), BOUNDED, math.inf),
        ("price:min(1-exp(-2*y),0.99999999)", BOUNDED, math.inf),
        ("price:max(min(2*y,2),y/1e9)", {"marginal": "min(y,2)", "values": (0.1, 5)}, math.inf),
        ("price:max(4*y,y^2/1e120)", SQUARE, math.inf),
        ("price:min(4*y,1e110)", SQUARE, math.inf),
        ("price:min(4*y,2.1*y+1e100)", SQUARE, 1.05**2 / 0.05),
        (lambda y: 4 * y, SQUARE, 4),
    ],
)
def test_a_late_change_counts(rule, setting, alpha):
    found = pb.certify(rule, **setting)
    assert found.certified
    assert found.lower <= found.alpha == pytest.approx(alpha, rel=1e-6)
    assert found.alpha <= found.upper == pytest.approx(alpha, rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "setting"),
    [
        ("price:max(1-exp(-2*y),ln(1+y)/1000)", BOUNDED),
        ("price:max(1-exp(-2*y),min(y/100,1+1e-13))", BOUNDED),
        (lambda y: max(1 - math.exp(-2 * y), y / 1e200), BOUNDED),
        (lambda y: min(4 * y, 1e110), SQUARE),
        (lambda y: max(4 * y, 20 * y - 1e100), {"cost": "y^2"}),
        ("price:max(4*y,min(40*y-1e100,4*y+1e110))", SQUARE),
        ("price:max(4*y,min(40*y,1e-40))", {"cost": "y^2", "values": (0, 1)}),
        ("price:max(3,y/1e120)", {"cost": "3*y", "values": (3, 10)}),
        # The losses add up to 1, so α is 1000, but the grid ends when it has seen a ratio of 709.
        ("price:1-1/(1+y)^1.5", {"marginal": "1-1/(1+y)^2", "beta": 1.001}),
        # The selling ends at U, past the grid, and before the ratio has come near its limit of 4.5.
        ("price:6*y-9*y/ln(99+y)", {"cost": "y^2", "values": (1, 1e200), "beta": 1e9}),
    ],
)
def test_a_change_outside_the_grid_leaves_no_upper_bound(rule, setting):
    found = pb.certify(rule, **setting)
    assert (found.certified, found.upper, found.matching_alpha) == (False, None, None)


def test_a_cost_that_is_known_by_samples_has_an_error():
    assert pb.certify("scaled-index:2", "y^2").error is None
    assert 0 < pb.certify("scaled-index:2", lambda y: y * y).error < 1e-6


def test_the_command_fails_where_nothing_is_certified(cli):
    result = cli("certify", "price:max(3,y/1e120)", "--cost", "3*y", "--values", "3:10")
    assert result.exit_code == 1
    assert "must not be quoted" in " ".join(result.stdout.split())


def test_a_market_gets_no_guarantee_for_all_demand_from_such_a_price():
    market = pb.make_market({"a": pb.make_cost(marginal="1-exp(-y)")}, [0.9, 1.5, 2])
    (score,) = pb.score(market, rules="price:max(1-exp(-2*y),y/1e200)", values=(0.5, 2)).rules
    assert score.guarantee.caveat == "for no more demand than this market has"
