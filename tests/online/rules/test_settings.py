"""Each setting of `alpha` returns a rule, and runs of that rule reach its ratio and never pass it."""

import itertools
import math

import numpy as np
import pytest

import pricebench as pb
from pricebench.online.adversaries.streams import stream

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
FARES = "1,2,4"
FIXED = [
    {"supply": 12, "values": FARES},
    {"supply": 12, "values": FARES, "integral": True},
    {"cost": "y^2", "values": "2,5,20"},
    {"cost": "y^2", "values": "4,9,30", "integral": True},
    {"cost": pb.tiers([9.9, 0.1], [1, 1000]), "values": "2,10"},
    {"supply": 1, "values": (1, 100), "salvage": 1},
    {"supply": 5, "values": (1, 100), "salvage": 1, "integral": True},
    {"cost": "y^2", "supply": 8, "values": (2, 30), "salvage": 0.5},
    {"supply": 1, "values": (1, 100), "prices": 3},
    {"cost": "y^2", "values": (1, 100), "prices": 4},
    {"supply": 1, "values": (1, 100), "predict": 10, "robustness": 7},
    {"supply": 1, "values": (1, 100), "salvage": 1, "predict": 10, "robustness": 5},
]


@pytest.mark.parametrize("setting", FIXED)
def test_certify_agrees_and_the_worst_case_shows_it(setting):
    best = pb.alpha(**setting)
    found = pb.certify(best.rule)
    assert found.alpha == pytest.approx(best.upper, rel=1e-5)
    scores = pb.score(
        found.worst_case, rules=best.rule, values=setting["values"], salvage=setting.get("salvage", 0)
    )
    assert scores.rules[0].ratio == pytest.approx(best.upper, rel=0.01)
    assert scores.rules[0].guarantee.holds
    assert not scores.rules[0].guarantee.vacuous


@pytest.mark.parametrize("seed", range(6))
def test_the_ratio_on_fares_is_that_of_a_search_over_all_streams(seed):
    rng = np.random.default_rng(seed)
    costs, fares = np.sort(rng.uniform(0, 3, 3)), (3.0, 5.0, 9.0)
    prices = np.sort(np.r_[3, rng.uniform(3, 10, 2)])

    def ratio(values):
        sold, welfare = 0, 0.0
        for value in values:
            if sold < 3 and value >= prices[sold]:
                welfare += value - costs[sold]
                sold += 1
        return (np.sort(values)[::-1][:3] - costs).sum() / welfare

    worst = max(map(ratio, itertools.product(fares, repeat=6)))
    found = pb.certify(lambda y: prices[int(y)], unit_cost=costs, values=fares, integral=True)
    assert found.alpha == pytest.approx(worst, rel=1e-10)


def test_a_bid_between_the_fares_is_covered_by_a_range():
    market = stream(pb.make_cost(supply=12), [1, 1.99, 3.99], 12)
    with pytest.warns(pb.Notice, match="guarantees are for 1:4"):
        (score,) = pb.score(market, rules="optimal", values=FARES).rules
    assert score.guarantee.holds
    assert score.ratio > pb.alpha(supply=12, values=FARES, integral=True).alpha


def test_salvage_counts_in_the_welfare_the_profit_and_the_optimum():
    market = pb.make_market({"a": pb.make_cost("y^2", supply=4)}, [9.0, 3.5, 20.0])
    scores = pb.score(market, rules="price:8", salvage=2, values=(1, 20))
    (score,) = scores.rules
    assert (score.welfare, score.profit) == pytest.approx((29 - 4 + 4, 16 - 4 + 4))
    assert score.ratio == pytest.approx(1)
    assert scores.to_dict()["salvage_value"] == 8
    seller = pb.load_seller(score.seller().to_dict())
    for value in 9.0, 3.5, 20.0:
        seller.serve(value)
    assert (seller.welfare, seller.profit) == pytest.approx((score.welfare, score.profit))


