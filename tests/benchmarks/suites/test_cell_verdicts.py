"""Each verdict of a suite says no when a cell is given a wrong answer."""

import pytest
from support.suites import blank_figures, read_csv, write  # noqa: F401

from pricebench.benchmarks.suites.cells import alpha, optimum, revenue, solve
from pricebench.benchmarks.suites.execution import worker
from pricebench.benchmarks.suites.execution.local import Executor

MARKET = 'instances = ["bids.csv"]\ncosts = ["y^2"]\n'
AUCTION = 'instances = ["bids.csv"]\ncosts = [{supply = 2}]\nmechanisms = ["price-doubling"]'


class InThisProcess(Executor):
    capacity = 64

    def submit(self, job):
        self._finished.put((job, worker._answer(job)))

    def close(self):
        pass


@pytest.fixture
def run(blank_figures, cli, tmp_path, monkeypatch):  # noqa: F811
    """The exit status of `bench`, and the suite's only row."""
    monkeypatch.setattr("pricebench.benchmarks.suites.running._executor", lambda *_: InThisProcess())
    monkeypatch.chdir(tmp_path)

    def bench(text, folder="out"):
        write(tmp_path, {"suite.toml": text, "bids.csv": "value\n90\n50\n70\n60\n"})
        status = cli("bench", "suite.toml", "-o", folder).exit_code
        (row,) = read_csv(tmp_path / folder / "results.csv")
        return status, row

    return bench


class Changed:
    """A result with some attributes replaced, computed ones too."""

    def __init__(self, result, **changes):
        vars(self).update(changes, _result=result)

    def __getattr__(self, name):
        return getattr(self._result, name)


def spoil(monkeypatch, module, name, change):
    honest = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: change(honest(*args, **options)))


def test_a_guarantee_that_the_run_misses_is_broken(run, monkeypatch, tmp_path):
    suite = MARKET + 'rules = ["optimal"]\nvalues = [50, 90]'
    status, row = run(suite, "honest")
    assert (status, row["guarantee"]) == (0, "holds")
    spoil(monkeypatch, optimum, "compute", lambda numbers: numbers | {"optimum": 1e6})
    status, row = run(suite)
    assert (status, row["guarantee"]) == (1, "BROKEN")
    assert "broke a proven guarantee" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_optimum_with_an_open_gap_scores_no_rule(run, monkeypatch):
    spoil(monkeypatch, optimum, "solve_market", lambda best: Changed(best, certified=False))
    status, row = run(MARKET + 'rules = ["at-cost"]')
    assert (status, row["status"], row["welfare"]) == (1, "failed", "")


def test_a_solvers_claim_is_not_taken_for_a_solution(run, monkeypatch):
    spoil(monkeypatch, solve, "solve_market", lambda best: Changed(best, certified=False))
    _, row = run(MARKET + 'solvers = ["clarabel"]')
    assert (row["claimed"], row["solved"]) == ("True", "False")


def test_a_ratio_outside_its_bounds_fails(run, monkeypatch):
    spoil(monkeypatch, alpha, "optimal_ratio", lambda ratio: Changed(ratio, certified=False))
    status, row = run('costs = ["y^2"]\nnotions = ["bounded"]\nvalues = [1, 10]')
    assert (status, row["status"], row["alpha"]) == (1, "failed", "")


def test_an_outcome_that_the_checker_rejects_fails(run, monkeypatch):
    spoil(monkeypatch, revenue, "run_mechanism", lambda outcome: Changed(outcome, violations=("envy",)))
    status, row = run(AUCTION)
    assert (status, row["status"], "envy" in row["reason"]) == (1, "failed", True)


def test_a_mechanism_below_its_guarantee_is_broken(run, monkeypatch):
    def broken(outcome):
        return Changed(outcome, guarantee=Changed(outcome.guarantee, holds=False))

    spoil(monkeypatch, revenue, "run_mechanism", broken)
    status, row = run(AUCTION)
    assert (status, row["guarantee"]) == (1, "BROKEN")
