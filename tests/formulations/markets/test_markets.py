import itertools
from dataclasses import replace

import numpy as np
import pytest

from pricebench import Buyer, InputError, make_market
from pricebench.formulations.markets import Allocation

ITEMS = {"cpu": "y^2", "ram": "y^2/2", "disk": "y^3"}
CLAUSES = [{"cpu": 4}, {"cpu": 2, "ram": 3, "disk": 0.5}]


def test_utilities_match_a_search_over_all_bundles():
    buyers = [Buyer.xos(*CLAUSES), Buyer.bundles((["cpu", "ram"], 9), ({"cpu": 2}, 7)), Buyer.bundles()]
    market = make_market(ITEMS, [*buyers, Buyer.unit_demand({"cpu": 8, "ram": 2})])
    subsets = [s for size in range(4) for s in itertools.combinations(ITEMS, size)]
    for prices in np.random.default_rng(0).uniform(0, 6, (50, 3)):
        p = dict(zip(ITEMS, prices, strict=True))
        xos = max(sum(clause.get(j, 0) - p[j] for j in s) for s in subsets for clause in CLAUSES)
        bundles = max(0, 9 - p["cpu"] - p["ram"], 7 - 2 * p["cpu"])
        assert market.utilities(prices) == pytest.approx(
            [xos, bundles, 0, max(0, 8 - p["cpu"], 2 - p["ram"])]
        )


def test_welfare_counts_the_granted_part_of_a_clause_and_the_lot():
    market = make_market(ITEMS, [Buyer.additive({"cpu": 3, "ram": 1}), Buyer.bundles(("ram", 5))], lot=2)
    allocation = Allocation(np.array([1.0, 1.0]), entries=np.array([1.0, 0.0, 1.0]))
    assert list(market.produced(allocation)) == [2, 2, 0]
    assert market.welfare(allocation) == 3 + 5 - 4 - 2


def test_a_bid_takes_any_amount_and_none_is_not_stored():
    buyers = [Buyer.bundles(({"cpu": 0.5, "ram": 0}, 5)), Buyer.bundles(({"cpu": 0}, 90))]
    market = make_market(ITEMS, buyers)
    assert market.bundles.nnz == 1
    assert list(market.sizes) == [0.5, 0]
    assert list(market.utilities([4, 100, 100])) == [3, 90]
    assert market.dearest == 10
    assert list(market.arrays.copies) == [0.5]


def test_only_a_seller_of_whole_copies_pays_in_lots():
    whole, half = (make_market(ITEMS, [Buyer.bundles(({"cpu": amount}, 5))]) for amount in (2, 0.5))
    paid = [m.in_lots().costs[0].value(0.5) for m in (whole, half, replace(whole, divisible=True))]
    assert paid == [0.5, 0.25, 0.25]


def test_a_large_additive_buyer_is_one_bid():
    assert make_market(500, [Buyer.additive(dict.fromkeys(range(500), 1))]).n_bids == 1


@pytest.mark.parametrize(
    ("items", "buyers", "message"),
    [
        (ITEMS, [Buyer.unit_demand({"gpu": 1})], "buyer 1: there is no item 'gpu'"),
        (ITEMS, [Buyer.unit_demand({"cpu": float("nan")})], "buyer 1: a value"),
        (ITEMS, [Buyer.bundles(({"cpu": -1.5}, 1))], "an amount"),
        (ITEMS, [Buyer.bundles(([], 1))], "no item"),
        (ITEMS, [Buyer.multi_unit([1, 2])], "exactly one item"),
        (1, [Buyer.sized(2, 1), Buyer.multi_unit([1])], "cannot mix"),
        (["a", "a"], [], "two items"),
    ],
)
def test_a_bad_market_is_refused(items, buyers, message):
    with pytest.raises(InputError, match=message):
        make_market(items, buyers)
