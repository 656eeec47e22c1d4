"""Guarantees that say something, and say so when they do not."""

import itertools
import math

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def one_item(values, cost="y^2"):
    return pb.make_market({"a": cost}, [pb.Buyer.unit_demand({"a": value}) for value in values])


@pytest.mark.parametrize(
    ("rule", "setting", "alpha"),
    [
        ("price:3*y+y^0.99", {"cost": "y^2"}, 4.5),
        ("price:4*y+1000*y^0.999", {"cost": "y^2"}, 4),
        ("price:6*y^2+y^1.98", {"cost": "y^3"}, 4 * math.sqrt(2)),
        ("scaled-index:2", {"cost": "y^2", "beta": 1e200}, 4),
        ("price:3*y", {"cost": "y^2", "beta": 1e250}, 4.5),
        ("at-cost", {"cost": "y", "values": (2, 100)}, 1),
        ("price:1.5", {"cost": "y", "values": (2, 100)}, 1),
        ("price:1-1e-9", {"cost": "y"}, math.inf),
        ("markup:0.999", {"marginal": "y/(1+y)"}, math.inf),
        ("price:0.5", {"marginal": "min(y, 1)"}, math.inf),
    ],
)
def test_a_limit_that_is_slow_to_come_is_certified(rule, setting, alpha):
    found = pb.certify(rule, **setting)
    assert found.certified
    assert found.alpha == pytest.approx(alpha, rel=1e-6)


def test_a_formula_has_its_exact_limit_and_a_function_none():
    assert pb.certify("price:3*y+y^0.99", "y^2").alpha == pytest.approx(4.5, rel=1e-9)
    sampled = pb.certify(lambda y: 3 * y + y**0.99, "y^2")
    assert (sampled.certified, sampled.lower, sampled.upper) == (False, None, None)
    assert "none was certified" in str(sampled)


def test_a_bound_below_zero_is_called_vacuous():
    scores = pb.score(one_item([3, 4]), rules="optimal", values=(1, 100), beta=50)
    guarantee = scores.to_dict()["rules"][0]["guarantee"]
    assert (guarantee["holds"], guarantee["vacuous"]) == (True, True)
    assert "vacuous" in str(scores)
    assert "holds" not in str(scores)


def test_an_infinite_ratio_claims_nothing_so_it_cannot_break():
    scores = pb.score(one_item([3] * 9), rules="price:0", values=(1, 100), beta=0)
    (score,) = scores.rules
    assert score.welfare < 0
    assert (score.guarantee.holds, score.guarantee.vacuous, scores.certified) == (None, True, True)


def test_a_guarantee_for_limited_demand_says_so():
    scores = pb.score(one_item([3, 4, 9], cost="y"), rules="markup:2", values=(1.5, 10), beta=0.5)
    assert scores.rules[0].guarantee.caveat == "for no more demand than this market has"
    assert scores.rules[0].guarantee.caveat in " ".join(str(scores).split())


def test_the_least_bid_does_not_decide_how_optimal_does():
    others = np.random.default_rng(0).uniform(2, 100, 300).tolist()
    shares = [
        pb.score(one_item([*others, least]), rules="optimal").rules[0].share for least in (1, 1.001, 1.1)
    ]
    assert max(shares) - min(shares) < 0.02


def test_a_range_of_the_users_keeps_no_loss_and_names_the_better_one():
    with pytest.warns(pb.Notice, match="--beta .* would lower it"):
        scores = pb.score(one_item([2, 50]), rules="optimal", values=(1.001, 100))
    assert scores.rules[0].guarantee.beta == 0


def test_theorem_5_1_takes_the_least_value_of_a_whole_bundle():
    bids = [pb.Buyer.bundles((["a", "b"], value)) for value in (4, 8, 16)]
    market = pb.make_market(dict.fromkeys("ab", pb.make_cost(supply=2)), bids)
    theorem = pb.score(market, rules="exponential").rules[0].theorems[0]
    assert theorem.alpha == pytest.approx(2 * (math.sqrt(2 * 2 * 16 / 4) - 1))


@pytest.mark.parametrize("rule", ["optimal", "matching", "exponential", "randomised"])
@pytest.mark.parametrize("ties", ["buy", "skip"])
def test_the_matching_guarantee_holds_on_every_short_stream(rule, ties):
    costs = {"a": pb.make_cost(supply=1), "b": pb.make_cost(supply=2)}
    kinds = [dict.fromkeys(items, value) for items in ("a", "b", "ab") for value in (1, 2)]
    streams = list(itertools.product(kinds, repeat=3))
    for at in np.random.default_rng(0).choice(len(streams), 4, replace=False):
        bids = [{"a": 1, "b": 1}, *streams[at]]
        market = pb.make_market(costs, map(pb.Buyer.unit_demand, bids))
        assert pb.score(market, rules=rule, values=(1, 2), ties=ties).certified


def test_large_bids_weaken_a_guarantee_and_it_says_so():
    def guarantee(size):
        bids = [pb.Buyer.bundles(({"a": size}, size * rate)) for rate in np.geomspace(1, 10, 400 // size)]
        market = pb.make_market({"a": pb.make_cost(supply=100)}, bids)
        return pb.score(market, rules="optimal", values=(1, 10 * size)).rules[0].guarantee

    small, large = guarantee(1), guarantee(40)
    assert small.holds
    assert large.holds
    assert small.note is None
    assert "bids of up to 40 units" in large.note
