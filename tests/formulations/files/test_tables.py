"""Tables as people have them: amounts, prices per unit, items, time slots, costs, frames and workbooks."""

import csv
import gzip
import io
import math
import re
import shlex
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import pricebench as pb
from pricebench.formulations.files.options import CostOptions
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.support.output import write_table

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def read(text, **options):
    return pb.read_market(io.StringIO(text), **options)


def bids(market):
    """Each bid as its value and its amounts by item."""
    rows = market.bundles.toarray() * market.lot
    return [
        (value, {item: amount for item, amount in zip(market.items, row, strict=True) if amount})
        for value, row in zip(market.values.tolist(), rows.tolist(), strict=True)
    ]


def notices(text, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(text, **options)
    return " ".join(str(notice.message) for notice in caught)


def advised(message):
    """The first flags that a message advises, as keywords, split as a shell would."""
    flags = re.search(r"(--(columns|item-columns|slot) ('[^']*'|\S+) ?)+", message)[0]
    words = shlex.split(flags)
    return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("quantity,value\n2.5,50\n0,20\n", {}, [(50, {"item": 2.5}), (20, {})]),
        ("Qty (MWh),unit value\n100,50\n", {}, [(5000, {"item": 100})]),
        ("price,mwh\n50,100\n", {"columns": "unit_value=price,quantity=mwh"}, [(5000, {"item": 100})]),
        ("value,amount\n5,2\n", {"columns": "quantity=p_nom"}, [(5, {"item": 2})]),
        ("buyer,amount\na,7\n", {"columns": "value=amount"}, [(7, {"item": 1})]),
        ("value,size\n5,2\n", {"columns": "size=none"}, [(5, {"item": 1})]),
        ("value,item,amount\n9,red car,3\n", {}, [(9, {"red car": 3})]),
        ("value,items,size\n9,a b b,0.5\n", {}, [(9, {"a": 0.5, "b": 1})]),
        ("unit_value,items\n2,a b b\n", {}, [(6, {"a": 1, "b": 2})]),
        ("value,a,b\n9,0.5,\n4,x,TRUE\n", {"item_columns": "a,b"}, [(9, {"a": 0.5}), (4, {"a": 1, "b": 1})]),
        ("value;Item 1;Item 2\n9;1,5;0\n", {"item_columns": "item*"}, [(9, {"Item 1": 1.5})]),
        ("buyer,value,a,b\nz,9,1,2\n", {"item_columns": "*"}, [(9, {"a": 1, "b": 2})]),
        ("value,size,ram\n9,1,2\n", {"item_columns": ["size", "ram"]}, [(9, {"size": 1, "ram": 2})]),
        ("value,a\n9,2\n", {"items": {"item": ["a"], "supply": [3]}}, [(9, {"a": 2})]),
    ],
)
def test_amounts_and_prices_per_unit(text, options, expected):
    assert bids(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("value,Energy (MWh)\n9,2\n", {}, [(9, {"item": 2})]),
        ("bid,Leistung\n9,2\n", {"columns": "value=bid"}, [(9, {"item": 2})]),
        ('value,Item1,"Item 2, big"\n9,0,1\n', {}, [(9, {"Item 2, big": 1})]),
        ("value,start,end\n9,1,3\n", {}, [(9, {"item@1": 1, "item@2": 1})]),
        ("value,Check-in,Check-out\n9,8:00,9:00\n", {}, [(9, {"item@08:00": 1})]),
        ("value,items\n9,game console\n", {}, [(9, {"game console": 1})]),
    ],
)
def test_the_advice_for_an_unused_column_works(text, options, expected):
    assert bids(read(text, **options | advised(notices(text, **options)))) == expected


