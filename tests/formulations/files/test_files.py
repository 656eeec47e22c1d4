import gzip
import json
import random

import openpyxl
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.benchmarks.suites.planning import plan
from pricebench.benchmarks.suites.suite import read_suite
from pricebench.formulations.files.formats import FORMATS, format_of
from pricebench.formulations.files.parsing.text import decode
from pricebench.formulations.support.compiling import Kernel
from pricebench.formulations.support.output import replacing

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
SAMPLES = {
    "bids.csv": "buyer,value,items\nZoë,1250.5,cpu ram\nBob,7.25,cpu\nZoë,3,disk\n",
    "cats.txt": "% café\ngoods 3\nbids 3\ndummy 1\n\n0\t1250.5\t0\t1\t7\t#\n1\t7.25\t0\t#\n2\t3\t2\t7\t#\n",
    "short.txt": "3 3 #\n0 1250.5 0 1 7 #\n1 7.25 0 #\n2 3 2 7 #\n",
    "market.json": """{"format": "pricebench/1", "items": [{"name": "é"}, {"name": "b"}, {"name": "c"}], "buyers": [
{"bids": [{"items": ["é", "b"], "value": 1250.5}, {"items": {"c": 1}, "value": 3}]}, {"unit_demand": {"é": 7.25}}]}""",
}
BIDS = ([0, 2, 3], [1250.5, 3, 7.25], [[1, 1, 0], [0, 0, 1], [1, 0, 0]])
KNAPSACK = "3 10\n5 3\n7.5 4\n12 6\n1 0 1\n"
SUITE = 'title = "Café"\ninstances = [{generate = "xos", buyers = 5}]\ncosts = ["y^2"]\nseeds = [1, 2]\n'
SAVINGS = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def bids(market):
    return market.starts.tolist(), market.values.tolist(), market.bundles.toarray().tolist()


each_format = pytest.mark.parametrize("known", FORMATS, ids=lambda known: known.name)


@each_format
def test_no_other_format_claims_a_formats_example(known):
    text = decode("example", known.example.encode())
    assert [other for other in FORMATS if other.problems(text)] in ([known], [])
    assert format_of(text)[0] is known


@each_format
def test_a_format_survives_every_way_of_saving(saved, known):
    plain = pb.read_market(saved(known.example))
    assert plain.n_bids > 1
    for saving in SAVINGS.values():
        assert bids(pb.read_market(saved(saving(known.example)))) == bids(plain)


@each_format
def test_a_format_that_is_written_comes_back(saved, known):
    market = pb.read_market(saved(known.example))
    assert bool(known.lines) == bool(known.suffixes)
    for suffix in {".json", *known.suffixes}:
        pb.write_market(market, path := saved("", "again" + suffix))
        assert bids(pb.read_market(path)) == bids(market)


@each_format
def test_only_an_auction_is_given_one_copy_of_each_good(saved, known):
    own = pb.read_market(saved(known.example)).costs.supply
    supplies = pb.solve(saved(known.example)).market.costs.supply
    assert supplies.tolist() == ([1] * len(own) if known.is_auction else own.tolist())


@pytest.mark.parametrize("saving", SAVINGS.values(), ids=list(SAVINGS))
def test_names_and_other_files_survive_every_way_of_saving(saved, saving):
    for text in SAMPLES.values():
        assert bids(pb.read_market(saved(saving(text)))) == BIDS
    knapsack = pb.read_market(saved(saving(KNAPSACK)))
    assert (bids(knapsack), knapsack.costs.supply) == (([0, 1, 2, 3], [5, 7.5, 12], [[3], [4], [6]]), [10])
    assert pb.read_cost_table(saved(saving("quantity,marginal_cost\n2,5.5\n3,1\n"))) == pb.tiers(
        [3, 2], [1, 5.5]
    )
    assert read_suite(saved(saving(SUITE), "s.toml")).settings.title == "Café"