@pytest.mark.parametrize(
    "setting",
    [
        {"supply": 3, "values": (1, 100), "integral": True},
        {"cost": "y^2", "values": (2, 12), "integral": True},
        {"supply": 3, "values": (1, 100), "integral": True, "prices": 1},
    ],
)
@pytest.mark.parametrize("top", [0.4, 1])
def test_random_prices_reach_their_ratio_in_expectation(setting, top):
    best = pb.alpha(**setting, randomised=True)
    low, high = setting["values"]
    market = stream(best.cost, np.geomspace(low, top * high, 300), 6)
    (score,) = pb.score(market, rules=best.rule, values=(low, high)).rules
    assert score.ratio == pytest.approx(best.alpha, rel=0.03)
    assert (score.guarantee.alpha, score.guarantee.beta) == (pytest.approx(best.alpha, rel=1e-5), 0)
    assert score.guarantee.holds


def test_randomised_by_name_beats_every_fixed_list():
    setting = {"supply": 3, "values": (1, 100), "integral": True}
    found = pb.certify("randomised", **setting, buyers=60)
    assert found.alpha == pytest.approx(1 + math.log(100), rel=1e-5)
    assert 3 < found.lower <= found.upper < pb.certify("optimal", **setting).alpha / 2


def test_random_prices_away_from_home_claim_only_what_every_draw_keeps():
    best = pb.alpha(supply=3, values=(1, 10), integral=True, randomised=True)
    market = stream(pb.make_cost(supply=3), [1, 10, 1000], 3)
    (score,) = pb.score(market, rules=best.rule).rules
    assert score.ratio > best.alpha
    assert score.guarantee.holds


def triangle(items, copies):
    """Each round of buyers wants one item fewer. A seller who does not spread them runs out of the wrong ones."""
    names = [str(item) for item in range(items)]
    rounds = [pb.Buyer.unit_demand(dict.fromkeys(names[: items - gone], 1.0)) for gone in range(items)]
    costs = dict.fromkeys(names, pb.make_cost(supply=copies))
    return pb.make_market(costs, [buyer for buyer in rounds for _ in range(copies)])


def test_matching_reaches_its_ratio_on_the_triangle_where_optimal_does_not():
    scores = pb.score(triangle(30, 60), rules=["matching", "optimal"], values=(1, 1))
    matching, optimal = scores.rules
    assert matching.ratio == pytest.approx(math.e / (math.e - 1), rel=0.03)
    assert optimal.ratio == pytest.approx(2, rel=0.03)
    for score in scores.rules:
        assert score.guarantee.beta == 0
        assert score.ratio <= score.guarantee.alpha * (1 + 1e-9) <= 1.05 * score.ratio


@pytest.mark.parametrize(
    "setting",
    [{"supply": 1, "values": (1, 10)}, {"cost": "y^2", "values": (1, 9)}, {"supply": 1, "values": FARES}],
)
def test_certify_checks_the_matching_ratio(setting):
    best = pb.alpha(**setting, matching=True)
    assert pb.certify(best.rule).matching_alpha == pytest.approx(best.alpha, rel=1e-5)
    assert pb.certify("matching", **setting).matching_alpha == pytest.approx(best.alpha, rel=1e-5)


@pytest.mark.parametrize(
    "flags", [{"randomised": True, "integral": True}, {"matching": True}, {"salvage": 1}, {"prices": 2}]
)
def test_a_seller_runs_each_rule_and_goes_on_after_loading(flags):
    best = pb.alpha(supply=9, values=(1, 50), **flags)
    values = np.geomspace(1, 50, 30).tolist()
    (score,) = pb.score(stream(best.cost, values), rules=best.rule, values=(1, 50)).rules
    seller = pb.seller(best.rule, {"item": best.cost}, values=(1, 50))
    for value in values:
        seller = pb.load_seller(seller.to_dict()) if value == values[15] else seller
        seller.serve(value)
    assert seller.welfare == pytest.approx(score.run.welfare)


def test_a_curve_for_divisible_units_warns_on_whole_copies():
    curve = pb.alpha("y^2", values=(2, 100))
    with pytest.warns(pb.Notice, match="for divisible units"):
        whole = pb.certify(curve.rule, integral=True)
    assert (round(curve.alpha, 2), round(whole.alpha, 2)) == (3.23, 8.62)
