"""A live seller in time and with shared resources, against `score`; and what she can be told besides sales."""

import json
import math
import pickle
from datetime import datetime

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COST = pb.make_cost("0.2*y^2", supply=9)
POWER = {"power": {"cost": "y^2/8", "supply": 14, "item": 2}}
RULES = ["markup", "optimal", "guard:2:at-cost", "resolve", "dual-descent", "learn-once", "guard:2:resolve"]


def stays(seed, count=40):
    rng = np.random.default_rng([27, seed])
    booked = np.sort(rng.uniform(0, count / 4, count))
    start, nights, size = np.floor(booked) + rng.integers(0, 3, count), *rng.integers(1, 4, (2, count))
    value = size * nights * rng.uniform(1, 4, count)
    return {"value": value, "size": size, "start": start, "end": start + nights, "booked": booked}


def served(seller, bids, pause=lambda seller: seller):
    sales = []
    for count, row in enumerate(zip(*bids.values(), strict=True)):
        when = dict(zip(bids, row, strict=True))
        seller = pause(seller) if count % 9 == 4 else seller
        sales.append(seller.serve(pb.Buyer.sized(float(when.pop("size")), when.pop("value")), **when))
    return seller, [sale.paid if sale else 0 for sale in sales]


def through_json(seller, **again):
    return pb.load_seller(json.loads(json.dumps(seller.to_dict(), allow_nan=False)), **again)


def paid_in(score):
    ledger = score.run.ledger
    return np.bincount(ledger.arrivals, ledger.payments, score.run.market.n_buyers)


@pytest.mark.parametrize(
    ("rule", "kind"),
    [(rule, "windows") for rule in RULES]
    + [
        ("optimal", "resources"),
        ("guard:2:resolve", "resources"),
        ("markup", "flexible"),
        ("resolve", "flexible"),
    ],
)
def test_she_sells_as_score_does_though_she_forgets_and_is_saved(rule, kind):
    bids = stays(RULES.index(rule), 16 if kind == "flexible" else 28)
    told = {"values": (1, 40), "slot": 1, "cycle": 4, "buyers": len(bids["value"])}
    told |= {"windows": {}, "resources": {"resources": POWER}, "flexible": {"flexible": True}}[kind]
    if kind == "flexible":
        bids["rate"] = np.full(16, 1.25)
    score = pb.score(bids, COST, rules=rule, **told).rules[0]
    for first in pb.seller(rule, COST, **told), score.seller():
        seller, paid = served(first, bids, through_json)
        assert paid == pytest.approx(paid_in(score), rel=1e-6, abs=1e-9)
        assert (seller.profit, seller.welfare) == pytest.approx((score.profit, score.welfare), rel=1e-6)
    assert any(paid)


def test_her_file_stops_growing_and_her_guarantee_counts_the_forgotten_slots():
    seller, sizes = pb.seller("markup", COST, values=(1, 4), beta=0.5, slot=1), []
    for hour in range(40):
        seller.serve(8, start=hour, end=hour + 3)
        sizes.append(len(json.dumps(seller.to_dict())))
    assert sizes[-1] < sizes[10] + 40
    assert seller.sold == {"item@39": 3, "item@40": 2, "item@41": 1}
    assert seller.guarantee.beta == pytest.approx(0.5 * 42)
    assert seller.profit == pytest.approx(0.2 * (9 * 38 + 2 * 4 + 2 * 1))