def test_the_advice_for_a_missing_value_offers_both_readings():
    text = "Price (€/MWh),MWh\n50,100\n"
    with pytest.raises(pb.InputError) as refusal:
        read(text)
    whole, _, per_unit = str(refusal.value).partition(", or ")
    assert bids(read(text, **advised(whole))) == [(50, {"item": 100})]
    assert bids(read(text, **advised(per_unit))) == [(5000, {"item": 100})]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("buyer,value,items,budget\na,1,x,5\n", "'budget' went unused"),
        ("buyer,value,items,deadline\na,1,x,2024-01-01\n", "'deadline' went unused"),
        ("buyer,value,size,quantity\na,1,2,5\n", "'quantity' went unused"),
        ("buyer,value,size\na,1,2\na,3,4\n", "alternatives.*buyer=none"),
        ("buyer,value\nAcme Inc.,1\nACME Inc,2\n", "buyers 'Acme Inc.' and 'ACME Inc' look alike"),
        ("buyer,value\nＡ１,1\nA1,2\n", "look alike"),
    ],
)
def test_notices(text, words):
    assert re.search(words, notices(text))


def test_a_plain_table_gets_no_notice():
    assert not notices("buyer,value,items,note\nv1.1,9,cpu ram,urgent\nv11,2,cpu,\n")


def test_slots_match_their_definition():
    rng = np.random.default_rng(0)
    starts = rng.integers(0, 60, 200)
    ends = starts + rng.integers(0, 9, 200)
    amounts = rng.integers(0, 3, (200, 2))
    # In tenths, where 0.3 / 0.1 is not 3.
    table = {
        "value": np.ones(200),
        "a": amounts[:, 0],
        "b": amounts[:, 1],
        "start": starts / 10,
        "end": ends / 10,
    }
    for width in 1, 3:
        market = pb.read_market(table, item_columns="a,b", slot=width / 10)
        for (_, got), start, end, row in zip(bids(market), starts, ends, amounts, strict=True):
            slots = range(start // width, max(-(-end // width), start // width + 1))
            assert got == {f"{item}@{t}": n for item, n in zip("ab", row, strict=True) if n for t in slots}


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%B %d, %Y at %I:%M%p",
        "%d-%b-%y %H:%M",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_dates_in_the_usual_spellings(spelling):
    start = datetime(2024, 3, 12, 23, 15)
    table = {
        "value": [1],
        "start": [f"{start:{spelling}}"],
        "end": [f"{start + timedelta(minutes=105):{spelling}}"],
    }
    assert pb.read_market(table, slot="1h").items == ("item@2024-03-12T23:00", "item@2024-03-13T00:00")


def test_time_zones_days_and_weeks():
    text = "value,start,end\n1,2024-03-31T01:00+01:00,2024-03-31T03:00+02:00\n"
    assert read(text, slot="60min").items == ("item@2024-03-31T00:00",)
    stay = "value,start,end\n1,2024-02-28,2024-03-01\n"
    assert read(stay, slot=timedelta(days=1)).items == ("item@2024-02-28", "item@2024-02-29")
    assert read(stay, slot="1w").items == ("item@2024-02-26",)


@pytest.mark.parametrize(
    ("rows", "slot", "message"),
    [
        ("1,01/03/2024,02/03/2024", "1d", "line 2: .*ambiguous.*2024-03-01 or 2024-01-03"),
        ("1,24/03/01,24/03/02", "1d", "ambiguous"),
        ("1,13/03/2024,03/14/2024", "1d", "another order"),
        ("1,2024-02-30,2024-03-01", "1d", "no date"),
        ("1,2024-03-01 08:00 soon,2024-03-02", "1d", "not a date"),
        ("1,2024-03-01 08:00Z,2024-03-02 08:00", "1d", "time zone"),
        ("1,2024-03-01,2024-03-02", 1, "--slot 1h"),
        ("1,0,7200", "1h", "--slot 3600"),
        ("1,5,4", 1, "before its start"),
        ("1,5,", 1, "missing"),
        ("1,1,2", 0, "above 0"),
        ("1,2024-03-01,2024-03-02", "1M", "a slot is"),
        ("1,0,2e6", 1, "limit of 1,000,000"),
        ("1,0,9e5\n" * 100, 1, "limit of 50,000,000"),
        ("1,0,1e300", 1e-9, "too narrow"),
    ],
    ids=lambda given: str(given)[:24],
)
def test_bad_times_are_refused(rows, slot, message):
    with pytest.raises(pb.InputError, match=message):
        read(f"value,start,end\n{rows}\n", slot=slot)


def test_a_table_of_items_gives_each_its_cost_in_every_slot():
    items = "item;cost;marginal;supply\ncpu;y^2;;\ngpu;;2,5;4\ngpu@1;;7;\n"
    market = read("value,items,start,end\n9,cpu gpu,0,2\n", slot=1, items=io.StringIO(items))
    assert market.items == ("cpu@0", "cpu@1", "gpu@0", "gpu@1")
    assert market.costs.value(3).tolist() == [9, 9, 7.5, 21]
    assert market.costs.supply.tolist() == [math.inf, math.inf, 4, math.inf]


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ("item,supply\nCPU,1\ncpu2,1\n", "'cpu', which is not in the table"),
        ("item,supply\ncpu,1\ncpu,2\n", "line 3: .*second row"),
        ("item,cost\ncpu,3\n", "line 2: .*marginal=cost"),
        ("item,cost\ncpu,sqrt(y)\n", "line 2: for 'cpu'.*convex"),
        ("item,stock\ncpu,3\n", "supply=NAME"),
        ("machine,supply\ncpu,3\n", "named 'item'"),
    ],
)
def test_a_bad_table_of_items_is_refused(items, message):
    with pytest.raises(pb.InputError, match=message):
        read("value,items\n9,cpu\n", items=io.StringIO(items))


