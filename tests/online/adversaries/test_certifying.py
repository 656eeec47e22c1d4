import math

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
LOG = {"marginal": "ln(1+y)"}


@pytest.mark.parametrize(
    ("rule", "formula", "cost", "alpha"),
    [
        ("scaled-index:3", "6*y", {"cost": "y^2"}, 4.5),
        ("twice-the-index", "32*y^3", {"cost": "y^4"}, 48 / 7),
        ("markup:2", "6*y^2", {"cost": "y^3"}, 4 * math.sqrt(2)),
        ("scaled-index:2", "28*y+3", {"cost": "7*y^2+3*y"}, 4),
        ("scaled-index:2", "ln(1+2*y)", LOG, 2 / math.log(2)),
        ("scaled-index:4", "1-1/sqrt(1+4*y)", {"marginal": "1-1/sqrt(1+y)"}, 2),
        ("scaled-index:2", "2*y*ln(1+2*y)", {"marginal": "y*ln(1+y)"}, 4),
        ("markup:2", "2*ln(1+y)", LOG, math.inf),
        ("at-cost", "2*y", {"cost": "y^2"}, math.inf),
        ("at-cost", "3", {"cost": "3*y"}, 1),
        ("markup:2", "6", {"cost": "3*y"}, math.inf),
        ("markup:0.5", "y", {"cost": "y^2"}, math.inf),
        ("markup:3", "3*exp(y)", {"marginal": "exp(y)"}, math.inf),
        ("scaled-index:2", "4*y", {"cost": "y^2", "supply": 9}, math.inf),
        ("at-cost", "y/sqrt(1+y^2)", {"cost": "sqrt(1+y^2)"}, 1),
    ],
)
def test_closed_forms_and_numerical_limits_agree(rule, formula, cost, alpha):
    assert pb.certify(rule, **cost).alpha == pytest.approx(alpha, rel=1e-9)
    limit = pb.certify(f"price:{formula}", **cost)
    assert limit.alpha == pytest.approx(alpha, rel=max(3 * (limit.error or 0), 1e-6))
    assert (limit.reason is None) == math.isfinite(alpha)


def test_a_range_clips_the_prices():
    assert pb.certify("scaled-index:2", "y^2", values=(1, 100)).alpha == pytest.approx(
        2500 / 625.125, rel=1e-8
    )


def test_the_jumps_of_a_step_price_are_found():
    def doubling(y):
        return 2.0 ** np.floor(y)

    # With zero cost and a supply of 5, the worst is to sell one unit at 1 and turn away values of 2.
    assert pb.certify(doubling, supply=5, values=(1, 16)).alpha == pytest.approx(10, rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "values"), [("price:1+y", (1, 9)), ("price:sqrt(y)", (0, 0.1)), ("price:2", (1, 9))]
)
def test_turning_buyers_away_before_any_profit_is_infinite(rule, values):
    assert pb.certify(rule, "y^2", values=values).alpha == math.inf


@pytest.mark.parametrize("seed", range(12))
def test_whole_copies_match_a_search_over_all_stops(seed):
    rng = np.random.default_rng(seed)
    costs = np.sort(rng.uniform(0, 4, 7))
    prices, beta = np.sort(costs + rng.uniform(0.2, 9, 7)), rng.uniform(0.1, 2)
    worst = 1.0
    for sold in range(8):
        if (prices[:sold] <= 10).all():
            turned_away = min(prices[sold], 10) if sold < 7 else 10
            worst = max(
                worst, np.maximum(turned_away - costs, 0).sum() / ((prices - costs)[:sold].sum() + beta)
            )
    found = pb.certify(lambda y: prices[int(y)], unit_cost=costs, values=(0, 10), beta=beta, integral=True)
    assert found.alpha == pytest.approx(worst, rel=1e-10)


SETTINGS = [
    {"cost": "y^2", "values": (1, 100)},
    {"cost": "y^2", "values": (0, 10)},
    {"cost": "y^3", "values": (0, 10), "beta": 0.3},
    {"cost": "y^2", "supply": 5, "values": (1, 100)},
    {"supply": 10, "values": (1, 100)},
    {"cost": pb.tiers([3, 2, 6], [1, 4, 9]), "values": (2, 40)},
    {"unit_cost": "k", "values": (5, 100), "integral": True},
    {"cost": "y^2", "values": (0, 50), "beta": 2, "integral": True},
    {**LOG, "values": (1, 6)},
]


