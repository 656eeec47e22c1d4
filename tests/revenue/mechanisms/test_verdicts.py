"""Each verdict of the revenue mechanisms says no to a wrong answer, and yes to the right one beside it."""

from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer
from pricebench.revenue.bounds.best_profit import ITEM_PRICES, BestProfit
from pricebench.revenue.bounds.listed import program
from pricebench.revenue.mechanisms.outcome import Bound, RevenueGuarantee
from pricebench.revenue.mechanisms.static import multi_unit
from pricebench.solvers.backends.highs import Search

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
#: A miss that is far above rounding, and far below what anyone would see in print.
HAIR = 1e-6
MET, BROKEN, EMPTY = Bound("met", 5, 4), Bound("broken", 3, 4), Bound("empty", 0, -1)


def stocked(supplies, people, **options):
    return pb.make_market({str(j): pb.make_cost(supply=k) for j, k in enumerate(supplies)}, people, **options)


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_a_bound_that_is_missed_by_a_hair_does_not_hold(money):
    assert Bound("", money * (1 - 1e-12), money).holds
    assert not Bound("", money * (1 - HAIR), money).holds
    assert not Bound("", np.nan, money).holds
    assert Bound("", -1e-12 * money, 0, scale=money).holds
    assert not Bound("", -HAIR * money, 0, scale=money).holds


@pytest.mark.parametrize(
    ("bounds", "unmet", "holds", "verdict"),
    [
        ([MET, MET], [], True, "holds"),
        ([MET, EMPTY], [], True, "holds"),
        ([MET, BROKEN], [], False, "BROKEN"),
        ([EMPTY, BROKEN], [], False, "BROKEN"),
        ([EMPTY, MET], [], True, "says nothing"),
        ([Bound("next to nothing", 5, 1e-9)], [], True, "says nothing"),
        ([BROKEN], ["an assumption"], None, "not claimed"),
        ([], [], None, "not claimed"),
    ],
)
def test_the_verdict_on_a_guarantee(bounds, unmet, holds, verdict):
    guarantee = RevenueGuarantee("Theorem", "optimum", 10, bounds, unmet)
    assert (guarantee.holds, guarantee.verdict) == (holds, verdict)


def test_a_broken_bound_a_violation_or_a_failure_is_not_certified():
    both = pb.revenue(stocked([4], [9, 6, 5, 2]), mechanism=["multi-unit", "uniform-price"])
    good = both["multi-unit"]
    assert good.certified
    assert both.certified
    broken = replace(good, guarantee=replace(good.guarantee, bounds=[MET, BROKEN]))
    for bad, word in (broken, "BROKEN"), (replace(good, violations=["too much is sold"]), "INVALID"):
        together = replace(both, outcomes=[good, bad])
        assert (bad.certified, together.certified) == (False, False)
        assert word in repr(bad)
        assert word in repr(together)
    assert not replace(both, failed={"single-minded": "no answer"}).certified


def test_a_mechanism_that_oversells_gives_exit_status_1(cli, tmp_path, monkeypatch):
    (tmp_path / "bids.csv").write_text("value\n9\n6\n5\n2\n")
    monkeypatch.setattr(multi_unit, "_filled", lambda menus, *_: [{0: 1}] * len(menus))
    result = cli("revenue", tmp_path / "bids.csv", "--supply", 2, "--mechanism", "multi-unit")
    assert result.exit_code == 1
    assert "above its supply" in result.stdout


def test_bounds_on_the_best_profit_are_exact_only_when_they_meet():
    def best(lower, upper):
        return BestProfit(lower, upper, ITEM_PRICES, np.ones(1))

    assert best(1 - 1e-7, 1).exact
    assert not best(1 - 1e-5, 1).exact
    assert str(best(2 / 3, 4 / 3)).startswith("0.6666666 found, at most 1.333334 ")
    assert best(3, 7).share_in_words(2) == "28.5% to 66.7%"
    assert best(3, 7).including(2, np.ones(1)).lower == 3
    assert best(3, 7).including(7 + 1e-9, np.ones(1)).exact


def test_prices_that_earn_more_than_the_upper_bound_refute_it():
    refuted = BestProfit(5, 5, ITEM_PRICES, np.ones(1)).including(5.001, np.ones(1))
    assert (refuted.lower, refuted.upper, refuted.exact) == (5.001, np.inf, False)


def test_a_false_bound_from_the_integer_program_is_not_believed(monkeypatch):
    def sell_nothing(model, **_):
        return Search(np.zeros(len(model.gains)), 0.0, "optimal")

    people = [Buyer.bundles(([0, 1], 9)), Buyer.bundles(([0], 8)), Buyer.bundles(([1], 2))]
    monkeypatch.setattr(program, "maximise", sell_nothing)
    best = pb.revenue(stocked([2, 2], people), mechanism="best-prices").best_profit
    assert 0 < best.lower <= 18 <= best.upper
    assert not best.exact