def test_a_dict_gives_each_item_its_cost():
    table = {"value": [9, 4], "items": [["cpu", "ram"], ["ram"]]}
    market = market_from(
        table, costs=CostOptions(cost={"cpu": "y^2", "ram": pb.make_cost(supply=1)}, supply=5)
    )
    assert (market.costs.value([3, 1]).tolist(), market.costs.supply.tolist()) == ([9, 0], [5, 1])
    for costs, message in (
        ({"cpu": "y^2"}, "'ram'"),
        ({"cpu": "y", "ram": "y", "rma": "y"}, "did you mean ram"),
    ):
        with pytest.raises(pb.InputError, match=message):
            market_from(table, costs=CostOptions(cost=costs))


def test_points_on_a_total_cost():
    cost = pb.read_cost_table({"amount": [70, 0, 100, 40], "total_cost": [235, 5, 595, 85]})
    assert (cost.value([20, 70, 100]).tolist(), cost.supply) == ([40, 230, 590], 100)
    line = pb.read_cost_table({"amount": [0.1, 0.2, 0.3], "total_cost": [0.7, 1.4, 2.1]})
    assert line.value(0.25) == pytest.approx(1.75)


def test_a_fleet_runs_its_cheapest_mix():
    cost = pb.read_cost_table(io.StringIO("quantity,marginal_cost,slope\n10,1,1\n10,3,0.5\n5,20,\n"))
    # At a price of 5 the first two plants make 4 each.
    assert cost.value(8) == pytest.approx((4 + 8) + (12 + 4))
    assert cost.supply == 25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amount,total_cost\n0,0\n10,50\n20,60\n", "line 3: .*not convex"),
        ("amount,total_cost\n10,50\n20,60\n", "fixed cost"),
        ("amount,total_cost\n10,50\n10,60\n", "two different"),
        ("quantity,total_cost\n10,50\n", "amount=quantity"),
        ("quantity,marginal_cost\n10,-5\n", "line 2: .*Add one constant"),
        ("quantity,marginal_cost,slope\n10,5,-1\n", "must not fall"),
    ],
)
def test_a_bad_cost_table_is_refused(text, message):
    with pytest.raises(pb.InputError, match=message):
        pb.read_cost_table(io.StringIO(text))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_is_read_like_its_file(library):
    frame = pytest.importorskip(library).DataFrame
    day = datetime(2024, 3, 1)
    columns = {
        "buyer": ["Zoë", None, "Zoë"],
        "value": [1.234, 1e-7, 3.0],
        "gpu": [0.125, None, 2.0],
        "read": [True, False, True],
        "start": [day] * 3,
        "end": [day + timedelta(hours=1)] * 3,
    }
    market = pb.read_market(frame(columns), item_columns="gpu,read", slot="1d")
    gpu, flag = "gpu@2024-03-01", "read@2024-03-01"
    assert bids(market) == [(1.234, {gpu: 0.125, flag: 1}), (3, {gpu: 2, flag: 1}), (1e-7, {})]
    with pytest.raises(pb.InputError, match="row 2: the value is missing"):
        pb.read_market(frame({"value": [1.0, None, 2.0]}))


