"""Buyers given by functions have, for every set, just the function's value."""

import itertools

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer

ITEMS = list("abcdef")


def values_of(buyer):
    """By set: her utility when the set is free and all else too dear."""
    market = pb.make_market(ITEMS, [buyer])
    for held in itertools.product((False, True), repeat=len(ITEMS)):
        yield set(itertools.compress(ITEMS, held)), market.utilities(np.where(held, 0, 1e9))[0]


@pytest.mark.parametrize("seed", range(5))
def test_budget_additive(seed):
    rng = np.random.default_rng(seed)
    worths = dict(zip(ITEMS, rng.uniform(0, 5, 6).round(1).tolist(), strict=True))
    budget = 2.5 * seed
    for items, value in values_of(Buyer.budget_additive(worths, budget)):
        assert value == pytest.approx(min(sum(worths[item] for item in items), budget))


@pytest.mark.parametrize("seed", range(5))
def test_coverage(seed):
    rng = np.random.default_rng(seed)
    covers = {item: rng.choice(8, 3).tolist() for item in ITEMS}
    buyer = Buyer.coverage(covers, {0: 2.5})
    assert all(bid.item_values for bid in buyer.bids)
    for items, value in values_of(buyer):
        covered = {thing for item in items for thing in covers[item]}
        assert value == pytest.approx(len(covered) + 1.5 * (0 in covered))


def test_complements_become_bids_on_bundles():
    for items, value in values_of(Buyer.from_oracle(lambda items: len(items) // 2 * 3, ITEMS)):
        assert value == len(items) // 2 * 3


def test_an_xos_oracle_gives_its_own_clauses():
    clauses = [{"a": 4, "b": 4}, {"c": 4, "d": 4}]

    def best(items):
        return max(clauses, key=lambda clause: sum(clause.get(item, 0) for item in items))

    def value(items):
        return sum(best(items).get(item, 0) for item in items)

    assert Buyer.from_oracle(value, ITEMS, best) == Buyer.xos(*clauses)


def test_item_halving_keeps_its_theorem_for_them():
    people = [
        Buyer.budget_additive(dict.fromkeys(ITEMS, 3), 7),
        Buyer.coverage({"a": [1, 2], "b": [2, 3], "f": [4]}),
    ]
    found = pb.revenue(pb.make_market(ITEMS, people), supply=1, mechanism="item-halving")
    assert (found.guarantee.benchmark, found.guarantee.holds) == (pytest.approx(11), True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((len, range(15)), "1 to 14 different items"),
        ((lambda items: len(items) % 2, ITEMS), "falls when"),
        ((lambda items: -1, ITEMS), "a value"),
        ((len, ITEMS, lambda items: dict.fromkeys(items, 2)), "more than its value"),
        ((len, ITEMS, lambda items: {}), "less than its value"),
        ((3, ITEMS), "is a function"),
    ],
)
def test_a_bad_oracle_is_refused(arguments, message):
    with pytest.raises(pb.InputError, match=message):
        Buyer.from_oracle(*arguments)
