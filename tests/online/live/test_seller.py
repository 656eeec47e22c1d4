"""The live seller against the simulator, and a loaded seller against one who was never stopped."""

import copy
import json
import math
import os
import pickle
import random
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support.markets import costs, random_buyer

import pricebench as pb
from pricebench.online.rules import ALL_RULES

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
ITEMS = {"cpu": "y^2/4", "ram": pb.make_cost(supply=6)}
TOLD = {"values": (1, 72), "buyers": 30, "seed": 3}


class Moody:
    """Keeps every kind of data that a class is likely to keep."""

    def __init__(self, costs):
        self.costs, self.shape = costs, lambda sold: sold + 1
        self.extra = self.alias = np.ones(len(costs))
        self.best, self.recent, self.sales = -math.inf, deque(maxlen=3), []
        self.by_item, self.mean = defaultdict(list), Mean()
        self.coins = np.random.default_rng(3), random.Random(3), np.random.RandomState(3)

    def prices(self, sold):
        return self.costs.marginal(self.shape(sold)) + self.extra + self.mean.value + len(self.sales) / 9

    def observe(self, sale):
        self.sales.append(sale)
        self.alias += 0.25 * (sale.amounts > 0)

    def arrived(self, arrival):
        for bid in arrival.bids or ():
            self.best = max(self.best, bid.value)
            self.recent.append(np.float64(bid.value))
            self.by_item[min(bid.copies), "first"].append(bid)
        noise = sum(coins.random() for coins in self.coins) + len(self.by_item[0, "first"]) % 2
        self.mean.add(noise * sum(self.recent) / 9 / max(self.best, 1))


class Mean:
    value = 0.0

    def add(self, number):
        self.value += (number - self.value) / 2


class Flat:
    def prices(self, sold):
        return 2


def doubled(sold, cost):
    return 1 + cost.marginal(2 * sold)


OWN = [Moody, doubled, pb.guard(Moody, 2)]
NAMED = [
    "guard:1.5:dual-descent",
    "profit-lottery:markup:3",
    "price:1+y",
    "learn-once:0.5",
]
RULES = [*(rule for rule in ALL_RULES if rule != "hindsight"), *NAMED, *OWN]


