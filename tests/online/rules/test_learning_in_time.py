"""Learned prices where the items are time slots."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

import pricebench as pb
from pricebench.online.rules.learning import bookings
from pricebench.online.rules.learning.slot_demand import _SWING

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
LEARNERS = ["resolve", "learn-once", "dual-descent", "forecast:past.csv"]
ROOMS = {"room": pb.make_cost("y^2/8", supply=5), "suite": pb.make_cost(supply=2)}
TIME = {"slot": 1, "cycle": 3}


def stays(seed, count=260, per_slot=6, whole_times=False):
    """Guests of two kinds of room, who book some slots ahead. Every third slot is wanted more."""
    rng = np.random.default_rng(seed)
    booked = np.cumsum(rng.exponential(1 / per_slot, count))
    start, nights = np.ceil(booked + rng.exponential(1.5, count)), rng.integers(1, 4, count)
    return {
        "item": rng.choice(list(ROOMS), count).tolist(),
        "value": nights * rng.uniform(1, 9, count) * np.where(start % 3, 1, 2),
        "booked": np.floor(booked) if whole_times else booked,
        "start": start,
        "end": start + nights,
    }


@pytest.fixture(autouse=True)
def beside_a_past_market(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    past = stays(99)
    rows = [past, *zip(*past.values(), strict=True)]
    (tmp_path / "past.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))


def payments(bids, rule, **told):
    run = pb.score(bids, ROOMS, rules=rule, **TIME, **told).rules[0].run
    return np.bincount(run.ledger.arrivals, run.ledger.payments, run.market.n_buyers)


def serve(seller, bids, k):
    when = {name: float(bids[name][k]) for name in ("start", "end", "booked")}
    return seller.serve(pb.Buyer.unit_demand({bids["item"][k]: float(bids["value"][k])}), **when)


@pytest.mark.parametrize("number", range(5))
def test_a_live_seller_who_forgets_and_is_saved_makes_the_sales_of_score(number):
    rule, told = [*LEARNERS, "guard:2:resolve"][number], {"values": (1, 60)} if number in (1, 4) else {}
    bids = stays(number, 220 if rule == "learn-once" else 70, whole_times=number % 2 == 0)
    seller, paid = pb.seller(rule, ROOMS, **TIME, **told), []
    for k in range(len(bids["value"])):
        if k % 30 == 29:
            seller = pb.load_seller(json.loads(json.dumps(seller.to_dict(), allow_nan=False)))
        paid.append(getattr(serve(seller, bids, k), "paid", 0.0))
    assert paid == pytest.approx(payments(bids, rule, **told), rel=1e-8)


@pytest.mark.parametrize("rule", LEARNERS)
def test_no_price_depends_on_later_buyers_or_on_the_unit_of_money(rule):
    bids = stays(0)
    cut = {name: column[:230] for name, column in bids.items()}
    assert payments(cut, rule) == pytest.approx(payments(bids, rule)[:230], rel=1e-9)
    if not rule.startswith("forecast"):
        plain, scaled = (
            pb.score(bids | {"value": money * bids["value"]}, supply=4, rules=rule, **TIME).rules[0]
            for money in (1, 2.0**-30)
        )
        assert scaled.profit == pytest.approx(2.0**-30 * plain.profit, rel=1e-6)


@pytest.mark.parametrize("booked", [0, 12, 17])
def test_a_slots_price_is_the_welfare_that_a_sale_takes_from_later_buyers(booked, tmp_path):
    """Each slot has had 30 buyers, with values even on [0, 10], for 20 free copies."""
    rows = [f"{value},{slot},{slot + 1}" for slot in range(8) for value in np.linspace(1 / 6, 10 - 1 / 6, 30)]
    (tmp_path / "even.csv").write_text("\n".join(["value,start,end", *rows]))
    seller = pb.seller("forecast:even.csv", pb.make_cost(supply=20), slot=1)
    for _ in range(7):
        seller.record(
            {"item": booked} if booked and not seller.arrivals else None, start=50, end=51, booked=40
        )

    def chance(price):
        mean = 3 * (10 - price)
        spread = np.log1p(1 / mean + _SWING**2)
        return stats.lognorm.sf(20 - booked - 0.5, np.sqrt(spread), scale=mean * np.exp(-spread / 2))

    assert seller.quote("item", start=50, end=51) == pytest.approx(integrate.quad(chance, 0, 10)[0], rel=0.04)


def test_with_lead_times_every_learner_beats_cost_and_resolve_beats_every_flat_price():
    market = pb.generate("hotel", seed=5, buyers=1200, weeks=12, supply=18)
    flat = [f"price:{price}" for price in range(0, 200, 25)]
    scores = pb.score(market, rules=[*LEARNERS[:3], *flat], cycle="1w")
    assert min(scores[rule].share for rule in LEARNERS[:3]) > scores["price:0"].share
    assert scores["resolve"].share > max(scores[rule].share for rule in flat) + 0.05


def test_resolve_and_forecast_on_public_traces(data):
    jobs = pb.score(data / "alibaba-gpu-jobs.csv", supply=16, slot=3600, rules="resolve")
    rules = ["resolve", f"forecast:{data / 'ev-days-before.csv'}"]
    cars = pb.score(data / "ev-days.csv", "0.08*y+0.005*y^2", slot="1h", cycle="1d", rules=rules)
    assert jobs.rules[0].share > 0.91
    assert min(score.share for score in cars.rules) > 0.94


@pytest.mark.parametrize("rule", ["resolve", "dual-descent"])
def test_the_saved_seller_stops_growing(rule, monkeypatch):
    monkeypatch.setattr(bookings, "_FEWEST", 10)
    bids, seller, sizes = stays(1, 200, per_slot=2), pb.seller(rule, ROOMS, **TIME), []
    for k in range(200):
        serve(seller, bids, k)
        sizes.append(len(json.dumps(seller.to_dict())))
    assert max(sizes[130:]) < 1.3 * max(sizes[:70])


def test_thinning_the_past_keeps_the_prices(monkeypatch):
    bids = stays(2, 900, per_slot=60)
    whole = payments(bids, "resolve").sum()
    monkeypatch.setattr(bookings, "_FEWEST", 1)
    monkeypatch.setattr(bookings, "_MOST", 120)
    assert 0 < abs(payments(bids, "resolve").sum() / whole - 1) < 0.1


@pytest.mark.parametrize("rule", LEARNERS)
def test_no_slot_opens_below_the_lowest_value(rule):
    seller = pb.seller(rule, ROOMS, values=(3, 60), **TIME)
    for slot in range(5):
        assert seller.quote("suite", start=slot, end=slot + 1) >= 3
        seller.serve(pb.Buyer.unit_demand({"suite": 3}), start=slot, end=slot + 1)


def test_a_forecast_without_times_leaves_the_other_rules_scored(tmp_path):
    (tmp_path / "plain.csv").write_text("value\n3\n4\n")
    scores = pb.score(stays(0, 20), ROOMS, rules=["forecast:plain.csv", "resolve"], **TIME)
    assert [score.rule for score in scores.rules] == ["resolve"]


def test_buyers_who_all_come_in_one_slot_are_learned_as_a_static_market():
    values = np.random.default_rng(0).uniform(1, 9, 400)
    bids = {"start": np.zeros(400), "end": 1 + np.arange(400) % 3, "value": values}
    assert pb.score(bids, supply=20, slot=1, rules="resolve", buyers=400)["resolve"].share > 0.88


def test_resolve_does_not_sell_out_to_the_first_buyers_of_a_short_market():
    """All come in three slots, and stay for up to six. Without extrapolation the mean share is 44%."""
    shares = []
    for rng in map(np.random.default_rng, range(4)):
        start, nights = np.sort(rng.integers(0, 3, 400)), rng.integers(1, 7, 400)
        bids = {"start": start, "end": start + nights, "value": nights * rng.lognormal(0, 1, 400)}
        shares.append(pb.score(bids, supply=20, slot=1, rules="resolve")["resolve"].share)
    assert np.mean(shares) > 0.65
