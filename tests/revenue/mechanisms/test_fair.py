import itertools
from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench.revenue.mechanisms.fair.auctions import (
    general_coins,
    guessed_supplies,
    knapsack_coins,
    random_price_coins,
)
from pricebench.revenue.mechanisms.fair.bidders import SizedBidders

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def auction(values, sizes, **cost):
    return pb.make_market({"item": pb.make_cost(**cost)}, list(map(pb.Buyer.sized, sizes, values)))


@pytest.mark.parametrize(
    ("name", "market", "profit", "welfare"),
    [
        ("random-price", auction([8, 4, 2, 1], [1] * 4), 7 / 2, 11),
        ("proportional-knapsack", auction([6, 10, 4, 3], [1, 2, 1, 3], supply=4), 17 / 3, 22 / 3),
        ("proportional-knapsack", auction([6, 10, 4, 3], [0.1, 0.2, 0.1, 0.3], supply=0.4), 17 / 3, 22 / 3),
        ("general-auction", auction([6, 5, 4, 3], [1] * 4, cost="y"), 16 / 9, 49 / 18),
        ("general-auction", auction([1, 1], [1, 1], cost="8*y"), 0, 0),
    ],
)
def test_the_worked_cases(name, market, profit, welfare):
    outcome = pb.revenue(market, mechanism=name)
    assert (outcome.profit, outcome.welfare, outcome.violations) == (
        pytest.approx(profit),
        pytest.approx(welfare),
        [],
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_hold_where_they_say_something(seed):
    rng = np.random.default_rng(seed)
    values, sizes = rng.integers(5, 11, 300).tolist(), rng.integers(1, 4, 300).tolist()
    for name, cost in (
        ("random-price", {}),
        ("proportional-knapsack", {"supply": 250}),
        ("general-auction", {"cost": "0.001*y^2"}),
    ):
        outcome = pb.revenue(auction(values, sizes, **cost), mechanism=name, seed=seed)
        assert outcome.certified
        assert outcome.profit >= outcome.guarantee.bounds[0].required > 0


@pytest.mark.parametrize("seed", range(25))
def test_no_misreport_pays_under_any_coin(seed):
    rng = np.random.default_rng(seed)
    honest = SizedBidders(rng.integers(0, 9, 6) * 1.0, rng.integers(1, 4, 6) * 1.0, pb.make_cost("0.4*y^2"))
    for coins in (
        random_price_coins,
        lambda bidders: knapsack_coins(bidders, 6.0),
        lambda bidders: general_coins(bidders, guessed_supplies(bidders, 1.0, 1.0)),
    ):
        for buyer, lie in itertools.product(range(6), [0, 1, 2.5, 4, 6, 8, 30]):
            lying = replace(honest, values=np.where(np.arange(6) == buyer, lie, honest.values))
            for pair in zip(coins(honest), coins(lying), strict=True):
                truth, other = (
                    honest.values[buyer] - c.prices(honest)[buyer] if buyer in c.winners else 0 for c in pair
                )
                assert other <= truth + 1e-9


@pytest.mark.parametrize("seed", range(15))
def test_the_benchmarks_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, 7)
    values, cost = sizes * rng.integers(1, 4, 7), pb.make_cost("0.2*y^2", supply=8)
    best = dict.fromkeys(("omniscient", "constant", "proportional"), 0.0)
    for won in map(np.array, itertools.product((False, True), repeat=7)):
        spent = cost.value(sizes[won].sum())
        best["omniscient"] = max(best["omniscient"], values[won].sum() - spent)
        for kind, units in ("constant", np.ones(7)), ("proportional", sizes):
            rates = values / units
            if won.any() and rates[won].min() >= rates[~won].max(initial=0):
                best[kind] = max(best[kind], rates[won].min() * units[won].sum() - spent)
    outcome = pb.revenue(auction(values.tolist(), sizes.tolist(), cost=cost), mechanism="general-auction")
    assert outcome.benchmarks == pytest.approx(best)
    assert outcome.certified


def test_the_gaps_of_theorems_3_and_6():
    constant = pb.revenue(
        pb.generate("constant-price-gap", buyers=101), mechanism="proportional-knapsack"
    ).benchmarks
    assert (constant["omniscient"], constant["constant"]) == pytest.approx((100, 1.01))
    proportional = pb.revenue(
        pb.generate("proportional-price-gap", d=9), mechanism="general-auction"
    ).benchmarks
    assert (proportional["omniscient"], proportional["proportional"]) == (10, 0)


def test_a_draw_is_seeded():
    market = pb.generate("sized-bids", buyers=40)
    draws = [
        pb.revenue(market, mechanism="proportional-knapsack", seed=seed).drawn for seed in (0, 0, 1, 2, 3)
    ]
    assert draws[0] == draws[1]
    assert len(set(draws)) > 1


def test_the_public_files(data):
    for name in "f5_l-d_kp_15_375", "knapPI_3_1000_1000_1":
        for mechanism in "proportional-knapsack", "general-auction":
            assert pb.revenue(data / "knapsack" / name, mechanism=mechanism).guarantee.holds
    bids = pb.revenue(
        data / "ebay-bids.csv", columns="buyer=bidder,value=bid,item=item", mechanism="random-price"
    )
    assert bids.profit >= bids.guarantee.bounds[0].required > 0