@pytest.mark.parametrize(
    "source",
    [
        [9, 4.5],
        np.array([9, 4.5]),
        {"value": (9, 4.5)},
        [{"value": 9}, {"value": "4.5"}],
        io.BytesIO(gzip.compress(b"value\n9\n4.5\n")),
        {"items": ["item"], "buyers": [{"multi_unit": [9]}, {"multi_unit": [4.5]}]},
    ],
    ids=lambda source: type(source).__name__,
)
def test_python_objects_go_where_a_path_does(source):
    expected = [(9, {"item": 1}), (4.5, {"item": 1})]
    assert bids(pb.read_market(source)) == bids(pb.make_market(["item"], [9, 4.5])) == expected


@pytest.mark.parametrize(
    "source",
    [None, 3, b"x", {}, [], {"value": 3}, {"value": [1], "size": [1, 2]}, [[1, 2]], [1, math.nan], print],
)
def test_a_wrong_type_is_an_input_error(source):
    for reader in pb.read_market, pb.read_cost_table:
        with pytest.raises(pb.InputError):
            reader(source)


def workbook(*rows, change=lambda xml: xml):
    """A workbook of one sheet, whose XML may be changed to what other programs write."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as before, zipfile.ZipFile(changed, "w") as after:
        for part in before.namelist():
            after.writestr(part, change(before.read(part).decode()))
    return io.BytesIO(changed.getvalue())


def storing(value):
    return lambda xml: re.sub(r"</f><v ?(/>|></v>)", f"</f><v>{value}</v>", xml)


def test_a_workbook_loses_no_row():
    doubling = ["value"], [9], ["=A2*2"], [5]
    for faulty in workbook(*doubling), workbook(*doubling, change=storing(0)):
        with pytest.raises(pb.InputError, match="cell A3: its formula has no stored value"):
            pb.read_market(faulty)
    with pytest.raises(pb.InputError, match=r"cell B2: .*#N/A"):
        pb.read_market(workbook(["value", "buyer"], [9, "#N/A"]))
    assert pb.read_market(workbook(*doubling, change=storing(18))).values.tolist() == [9, 18, 5]
    assert pb.read_market(workbook(["value", "note"], [9, "#N/A"], [5, "=A2"])).values.tolist() == [9, 5]


def test_a_hidden_sheet_gives_way_to_the_active_one(tmp_path):
    book = openpyxl.Workbook()
    for value in 1, 2, 3:
        sheet = book.create_sheet()
        sheet.append(["value"])
        sheet.append([value])
    book.worksheets[1].sheet_state = "hidden"
    book.active = 3
    book.save(tmp_path / "b.xlsx")
    assert pb.read_market(tmp_path / "b.xlsx").values.tolist() == [3]


def test_names_are_inert_in_a_written_table_and_come_back(tmp_path):
    names = ("=1+1", "'=1+1", "@home", "-", "'tis", 'say "hi", twice')
    table = {"buyer": list(map(str, range(6))), "value": [1] * 6, "items": ["=a b"] * 6}
    market = replace(pb.read_market(table), buyer_names=names)
    pb.write_market(market, tmp_path / "m.csv")
    cells = [cell for row in csv.reader((tmp_path / "m.csv").read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    again = pb.read_market(tmp_path / "m.csv")
    assert (again.buyer_names, again.items) == (names, ("=a", "b"))


def test_a_table_for_a_spreadsheet_keeps_its_text(tmp_path):
    row = ["1:100", "=x", "-2.5", 3, "1 ± 2"]
    for spreadsheet, expected in (
        (False, "α\n1:100,'=x,'-2.5,3,1 ± 2\n"),
        (True, "\ufeffα\n 1:100,'=x,-2.5,3,1 ± 2\n"),
    ):
        write_table(tmp_path / "t.csv", ["α"], [row], spreadsheet=spreadsheet)
        assert (tmp_path / "t.csv").read_text(encoding="utf-8") == expected