@pytest.mark.parametrize(
    "text",
    [
        "buyer;value;items\nZoë;1.250,5;cpu ram\nBob;7,25;cpu\nZoë;3;disk\n",
        "buyer\tvalue\titems\nZoë\t1 250,50 €\tcpu|ram\nBob\t7,25 €\tcpu\nZoë\t3 €\tdisk\n",
        'Bids, March\n,,,\n Items ,note, VALUE ($),Buyer\ncpu ram,"a, b","$1,250.50","Zoë ""Z"""\n'
        ',,,\ncpu,,$7.25,\ndisk,,$3,"Zoë ""Z"""\n',
        "sep=;\nbuyer;value;items\nZoë;1250.5;cpu ram\n;7.25;cpu\nZoe\u0308;3e0;disk\n",
    ],
)
def test_spreadsheets_dialects(saved, text):
    assert bids(pb.read_market(saved(text))) == BIDS


@pytest.mark.parametrize("form", ["interpreted", "dispatcher"])
def test_the_scans_read_alike_as_python_and_as_machine_code(saved, monkeypatch, form):
    monkeypatch.setattr(Kernel, "sized", lambda kernel, steps: getattr(kernel, form))
    for text in SAMPLES.values():
        assert bids(pb.read_market(saved(text))) == BIDS
    values = [987654321.012345, 0.1 + 0.2, 255, 256, *range(1000)]
    names = [f"buyer {i % 700}" for i in range(len(values))]
    market = pb.read_market({"buyer": names, "value": values})
    assert (market.buyer_names, sorted(market.values)) == (tuple(names[:700]), sorted(values))


def test_a_long_column_numbers_its_names_as_a_short_one_does(monkeypatch):
    rng = random.Random(0)
    names = [rng.choice(["", "a", f"b{rng.randrange(3000)}"]) for _ in range(9000)]
    table = {"buyer": names, "value": range(len(names))}
    short = pb.read_market(table)
    monkeypatch.setattr("pricebench.formulations.files.parsing.cells._FEW_CELLS", 0)
    long = pb.read_market(table)
    assert (long.buyer_names, bids(long)) == (short.buyer_names, bids(short))
    assert long.n_buyers == len(set(names) - {""}) + names.count("")


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("bids")
    for row in (
        ["March"],
        [],
        ["Buyer", "Value", "Items"],
        ["Z", 1250.5, "a b"],
        ["B", "7.25", "a"],
        ["Z", 3, "c"],
    ):
        sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    assert bids(pb.read_market(tmp_path / "b.xlsx")) == BIDS


def test_a_separator_is_decided_by_its_column(saved):
    assert pb.read_market(saved('value\n"1,234"\n"2,5"\n')).values.tolist() == [1.234, 2.5]
    assert pb.read_market(saved('value\n"1,234"\n2.5\n')).values.tolist() == [1234, 2.5]


def test_each_empty_buyer_is_her_own_and_a_mapped_item_is_one_name(saved):
    market = pb.read_market(
        saved("who,bid,thing\n,1,red car\n,2,red car\n"), columns="buyer=who,value=bid,item=thing"
    )
    assert (market.n_buyers, market.items) == (2, ("red car",))


