"""Files as people save them give the clean file's market, or a refusal that names the way out."""

import io
import itertools
import json
import re
import shlex
from datetime import datetime

import numpy as np
import openpyxl
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
NAMED = "buyer,value\nAnna,10\nBen,7\nCarl,3\n"
RECORDS = [
    {"buyer": "a", "value": 9, "item": "x"},
    {"buyer": "a", "value": 7.125, "item": "y"},
    {"buyer": "b", "value": 3, "item": "x"},
]


def read(text, **options):
    return pb.read_market(io.StringIO(text), **options)


def bids(market):
    return market.items, market.starts.tolist(), market.values.tolist(), market.bundles.toarray().tolist()


def workbook(*rows, merged=(), **cells):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("notes", 0).merge_cells("A1:C9")
    sheet = book.worksheets[1]
    for row in rows:
        sheet.append(row)
    for span in merged:
        sheet.merge_cells(span)
    for place, value in cells.items():
        sheet[place] = value
    book.save(saved)
    return io.BytesIO(saved.getvalue())


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (NAMED + "Yhteensä,20\n", 5),
        (NAMED + ",20\n", 5),
        (NAMED + "Totaal,20\nGemiddelde,6.67\n", 5),
        (NAMED + "Ortalama,6.7\nToplam,20\nAzami,10\n", 6),
        ("buyer,value\nRazem,20\nAnna,10\nBen,7\nCarl,3\n", 2),
        ("buyer,value\na,10\nb,7\nOsumma,17\nc,3\n", 4),
        ("buyer,value\nAnna,10\nBen,7\n소계,17\nCy,3\nDi,4\n소계,7\n합계,24\n", 4),
        ("buyer,value\nAnna,10\nSubtotal,10\nBen,7\n", 3),
        ("buyer;value\nAnna;1.000,50\nBen;7\nCelkem;1.007,50\n", 4),
        ("buyer,value\nAnna,333.33\nBen,233.33\nCarl,433.33\nRazem,1000\n", 5),
        ("value,size\n10,2\n7,1\n3,4\n20,7\n", 5),
        ("value\n4\n7\n3\n5\n2\n6\n27\n", 8),
        ("name,unit_value,size\nx1,10,2\nx2,7,1\nToplam,8.5,3\n", 4),
    ],
    ids=lambda given: str(given)[-14:],
)
def test_a_total_is_told_by_its_sum(text, line):
    with pytest.raises(pb.InputError, match=f"line {line}: .*a total.*--columns total=none"):
        read(text)
    assert read(text, columns="total=none").n_bids == text.count("\n") - 1


@pytest.mark.parametrize(
    "text",
    [
        NAMED,
        "buyer,value\na,1\nb,2\nc,3\nd,6\n",
        "buyer,value\njob-8,100\njob-9,25\njob-10,125\n",
        "buyer,value,items\nlocal1,7,a\nlocal2,3,b\nglobal,10,a b\n",
        "value,size\n10,2\n7,1\n3,4\n20,9\n",
        "buyer,value\nAnna,1\nBen,2\nCarl,4\nDora,7\nEmil,9\nFay,5\n",
    ],
)
def test_a_sum_by_chance_is_data(noticed, text):
    assert noticed(text)[1] == ""


def test_a_sum_that_may_be_chance_is_read_with_a_notice(noticed):
    for text in "value\n1\n1\n2\n4\n8\n16\n32\n64\n128\n", "buyer,value\nAnna,10\nBen,7\nRazem,17\n":
        assert "delete it if it is a total" in noticed(text)[1]


@pytest.mark.filterwarnings("ignore::pricebench.Notice")
def test_a_program_s_numbers_are_never_refused_for_a_sum():
    for terms in itertools.product([1, 3, 40], repeat=3):
        for values in [*terms, sum(terms)], [sum(terms), *terms]:
            assert pb.read_market(values).values.tolist() == values
            named = {"buyer": ["Anna", "Ben", "Carl", "Dora"], "value": values}
            assert pb.read_market(named).values.tolist() == values


def test_a_program_s_total_is_refused_for_its_label_or_pointed_out():
    with pytest.raises(pb.InputError, match="a total"):
        pb.read_market({"buyer": ["Anna", "Ben", "Carl", None], "value": [10, 7, 3, 20]})
    with pytest.warns(pb.Notice, match="delete it if it is a total"):
        pb.read_market([4, 7, 3, 5, 2, 6, 27])


def test_a_cell_that_other_rows_have_too_is_no_name(noticed):
    assert noticed("value,currency\n1,EUR\n3,EUR\n5,EUR\n9,EUR\n")[0].n_bids == 4