def test_dates_name_the_slots_and_a_quote_opens_none():
    seller = pb.seller("at-cost", {"room": "10*y^2"}, slot="1d", cycle="1w")
    before = seller.to_dict()
    assert seller.quote("room", start="2025-03-01", end="2025-03-03") == 20
    assert (seller.to_dict(), seller.prices) == (before, {})
    sale = seller.record("room", start=datetime(2025, 3, 1), end="2025-03-03", booked="2025-02-01")
    assert sale.bundle == {"room@2025-03-01": 1, "room@2025-03-02": 1}
    assert seller.quote(sale.bundle) == 60
    assert seller.record({"room@2025-02-10": 1}, booked="2025-02-02").paid == 10
    seller.record(None, booked="2025-03-02")
    assert seller.sold == {"room@2025-03-02": 1}
    seller.release(sale.bundle)
    assert pickle.loads(pickle.dumps(seller)).prices == {"room@2025-03-02": 10}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda seller: seller.serve(9), "give start="),
        (lambda seller: seller.quote("item"), "give start="),
        (lambda seller: seller.quote("item@noon"), "does not name a slot"),
        (lambda seller: seller.serve(9, end=9), "needs a start"),
        (lambda seller: seller.serve(9, start=4), "slot 4 has ended.*booked="),
        (lambda seller: seller.serve(9, start=9, end=7), "before the start"),
        (lambda seller: seller.serve(9, start="2025-03-01"), "a time must be"),
        (lambda seller: seller.serve(9, start=9, rate=1), "flexible=True"),
        (lambda seller: seller.serve(9, start=9, end=1e12), "past the limit"),
        (lambda seller: seller.serve(pb.Buyer.additive({"item": 3}), start=9), "additive"),
        (lambda seller: seller.record({"item": 10}, start=70), "10 of 'item@70' is not for sale: 9 is left"),
        (lambda seller: seller.record({"item": 10}, paid=1, start=70), "not for sale"),
        (lambda seller: seller.record("item", paid=-1, start=70), "a payment must"),
        (lambda seller: seller.record(None, paid=1), "bought nothing"),
        (lambda seller: seller.release({"item": 3}, start=5), "cannot come back, as 2 is sold"),
        (lambda seller: seller.release("item", start=50), "as 0 is sold"),
        (lambda seller: seller.restock("item", pb.make_cost(supply=1)), "more than the new supply"),
        (lambda seller: seller.restock("item", 50), r"make_cost\(supply=50"),
        (lambda seller: seller.restock("item@5", "y"), "all slots"),
        (lambda seller: seller.restock("item", "y^"), "y\\^"),
    ],
)
def test_a_bad_call_in_time_changes_nothing(call, cause):
    seller = pb.seller("guard:2:markup", COST, values=(1, 40), slot=1)
    seller.record({"item": 2}, start=5, end=7)
    before = seller.to_dict()
    with pytest.raises(pb.InputError, match=cause):
        call(seller)
    assert seller.to_dict() == before


def test_a_seller_without_slots_refuses_times():
    with pytest.raises(pb.InputError, match="slot="):
        pb.seller("at-cost", "y^2").serve(3, start=1)
    for options in {"cycle": 24}, {"flexible": True}:
        with pytest.raises(pb.InputError, match="slot"):
            pb.seller("at-cost", "y^2", **options)


def test_the_price_that_was_really_paid_is_booked_and_voids_the_guarantee():
    seller = pb.seller("markup", "y^2", values=(2, 20))
    quoted = seller.quote("item")
    assert seller.record("item", paid=quoted).paid == 2
    assert seller.guarantee.alpha == pytest.approx(9)
    with pytest.warns(pb.Notice, match="void.*2 was paid where the price was 6"):
        assert seller.record("item", paid=quoted).paid == 2
    loaded = through_json(seller)
    assert (loaded.revenue, loaded.profit, loaded.prices) == (4, 0, {"item": 10})
    assert (loaded.guarantee.alpha, "void" in loaded.guarantee.reason) == (None, True)


@pytest.mark.parametrize("rule", ["markup", "guard:2:markup", "dual-descent", "resolve"])
def test_a_return_goes_back_on_sale(rule):
    seller = pb.seller(rule, pb.make_cost("y", supply=2), values=(2, 20), buyers=9)
    first, _ = seller.record("item"), seller.record("item")
    assert seller.prices == {"item": math.inf}
    seller.release({"item": 2}, refund=first.paid)
    assert (seller.sold, seller.profit) == ({"item": 0}, seller.revenue)
    assert "taken back" in seller.guarantee.reason
    assert sum(seller.serve(100 * 2**k) is not None for k in range(5)) == 2


