"""A new setting of `alpha`, with an option of its own, is one file and one line of the table."""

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
import json, math, pricebench as pb
from pytest import approx, raises
from pricebench.solvers.ratio.random_prices import rule_from_spec

given = {"supply": 1, "values": (1, 100)}
best = pb.alpha(**given, top_value=10)
assert (best.alpha, pb.alpha(**given).alpha) == approx((1 + math.log(10), 1 + math.log(100)))
assert rule_from_spec(json.loads(json.dumps(best.rule.spec()))).setting.top_value == 10
with raises(pb.InputError, match="--top-value does not combine with --matching"):
    pb.alpha(**given, top_value=10, matching=True)
with raises(pb.InputError, match="does not cover --top-value"):
    pb.alpha(**given, top_value=10, proof="proof.json")
"""
#: The report's figures take longer than all the rest, so they are left blank.
FROM_A_SUITE = """
import json, pricebench as pb
from pricebench.benchmarks.reports.figures import ReportFigure

ReportFigure.files = lambda self: {"svg": b"<svg/>"}
ReportFigure.narrow = lambda self: b"<svg/>"
print(json.dumps([row["alpha"] for row in pb.bench("suite.toml", "results", jobs=1).rows]))
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "capped.py").write_text(THE_FILE)
    (tmp_path / "sitecustomize.py").write_text(THE_LINE)
    surroundings = os.environ | {"PYTHONPATH": str(tmp_path)}

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=surroundings,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_its_option_is_a_keyword_that_is_saved_and_never_ignored(python):
    python("-c", FROM_PYTHON)


def test_its_option_is_a_flag(python):
    flags = ("--supply", "1", "--values", "1:100", "--top-value", "10", "--json")
    found = json.loads(python("-m", "pricebench", "alpha", *flags))
    assert (found["alpha"], found["top_value"], found["tight"]) == (pytest.approx(1 + math.log(10)), 10, True)


def test_its_option_is_a_key_of_a_suite_and_of_a_notion(python, tmp_path):
    (tmp_path / "suite.toml").write_text("""
        costs = [{supply = 1}]
        values = ["1:100"]
        top_value = 30
        notions = [{use = "bounded", top_value = [10, 20]}, "bounded"]
    """)
    found = json.loads(python("-c", FROM_A_SUITE))
    assert found == pytest.approx([1 + math.log(top) for top in (10, 20, 30)])


@pytest.mark.parametrize("keyword", ["top_value", "matchin", "lot", "checked"])
def test_a_keyword_that_is_not_listed_is_refused(keyword):
    with pytest.raises(TypeError, match=rf"alpha\(\) got an unexpected keyword argument '{keyword}'"):
        pb.alpha(supply=1, values=(1, 100), **{keyword: 1})
