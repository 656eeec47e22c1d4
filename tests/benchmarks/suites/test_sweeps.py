"""Lists of numbers in a suite's entries, and a user's own generator."""

import math

import numpy as np
import pytest
from support.suites import bench, blank_figures, results, worker, write  # noqa: F401

import pricebench as pb
from pricebench.benchmarks.suites.planning import plan
from pricebench.benchmarks.suites.suite import read_suite

# ruff: noqa: F811


def planned(folder, text):
    write(folder, {"suite.toml": text})
    return plan(read_suite(folder / "suite.toml"))


def drawn(report):
    return [line.get_xydata() for line in report.plot().axes[0].lines]


def test_a_costs_parameter_gives_the_closed_form(bench, tmp_path):
    report = bench('costs = [{cost = "y^p", p = [3, 1.5, 2]}]\nnotions = ["asymptotic"]')
    assert [(row["cost"], row["p"]) for row in report.rows] == [("y^3", 3), ("y^1.5", 1.5), ("y^2", 2)]
    (line,) = drawn(report)
    assert line == pytest.approx(np.array([(p, p ** (p / (p - 1))) for p in (1.5, 2, 3)]))
    assert [row["p"] for row in results(tmp_path / "out")] == ["3.0", "1.5", "2.0"]
    assert (tmp_path / "out/figures/sweep-p.pdf").exists()
    assert "$y^3$ & asymptotic" in (tmp_path / "out/tables/ratios.tex").read_text(encoding="utf-8")
    # A member is the cell that its formula would be, so its answer serves both.
    assert bench('costs = ["y^2"]\nnotions = ["asymptotic"]').ran == 0


def test_a_settings_numbers_are_swept_and_one_that_is_impossible_is_a_failed_cell(bench):
    notions = 'notions = [{use = "bounded", predict = 10, robustness = [4, 6, 7]}]'
    report = bench(f"costs = [{{supply = 1}}]\nvalues = [1, 100]\n{notions}")
    assert [(row["robustness"], row["status"] == "ok") for row in report.rows] == [
        (4, False),
        (6, True),
        (7, True),
    ]
    for robustness, consistency in drawn(report)[0]:
        # What is sold below the prediction, at it and above it is the whole supply.
        sold = (math.log(100 * consistency / robustness)) / robustness + 1 / consistency
        assert sold == pytest.approx(1, abs=1e-4)


def test_two_lists_give_a_line_for_each_value_of_the_other(bench):
    costs = 'costs = [{cost = "y^alpha", alpha = [2, 3], supply = [1, 2, 4], name = "plant"}]'
    report = bench(f'{costs}\nnotions = ["bounded"]\nvalues = [1, 10]')
    last = report.rows[-1]
    assert (last["cost"], last["cost_alpha"], last["supply"]) == ("plant alpha=3.0 supply=4.0", 3, 4)
    assert last["alpha"] == pytest.approx(pb.alpha("y^3", supply=4, values=(1, 10)).alpha)
    assert [line[:, 0].tolist() for line in drawn(report)] == [[2, 3]] * 3


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("2p*y^2", "2*3*y^2"),
        ("p(y+1)^2 - p", "3*(y+1)^2 - 3"),
        ("p y^2", "3*y^2"),
        ("y^p y", "y^4"),
        ("exp(p*y) - log1p(y) - 1", "exp(3*y) - ln(1+y) - 1"),
        ("q^2*y^p + 1e-1*y", "4*y^3 + 0.1*y"),
    ],
)
def test_a_parameter_stands_for_its_number_however_it_is_written(tmp_path, formula, same):
    more = ", q = -2" if "q" in formula else ""
    (cell,) = planned(tmp_path, f'costs = [{{cost = "{formula}", p = 3{more}}}]\nnotions = ["asymptotic"]')
    assert pb.make_cost(cell.job.spec["cost"]["cost"]).value(1.7) == pytest.approx(
        pb.make_cost(same).value(1.7)
    )


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ('{cost = "y^2", suply = 3}', "did you mean supply"),
        ('{cost = "y^2", p = [1, 2]}', "in the formula"),
        ('{marginal = "2*y", y = [1, 2]}', "another name"),
        ('{cost = "e^y - 1", e = [2, 3]}', "another name"),
        ('{cost = "y^p", p = []}', "line 1"),
        ('{cost = "y^p", p = ["2"]}', "line 1"),
        ('{cost = "y^p", p = [2, 0.5]}', "y\\^0.5"),
        (f'{{cost = "a*b*c*y^2", a = {[*range(101)]}, b = {[*range(101)]}, c = {[*range(101)]}}}', "limit"),
    ],
)
def test_a_faulty_sweep_is_refused(tmp_path, cost, message):
    with pytest.raises(pb.InputError, match=message):
        planned(tmp_path, f'costs = [{cost}]\nnotions = ["asymptotic"]')


