"""Markets in time: bookings, values and costs for each slot, flexible bids, and the calendar."""

import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.optimize import linprog

import pricebench as pb
from pricebench.formulations.files.options import CostOptions, ReadingOptions
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.files.tables.windows import moment_of, window_of
from pricebench.formulations.markets.calendar import Clock

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
LOAD = {"unit_value": [80, 80], "size": [100, 100], "start": ["2025-03-01 01:00", "2025-03-01 02:00"]}


def read(text, **options):
    return pb.read_market(io.StringIO(text), **options)


def priced(bids, **options):
    return market_from(bids, ReadingOptions.of(options), CostOptions.of(options))


def test_the_calendar_gives_each_item_its_slot_and_each_buyer_her_time():
    market = read(
        "value,items,start,end\n9,cpu gpu,1970-01-02 01:30,1970-01-02 03:00\n4,gpu,1970-01-01,1970-01-01\n",
        slot="1h",
    )
    calendar = market.calendar
    named = [
        f"{calendar.bases[base]}@{calendar.clock.name(slot)}"
        for base, slot in zip(calendar.base_of, calendar.slots.tolist(), strict=True)
    ]
    assert (named, calendar.slots.tolist()) == (list(market.items), [25, 26, 0, 25, 26])
    assert calendar.arrivals.tolist() == [25.5, 0]
    assert market.regrouped(*market.bids_of(np.array([1, 0, 1]))).calendar.arrivals.tolist() == [0, 25.5, 0]


def test_buyers_come_in_the_order_of_their_bookings():
    market = read("buyer,value,start,end,booked\na,1,8,9,6\nb,2,4,5,\nc,3,9,10,-2\na,4,7,8,5\n", slot=2)
    assert (market.buyer_names, market.values.tolist()) == (("c", "b", "a"), [3, 2, 1, 4])
    assert (market.calendar.arrivals.tolist(), market.calendar.slots[market.bundles.indices].tolist()) == (
        [-1, 2, 2.5],
        [4, 2, 4, 3],
    )
    assert read("value,start,booked\n1,5,yes\n2,3,no\n", slot=1).values.tolist() == [1, 2]
    apart = read("value,date,start,end,booked\n1,1970-01-03,8:00,9:00,1970-01-02 06:00\n", slot="1h")
    assert (apart.calendar.slots.tolist(), apart.calendar.arrivals.tolist()) == ([56], [30])


def test_a_slot_value_counts_each_unit_in_each_slot():
    text = "rate,size,start,end\n100,2,2025-07-01,2025-07-04\n"
    assert read(text, slot="1d", columns="slot_value=rate").values.tolist() == [600]
    assert read(text, slot="1d", columns="slot_value=rate", flexible=True).values.tolist() == [200] * 3


def test_a_request_with_no_end_takes_one_slot():
    assert read("value,start\n5,10:00:59\n4,10:01:00\n", slot="1min").items == ("item@10:00", "item@10:01")
    assert read("value,start,Ende\n5,1,3\n", slot=1, columns="end=none").items == ("item@1",)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("value,start,Ende\n5,1,3\n", {"slot": 1}, "end=Ende"),
        ("value,start,Abreise\n5,13.03.2025,15.03.2025\n", {"slot": "1d"}, "end=Abreise"),
        ("value,start,nights\n5,2025-03-13,2\n", {"slot": "1d"}, "duration=nights"),
        ("value,start,end,booked\n5,1,2,3\n", {"slot": 1}, "line 2: .*after its last slot"),
        ("slot_value,start,end\n5,1,2\n", {}, "add --slot"),
        ("value,start,end\n5,1,2\n", {"flexible": True}, "add --slot"),
        ("value,start,end,kw\n5,1,2,1\n", {"slot": 1, "columns": "rate=kw"}, "add --flexible"),
        (
            "value,start,end,rate\n5,1,2,-1\n",
            {"slot": 1, "flexible": True},
            "line 2: the rate -1 is negative",
        ),
        ("value,start,end\n5,0,1e8\n", {"slot": 1, "flexible": True}, "wider --slot"),
    ],
)
def test_times_that_do_not_fit_are_refused(text, options, message):
    with pytest.raises(pb.InputError, match=message):
        read(text, **options)


def test_a_row_of_costs_holds_for_its_slot_and_one_with_no_start_for_all():
    offers = {
        "start": [*LOAD["start"], None, "2025-03-09"],
        "quantity": [50, 60, 80, 1],
        "marginal_cost": [20, 30, 60, 1],
    }
    for given in {"cost_table": offers}, {"items": offers | {"item": ["power"] * 4}}:
        market = priced(LOAD, slot="1h", **given)
        assert market.costs.value(100).tolist() == [50 * 20 + 50 * 60, 60 * 30 + 40 * 60]
    points = {"start": LOAD["start"], "amount": [100, 100], "total_cost": [7, 9]}
    assert priced(LOAD, slot="1h", cost_table=points, supply=50).costs.value(50).tolist() == pytest.approx(
        [3.5, 4.5]
    )
    items = {"item": ["power"] * 2, "start": [None, LOAD["start"][1]], "supply": [5, 7]}
    assert priced(LOAD, slot="1h", items=items).costs.supply.tolist() == [5, 7]


