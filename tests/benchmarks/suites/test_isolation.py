"""A cell's numbers depend on that cell alone. Each rule here posts a flat price, which its profit reveals."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from support.suites import bench, blank_figures, worker, write  # noqa: F401

import pricebench as pb
from pricebench.benchmarks.suites.execution.local import JobProcess
from pricebench.benchmarks.suites.planning import plan
from pricebench.benchmarks.suites.suite import read_suite
from pricebench.formulations.support import processes

# ruff: noqa: F811

MARKET = 'instances = ["bids.csv"]\ncosts = [{cost = "0", supply = 1}]\n'
BIDS = {"bids.csv": "value\n100\n"}
FROM_HELPER = "import helper\ndef price(sold):\n    return helper.PRICE\n"


def prices(report):
    return [row["profit"] if row["status"] == "ok" else row["reason"] for row in report.rows]


def test_two_users_keep_their_own_helpers(bench, tmp_path):
    files = BIDS | {"alice/rule.py": FROM_HELPER, "alice/helper.py": "PRICE = 3"}
    files |= {"bob/rule.py": FROM_HELPER, "bob/helper.py": "PRICE = 7"}
    assert prices(bench(MARKET + 'rules = ["alice/rule.py:price", "bob/rule.py:price"]', files)) == [3, 7]
    rules = [f"{tmp_path}/{user}/rule.py:price" for user in ("alice", "bob")]
    scores = pb.score(tmp_path / "bids.csv", "0", supply=1, rules=rules, values=(1, 100))
    assert [score.profit for score in scores.rules] == [3, 7]


def test_a_rule_opens_the_file_of_its_suites_folder(bench, tmp_path, monkeypatch):
    write(tmp_path, {"elsewhere/level.txt": "99"})
    monkeypatch.chdir(tmp_path / "elsewhere")
    suite = MARKET + 'rules = [{use = "rule.py:price", needs = ["level.txt"]}]'
    rule = "def price(sold):\n    return float(open('level.txt').read())"
    assert prices(bench(suite, BIDS | {"rule.py": rule, "level.txt": "4"})) == [4]
    assert prices(bench(suite, {"level.txt": "5"})) == [5]


STATE = {
    "a generator at the top": "import random\ndraws = random.Random(1)\nP = 1 + 9 * draws.random()",
    "a helper's list": "import helper\nhelper.calls.append(1)\nP = len(helper.calls)",
    "the environment": "import os\nos.environ['N'] = os.environ.get('N', '') + 'x'\nP = len(os.environ['N'])",
}
if sys.platform == "linux":
    STATE["a library"] = "import json\njson.n = getattr(json, 'n', 0) + 1\nP = json.n"


@pytest.mark.parametrize("code", STATE.values(), ids=STATE)
def test_nothing_is_left_for_the_next_cell(bench, code):
    files = BIDS | {"rule.py": f"{code}\ndef price(sold):\n    return P", "helper.py": "calls = []"}
    found = prices(bench(MARKET + 'rules = ["rule.py:price"]\nseeds = [1, 2, 3]', files))
    assert found == [pytest.approx(2.209278 if "random" in code else 1)] * 3


LOADS = {
    "inside a function": "def price(sold):\n    import helper\n    return helper.PRICE",
    "by name": "import importlib\ndef price(sold):\n    return importlib.import_module('hel' + 'per').PRICE",
    "by path": (
        "import importlib.util, pathlib\n"
        "spec = importlib.util.spec_from_file_location('h', pathlib.Path(__file__).with_name('helper.py'))\n"
        "h = importlib.util.module_from_spec(spec)\nspec.loader.exec_module(h)\n"
        "def price(sold):\n    return h.PRICE"
    ),
    "as data": "def price(sold):\n    return float(open('code/helper.py').read().split()[-1])",
}


@pytest.mark.parametrize("code", LOADS.values(), ids=LOADS)
def test_an_edit_to_a_helper_reruns_its_cells_however_it_is_loaded(bench, code):
    suite = MARKET + 'rules = ["code/rule.py:price", "price:2"]'
    assert prices(bench(suite, BIDS | {"code/rule.py": code, "code/helper.py": "PRICE = 3"})) == [3, 2]
    assert bench(suite, {"code/unused.py": "x = 1"}).ran == 0
    again = bench(suite, {"code/helper.py": "PRICE = 4"})
    assert (prices(again), again.ran) == ([4, 2], 1)


@pytest.mark.parametrize("library", ["statistics", "jinja2", "json"])
def test_a_neighbour_comes_before_a_library(bench, library):
    files = BIDS | {"rule.py": FROM_HELPER.replace("helper", library), f"{library}.py": "PRICE = 6"}
    assert prices(bench(MARKET + 'rules = ["rule.py:price"]', files)) == [6]


def test_a_wrapped_rules_file_is_part_of_its_cell(tmp_path):
    rules = ["forecast:past.csv", "guard:2:forecast:past.csv", "guard:2:rule.py:price", "table:list.csv"]
    files = {"past.csv": "value\n5\n", "list.csv": "sold,price\n0,3\n1,4\n", "rule.py": FROM_HELPER}
    write(tmp_path, BIDS | files | {"helper.py": "PRICE = 1", "suite.toml": f"{MARKET}rules = {rules}"})
    shipped = [set(cell.job.files) - {"bids.csv"} for cell in plan(read_suite(tmp_path / "suite.toml"))]
    assert shipped == [{"past.csv"}, {"past.csv"}, {"rule.py", "helper.py"}, {"list.csv"}]


def test_a_rule_that_runs_out_of_memory_fails_its_cell_alone(bench):
    files = BIDS | {"rule.py": "def price(sold):\n    raise MemoryError"}
    first, second = prices(bench(MARKET + 'rules = ["rule.py:price", "price:2"]', files))
    assert "memory" in first.lower()
    assert second == 2


def test_a_worker_as_on_windows_prints_any_letter_forgets_and_ends_with_its_parent(tmp_path, monkeypatch):
    """Windows has no fork, no process groups, and an encoding without α."""
    monkeypatch.setattr(processes, "HAS_GROUPS", False)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    rule = (
        f"{STATE['the environment']}\ndef flat(market):\n    print('α')\n    return P\n"
        "def hangs(market):\n    os.close(os.open('started', os.O_CREAT))\n    while True: pass"
    )
    suite = MARKET + 'mechanisms = ["rule.py:flat", "rule.py:hangs"]'
    write(tmp_path, BIDS | {"rule.py": rule, "suite.toml": suite})
    flat, hangs = (
        replace(cell.job, optimum={"optimum": 100}) for cell in plan(read_suite(tmp_path / "suite.toml"))
    )
    with closing(JobProcess()) as alone, ThreadPoolExecutor(1) as thread:
        assert [alone.run(flat).numbers["profit"] for _ in range(2)] == [1, 1]
        ended = thread.submit(alone._attempt, hangs)
        while not (ended.done() or os.path.exists(tmp_path / "started")):
            time.sleep(0.01)
        # This is all that the watchdog sees when the parent is killed.
        alone._watchdog.stdin.close()
        assert ended.result().status == "crashed"
