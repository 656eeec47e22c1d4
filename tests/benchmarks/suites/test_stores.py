"""What a folder keeps between runs, versions and accidents."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support.suites import bench, blank_figures, read_csv, worker, write  # noqa: F401

import pricebench as pb

# ruff: noqa: F811

RELEASED = Path(__file__).parents[2] / "release" / "stored"
#: Two cells of the suite that the first release stored.
OLD_CELLS = """
instances = [{file = "bids.csv", columns = {value = "value"}}]
costs = [{marginal = "2*y"}, {unit_cost = [1, 3, 5]}]
rules = ["at-cost"]
gap = 1e-7
"""
RULES = 'instances = ["bids.csv"]\ncosts = ["y^2"]\nrules = ["at-cost", "markup"]\n'
RATIOS = 'costs = ["y^2"]\nnotions = ["asymptotic"]\n'
BIDS = {"bids.csv": "value\n9\n5\n7\n"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def released(out, tmp_path):
    out.mkdir()
    shutil.copy(RELEASED / "store.sqlite", out)
    shutil.copy(RELEASED / "bids.csv", tmp_path)


def sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / "store.sqlite")) as store, store:
        return store.execute(statement, values).fetchall()


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.glob("*/*")}


def test_another_versions_cells_run_again_and_its_answers_stay(released, bench, out):
    before = set(sql(out, "SELECT key, numbers FROM answers"))

    def run(**options):
        report = bench(OLD_CELLS, **options)
        return report.ran, {row["version"] for row in report.rows}

    assert run(keep_old=True) == (0, {"0.1.0"})
    assert run() == (2, {pb.__version__})
    assert run() == run(keep_old=True) == (0, {pb.__version__})
    assert before < set(sql(out, "SELECT key, numbers FROM answers"))


def test_a_report_of_an_old_folder_marks_every_table_with_the_version(released, blank_figures, out):
    report = pb.report(out)
    assert {row["version"] for row in report.rows} == {"0.1.0"}
    texts = [path.read_text(encoding="utf-8") for path in (out / "report.html", *out.glob("tables/*.[mt]*"))]
    for text in str(report), *texts:
        assert "computed by pricebench 0.1.0" in text
        assert "do not quote these as proven" in text


def test_old_cells_with_the_same_labels_are_reported(released, blank_figures, out):
    sql(out, "INSERT INTO cells (key, labels) SELECT key, labels FROM cells")
    rows = pb.report(out).rows
    half = len(rows) // 2
    assert [row["variant"] for row in rows] == [None] * half + [2] * half


def test_a_report_removes_only_what_it_made_and_no_longer_makes(bench, out):
    bench(RULES, BIDS)
    own = {"tables/notes.md": "mine", "figures/sketch.svg": "mine", "tables/leaderboard.tex": "edited"}
    write(out, own)
    bench(RATIOS)
    assert files_in(out) == {*own, "tables/ratios.csv", "tables/ratios.md", "tables/ratios.tex"}


def test_the_first_releases_files_are_known_by_its_page(bench, out):
    write(out, {"tables/solvers.csv": "", "tables/solvers.md": "", "tables/mechanisms.csv": "mine"})
    write(out, {"report.html": '<span class="files">tables/solvers.csv, .md, .tex</span>'})
    bench(RATIOS)
    assert {name for name in files_in(out) if "ratios" not in name} == {"tables/mechanisms.csv"}


@pytest.mark.parametrize("name", ["tables", "figures", "results.csv", "report.html"])
def test_something_in_the_way_is_named_and_nothing_is_lost(bench, out, name):
    obstacle = f"{name}/inner" if "." in name else name
    write(out, {obstacle: "mine"})
    with pytest.raises(pb.InputError, match=name):
        bench(RATIOS)
    assert (out / obstacle).read_text() == "mine"
    (out / name).rename(out / "moved")
    assert pb.report(out).counts == {"ok": 1}


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("numbers", "{not json"),
        ("numbers", "[]"),
        ("numbers", "{}"),
        ("numbers", json.dumps({"optimum": 1, "welfare": "much", "profit": 1, "ratio": 1})),
        ("numbers", b"\xff\xfe"),
        ("notices", "7"),
        ("status", "fine"),
        ("seconds", "long"),
        ("machine", 99),
    ],
)
def test_a_damaged_answer_is_missing_and_runs_again(bench, out, column, value):
    whole = [row["welfare"] for row in bench(RULES, BIDS).rows]
    sql(out, f"UPDATE answers SET {column} = ? WHERE key = (SELECT key FROM cells LIMIT 1)", value)
    damaged, sound = pb.report(out).rows
    assert (damaged["status"], sound["status"]) == ("missing", "ok")
    assert "damaged" in damaged["reason"]
    again = bench(RULES)
    assert (again.ran, [row["welfare"] for row in again.rows]) == (1, whole)


@pytest.mark.parametrize(
    "change",
    [
        "suite SET about = '{'",
        "cells SET labels = '[1]'",
        "cells SET labels = json_remove(labels, '$.instance')",
        "cells SET labels = json_set(labels, '$.beta', 'x')",
    ],
)
def test_a_damaged_list_of_cells_is_written_anew(bench, out, change):
    bench(RULES, BIDS)
    sql(out, f"UPDATE {change}")
    with pytest.raises(pb.InputError, match="damaged"):
        pb.report(out)
    assert bench(RULES).ran == 0


def test_a_store_of_a_later_version_is_left_alone(bench, out):
    assert bench(RATIOS).rows[0]["alpha"] == 4
    sql(out, "PRAGMA user_version = 2")
    with pytest.raises(pb.InputError, match="version 2"):
        bench(RATIOS)


def test_running_out_of_memory_is_an_error_line_and_keeps_the_cells(bench, cli, out, monkeypatch):
    bench(RATIOS)

    def too_large(*_):
        raise MemoryError

    monkeypatch.setattr("pricebench.benchmarks.reports.write_parts", too_large)
    result = cli("report", out)
    assert (result.exit_code, "out of memory" in result.stderr) == (1, True)
    assert [row["status"] for row in read_csv(out / "results.csv")] == ["ok"]
