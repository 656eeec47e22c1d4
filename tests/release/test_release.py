"""The two promises: a program written for a release still runs, and what it stored opens whole.

`record.py` made the files of these tests with each release.
"""

import csv
import inspect
import json
import math
import shutil
from collections import Counter
from operator import attrgetter
from pathlib import Path

import pytest
import typer
from release import program
from release.second import program as second

import pricebench as pb
from pricebench.cli.app import app

HERE = Path(__file__).parent
FOLDERS = {"0.1.0": HERE, "0.2.0": HERE / "second"}
PARTS = {"0.1.0": program.PARTS, "0.2.0": second.PARTS}
SURFACES = {
    release: json.loads((folder / "surface.json").read_text(encoding="utf-8"))
    for release, folder in FOLDERS.items()
}


@pytest.fixture(autouse=True)
def in_a_copy_of_the_stored_files(tmp_path, monkeypatch):
    for folder in FOLDERS.values():
        shutil.copytree(folder / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("release", "part"), [(release, part) for release in PARTS for part in PARTS[release]]
)
def test_the_program_runs_and_finds_every_json_key(release, part):
    assert set(SURFACES[release]["json"][part.__name__]) - program.json_keys(part) == set()


@pytest.mark.parametrize("release", SURFACES)
def test_every_name_and_flag_is_still_there(release):
    assert set(SURFACES[release]["names"]) <= set(pb.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in SURFACES[release]["flags"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}, name


@pytest.mark.parametrize("release", SURFACES)
def test_every_way_to_pass_an_argument_still_works(release):
    for name, parameters in SURFACES[release]["signatures"].items():
        positional, keyword, required = parameters.values()
        signature = inspect.signature(attrgetter(name)(pb))
        signature.bind(**dict.fromkeys(required))
        signature.bind(**dict.fromkeys(positional + keyword))
        by_position = signature.bind(*positional, **dict.fromkeys(keyword)).arguments
        assert all(by_position.get(parameter, parameter) == parameter for parameter in positional), name


@pytest.mark.filterwarnings("ignore::pricebench.Notice")
@pytest.mark.parametrize("path", sorted(HERE.glob("second/stored/*-seller.json")), ids=attrgetter("stem"))
def test_a_released_seller_has_its_totals_and_sells_on(path):
    seller, saved = pb.load_seller(path), json.loads(path.read_text(encoding="utf-8"))
    assert seller.rule == saved["rule_name"]
    released = json.loads(Path("totals.json").read_text(encoding="utf-8"))[path.name]
    assert second.totals(seller) == pytest.approx(released)
    assert seller.serve(pb.Buyer.unit_demand({"cpu": 30})).paid <= 30


def test_a_released_market_of_amounts_opens_whole():
    stored, built = pb.read_market("amounts.json"), second.amounts()
    assert (stored.items, stored.divisible, stored.values.tolist()) == (("cpu", "ram"), True, [9, 14])
    assert stored.bundles.toarray().tolist() == [[0.5, 0], [1, 2.25]]
    assert stored.dual_bound([3, 1]) == pytest.approx(built.dual_bound([3, 1]))


@pytest.mark.parametrize("name", ["bundles", "sizes", "copies", "types"])
def test_a_released_market_opens_whole(name):
    stored, built = pb.read_market(f"{name}.json"), program.markets()[name]
    assert list(stored.items) == list(built.items)
    for cost, same in zip(stored.costs, built.costs, strict=True):
        assert [cost.value(1.5), cost.supply] == pytest.approx([same.value(1.5), same.supply])
    if name == "types":
        assert pb.revenue(stored, mechanism="ascending").profit == pytest.approx(0.162298, rel=1e-4)
    else:
        assert (stored.lot, stored.promised) == (built.lot, built.promised)
        assert (stored.values.tolist(), stored.starts.tolist()) == (
            built.values.tolist(),
            built.starts.tolist(),
        )
        assert stored.bundles.toarray().tolist() == built.bundles.toarray().tolist()
        prices = [0.7] * len(built.items)
        assert stored.dual_bound(prices) == pytest.approx(built.dual_bound(prices))


def test_a_released_store_gives_every_row_and_number_that_it_gave():
    report = pb.report(".")
    released, again = rows(HERE / "stored" / "results.csv"), rows("results.csv")
    assert report.counts == Counter(row["status"] for row in released)
    assert list(again[0])[: len(released[0])] == list(released[0])
    assert [{column: row[column] for column in released[0]} for row in again] == released
    assert Path("store.sqlite").read_bytes() == (HERE / "stored" / "store.sqlite").read_bytes()


def test_a_released_suite_has_the_same_cells_and_welfare():
    pb.bench("suite.toml", "fresh", jobs=1)
    for row, released in zip(rows("fresh/results.csv"), rows("results.csv"), strict=True):
        labels = list(released)[: list(released).index("status") + 1]
        assert [row[label] for label in labels] == [released[label] for label in labels]
        for number in "welfare", "optimum", "alpha":
            expected = pytest.approx(float(released[number] or math.nan), rel=1e-4, nan_ok=True)
            assert float(row[number] or math.nan) == expected, (row, number)