@pytest.mark.parametrize(
    "setting",
    [
        *SETTINGS,
        {"cost": "y^2", "beta": 1},
        {"cost": "y^1.5+y", "beta": 0},
        {"marginal": "min(y, 1+y/9)", "beta": 0.01},
        {"marginal": "y/(1+y)", "values": (0.1, 2)},
        {"marginal": "min(y, 2)", "values": (0.1, 5)},
        {"marginal": "1-1/sqrt(1+y)", "values": (0.1, 5)},
    ],
)
def test_the_optimal_rule_has_the_optimal_ratio(setting):
    best = pb.alpha(**setting)
    assert pb.certify("optimal", **setting).alpha == pytest.approx(best.alpha, rel=1e-5)
    assert pb.certify(best.rule, **setting).alpha == pytest.approx(best.alpha, rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "setting"),
    [
        *(("optimal", setting) for setting in SETTINGS),
        ("scaled-index:3", {"cost": "y^2"}),
        ("scaled-index:2", LOG),
        ("markup:2", {"cost": "y^3"}),
        ("scaled-index:2", {"cost": "y^2", "values": (1, 100)}),
        ("at-cost", {"cost": "y^2", "values": (1, 10), "beta": 2}),
        ("price:3+5*y", {"cost": "y^2", "beta": 0.1}),
        ("twice-the-index", {"unit_cost": "k", "integral": True, "beta": 1}),
        ("twice-the-index", {"unit_cost": "k^2", "integral": True}),
        ("exponential", {"supply": 6, "values": (1, 50), "integral": True}),
        ("exponential", {"supply": 6, "values": (1, 50)}),
        ("smoothing", {"unit_cost": "k", "values": (1, 500), "integral": True, "beta": 50}),
    ],
)
def test_scoring_the_worst_case_shows_the_ratio(rule, setting, tmp_path):
    ratio = pb.certify(rule, worst_case=tmp_path / "worst.json", **setting)
    scores = pb.score(tmp_path / "worst.json", rules=rule, beta=setting.get("beta"))
    assert scores.optimum.primal / (scores.rules[0].welfare + (ratio.beta or 0)) == pytest.approx(
        ratio.alpha, rel=0.01
    )
    assert scores.certified


@pytest.mark.parametrize(
    ("rule", "cost"),
    [("at-cost", {"cost": "y^2"}), ("markup:2", {"cost": "3*y"}), ("price:y+1", {"supply": 3})],
)
def test_an_infinite_ratio_has_a_very_bad_case(rule, cost):
    assert pb.score(pb.certify(rule, **cost).worst_case, rules=rule).rules[0].ratio >= 1000


def test_the_trade_off_falls_and_stays_above_the_optimal_one():
    curve = pb.certify("markup:3", "y^2", values=(0, 10)).trade_off
    assert curve.alpha == pytest.approx(np.maximum(25 / (50 / 9 + curve.beta), 1), rel=1e-6)
    assert (np.diff(curve.optimal) <= 0).all()
    assert (curve.optimal <= curve.alpha).all()


def test_a_falling_price_is_refused_where_it_falls():
    with pytest.raises(pb.InputError, match=r"falls .* from (2\.9|3)"):
        pb.certify("price:min(4*y, 24-4*y)+100", "y^2", values=(1, 200), supply=10)


def test_a_rule_that_draws_has_no_curve_over_beta(tmp_path):
    with pytest.raises(pb.InputError, match="no fixed price"):
        pb.certify("profit-lottery", "y^2", curve=tmp_path / "curve.csv")


def test_a_narrow_peak_where_the_price_leaves_its_floor_is_found():
    # With a supply of 1 this curve keeps the ratio 1 + ln 100, but it starts to rise a little early.
    alpha, early = 1 + math.log(100), 1 - 1e-5

    def price(sold):
        return np.where(sold < early / alpha, 1, np.maximum(np.exp(alpha * sold - 1), 1 + 1e-9))

    assert pb.certify(price, supply=1, values=(1, 100)).alpha == pytest.approx(alpha / early, rel=1e-7)


@pytest.mark.parametrize("integral", [False, True])
def test_a_fare_just_above_every_marginal_cost_turns_nobody_away(integral):
    setting = {"values": {1.001, 2.002, 6.005}, "beta": 4, "integral": integral}
    assert pb.certify("price:2.002", "2*sqrt(1+y^2)", **setting).alpha == pytest.approx(1)