def test_a_new_cost_keeps_the_profit_so_far_and_a_new_item_the_guarantee():
    seller = pb.seller("markup", {"cpu": "y^2"}, values=(2, 20))
    seller.record({"cpu": 2})
    seller.restock("ram", "3*y^2")
    seller.restock("cpu", "y^2")
    assert (seller.prices, seller.guarantee.reason) == ({"cpu": 10, "ram": 6}, None)
    with pytest.warns(pb.Notice, match="void"):
        seller.restock("cpu", "2*y^2")
    assert (seller.profit, seller.prices["cpu"]) == (4, 20)
    seller = through_json(seller)
    seller.record("cpu")
    assert seller.profit == 14


def test_a_new_cost_in_time_holds_for_later_slots():
    seller = pb.seller("at-cost", {"gpu": lambda y: y}, slot=1)
    seller.record("gpu", start=3, end=5)
    seller.restock("cpu", "2*y")
    seller = through_json(seller, items={"gpu": lambda y: y, "cpu": "2*y"})
    seller.restock("gpu", "5*y")
    assert seller.quote(["gpu", "cpu"], start=4, end=7) == pytest.approx(21)
    assert seller.profit == 0


def test_resources_are_in_the_prices_and_shown_apart():
    shared = {"power": {"cost": "y^2/2", "cpu": 1, "ram": 2}, "rack": {"supply": 2, "cpu": 1, "ram": 1}}
    seller = pb.seller("at-cost", {"cpu": "y", "ram": "0"}, resources=shared)
    assert (seller.quote("cpu"), seller.quote("ram")) == (1.5, 2)
    assert seller.serve(pb.Buyer.unit_demand({"cpu": 3, "ram": 9})).bundle == {"ram": 1}
    seller = through_json(seller)
    assert (seller.sold, seller.resources_used) == ({"cpu": 0, "ram": 1}, {"power": 2, "rack": 1})
    assert (seller.prices["cpu"], seller.resource_prices) == (3.5, {"power": 2.5, "rack": 0})
    with pytest.raises(pb.InputError, match="2 of 'rack' is not for sale"):
        seller.record({"cpu": 2})
    with pytest.raises(pb.InputError, match="no item 'power'"):
        seller.quote("power")


def test_what_the_rule_will_not_sell_is_refused_unless_it_was_paid_for():
    seller = pb.seller(lambda sold: 2 if sold < 1 else math.inf, "y")
    with pytest.raises(pb.InputError, match="not for sale: the rule posts no finite price"):
        seller.record({"item": 300})
    assert seller.record({"item": 300}, paid=400).paid == 400
    assert (seller.profit, seller.prices) == (100, {"item": math.inf})


def test_unsold_slots_keep_their_salvage_value_when_they_are_forgotten():
    bids = {"value": [9, 9, 1], "start": [0, 1, 2], "end": [2, 2, 3]}
    told = {"values": (1, 9), "salvage": 2, "slot": 1}
    seller = pb.seller("at-cost", COST, **told)
    assert seller.profit == 0
    for value, start, end in zip(*bids.values(), strict=True):
        seller.serve(value, start=start, end=end)
    assert seller.welfare == pytest.approx(18 - 0.2 * (1 + 4) + 2 * (27 - 3))
    assert seller.welfare == pytest.approx(pb.score(bids, COST, rules="at-cost", **told).rules[0].welfare)


def test_the_seller_of_a_score_goes_on_past_that_market():
    bids = {"value": [9, 8], "cpu": [2, 1], "ram": [1, 3], "start": [0, 1]}
    scores = pb.score(bids, {"cpu": "y^2", "ram": "y"}, item_columns="cpu,ram", slot=1, rules="markup")
    seller = scores["markup"].seller()
    assert seller.record({"cpu@1": 1}).paid == seller.record({"cpu@0": 1}).paid == 2
    assert seller.record(["cpu", "ram"], start=7).paid == 4
    assert seller.sold == {"cpu@7": 1, "ram@7": 1}


def test_a_new_item_that_widens_anothers_range_voids_the_guarantee():
    seller = pb.seller("optimal", {"cpu": "y^2"}, values={"cpu": (2, 9), "gpu": (2, 90)})
    seller.record("cpu")
    seller.restock("gpu", "y^2")
    assert "void" in seller.guarantee.reason
