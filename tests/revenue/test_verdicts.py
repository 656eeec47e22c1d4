"""Each verdict of the revenue mechanisms says no to a wrong answer, and yes to the right one beside it."""

from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer, BuyerType
from pricebench.formulations.markets import Allocation
from pricebench.formulations.support.errors import SolveError
from pricebench.revenue.bounds.best_profit import ITEM_PRICES, BestProfit
from pricebench.revenue.bounds.listed import program
from pricebench.revenue.checker.fair import auction_faults
from pricebench.revenue.checker.large import flow_faults
from pricebench.revenue.checker.static import bundle_price_faults, item_price_faults, share_faults
from pricebench.revenue.mechanisms.large import result as large_result
from pricebench.revenue.mechanisms.static import multi_unit
from pricebench.revenue.model.guarantee import Bound, RevenueGuarantee
from pricebench.solvers.backends.highs import Search

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
#: A miss that is far above rounding, and far below what anyone would see in print.
HAIR = 1e-6
MET, BROKEN, EMPTY = Bound("met", 5, 4), Bound("broken", 3, 4), Bound("empty", 0, -1)


def stocked(supplies, people, **options):
    return pb.make_market({str(j): pb.make_cost(supply=k) for j, k in enumerate(supplies)}, people, **options)


def assert_only(faults, words):
    """There is a fault exactly if `words` are given, and then each fault has them."""
    assert bool(faults) == bool(words), faults
    assert all(words in fault for fault in faults), faults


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


TWINS = stocked([1, 1], [Buyer.unit_demand({0: 5, 1: 4})] * 2)


@pytest.mark.parametrize(
    ("prices", "allocation", "profit", "welfare", "options", "fault"),
    [
        ([2, 1], [{0: 1}, {1: 1}], 3, 9, {}, None),
        ([2, 1], [{0: 1}, {0: 1}], 4, 10, {}, "above its supply"),
        ([2, 1], [{0: 1}, {}], 2, 5, {}, "buyer 2 has utility 0, and could have 3"),
        ([2, 1], [{0: 1}, {}], 2, 5, {"envy_free": False}, None),
        ([2, 1 + HAIR], [{0: 1}, {1: 1}], 3 + HAIR, 9, {}, "buyer 2"),
        ([2, 1], [{0: 1}, {1: 1}], 3 + HAIR, 9, {}, "the profit is 3"),
        ([2, 1], [{0: 1}, {1: 1}], 3, 9 - HAIR, {}, "the welfare is 9"),
        ([2, 1], [{0: 1}, {1: 1}], np.nan, 9, {}, "the profit is 3"),
        ([6, 6], [{0: 1}, {}], 6, 5, {"envy_free": False}, "utility -1"),
        ([0.5, -0.5], [{0: 1}, {1: 1}], 0, 9, {}, "negative"),
        ([1, 1], [{0: 1}, {1: 1}], 2, 9, {"order": [0, 1], "limits": np.ones(2)}, None),
        ([1, 1], [{0: 1}, {1: 1}], 2, 9, {"order": [1, 0], "limits": np.ones(2)}, "buyer 2"),
        ([1, 1], [{0: 1}, {1: 1}], 2, 9, {"order": [0, 0], "limits": np.ones(2)}, "each buyer once"),
        ([1, 1], [{0: 1}, {1: 1}], 2, 9, {"order": [0, 1], "limits": np.array([1, 0])}, "put on sale"),
    ],
)
def test_the_checker_of_item_prices(prices, allocation, profit, welfare, options, fault):
    faults = item_price_faults(TWINS, np.array(prices, float), allocation, profit, welfare, **options)
    assert_only(faults, fault)