def test_costs_in_another_time_zone_meet_their_slots():
    bids = {"value": [1], "start": ["2025-03-01T01:00+01:00"]}
    offers = {
        "start": ["2025-03-01T00:00Z", "2025-03-01T01:00Z"],
        "quantity": [5, 7],
        "marginal_cost": [1, 1],
    }
    assert priced(bids, slot="1h", cost_table=offers).costs.supply.tolist() == [5]


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        (["2025-03-01 01:00"] * 2, "'item@2025-03-01T02:00', and the cost table has no row"),
        (["2025-03-01 01:00", "2025-03-01 01:15"], "row 2: .*second start within one slot"),
        (["01:00", "02:00"], "has no date"),
        ([1, 2], "is a number"),
    ],
)
def test_costs_that_miss_the_slots_are_refused(starts, message):
    with pytest.raises(pb.InputError, match=message):
        priced(LOAD, slot="1h", cost_table={"start": starts, "quantity": [5, 7], "marginal_cost": [1, 1]})


def flexible_cars(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, 4, 6)
    cars = {"start": starts, "end": starts + rng.integers(1, 5, 6), "size": rng.integers(0, 9, 6)}
    return cars | {"value": rng.uniform(1, 20, 6), "rate": rng.choice([0, 0.7, 2, 3, 50, np.nan], 6)}


def best_charging(cars, supply, prices):
    """The linear program in the energy that each car takes in each hour. A car that needs nothing is served."""
    hours = np.arange(8)
    wanted = (cars["start"][:, None] <= hours) & (hours < cars["end"][:, None])
    gains = (cars["value"] / np.maximum(cars["size"], 1))[:, None] - prices
    found = linprog(
        -gains.ravel(),
        np.vstack([np.kron(np.eye(6), np.ones(8)), np.tile(np.eye(8), 6)]),
        np.r_[cars["size"], np.full(8, supply)],
        bounds=[(0, most) for most in (wanted * np.nan_to_num(cars["rate"], nan=99)[:, None]).ravel()],
    )
    return cars["value"][cars["size"] == 0].sum() - found.fun


@pytest.mark.parametrize("seed", range(12))
def test_flexible_bids_are_the_linear_program_of_their_definition(seed):
    cars = flexible_cars(seed)
    market = priced(cars, slot=1, flexible=True, supply=3)
    found = pb.solve(market)
    allocation = found.allocation
    best = best_charging(cars, 3, np.zeros(8))
    assert market.welfare(allocation) == pytest.approx(best, rel=1e-5)
    assert market.dual_bound(found.prices[: market.n_items]) == pytest.approx(best, rel=1e-5)
    assert (allocation.bids <= (1 if market.caps is None else market.caps)).all()
    assert np.bincount(market.owners, allocation.bids).max() <= 1 + 1e-9
    prices = np.random.default_rng(seed).uniform(0, 4, 8)
    assert market.utilities(prices[market.calendar.slots]).sum() == pytest.approx(
        best_charging(cars, 999, prices)
    )


@pytest.mark.parametrize(
    ("times", "slot"),
    [
        ({}, 1),
        ({"start": ["8:00"] * 6, "end": ["8:01"] * 6}, "7.5s"),
        ({"start": ["2025-03-01T01:00+05:30"] * 6, "end": ["2025-03-01T04:00+05:30"] * 6}, "90min"),
        ({"start": ["1965-03-01"] * 6, "end": ["1965-03-21"] * 6}, "1w"),
    ],
)
def test_json_keeps_the_calendar_and_the_rates(tmp_path, times, slot):
    market = pb.read_market(flexible_cars(1) | times, slot=slot, flexible=True)
    pb.write_market(market, tmp_path / "m.json")
    again = pb.read_market(tmp_path / "m.json")
    assert (again.items, again.calendar.clock, again.calendar.bases) == (
        market.items,
        market.calendar.clock,
        ("item",),
    )
    assert again.caps.tolist() == market.caps.tolist()
    for field in "slots", "base_of", "arrivals":
        assert getattr(again.calendar, field).tolist() == getattr(market.calendar, field).tolist()
    with pytest.raises(pb.InputError, match="only JSON holds"):
        pb.write_market(market, tmp_path / "m.csv")


def test_one_request_gets_the_slots_of_its_row():
    clock, start = Clock.of("1h"), datetime(2025, 3, 1, 8, 30)
    table = pb.read_market({"value": [1], "start": [start], "duration": ["100min"]}, slot="1h").calendar
    assert list(window_of(clock, start, start + timedelta(minutes=100))) == table.slots.tolist()
    assert [moment_of(clock, "2025-03-01 08:30")] == table.arrivals.tolist()
    assert (window_of(Clock.of(0.1), 0.3, 0.5), window_of(Clock.of(2), 5)) == (range(3, 5), range(2, 3))
    for given in (clock, 5), (clock, "8:00"), (Clock.of(1), start), (Clock.of(1), 3, 2):
        with pytest.raises(pb.InputError):
            window_of(*given)


def test_a_cycle_is_a_whole_number_of_slots():
    assert (Clock.of("15min").slots_in("1d"), Clock.of(0.1).slots_in("2.4")) == (96, 24)
    for slot, cycle in ("7h", "1d"), ("1d", "1h"), ("1h", 24), (3600, "1d"), (1e-300, 1e300):
        with pytest.raises(pb.InputError, match="cycle"):
            Clock.of(slot).slots_in(cycle)