def test_items_that_look_alike_are_pointed_out(saved):
    with pytest.warns(pb.Notice, match="'cpu' and 'CPU'"):
        pb.read_market(saved("value,items\n1,cpu\n2,CPU\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('buyer,value\na,7\nb,"1,234"\n', "line 3: .*ambiguous"),
        ("value\n1\nNaN\n", "line 3: .*NaN"),
        ("value\n1\n-2\n", "line 3: .*negative"),
        ("buyer,value\na,1\nb,\n", "line 3: .*(missing|empty)"),
        ("buyer,value,items\na,1,x\nb,2", "line 3: .*cut off"),
        ("buyer,value\na,1,5\n", "line 2: .*more cells"),
        ("buyer,valeu\na,1\n", "line 1: .*value=valeu"),
        ("byuer,value\na,1\n", "line 1: .*buyer=byuer"),
        ("buyer,value\na,1\nTotal,1\n", "line 3: .*total"),
        ("value\n$1\n€2\n", "line 3: .*currencies"),
        (SAMPLES["cats.txt"][:-4], "line 8: .*cut off"),
        (SAMPLES["cats.txt"].replace("bids 3", "bids 4"), "declares 4 bids"),
        (SAMPLES["cats.txt"].replace("7.25\t0", "7.25\t0\t9"), "line 7: .*unknown item"),
        (SAMPLES["cats.txt"].replace("goods 3", "goods 99999999999"), "limit"),
        ("99999999999 10\n1 1\n", "limit"),
        (KNAPSACK[:12], "line 3: .*a value and a size"),
        (KNAPSACK[:9], "cut off"),
        (SAMPLES["market.json"][:-9], "cut off"),
        (SAMPLES["market.json"].replace("unit_demand", "unit_demnd"), "line 2: .*did you mean unit_demand"),
        (SAMPLES["market.json"].replace('{"c": 1}', '{"d": 1}'), "line 2: .*no item 'd'"),
        (SAMPLES["market.json"].replace("7.25", "NaN"), "line 2"),
        (SAMPLES["market.json"].replace("/1", "/2"), "pricebench/2"),
        ('{"a":' * 100_000, "limit"),
        (gzip.compress(b"value\n1\n")[:-6], "cut-off"),
        (gzip.compress(bytes(60_000_000), 9), "limit"),
        (b"PK\x03\x04 no more", "workbook"),
        (b"", "empty"),
    ],
    ids=lambda given: given[:20] if isinstance(given, str) else "bytes",
)
def test_each_fault_is_named(saved, content, message):
    with pytest.raises(pb.InputError, match=f"file.*{message}"):
        pb.read_market(saved(content))


@pytest.mark.parametrize("text", [*(known.example for known in FORMATS), SAMPLES["market.json"], SUITE])
def test_damaged_files_give_a_result_or_the_one_error(saved, text):
    rng, outcomes = random.Random(0), set()
    pieces = [*' \n\t,;"#%-.0919e{}[]:|\0é', "1e999", "nan", "null", "true", "-1", "9" * 30]
    for _ in range(200):
        damaged = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            damaged = damaged[:at] + rng.choice(["", *pieces]) + damaged[at + rng.choice([0, 1, 1, 4, 999]) :]
        try:
            plan(read_suite(saved(damaged))) if text == SUITE else pb.read_market(saved(damaged))
            outcomes.add("read")
        except pb.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", range(15))
def test_json_keeps_everything(seed, tmp_path):
    market, _ = random_market(seed)
    pb.write_market(market, tmp_path / "m.json")
    again = pb.read_market(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["format"] == "pricebench/1"
    assert (bids(again), again.lot) == (bids(market), market.lot)
    assert again.dual_bound([4, 2, 7][: market.n_items]) == pytest.approx(
        market.dual_bound([4, 2, 7][: market.n_items])
    )


@pytest.mark.parametrize("name", ["m.txt", "m.csv", "m.csv.gz"])
def test_cats_and_csv_keep_the_bids(name, tmp_path):
    market = pb.generate("random-bundles", buyers=2000, items=12, output=tmp_path / name)
    assert bids(pb.read_market(tmp_path / name)) == bids(market)


@pytest.mark.parametrize("name", ["charging-types", "sized-bids"])
def test_json_keeps_types_and_sizes(name, tmp_path):
    market = pb.generate(name, buyers=9, output=tmp_path / "m.json")
    mechanism = "ascending:2" if name == "charging-types" else "general-auction"
    assert pb.revenue(tmp_path / "m.json", mechanism=mechanism).profit == pytest.approx(
        pb.revenue(market, mechanism=mechanism).profit
    )


def test_a_failed_write_leaves_the_old_file(saved):
    path = saved("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_the_public_files(data):
    ebay = pb.read_market(data / "ebay-bids.csv", columns="buyer=bidder,value=bid,item=item")
    assert (ebay.n_bids, ebay.n_items) == (10_681, 3)
    table = {"cost_table": data / "german-generators.csv", "columns": "quantity=p_nom"}
    assert pb.alpha(values=(5, 500), **table).alpha == pytest.approx(4.617997916)