def test_the_checker_of_item_prices_counts_costs_copies_and_clauses():
    people = [Buyer.bundles(({0: 2}, 12)), Buyer.xos({0: 1, 1: 6})]
    market = pb.make_market({"0": "y^2", "1": "y"}, people)
    prices = np.array([4.0, 2.0])
    assert_only(item_price_faults(market, prices, [{0: 2}, {1: 1}], 5, 13), None)
    assert_only(item_price_faults(market, prices, [{0: 2}, {1: 1}], 10, 13), "the profit is 5")
    assert_only(item_price_faults(market, prices, [{0: 1}, {1: 1}], 4, 4), "utility -4, and could have 4")
    assert_only(
        item_price_faults(market, prices, [{0: 2}, {0: 1, 1: 1}], 4, 9), "utility 1, and could have 4"
    )


@pytest.mark.parametrize("hint", [None, np.array([1.0, 1.0]), np.array([9.0, 9.0]), np.array([-9.0, 9.0])])
@pytest.mark.parametrize("second", [Buyer.bundles(([0, 1], 6)), Buyer.xos({0: 3, 1: 3})])
def test_the_checker_of_bundle_prices_finds_a_better_set_whatever_the_hint(second, hint):
    market = stocked([1, 1], [Buyer.unit_demand({0: 5}), second])

    def faults(price):
        return bundle_price_faults(market, [{0: 1}, {1: 1}], np.array([price, 3]), [0, None], price, 5, hint)

    assert_only(faults(3.0), None)
    assert_only(faults(3 - HAIR), "buyer 2 has utility 0")


def test_the_checker_of_bundle_prices_counts_copies_and_sums():
    market = stocked([3], [Buyer.bundles(({0: 1}, 5)), Buyer.bundles(({0: 2}, 7))])
    singles = [{0: 1}] * 3
    assert_only(bundle_price_faults(market, singles, np.array([3, 4, 4.0]), [0, None, None], 3, 5), None)
    assert_only(bundle_price_faults(market, singles, np.array([2, 4, 6.0]), [0, None, None], 2, 5), "have 1")
    assert_only(bundle_price_faults(market, singles, np.array([4, 3, 9.0]), [0, None, None], 4, 5), "have 2")
    assert_only(bundle_price_faults(market, singles, np.array([3, 4, 4.0]), [0, None, None], 4, 5), "profit")
    assert_only(bundle_price_faults(market, [{0: 1}, {0: 3}], np.array([5, 9.0]), [0, None], 5, 5), "supply")


@pytest.mark.parametrize(
    ("prices", "bids", "divisible", "fault"),
    [
        ([2, 1], [1, 0, 0, 1], False, None),
        ([2, 1], [0.5, 0.5, 0.5, 0.5], True, None),
        ([2, 1], [0.5, 0.5, 0.5, 0.5], False, "can be granted"),
        ([5, 4], [-0.5, 0, 0, 0], True, "can be granted"),
        ([2, 1], [1, 1, 0, 0], False, "more than one bid"),
        ([2, 1], [1, 0, HAIR, 1 - HAIR], True, "supply"),
        ([2, 1 + HAIR], [1, 0, 0, 1], False, "buyer 2"),
        ([6, 6], [1, 0, 0, 0], False, "utility -1"),
        ([0.5, -0.5], [1, 0, 0, 1], False, "negative"),
        ([5, np.inf], [1, 0, 0, 0], False, "not finite"),
    ],
)
def test_the_checker_of_shares(prices, bids, divisible, fault):
    market = replace(TWINS, divisible=divisible)
    assert_only(share_faults(market, np.array(prices, float), Allocation(np.array(bids, float))), fault)


@pytest.mark.parametrize(
    ("bids", "entries", "fault"),
    [
        ([1, 1], [1, 0, 1, 1], None),
        ([1, 1], [1, 1, 1, 1], "utility 2, and could have 3"),
        ([0, 1], [1, 0, 1, 1], "without its bid"),
        ([1, 1], [1, 0, 1, 0], "lacks an item"),
    ],
)
def test_the_checker_of_shares_with_clauses(bids, entries, fault):
    market = stocked([2, 2], [Buyer.xos({0: 5, 1: 1}), Buyer.bundles(([0, 1], 6))])
    allocation = Allocation(np.array(bids, float), np.array(entries, float))
    assert_only(share_faults(market, np.array([2.0, 2.0]), allocation), fault)