def test_a_total_of_offers_is_refused_and_a_large_last_tier_is_not():
    with pytest.raises(pb.InputError, match=r"line 4: .*a total"):
        pb.read_cost_table(io.StringIO("unit,quantity,marginal_cost\nG1,50,20\nG2,80,60\nYht.,130,40\n"))
    assert pb.read_cost_table({"quantity": [100] * 6 + [600], "marginal_cost": range(1, 8)}).supply == 1200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("value\n1.234 €\n900 €\n", "line 2: .*write 1234 for thousands"),
        ("value\n1.234 kr\n2.500 kr\n", "ambiguous"),
        ("value\n1.200\n900\n", "ambiguous"),
        ('value,size\n1.234,"0,5"\n2.345,1\n', "ambiguous"),
        ("value\tnote\n1.234\t0,5\n", "ambiguous"),
        ("buyer,value,note\na,900\nb,1,200\n", "line 3: .*1,200 may be one value"),
        ("buyer,value,note\na,$1,200.50\nb,$900\n", "may be one value"),
        ("buyer,value,note\na,12,5\nb,9\n", "may be one value"),
        ("value,items,note\n1,200,cpu\n900,cpu\n", "may be one value"),
        ("value,items\n7,cpu\n10,2 cpu\n", "line 3: .*an amount and an item"),
        ("value,items\n7,cpu\n10,ram|cpu x2\n", "an amount and an item"),
        ("# bids\n12\n#N/A\n7\n", "line 3: the value '#N/A' is not a number"),
        ("#DIV/0!\n12\n7\n", "line 1: .*not a number"),
        ("1 2 3\n4 5 6\n", "matrix of numbers with no header"),
        ("[[1, 2], [3, 4]]", "matrix with no headings"),
        ("MATLAB 5.0 MAT-file\0\0", "MATLAB .mat file: save"),
        ('// bids\n{"items": ["a"], "buyers": []}', "line 1: .*JSON with a comment"),
        ('[{"value": 1},\n /* two */ {"value": 2}]', "line 2: .*JSON with a comment"),
        ('{"a": [{"value": 1}], "b": [{"value": 2}]}', "rows under both 'a' and 'b'"),
        ('{"items": ["a"], "buyrs": [{"size": 1, "value": 2}]}', "did you mean buyers"),
        ('[{"value": 1, "items": {"cpu": 2}}]', "'items' holds a dict"),
        ("value,size\n1,1e308\n1,1.7e308\n", "total amount is too large"),
        ("value,items,size\n1,a a,1e308\n", "line 2: .*too large"),
    ],
    ids=lambda given: given[:24],
)
def test_what_may_be_read_in_two_ways_is_refused(text, message):
    with pytest.raises(pb.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("value\n1.234\n9\n", [1.234, 9]),
        ("value\n1.200\n9.000\n", [1.2, 9]),
        ("value\n$1.859\n$2.120\n", [1.859, 2.12]),
        ("value\n1.200 €\n0.125 €\n", [1.2, 0.125]),
        ("value,size,note\n10,2,urgent\n7,3\n", [10, 7]),
        ("value,items\n1,1 2\n2,2 b\n3,2\n", [1, 2, 3]),
        ("# values\n12\n\n$7.5\n", [12, 7.5]),
        ('"12,5"\n7\n', [12.5, 7]),
        ("[12, 7.5]", [12, 7.5]),
    ],
)
def test_what_reads_in_one_way_is_read(text, values):
    assert read(text).values.tolist() == values


@pytest.mark.parametrize(
    "sign", ["N/A", "#N/A", "NA", "k.A.", "н/д", "-", "?", "(leer)", "<NA>", "NULL", "Unknown"]
)
def test_a_sign_for_no_name_joins_no_buyers(sign):
    assert read(f"buyer,value\n{sign},10\nc,3\n{sign},6\nc,1\n").starts.tolist() == [0, 1, 3, 4]


def test_a_word_for_no_name_in_any_language_is_pointed_out(noticed):
    assert (
        "'tuntematon' alone has several rows" in noticed("buyer,value\ntuntematon,10\ntuntematon,6\nc,3\n")[1]
    )
    assert noticed("buyer,value,items\nAnna,10,a\nAnna,6,b\nBen,3,a\n")[1] == ""


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([row | {"extras": [{"miles": 40}], "site": {"id": 1}} for row in RECORDS]),
        json.dumps({"_meta": {"pages": [{"n": 1}]}, "_items": RECORDS}),
        json.dumps({"result": {"items": RECORDS, "next": None}}),
        "\n".join(map(json.dumps, RECORDS)),
    ],
    ids=["nested", "wrapped", "wrapped twice", "lines"],
)
def test_records_in_json(text):
    assert bids(read(text)) == bids(pb.read_market(RECORDS))


def test_what_pandas_writes():
    frame, expected = pytest.importorskip("pandas").DataFrame(RECORDS), bids(pb.read_market(RECORDS))
    for orient in "columns", "index", "split", "table", "records":
        assert bids(read(frame.to_json(orient=orient))) == expected
    indexed, saved = frame.set_index(["buyer", "item"]), io.BytesIO()
    indexed.to_excel(saved)
    assert bids(pb.read_market(io.BytesIO(saved.getvalue()))) == expected
    assert bids(pb.read_market(indexed["value"].rename("price"))) == expected
    assert bids(pb.read_market(indexed["value"].rename("bid"), columns="value=bid")) == expected


