"""Each check of a score, given a wrong answer; and each figure that a check rests on, by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench.online.rules import make_rule
from pricebench.online.rules.base import Claim
from pricebench.online.scoring.experiment import Experiment, interval, welfare_ratio

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def test_a_broken_guarantee_is_reported():
    experiment = Experiment(pb.make_market({"a": "y^2"}, [3, 9]))
    assert experiment.score(make_rule("scaled-index"), best=1e9).guarantee.holds is False


@pytest.fixture(scope="module")
def sound():
    scores = pb.score([3, 4, 6, 12, 20, 18], "y^2", rules=["at-cost", "twice-the-index"], values=(2, 20))
    assert (scores.certified, scores.reason) == (True, None)
    return scores


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda score: {"guarantee": replace(score.guarantee, holds=False)}, "misses its guarantee"),
        (lambda score: {"theorems": (replace(score.theorems[0], holds=False),)}, "misses its guarantee"),
        (lambda score: {"welfare": 41.001}, "more welfare than the upper bound"),
        (lambda score: {"welfare": math.nan}, "more welfare than the upper bound"),
        (lambda score: {"dual_bound": 40.999}, "dual bound below"),
    ],
)
def test_one_wrong_figure_of_one_rule_is_not_certified(sound, wrong, cause):
    first, second = sound.rules
    scores = replace(sound, rules=(first, replace(second, **wrong(second))))
    assert not scores.certified
    assert scores.reason.startswith("twice-the-index")
    assert cause in scores.to_dict()["reason"]
    assert cause in repr(scores)


def test_scores_against_an_open_gap_are_not_certified(sound):
    scores = replace(sound, optimum=replace(sound.optimum, dual=50.0, gap=0.18))
    assert not scores.certified
    assert "gap" in scores.reason


def test_a_run_that_misses_its_promise_ends_with_status_1(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(type(make_rule("at-cost")), "promise", lambda self, prover: Claim("a boast", 1.2))
    (tmp_path / "bids.csv").write_text("value\n3\n4\n6\n12\n20\n18\n")
    result = cli("score", tmp_path / "bids.csv", "--cost", "y^2", "--rule", "at-cost")
    assert result.exit_code == 1
    assert "BROKEN" in result.stdout


def test_bounds_are_printed_rounded_up(sound):
    score = sound["at-cost"]
    guarantee = replace(score.guarantee, alpha=5.60511, beta=0.123411)
    row = repr(replace(sound, rules=(replace(score, guarantee=guarantee, dual_bound=54.000001),)))
    assert row.splitlines()[8].split()[4:7] == ["54.00001", "5.6052", "0.12342"]


def test_rounding_alone_does_not_fail_a_check(sound):
    score = replace(
        sound["at-cost"], welfare=sound.optimum.dual + 1e-8, dual_bound=sound.optimum.primal - 1e-8
    )
    assert replace(sound, rules=(score,)).certified


def test_what_is_unsold_counts_in_every_figure_and_check():
    scores = pb.score([3, 9], supply=3, rules="price:5", values=(3, 9), salvage=2, beta=1)
    (score,) = scores.rules
    # One of three is sold, where two would be best. At the price 5, D = 4 + 3 × (5 − 2) + 6.
    assert (score.welfare, score.profit, score.dual_bound) == (13, 9, 19)
    assert (score.share, score.ratio, score.ratio_at_beta) == pytest.approx((13 / 14, 14 / 13, 1))
    assert scores.certified
    for wrong in {"welfare": 14.001}, {"dual_bound": 13.999}:
        assert not replace(scores, rules=(replace(score, **wrong),)).certified


def test_the_ratio_at_beta_allows_beta_for_each_item():
    bids = {"value": [1, 9], "item": ["a", "b"]}
    (score,) = pb.score(bids, "0", supply=1, rules="price:5", beta=3).rules
    assert score.ratio_at_beta == pytest.approx(10 / 15)


@pytest.mark.parametrize(("cost", "bound"), [("y^2", 20), ("2*y", 8)])
def test_the_dual_bound_holds_prices_to_the_top_value_and_the_top_cost(cost, bound):
    assert pb.score([3, 9], cost, rules="price:50").rules[0].dual_bound == bound


@pytest.mark.parametrize(
    ("optimum", "welfare", "ratio"), [(6, 0.5, 12), (0, 0, 1), (0.5, 0, math.inf), (0, -1, math.inf)]
)
def test_the_ratio_of_no_welfare(optimum, welfare, ratio):
    assert welfare_ratio(optimum, welfare) == ratio


def test_a_small_optimum_has_a_share_and_none_has_none():
    assert [pb.score([value], "y", rules="at-cost").rules[0].share for value in (1.5, 0.5)] == [
        pytest.approx(1),
        None,
    ]


def test_the_interval_is_students():
    assert interval(np.array([2.0, 4, 6, 8])) == pytest.approx((0.891479, 9.108521))


@pytest.mark.parametrize(("above", "holds"), [(-0.01, True), (0.01, False)])
def test_a_random_rule_breaks_its_guarantee_only_if_its_whole_interval_misses(monkeypatch, above, holds):
    def coin(sold, seed):
        return 5 * (seed % 2)

    rule, experiment = make_rule(coin), Experiment(pb.make_market({"a": "0"}, [3, 9]))
    monkeypatch.setattr("pricebench.online.scoring.experiment._MOST_DRAWS", 12)
    low, high = experiment.score(rule, 12).intervals["welfare"]
    assert low < high - 0.1
    monkeypatch.setattr(type(rule), "promise", lambda self, prover: Claim("a boast", 1.0))
    assert experiment.score(rule, high + above).guarantee.holds is holds


@pytest.mark.parametrize(
    ("values", "claimed"),
    [
        (None, True),
        ((3, 9), True),
        ((4, 9), False),
        ((3, 8), False),
        ({"item": (3, 8)}, False),
        ({"item": (3, 9)}, True),
    ],
)
def test_a_theorem_is_claimed_only_for_bids_in_its_range(values, claimed):
    (score,) = pb.score([3, 9] * 20, "0", supply=9, rules="exponential", values=values).rules
    assert any(theorem.holds for theorem in score.theorems) == claimed