@pytest.mark.parametrize(
    ("chance", "prices", "winners", "profit", "welfare", "fault"),
    [
        (1, [4, 4, 4], [0], 3, 4, None),
        (1, [1, 1, 1], [0, 1, 2], -1, 6, "supply"),
        (1, [5 + HAIR] * 3, [0], 4 + HAIR, 4, "more than her value"),
        (1, [3 - HAIR] * 3, [0], 2 - HAIR, 4, "loser"),
        (1, [4, 3, 3], [0], 3, 4, "size"),
        (1, [4, 4, 5], [0], 3, 4, "size"),
        (1, [4, 5, 4], [0], 3, 4, "size"),
        (0.5, [4, 4, 4], [0], 1.5, 2, "come to 0.5"),
        (1, [4, 4, 4], [0], 3 + HAIR, 4, "come to 1, 3 and 4"),
        (1, [4, 4, 4], [0], 3, 4 - HAIR, "come to 1, 3 and 4"),
    ],
)
def test_the_checker_of_auctions(chance, prices, winners, profit, welfare, fault):
    values, sizes, cost = np.array([5.0, 3.0, 2.0]), np.array([1.0, 2.0, 2.0]), pb.make_cost("y", supply=4)
    draws = [(chance, np.array(prices, float), winners)]
    assert_only(auction_faults(values, sizes, cost, draws, profit, welfare), fault)


TYPES = pb.make_market(
    {"a": "y^2", "b": pb.make_cost("y^2/4", supply=0.5)},
    [BuyerType(["a"], "1 - x"), BuyerType(["a", "b"], "1 - x")],
)


@pytest.mark.parametrize(
    ("prices", "flow", "misstated", "fault"),
    [
        ([0.75, 0.6], [0.25, 0, 0.4], [0, 0], None),
        ([0.75, 0.6], [0.25, HAIR, 0.4 - HAIR], [0, 0], "cheapest"),
        ([0.75, 0.6], [0.25 + HAIR, 0, 0.4], [0, 0], "above their value"),
        ([0.75, 0.6], [0.25 - HAIR, 0, 0.4], [0, 0], "not served"),
        ([0.75, 0.5 - HAIR], [0.25, 0, 0.5 + HAIR], [0, 0], "above its supply"),
        ([0, 0.6], [1 + HAIR, 1, 0], [0, 0], "population"),
        ([0.6, 0.6], [0.4, -1e-9, 0.4], [0, 0], "negative"),
        ([-1e-9, 0.6], [1, 1, 0], [0, 0], "negative"),
        ([0.75, 0.6], [0.25, 0, 0.4], [HAIR, 0], "the profit is 0.325"),
        ([0.75, 0.6], [0.25, 0, 0.4], [0, -HAIR], "the welfare is 0.43625"),
    ],
)
def test_the_checker_of_large_markets(prices, flow, misstated, fault):
    prices, flow = np.array(prices, float), np.array(flow, float)
    totals = np.add([TYPES.profit(prices, flow), TYPES.welfare(flow)], misstated)
    assert_only(flow_faults(TYPES, prices, flow, *totals), fault)


def test_a_flow_short_of_the_optimum_is_no_benchmark(monkeypatch):
    best = large_result.welfare_optimum(TYPES)
    assert large_result.optimal_welfare(TYPES) == TYPES.welfare(best.flow)
    monkeypatch.setattr(large_result, "welfare_optimum", lambda _: best._replace(flow=0.99 * best.flow))
    with pytest.raises(SolveError, match="not certified"):
        large_result.optimal_welfare(TYPES)
