import csv
import math

import numpy as np
import pytest

import pricebench as pb
from pricebench.online.adversaries.streams import stream
from pricebench.online.rules import ALL_RULES, make_rule
from pricebench.online.scoring.experiment import Experiment

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
EVERY_RULE = [name for name in ALL_RULES if not make_rule(name).sees_future]


def welfare_by(market, rule, stops):
    """The mean welfare after so many buyers have come."""
    found = []
    for run in Experiment(market).runs(make_rule(rule))[:10]:
        sales = np.searchsorted(run.ledger.arrivals, stops)
        found.append(np.r_[0, run.ledger.worths.cumsum()][sales] - market.costs[0].value(sales * market.lot))
    return np.mean(found, axis=0)


def worst_stop(market, rule):
    stops = np.flatnonzero(np.diff(market.values, append=np.inf)) + 1
    optima = market.in_lots().costs[0].conjugate(market.values[stops - 1] / market.lot)
    return (optima / np.maximum(welfare_by(market, rule, stops), 1e-300)).max()


@pytest.mark.parametrize("rule", EVERY_RULE)
def test_no_rule_beats_the_exported_adversary(rule, tmp_path):
    ratio = pb.alpha(
        "y^2", supply=5, values=(1, 100), method="convex", points=100, adversary=tmp_path / "a.csv"
    )
    with open(tmp_path / "a.csv") as file:
        values, amounts, weights = np.array(list(csv.reader(file))[1:], float).T
    counts = np.ceil(amounts / 0.01)
    market = stream(ratio.cost, values, counts, 0.01, ratio.values)
    expected = weights @ welfare_by(market, rule, counts.cumsum())
    assert 4 < ratio.lower < 4.2226
    assert expected <= weights @ ratio.cost.conjugate(values) / ratio.lower * (1 + 1e-9)


@pytest.mark.parametrize("rule", ["optimal", "scaled-index", "markup:3"])
def test_the_staircase_forces_nearly_the_optimal_ratio(rule):
    for values in (1, 3), (1, 100):
        forced = worst_stop(pb.generate("staircase", buyers=100_000, values=values), rule)
        assert forced > 0.97 * pb.alpha("y^2", values=values).alpha


@pytest.mark.parametrize("rule", ["optimal", "exponential", "smoothing"])
def test_the_value_ladder_forces_the_logarithm_of_the_range(rule):
    for top in 10, 1000, 1e6:
        assert worst_stop(pb.generate("value-ladder", values=(1, top), buyers=8000), rule) >= math.log(top)


@pytest.mark.parametrize("rule", ["optimal", "exponential", "at-cost"])
def test_nested_bundles_force_half_the_number_of_stages(rule):
    for items, factor, stages in (16, 4, 3), (1024, 10, 4):
        market = pb.generate("nested-bundles", items=items, supply=8)
        optima = 8 * factor ** np.arange(stages)
        served = np.searchsorted(Experiment(market).runs(make_rule(rule))[0].ledger.arrivals, optima.cumsum())
        assert market.n_buyers == optima.sum()
        assert (optima / np.maximum(served, 1e-9)).max() >= stages / 2
    assert pb.solve(pb.generate("nested-bundles", items=16, supply=8)).primal == pytest.approx(128)


@pytest.mark.parametrize(
    ("name", "rule"), [("against-at-cost", "at-cost"), ("against-twice-the-index", "twice-the-index")]
)
def test_a_bad_example_leaves_no_welfare_as_the_optimum_grows(name, rule):
    small, large = (pb.score(pb.generate(name, buyers=n), rules=rule) for n in (20, 200))
    assert small.rules[0].welfare == large.rules[0].welfare == 0
    assert large.optimum.primal > 9.99 * small.optimum.primal > 0


def test_twice_the_cost_falls_behind_on_a_logarithm():
    for m in 10, 100:
        ratio = pb.score(pb.generate("against-markup", buyers=m * m), rules="markup:2").rules[0].ratio
        assert ratio == pytest.approx((2 * m * m * math.log(m) - math.lgamma(m * m + 1)) / math.lgamma(m + 1))
    assert ratio > 25


def test_an_additive_loss_is_needed():
    for second in 100, 10_000:
        market = pb.generate("additive-loss", first=2, second=second)
        scores = pb.score(market, rules=lambda sold, second=second: 2 + (second - 2) * min(sold, 1))
        assert (scores.optimum.primal - 2) / scores.rules[0].welfare == pytest.approx(
            second / 2 - 1, rel=1e-4
        )
