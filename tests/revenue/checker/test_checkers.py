"""Each checker says no to a wrong answer, and yes to the right one beside it."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer, BuyerType
from pricebench.formulations.markets import Allocation
from pricebench.formulations.support.errors import SolveError
from pricebench.revenue.checker import (
    auction_faults,
    bundle_price_faults,
    flow_faults,
    item_price_faults,
    share_faults,
)
from pricebench.revenue.mechanisms.large import result as large_result

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
#: A miss that is far above rounding, and far below what anyone would see in print.
HAIR = 1e-6


def stocked(supplies, people, **options):
    return pb.make_market({str(j): pb.make_cost(supply=k) for j, k in enumerate(supplies)}, people, **options)


def assert_only(faults, words):
    """There is a fault exactly if `words` are given, and then each fault has them."""
    assert bool(faults) == bool(words), faults
    assert all(words in fault for fault in faults), faults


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


@pytest.mark.parametrize("hint", [None, np.array([1.0, 1.0]), np.array([9.0, 9.0]), np.array([9.0, 1.0])])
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


@pytest.mark.parametrize("money", [1e-9, 1e9])
@pytest.mark.parametrize("lot", [1e-3, 1e3])
def test_the_checkers_of_bids_know_no_unit(money, lot):
    people = [Buyer.xos({0: 5 * money, 1: 4 * money})] * 2
    market = replace(stocked([2 * lot, 2 * lot], people), lot=lot)
    prices = np.array([2, 4 - HAIR]) * money / lot
    profit = (12 - 2 * HAIR) * money
    both = {0: 1, 1: 1}
    assert_only(item_price_faults(market, prices, [both, both], profit * (1 + 1e-12), 18 * money), None)
    assert_only(item_price_faults(market, prices, [both, both], profit * (1 + HAIR), 18 * money), "profit")
    assert_only(item_price_faults(market, prices, [both, {0: 1}], (8 - HAIR) * money, 14 * money), "buyer 2")
    assert_only(share_faults(market, prices, Allocation(np.ones(2), np.ones(4))), None)
    assert_only(share_faults(market, prices, Allocation(np.ones(2), np.r_[1.0, 1, 1, 0])), "buyer 2")


def test_a_supply_that_is_passed_by_a_hair_or_in_one_item_is_passed():
    market = stocked([1 - HAIR, 5], [Buyer.unit_demand({0: 5})])
    assert_only(item_price_faults(market, np.ones(2), [{0: 1}], 1, 5), "above its supply")
    assert_only(bundle_price_faults(market, [{0: 1}], np.array([9.0]), [None], 0, 0), "more than the supply")
    assert_only(share_faults(TWINS, np.array([5.0, 4]), Allocation(np.r_[0.5, 0, 0, 1])), "can be granted")


@pytest.mark.parametrize("seed", range(60))
def test_the_checker_of_bundle_prices_finds_the_best_set_that_brute_force_does(seed):
    rng = np.random.default_rng(seed)
    bundles = [Counter(rng.integers(3, size=rng.integers(1, 4)).tolist()) for _ in range(4)]
    worths = dict(enumerate(rng.uniform(1, 5, 3).tolist()))
    needs = Counter(rng.integers(3, size=3).tolist())
    market = stocked([12] * 3, [Buyer.xos(worths) if seed % 2 else Buyer.bundles((dict(needs), 9))])
    hint = rng.uniform(0, 3, 3)
    margins = rng.uniform(-1 if seed % 3 else 0, 2, 4)
    prices = np.abs([hint[list(bundle.elements())].sum() for bundle in bundles] + margins)

    def utility(chosen):
        held = sum((bundles[k] for k in chosen), Counter())
        value = sum(worths[item] for item in held) if seed % 2 else 9 * (needs <= held)
        return value - prices[list(chosen)].sum()

    best = max(utility(chosen) for size in range(5) for chosen in itertools.combinations(range(4), size))
    faults = bundle_price_faults(market, bundles, prices, [None] * 4, 0, 0, hint)
    assert_only(faults, f"could have {best:.7g}" if best else None)


@pytest.mark.parametrize("money", [1e-9, 1e9])
def test_the_checker_of_auctions_allows_ties_and_a_full_supply_in_any_unit(money):
    def faults(price, misstated=1.0):
        draws = [(1, np.full(2, price * money), [0, 1])]
        totals = 2 * price * money * misstated, 8 * money
        return auction_faults(np.array([5, 3]) * money, np.ones(2), pb.make_cost(supply=2), draws, *totals)

    assert_only(faults(3, 1 + 1e-12), None)
    assert_only(faults(3, 1 + HAIR), "come to")
    assert_only(faults(3 + HAIR), "more than her value")


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_checker_of_large_markets_knows_no_unit(unit):
    market = pb.make_market({"a": pb.make_cost(supply=unit / 2)}, [BuyerType(["a"], f"{unit} - x", unit)])

    def faults(price, served, misstated=1.0):
        prices, flow = np.array([price * unit]), np.array([served * unit])
        return flow_faults(market, prices, flow, price * served * unit**2 * misstated, market.welfare(flow))

    assert_only(faults(0.5, 0.5, 1 + 1e-12), None)
    assert_only(faults(0.5, 0.5, 1 + HAIR), "the profit")
    assert_only(faults(0.5 + HAIR, 0.5), "type 1 has buyers who pay above")
    assert_only(faults(0.5, 0.5 - HAIR), "type 1 has buyers who would buy")


def test_a_negative_hint_hides_no_envy():
    market = stocked([1, 1], [Buyer.unit_demand({1: 5})])
    faults = bundle_price_faults(market, [{0: 1, 1: 1}], np.array([2.0]), [None], 0, 0, np.array([-9.0, 9]))
    assert_only(faults, "could have 3")


def test_the_checker_of_shares_charges_for_every_copy():
    market = stocked([2], [Buyer.bundles(({0: 2}, 5))])
    assert_only(share_faults(market, np.array([3.0]), Allocation(np.ones(1))), "utility -1")
