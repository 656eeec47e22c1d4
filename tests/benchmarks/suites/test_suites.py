"""Planning a suite, and running it here or on a cluster."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from contextlib import closing
from functools import partial

import pytest
from support.suites import bench, blank_figures, read_csv, results, worker, write  # noqa: F401

import pricebench as pb
from pricebench.benchmarks.suites.planning import plan
from pricebench.benchmarks.suites.store import locked
from pricebench.benchmarks.suites.suite import builtin_suites, read_suite
from pricebench.online.rules import ALL_RULES

# ruff: noqa: F811

SUITE = """
instances = ["bids.csv", {generate = "unit-demand", buyers = 30, items = 3}]
costs = ["y^2"]
rules = ["at-cost", "profit-lottery", "mine.py:price"]
orders = ["ascending", "random"]
seeds = [1, 2, 3]
"""
MINE = """
import os, time
while "HOLD" in os.environ: open(os.environ["HOLD"], "w").close(), time.sleep(999)
def price(sold):
    return 4 * sold + 3
def raises(sold):
    return 1 / 0
def crashes(sold):
    os._exit(3)
def hangs(sold):
    time.sleep(999)
def flat(market):
    return 4
"""


@pytest.fixture
def suite(tmp_path):
    (tmp_path / "bids.csv").write_text("buyer,value,items\na,9,x y\nb,5,x\nc,7,y\nd,30,x\n")
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "suite.toml").write_text(SUITE)
    return tmp_path / "suite.toml"


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.05)


def count_answers(folder):
    with closing(sqlite3.connect(f"file:{folder}/store.sqlite?mode=ro", uri=True, timeout=600)) as store:
        return store.execute("SELECT count(*) FROM answers").fetchone()[0]


def start(suite, folder, *flags, **environment):
    command = [sys.executable, "-m", "pricebench", "bench", suite, "-o", folder, *flags]
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL, preexec_fn=heed)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_results(suite, bench, tmp_path, stop):
    held = tmp_path / "held"
    run = start(suite, tmp_path / "out", "-j", "1", HOLD=held)
    # The first cell of the user's rule never ends, and an optimum and two cells come before it.
    wait_until(lambda: held.exists() and count_answers(tmp_path / "out") >= 3, run)
    run.send_signal(stop)
    assert run.wait() != 0
    assert "missing" in pb.report(tmp_path / "out").counts
    assert 0 < bench(SUITE).ran < 36
    assert pb.bench(suite, tmp_path / "whole").counts == {"ok": 36}
    assert results(tmp_path / "out") == results(tmp_path / "whole")


def test_a_change_reruns_only_what_it_touches(suite, bench):
    first = bench(SUITE)
    assert (first.ran, bench(SUITE).ran) == (36, 0)
    row = next(row for row in first.rows if row["order"] == "random" and row["instance"] != "bids.csv")
    market = pb.generate("unit-demand", buyers=30, items=3, seed=1)
    assert row["ratio"] == pytest.approx(
        pb.score(market, rules="at-cost", order="random", seed=1).rules[0].ratio
    )
    assert bench(SUITE, {"mine.py": MINE.replace("+ 3", "+ 2")}).ran == 12
    assert bench(SUITE.replace("[1, 2, 3]", "[1, 2, 3, 4]"), {"bids.csv": "value\n5\n"}).ran == 24 + 6


def test_a_cell_that_goes_wrong_is_a_row_and_the_rest_go_on(suite, bench):
    report = bench("""
        instances = ["bids.csv"]
        costs = ["y^2"]
        grid = [
            {rules = ["mine.py:raises", "mine.py:crashes", "exponential", "at-cost"]},
            {mechanisms = ["mine.py:flat", "multi-unit"]},
            {rules = ["mine.py:hangs"], time_limit = 0.01},
        ]
    """)
    statuses = [row["status"] for row in report.rows]
    assert statuses == ["failed", "crashed", "skipped", "ok", "ok", "skipped", "timeout"]
    raises, _, exponential, *_ = (row["reason"] for row in report.rows)
    assert "ZeroDivisionError" in raises
    assert "mine.py, line 7" in raises
    assert "supply" in exponential


def test_rules_that_read_files_give_what_score_gives_and_follow_an_edit(bench, tmp_path, monkeypatch):
    files = {"now.csv": "bid\n9\n5\n7\n30\n", "past.csv": "bid\n8\n6\n", "list.csv": "sold,price\n0,6\n1,8\n"}
    rules = ["forecast:past.csv", "guard:2:forecast:past.csv", "table:list.csv"]
    text = f'instances = [{{file = "now.csv", columns = "value=bid"}}]\ncosts = ["y^2"]\nrules = {rules}'
    report = bench(text, files)
    monkeypatch.chdir(tmp_path)
    scores = pb.score("now.csv", "y^2", rules=rules, columns="value=bid")
    assert [row["profit"] for row in report.rows] == pytest.approx([score.profit for score in scores.rules])
    assert bench(text, {"past.csv": "bid\n20\n"}).ran == 2


STAYS = "value,size,start,end,item\n" + "".join(
    f"{9 + 7 * (k % 5)},{1 + k % 2},{k // 3},{k // 3 + 2},a\n" for k in range(24)
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("reading", "told"),
    [
        ({}, {"salvage": 4}),
        ({}, {"amounts": "any", "objective": "profit"}),
        ({"resources": "power.csv"}, {}),
        ({"slot": 1}, {"cycle": 2}),
        ({"slot": 1, "flexible": True}, {}),
    ],
    ids=str,
)
def test_a_cell_gives_what_score_gives_with_each_option(bench, tmp_path, monkeypatch, reading, told):
    def toml(keys):
        return [f"{key} = {json.dumps(value)}" for key, value in keys.items()]

    rules = ["markup", "optimal", "resolve"]
    instance = ", ".join(toml({"file": "stays.csv"} | reading))
    lines = [
        f"instances = [{{{instance}}}]",
        'costs = [{cost = "y^2", supply = 5}]',
        *toml({"rules": rules} | told),
    ]
    report = bench("\n".join(lines), {"stays.csv": STAYS, "power.csv": "resource,cost,a\npower,y^2,0.5\n"})
    monkeypatch.chdir(tmp_path)
    scores = pb.score("stays.csv", "y^2", supply=5, rules=rules, **reading, **told)
    for row, score in zip(report.rows, scores.rules, strict=True):
        found = row["welfare"], row["profit"], row["welfare"] / row["optimum"]
        assert found == pytest.approx((score.welfare, score.profit, score.share), rel=1e-5)
    ranking = [row["rule"] for row in read_csv(tmp_path / "out/tables/leaderboard.csv")]
    assert ranking == sorted(rules, key=lambda rule: -getattr(scores[rule], told.get("objective", "welfare")))


def test_each_seed_draws_a_stream_from_a_forecast_and_the_plan_is_that_files(bench):
    files = {
        "a.csv": "period,chance,value\n1,1,4\n2,0.5,10\n",
        "b.csv": "period,chance,value\n1,1,6\n2,0.5,10\n",
    }
    text = """
        instances = [{file = "a.csv", forecast = true}, {file = "b.csv", forecast = true}]
        costs = [{supply = 1}]
        rules = ["plan:{file}"]
        seeds = {first = 1, last = 8}
    """
    found = {(row["instance"], round(row["optimum"]), row["welfare"]) for row in bench(text, files).rows}
    # Waiting for the second buyer is worth 5.
    assert found == {("a.csv", 4, 0), ("a.csv", 10, 10), ("b.csv", 6, 6), ("b.csv", 10, 6)}


def test_a_cost_table_has_rows_for_slots_and_only_true_notices_are_given(bench, recwarn):
    files = {
        "load.csv": "unit_value,size,start\n80,100,1\n80,100,2\n",
        "offers.csv": "start,quantity,marginal_cost,efficiency\n1,50,20,0.4\n2,90,10,0.5\n",
    }
    instance = '{file = "load.csv", slot = 1, divisible = true}'
    (row,) = bench(
        f'instances = [{instance}]\ncosts = [{{cost_table = "offers.csv"}}]\nrules = "at-cost"', files
    ).rows
    assert row["optimum"] == pytest.approx(50 * 60 + 90 * 70)
    (notice,) = [str(warning.message) for warning in recwarn if warning.category is pb.Notice]
    assert "'efficiency' went unused" in notice


def test_entries_that_differ_never_share_a_label(bench, tmp_path):
    files = {"bids.csv": "a,b\n10,20\n", "plants.csv": "size,low,high\n1,1,3\n"}
    text = """
        instances = [{file = "bids.csv", columns = "value=a"}, {file = "bids.csv", columns = "value=b"}]
        costs = [
            {cost_table = "plants.csv", columns = "quantity=size,marginal_cost=low"},
            {cost_table = "plants.csv", columns = "quantity=size,marginal_cost=high"},
        ]
        rules = [{use = "price:4", name = "flat"}, {use = "price:5", name = "flat"}]
    """
    with pytest.warns(UserWarning, match="two entries are labelled 'flat'"):
        rows = bench(text, files).rows
    assert len({(row["instance"], row["cost"], row["rule"]) for row in rows}) == 8
    assert [row["welfare"] for row in rows[::2]] == [9, 7, 19, 17]
    assert len(read_csv(tmp_path / "out/tables/by-cost.csv")) == 4


def test_grids_that_differ_in_a_key_with_no_column_are_told_apart(bench):
    text = 'instances = "b.csv"\ncosts = "0"\nrules = "price:5"\ngrid = [{ties = "buy"}, {ties = "skip"}]'
    rows = bench(text, {"b.csv": "value\n5\n"}).rows
    assert [(row["variant"], row["welfare"]) for row in rows] == [(None, 5), (2, 0)]


def test_an_instance_takes_the_reading_options_and_waits_for_a_missing_file(bench):
    text = """
        rules = ["at-cost"]
        instances = [{file = "jobs.csv", item_columns = "gpu", slot = 1, items = "items.csv", get_from = "the lab"}]
    """
    with pytest.warns(UserWarning, match="jobs.csv is missing: get it from the lab"):
        assert bench(text, {"items.csv": "item,cost\ngpu,y^2\n"}).counts == {"skipped": 1}
    (row,) = bench(text, {"jobs.csv": "value,gpu,start,end\n12,1,0,2\n"}).rows
    assert row["welfare"] == pytest.approx(12 - 2)


def test_cells_are_counted_before_any_is_made(tmp_path):
    grids = "[[grid]]\nseeds = {first = 1, last = 999999}\n" * 150
    write(tmp_path, {"suite.toml": f'instances = [{{generate = "xos"}}]\n{grids}'})
    tracemalloc.start()
    with pytest.raises(pb.InputError, match="749,999,250 cells"):
        plan(read_suite(tmp_path / "suite.toml"))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6


def test_a_second_run_in_one_folder_is_refused(suite, tmp_path):
    with locked(tmp_path, "run"), pytest.raises(pb.InputError, match="another run"):
        pb.bench(suite, tmp_path)


def test_a_cluster_that_loses_a_worker_gives_the_same_results(suite, bench, tmp_path):
    pytest.importorskip("distributed")
    reader = "import importlib\nP = importlib.import_module('base').P + float(open('level.txt').read())\n"
    text = SUITE.replace('"profit-lottery"', '{use = "reader.py:price", needs = "level.txt"}')
    files = {
        "reader.py": reader + "def price(sold): return P + 4 * sold",
        "base.py": "P = 1",
        "level.txt": "2",
    }
    assert bench(text, files).counts == {"ok": 36}
    file, held = tmp_path / "scheduler.json", tmp_path / "held"
    flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = []

    def dask(*words, folder=tmp_path, **environment):
        command = [sys.executable, "-m", "dask", *words, *flags, "--scheduler-file", file]
        quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        processes.append(subprocess.Popen(command, cwd=folder, env=os.environ | environment, **quiet))
        return processes[-1]

    def dask_worker(name, **environment):
        write(tmp_path / name, {"level.txt": "99"})
        words = "worker", "--nthreads", "1", "--no-nanny", "--local-directory", "."
        return dask(*words, folder=tmp_path / name, **environment)

    try:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), dask("scheduler", "--port", "0"))
        stuck = dask_worker("a", HOLD=held)
        run = start(suite, tmp_path / "cluster", "--scheduler", json.loads(file.read_text())["address"])
        processes.append(run)
        wait_until(held.exists, run)
        dask_worker("b")
        stuck.kill()
        assert run.wait() == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert results(tmp_path / "cluster") == results(tmp_path / "out")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('instances = ["bids.csv"]\nrule = ["optimal"]', "line 2: .*did you mean rules"),
        ('instances = ["bids.csv"]\nrules = ["optiml"]', "line 2: .*did you mean optimal"),
        ('instances = ["bids.csv"]\n\ncosts = ["sqrt(y)"]', "line 3: .*convex"),
        ('instances = ["bids.csv"]\nrules = ["guard:x:mine.py:price"]', "line 2: .*S of guard"),
        ('instances = ["bids.csv"]\nrules = ["forecast:lost.csv"]', "cannot read lost.csv"),
        ('instances = [{file = "bids.csv", slots = 1}]', "did you mean slot"),
        ('instances = ["lost.csv"]', "cannot read lost.csv"),
        ('instances = [{generate = "xos", byers = 3}]', "no option 'byers'"),
        ('instances = ["bids.csv"]\nseeds = {first = 1, last = 900000}', "limit"),
        ('instances = [{generate = "xos"}]\nrules = ["forecast:{file}"]', "needs an instance with a file"),
        ('instances = [{file = "bids.csv", periods = 3}]', "only a forecast"),
        ('rules = ["optimal"]', "no instances"),
        ('format = "pricebench-suite/2"', "pricebench-suite/2"),
        ("instances = [", "not valid TOML"),
    ],
)
def test_a_faulty_suite_is_refused_before_anything_runs(suite, tmp_path, text, message):
    suite.write_text(text)
    with pytest.raises(pb.InputError, match=message):
        pb.bench(suite, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_built_in_suites_plan():
    assert set(builtin_suites()) >= {"quick", "online", "revenue", "ratios", "solvers"}
    assert all(plan(read_suite(name)) for name in builtin_suites())
    assert {cell.labels["rule"] for cell in plan(read_suite("online"))} == set(ALL_RULES)


def test_the_public_suite_runs_the_files_that_are_there_and_says_where_to_get_the_rest(
    data, tmp_path, monkeypatch
):
    (tmp_path / "data" / "lau-goh").mkdir(parents=True)
    shutil.copy(data / "lau-goh" / "decay-100.txt", tmp_path / "data" / "lau-goh")
    monkeypatch.setenv("PRICEBENCH_DATA", str(tmp_path / "data"))
    with pytest.warns(pb.Notice, match="ebay-bids.csv is missing: get it from"):
        report = pb.bench("public", tmp_path / "results", jobs=2)
    answered = [row for row in report.rows if row["status"] == "ok"]
    assert {row["instance"] for row in answered} == {"lau-goh/decay-100.txt"}
    assert {"optimal", "resolve", "guard:2:resolve"} <= {row["rule"] for row in answered}
    assert report.counts.keys() == {"ok", "skipped"}
    assert "Sandholm" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