def people_of(kind, count=30, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "amounts":
        return [
            pb.Buyer.bundles((dict(enumerate(rng.uniform(0.2, 1.5, 2))), rng.uniform(3, 4.8)))
            for _ in range(count)
        ]
    return [random_buyer(rng, 2, "bundles" if kind == "divisible" else kind) for _ in range(count)]


def through_json(seller, **again):
    return pb.load_seller(json.loads(json.dumps(seller.to_dict())), **again)


def assert_same_sales(seller, people, score):
    sales = [sale for sale in map(seller.serve, people) if sale]
    ledger = score.run.ledger
    buyers, rows = np.unique(ledger.arrivals, return_inverse=True)
    assert [sale.buyer for sale in sales] == buyers.tolist()
    assert [sale.paid for sale in sales] == pytest.approx(np.bincount(rows, ledger.payments), rel=1e-9)
    assert list(seller.sold.values()) == pytest.approx(score.run.sold, rel=1e-12)
    assert (seller.profit, seller.welfare) == pytest.approx((score.run.profit, score.run.welfare), rel=1e-9)
    assert seller.interventions == score.interventions


@pytest.mark.parametrize("number", range(len(RULES)))
def test_a_seller_sells_as_score_does_and_a_loaded_one_goes_on_exactly(number):
    rule = RULES[number]
    kinds = ["unit", "copies", "xos", "amounts", "divisible"]
    for kind in kinds[number % 5], kinds[(number + 2) % 5]:
        people, divisible = people_of(kind, seed=number), kind == "divisible"
        items = {name: pb.make_cost(cost, supply=8) for name, cost in ITEMS.items()}
        try:
            score = pb.score(pb.make_market(items, people, divisible=divisible), rules=rule, **TOLD).rules[0]
        except pb.NotApplicableError:
            assert rule in ("smoothing", "exponential", "profit-lottery", "randomised", "matching")
            continue
        first = pb.seller(rule, items, **TOLD, lot=None if kind == "amounts" else 1, divisible=divisible)
        assert_same_sales(first, people, score)
        stopped = score.seller()
        for count, buyer in enumerate(people):
            stopped.quote({"cpu": 2}), stopped.prices
            if count % 7 == 0:
                stopped = through_json(stopped, rule=rule if rule in OWN else None)
            if count == 11:
                stopped = pickle.loads(pickle.dumps(stopped))
            stopped.serve(buyer)
        assert (stopped.prices, stopped.sold, stopped.profit) == (first.prices, first.sold, first.profit)


@pytest.mark.parametrize("divisible", [False, True])
def test_bundles_count_copies_of_the_lot(divisible):
    people = people_of("copies")
    market = pb.make_market(ITEMS, people, lot=0.25, divisible=divisible)
    score = pb.score(market, rules="resolve").rules[0]
    assert_same_sales(pb.seller("resolve", ITEMS, buyers=30, lot=0.25, divisible=divisible), people, score)
    seller = pb.seller("at-cost", ITEMS, lot=0.25, divisible=divisible)
    assert seller.record({"cpu": 8}).bundle == {"cpu": 8}
    assert (seller.sold["cpu"], seller.revenue, seller.profit) == (2, pytest.approx(1), 0)


@pytest.mark.parametrize("rule", ["optimal", "dual-descent", "guard:2:dual-descent", "profit-lottery"])
def test_a_rule_that_needs_only_purchases_prices_the_same_from_them(rule):
    served, recorded = (pb.seller(rule, ITEMS, **TOLD) for _ in range(2))
    for buyer in people_of("copies"):
        sale = served.serve(buyer)
        assert recorded.quote(sale.bundle if sale else {}) == (sale.paid if sale else 0)
        assert recorded.record(sale and sale.bundle) == sale
        assert recorded.prices == served.prices
    assert recorded.profit == served.profit > 0
    assert recorded.welfare is None


@pytest.mark.parametrize("cost", costs(), ids=str)
def test_every_cost_is_saved(cost):
    seller = pb.seller("markup:1.5", cost)
    seller.serve(40)
    assert through_json(seller, items=cost).quote({"item": 1}) == seller.quote("item")


BAD_CALLS = [
    ("record", {"gpu": 1}, "no item 'gpu'"),
    ("record", {"cpu": 1, "ram": 7}, "7 of 'ram' is not for sale"),
    ("record", {"cpu": -1}, "at least 0"),
    ("record", {"cpu": math.nan}, "finite"),
    ("record", {"cpu": "many"}, "finite number"),
    ("record", {"cpu": 0.5}, "lot=None"),
    ("record", 1.5, "a bundle is"),
    ("quote", {"cpu": math.inf}, "finite"),
    ("serve", 5, "exactly one item"),
    ("serve", None, "not NoneType"),
    ("serve", pb.Buyer.bundles(("cpu", 9), ("gpu", 9)), "no item 'gpu'"),
    ("serve", pb.Buyer.unit_demand({"cpu": math.nan}), "a value must"),
    ("serve", pb.BuyerType(["cpu"], "1 - x"), "single buyers"),
    ("save", None, "to a path"),
]


@pytest.mark.parametrize("rule", ["guard:2:resolve", Moody])
def test_a_bad_call_changes_nothing(rule):
    seller = pb.seller(rule, ITEMS, **TOLD)
    for buyer in people_of("unit", 5):
        seller.serve(buyer)
    before = seller.to_dict()
    for method, argument, cause in BAD_CALLS:
        with pytest.raises(pb.InputError, match=cause):
            getattr(seller, method)(argument)
        assert seller.to_dict() == before


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    path, seller = tmp_path / "state.json", pb.seller("at-cost", "y^2")
    seller.save(path)
    seller.serve(9)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(pb.InputError, match="No space"):
        seller.save(path)
    assert pb.load_seller(path).arrivals == 0
    assert list(tmp_path.iterdir()) == [path]


def test_loading_runs_no_code_that_the_file_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("open('ran', 'w').close()\ndef flat(sold):\n    return 2\n")
    saved = pb.seller("guard:2:mine.py:flat", "y^2", values=(2, 9)).to_dict()
    Path("ran").unlink()
    with pytest.raises(pb.InputError, match=r"mine\.py:flat has code of your own"):
        pb.load_seller(saved)
    for name in "mine.py:flat", "guard:2:mine.py:flat", "profit-lottery:mine.py:flat":
        with pytest.raises(pb.InputError, match="not a rule that can be saved"):
            pb.load_seller(saved | {"rule": {"kind": "named", "name": name}})
    assert not Path("ran").exists()
    assert pb.load_seller(saved, rule="guard:2:mine.py:flat").prices == {"item": 2}


def test_other_code_or_costs_than_were_saved_are_refused():
    saved = pb.seller(lambda sold: 2, {"a": lambda y: y**2, "b": "y"}).to_dict()
    again = {"a": lambda y: y**2, "b": "y"}
    assert pb.load_seller(saved, rule=lambda sold: 2, items=again).prices == {"a": 2, "b": 2}
    for given, cause in [
        ({"rule": lambda sold: 3, "items": again}, "cost 2 when the seller was saved, and now costs 3"),
        ({"rule": "at-cost", "items": again}, "not with at-cost"),
        ({"rule": lambda sold: 2}, "cost of 'a' is a Python function"),
        ({"rule": lambda sold: 2, "items": again | {"b": "2*y"}}, "saved with the cost"),
    ]:
        with pytest.raises(pb.InputError, match=cause):
            pb.load_seller(saved, **given)


def test_a_class_with_more_than_data_says_how_to_save_it():
    class Streaming:
        def __init__(self):
            self.steps = iter(range(2, 99))
            self.price = 1

        def prices(self, sold):
            return self.price

        def observe(self, sale):
            self.price = next(self.steps)

    class Saving(Streaming):
        def state(self):
            return self.price

        def restore(self, state):
            self.price, self.steps = state, iter(range(state + 1, 99))

    with pytest.raises(pb.InputError, match=r"self\.steps holds a range_iterator.*state\(\)"):
        pb.seller(Streaming, "y").to_dict()
    seller = pb.seller(Saving, "y")
    seller.serve(9)
    loaded = through_json(seller, rule=Saving)
    assert [loaded.serve(9).paid for _ in range(2)] == [2, 3]


def places(data, path=()):
    """The path to every part of a document, but for a list only to its first entry."""
    parts = data.items() if isinstance(data, dict) else enumerate(data[:1]) if isinstance(data, list) else ()
    for key, part in parts:
        yield (*path, key)
        yield from places(part, (*path, key))


@pytest.mark.parametrize("rule", ["resolve", "dual-descent"])
def test_a_damaged_state_is_refused_or_still_sells(rule):
    seller, people = pb.seller(rule, ITEMS, **TOLD), people_of("xos", 12)
    for buyer in people[:9]:
        seller.serve(buyer)
    for *path, key in places(seller.to_dict()):
        for damage in None, "x", -7, []:
            part = saved = seller.to_dict()
            for step in path:
                part = part[step]
            part[key] = damage
            try:
                loaded = pb.load_seller(saved)
            except pb.InputError:
                continue
            if path[:1] == ["state"]:
                for buyer in people[9:]:
                    loaded.serve(buyer)
                assert math.isfinite(loaded.profit)


def test_other_files_are_called_what_they_are(tmp_path):
    path, saved = tmp_path / "state.json", pb.seller("at-cost", "y^2").to_dict()
    for text, cause in [
        (json.dumps(saved)[:-9], "cut off"),
        (json.dumps(saved | {"format": "pricebench-seller/2"}), "upgrade"),
        ("[1]", "not a saved seller"),
    ]:
        path.write_text(text)
        with pytest.raises(pb.InputError, match=cause):
            pb.load_seller(path)
    with pytest.warns(pb.Notice, match="saved by pricebench 0.0.1"):
        pb.load_seller(saved | {"pricebench": "0.0.1", "prices": [1.5]})


def test_the_guarantee_follows_the_buyers_seen():
    seller = pb.seller("guard:2:at-cost", "y^2", values=(0, 40), beta=0.5)
    assert (seller.guarantee.alpha, seller.guarantee.beta) == (pytest.approx(2 * 3.740970, rel=1e-5), 0.5)
    seller.serve(pb.Buyer.sized(3, 1))
    assert "up to 3 of" in seller.guarantee.caveat
    assert seller.guarantee.alpha > 2 * 3.75
    with pytest.warns(pb.Notice, match="outside the range"):
        seller.serve(41)
    assert "more than the U of 40" in through_json(seller).guarantee.reason
    assert "guard" in pb.seller("resolve", "y^2", buyers=9).guarantee.reason


@pytest.mark.parametrize("values", [(1, 2), {"item": (1, 2)}])
def test_the_guarantee_covers_a_buyer_of_no_value_who_takes_a_free_copy(values):
    seller = pb.seller("at-cost", pb.make_cost(supply=1), values=values)
    with pytest.warns(pb.Notice, match="outside the range"):
        assert seller.serve(0)
    assert seller.serve(2) is None
    assert seller.welfare == 0 >= 2 / seller.guarantee.alpha - seller.guarantee.beta - 1e-9


@pytest.mark.parametrize("kind", ["single", "copies", "amounts", "divisible"])
@pytest.mark.parametrize("rule", ["optimal", "guard:1.5:resolve"])
def test_the_guarantee_holds_on_the_buyers_so_far(rule, kind):
    people, divisible = people_of(kind), kind == "divisible"
    people.sort(key=lambda buyer: buyer.bids[0].value)
    seller = pb.seller(
        rule, ITEMS, **TOLD, beta=0.5, lot=None if kind == "amounts" else 1, divisible=divisible
    )
    for buyer in people:
        seller.serve(buyer)
    optimum = pb.solve(pb.make_market(ITEMS, people, divisible=divisible).in_lots()).primal
    promised = seller.guarantee
    assert seller.welfare >= optimum / promised.alpha - promised.beta


def test_a_seller_says_what_it_must_be_told():
    for rule, cause in [
        ("resolve", "buyers="),
        ("guard:2:at-cost", "values"),
        ("hindsight", "cannot sell live"),
    ]:
        with pytest.raises(pb.NotApplicableError, match=cause):
            pb.seller(rule, "y^2")
    with pytest.raises(pb.NotApplicableError, match="cannot sell live"):
        pb.score([3, 4], "y^2", rules="hindsight")["hindsight"].seller()


@pytest.mark.parametrize("rule", ["guard:2:at-cost", "guard:1.5:resolve", "at-cost", "dual-descent", Flat])
@pytest.mark.parametrize("supply", [0.3, 5, 7e9])
def test_a_divisible_seller_sells_out_and_no_more(rule, supply):
    seller = pb.seller(rule, pb.make_cost(supply=supply), values=(5, 5), buyers=9, lot=None, divisible=True)
    for share in 0.13, 0.41, 0.29, 0.37, 0.5, 0.1:
        seller.serve(pb.Buyer.sized(share * supply, 1e12 * share * supply))
    assert supply * (1 - 1e-12) <= seller.sold["item"] <= supply
    assert through_json(seller, rule=rule).sold == seller.sold


def test_a_file_that_passed_its_supply_by_rounding_opens():
    seller = pb.seller("guard:2:at-cost", pb.make_cost(supply=5), values=(5, 5), lot=None, divisible=True)
    seller.serve(pb.Buyer.sized(6, 30))
    saved = seller.to_dict()
    saved["state"]["copies"] = [5 * (1 + 1e-12)]
    loaded = pb.load_seller(saved)
    assert (loaded.sold, loaded.profit) == ({"item": 5}, seller.profit)
    saved["state"]["copies"] = [5.001]
    with pytest.raises(pb.InputError, match="more is sold than the supply"):
        pb.load_seller(saved)


def test_threads_sell_each_copy_once():
    seller = pb.seller("price:1+y", pb.make_cost(supply=60))
    with ThreadPoolExecutor(8) as pool:
        sales = [sale for sale in pool.map(seller.serve, [99] * 80) if sale]
    assert sorted(sale.paid for sale in sales) == list(range(1, 61))


def test_a_deep_copy_sells_on_its_own():
    seller = pb.seller("resolve", "y^2", buyers=9)
    twin = copy.deepcopy(seller)
    assert twin.serve(5) == copy.deepcopy(seller).serve(5)
    assert (twin.arrivals, seller.arrivals) == (1, 0)


@pytest.mark.parametrize("spec", [{}, {"cost": "y^4"}, {"cost": "y^2"}, {"quartic": 1}])
def test_a_cost_of_the_users_own_class_is_saved_or_asked_for_again(spec):
    @dataclass(frozen=True)
    class Quartic(pb.Cost):
        def _value(self, y):
            return y**4

        def _marginal(self, y, left):
            return 4 * y**3

        def _curvature(self, y):
            return 12 * y**2

        def _spec(self):
            return spec

    seller = pb.seller("at-cost", Quartic())
    seller.serve(9)
    assert through_json(seller, items=Quartic()).prices == {"item": 15}
    if spec == {"cost": "y^4"}:
        assert through_json(seller).prices == {"item": 15}
    else:
        with pytest.raises(pb.InputError, match=r"function or class.*give the items again"):
            through_json(seller)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("lot", [1, None])
def test_numbers_near_the_end_of_floating_point_are_refused_or_not_for_sale(lot):
    seller = pb.seller("at-cost", "y^3", lot=lot)
    assert seller.quote({"item": 1.7e308}) == seller.quote({"item": 1e120}) == math.inf
    assert seller.quote({"item": 1e90}) == pytest.approx(1e270)
    for call in lambda: seller.serve(1.7e308), lambda: seller.record({"item": 1e308}):
        with pytest.raises(pb.InputError, match="too large"):
            call()
    seller.record("item", paid=1.7e308)
    with pytest.raises(pb.InputError, match="floating point"):
        seller.record("item", paid=1.7e308)
    assert through_json(seller).sold == {"item": 1}
