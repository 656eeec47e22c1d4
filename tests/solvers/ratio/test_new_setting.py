"""A new setting of `alpha`, with an option of its own, is one file and one line of the table."""

import csv
import json
import math
import os
import subprocess
import sys

import pytest

import pricebench as pb

#: Under a supply at no cost, its ratio is 1 + ln(top value / L).
THE_FILE = """
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.solvers.ratio.settings.divisible import Divisible


class Capped(Divisible):
    flag = "--top-value"
    combines_with = ()

    @property
    def values(self):
        return ValueRange(self.setting.values.low, self.setting.top_value)
"""
#: Python runs `sitecustomize` as it starts, so a suite's workers have the line too.
THE_LINE = """
import os
from pricebench.solvers.ratio import settings

settings.__path__.append(os.path.dirname(__file__))
settings.SETTINGS["capped:Capped"] = [settings.SettingOption("top_value", float, "V", "No value is above it.")]
"""
FROM_PYTHON = """
import json, pricebench as pb
from pricebench.solvers.ratio.random_prices import rule_from_spec

best = pb.alpha(supply=1, values=(1, 100), top_value=10)
saved = rule_from_spec(json.loads(json.dumps(best.rule.spec())))
print(json.dumps([best.alpha, saved.setting.top_value, pb.alpha(supply=1, values=(1, 100)).alpha]))
"""
ALPHA = ("-m", "pricebench", "alpha", "--supply", "1", "--values", "1:100", "--top-value", "10")


@pytest.fixture
def python(tmp_path):
    (tmp_path / "capped.py").write_text(THE_FILE)
    (tmp_path / "sitecustomize.py").write_text(THE_LINE)
    surroundings = os.environ | {"PYTHONPATH": str(tmp_path)}

    def run(*arguments, status=0):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=surroundings,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    return run


def test_its_option_is_a_keyword_and_is_saved_with_its_rule(python):
    assert json.loads(python("-c", FROM_PYTHON)) == pytest.approx([1 + math.log(10), 10, 1 + math.log(100)])


def test_its_option_is_a_flag(python):
    found = json.loads(python(*ALPHA, "--json"))
    assert (found["alpha"], found["top_value"], found["tight"]) == (pytest.approx(1 + math.log(10)), 10, True)
    assert "--top-value" in python("-m", "pricebench", "alpha", "--help")


@pytest.mark.parametrize(
    ("further", "message"),
    [
        (["--matching"], "--top-value does not combine with --matching"),
        (["--proof", "proof.json"], "does not cover --top-value"),
    ],
)
def test_its_option_is_never_ignored(python, further, message):
    assert message in python(*ALPHA, *further, status=2)


def test_its_option_is_a_key_of_a_suite_and_of_a_notion(python, tmp_path):
    (tmp_path / "suite.toml").write_text("""
        costs = [{supply = 1}]
        values = ["1:100"]
        top_value = 30
        notions = [{use = "bounded", top_value = [10, 20]}, "bounded"]
    """)
    python("-c", "import pricebench as pb; pb.bench('suite.toml', 'results', jobs=1)")
    rows = csv.DictReader((tmp_path / "results" / "results.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["alpha"]) for row in rows] == pytest.approx([1 + math.log(top) for top in (10, 20, 30)])


@pytest.mark.parametrize("keyword", ["top_value", "matchin", "lot", "checked"])
def test_a_keyword_that_is_not_listed_is_refused(keyword):
    with pytest.raises(TypeError, match=rf"alpha\(\) got an unexpected keyword argument '{keyword}'"):
        pb.alpha(supply=1, values=(1, 100), **{keyword: 1})