def test_merged_cells_hold_their_value_in_each_row():
    rows = ["Jobs"], ["value", "cpu", "ram"], [9, 4, 1], [7, None, 2], [5, 3], [], [2, 1, 1]
    market = pb.read_market(
        workbook(*rows, merged=["A1:C1", "B3:B4", "B5:C6", "A5:A6"]), item_columns="cpu,ram"
    )
    assert bids(market)[2:] == ([9, 7, 5, 2], [[4, 1], [4, 2], [3, 3], [1, 1]])


def test_a_stray_space_far_away_is_no_cell():
    assert pb.read_market(workbook(["value"], [5], XFD20000=" ")).values.tolist() == [5]


def test_a_quadratic_term_is_twice_the_slope():
    plant = {"p_nom": [100], "marginal_cost": [10], "marginal_cost_quadratic": [0.5]}
    assert pb.read_cost_table(plant, columns="quantity=p_nom").value(70) == 10 * 70 + 0.5 * 70**2
    items = {"name": ["item"], "capacity": plant.pop("p_nom")} | plant
    assert pb.read_market([1], items=items).costs[0].value(70) == 10 * 70 + 0.5 * 70**2
    other = {"quantity": [100], "marginal_cost": [10], "coste cuadrático": [0.5]}
    with pytest.raises(pb.InputError, match="quadratic=coste"):
        pb.read_cost_table(other)
    assert pb.read_cost_table(other, columns="quadratic=none").value(70) == 700


@pytest.mark.parametrize("spelling", ["26.03.0{}", "26/03/0{}", "26-Mar-0{}"])
def test_a_short_year_that_may_come_first_is_refused(spelling):
    with pytest.raises(pb.InputError, match="ambiguous"):
        pb.read_market({"value": [1], "start": [spelling.format(1)], "end": [spelling.format(2)]}, slot="1d")


def test_a_day_is_the_local_day_when_the_clocks_change():
    pandas = pytest.importorskip("pandas")
    for zone, first in ("Europe/Berlin", "2026-03-28"), ("America/Los_Angeles", "2026-10-31"):
        days = pandas.date_range(first, periods=4, tz=zone)
        frame = pandas.DataFrame({"value": [1, 2, 4], "start": days[:3], "end": days[1:]})
        for source in frame, io.StringIO(frame.to_csv(index=False)):
            market = pb.read_market(source, slot="1d")
            assert (market.items[0], market.bundles.toarray().tolist()) == (
                f"item@{first}",
                np.eye(3).tolist(),
            )


def test_a_time_a_hair_off_a_border_takes_no_further_slot():
    def slots(starts, ends, slot):
        market = pb.read_market({"value": np.ones(len(starts)), "start": starts, "end": ends}, slot=slot)
        return np.diff(market.bundles.indptr).tolist()

    for times in np.arange(9000, dtype=np.float32) / 10, np.cumsum(np.full(9000, 0.1)):
        assert set(slots(times[:-1], times[1:], 0.1)) == {1}
    assert slots([datetime(2026, 3, 2, 9, 59, 59, 995000)], [datetime(2026, 3, 2, 11, 0, 0, 5000)], "1h") == [
        1
    ]
    # A log's seconds and their fractions are meant.
    assert slots([10_000_799, 1.7e9 - 800.25], [10_004_401, 1.7e9 + 2800], 3600) == [3, 2]
    assert slots(["2026-03-02 09:59:59.9"], ["2026-03-02 10:20:13.4"], "1h") == [2]


@pytest.mark.parametrize(
    "columns",
    [
        {"is_repeated_guest": [0, 0, 1, 0]},
        {"weekday": ["Mo", "Di", "Mo", "Mi"]},
        {"customer_type": ["Group", "Group", "Solo", "Solo"]},
        {"arrival_date_year": [2015, 2015, 2016, 2016], "stays_in_week_nights": [2, 3, 1, 2]},
        {"arrival_week": [27, 27, 28, 30], "arrival_day": [1, 2, 9, 22], "nights": [2, 3, 1, 2]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_no_flag_is_advised_that_the_cells_do_not_support(noticed, columns):
    assert "--columns" not in noticed({"value": [90, 80, 70, 65]} | columns)[1]


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"bidder id": [7, 7, 8, 9] * 5}, "buyer=bidder id"),
        ({"Käufer": [f"K{k % 15}" for k in range(20)]}, "buyer=Käufer"),
        ({"Anreise": ["13.03.2025"] * 20, "Abreise": ["15.03.2025"] * 20}, "start=Anreise,end=Abreise"),
    ],
)
def test_a_flag_is_advised_that_the_cells_support(noticed, columns, flag):
    advice = noticed({"value": range(20)} | columns)[1]
    assert shlex.split(re.search("--columns.*", advice)[0])[1] == flag