def test_a_settings_numbers_may_stand_beside_the_notions(tmp_path):
    notions = 'notions = ["asymptotic", "bounded", {use = "bounded", robustness = 9}]'
    cells = planned(tmp_path, f'costs = "y^2"\nvalues = [1, 9]\n{notions}\npredict = 3\nrobustness = [4, 5]')
    expected = [None, *({"predict": 3, "robustness": robustness} for robustness in (4, 5, 9))]
    assert [cell.job.spec.get("options") for cell in cells] == expected


def test_a_generators_number_is_swept_and_its_range_is_not(tmp_path):
    cells = planned(
        tmp_path,
        'instances = [{generate = "staircase", buyers = [9, 20], values = [1, 5]}]\nrules = "markup"',
    )
    assert [(cell.job.spec["instance"]["values"], cell.sweeps[0].value) for cell in cells] == [
        ([1, 5], 9),
        ([1, 5], 20),
    ]


GENERATORS = """
import os, numpy as np
def drawn(rng, buyers=3):
    return rng.uniform(1, 50, buyers).tolist()
def from_the_global_generator():
    return np.random.uniform(1, 50, 9).tolist()
def unseeded():
    return [float(byte + 1) for byte in os.urandom(16)]
def raises():
    return 1 / 0
"""


def test_a_users_generator_gives_what_generate_and_score_give_and_follows_an_edit(bench, tmp_path):
    text = 'instances = [{generate = "g.py:drawn", buyers = [4, 9]}]\ncosts = "y^2"\nrules = "markup"\nseeds = [1, 2]'
    rows = bench(text, {"g.py": GENERATORS}).rows
    for row in rows:
        values = np.random.default_rng(row["seed"]).uniform(1, 50, row["buyers"])
        market = pb.generate(f"{tmp_path}/g.py:drawn", "y^2", seed=row["seed"], buyers=row["buyers"])
        assert market.values.tolist() == values.tolist()
        assert row["ratio"] == pytest.approx(pb.score(market, rules="markup").rules[0].ratio)
    assert (len(rows), bench(text).ran, bench(text, {"g.py": GENERATORS.replace("50", "60")}).ran) == (
        4,
        0,
        4,
    )


def test_no_rule_is_scored_against_another_markets_optimum(bench):
    names = "from_the_global_generator", "unseeded", "raises"
    instances = (
        "".join(f'{{generate = "g.py:{name}"}}, ' for name in names) + '{generate = "g.py:drawn", byers = 1}'
    )
    rows = bench(f'instances = [{instances}]\ncosts = "y^2"\nrules = "hindsight"', {"g.py": GENERATORS}).rows
    assert [row["status"] for row in rows] == ["ok", "failed", "failed", "failed"]
    assert "another market from the same seed" in rows[1]["reason"]
    assert "ZeroDivisionError" in rows[2]["reason"]
    assert "g.py, line 10" in rows[2]["reason"]
    assert "byers" in rows[3]["reason"]
