"""The best profit of listed bids against brute force, and what every mechanism owes to it."""

import itertools
import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def stocked(supplies, buyers):
    return pb.make_market({str(j): pb.make_cost(supply=k) for j, k in enumerate(supplies)}, buyers)


def small_market(seed, money=1.0):
    rng = np.random.default_rng(seed)
    items = int(rng.integers(1, 4))

    def bid():
        bundle = {int(j): int(rng.integers(1, 3)) for j in rng.permutation(items)[: rng.integers(1, 3)]}
        return bundle, money * int(rng.integers(1, 12)) / 10

    people = [Buyer.bundles(*(bid() for _ in range(rng.integers(1, 3)))) for _ in range(4)]
    return stocked(rng.integers(1, 5, items).tolist(), people)


def brute_force(market):
    """In exact fractions. The best prices lie where as many ties meet as there are items, counting a price of 0."""
    size = market.n_items
    bids = np.vectorize(Fraction)(np.column_stack([market.bundles.toarray(), market.values]))
    menus = [[*bids[first:last], 0 * bids[0]] for first, last in itertools.pairwise(market.starts)]
    ties = [one - other for menu in menus for one, other in itertools.combinations(menu, 2)]
    best = 0
    for rows in itertools.combinations([*ties, *np.vectorize(Fraction)(np.eye(size, size + 1))], size):
        prices = meeting_point(np.array(rows))
        if prices is None or min(prices) < 0:
            continue
        gains = [[bid[-1] - bid[:-1] @ prices for bid in menu] for menu in menus]
        liked = [np.array(menu)[np.equal(own, max(own))] for menu, own in zip(menus, gains, strict=True)]
        for won in itertools.product(*liked):
            sold = sum(won)[:-1].astype(float)
            if (sold <= market.costs.supply).all():
                best = max(best, sold @ prices.astype(float) - market.costs.value(sold).sum())
    return best


def meeting_point(rows):
    for column in range(len(rows)):
        if not (candidates := np.flatnonzero(rows[column:, column])).size:
            return None
        pivot = rows[column + candidates[0]] / rows[column + candidates[0], column]
        rows[column + candidates[0]] = rows[column]
        rows = rows - np.outer(rows[:, column], pivot)
        rows[column] = pivot
    return rows[:, -1]


@pytest.mark.parametrize("unit", [1, 2**-20, 10**9])
@pytest.mark.parametrize("seed", range(8))
def test_the_best_profit_of_several_copies_near_their_cost_in_any_unit(seed, unit):
    rng = np.random.default_rng(seed)
    items = 1 + seed % 2

    def bid():
        copies = rng.integers(0, 8, items) + np.eye(items)[rng.integers(items)]
        return dict(enumerate((unit * copies).tolist())), copies @ copies * rng.uniform(0.9, 2)

    cost = pb.make_cost(f"(y/{unit})^2", supply=unit * [9, 99][seed % 3 > 0])
    people = [Buyer.bundles(*(bid() for _ in range(rng.integers(1, 3)))) for _ in range(3)]
    market = pb.make_market(dict.fromkeys(map(str, range(items)), cost), people)
    best = pb.revenue(market, mechanism="best-prices").best_profit
    assert (best.lower, best.exact) == (pytest.approx(brute_force(market), rel=1e-6), True)


@pytest.mark.parametrize("seed", range(25))
def test_the_best_profit_is_that_of_brute_force(seed):
    market = small_market(seed)
    found = pb.revenue(market, mechanism="best-prices", time_limit=60)
    assert found.profit == pytest.approx(brute_force(market), rel=1e-6)
    assert (found.best_profit.exact, found.violations) == (True, [])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("choose", ["theorem", "profit"])
def test_scaling_all_money_scales_every_profit(seed, choose):
    def profits(money):
        found = pb.revenue(small_market(seed, money), mechanism="all", choose=choose, cost_unit=money)
        assert found.certified
        return {outcome.mechanism: outcome.profit / money for outcome in found}

    assert profits(7e-5) == pytest.approx(profits(1), rel=1e-6) == profits(3e6)


@pytest.mark.parametrize("seed", range(8))
def test_the_richest_round_is_what_the_default_says_it_left(seed):
    usual = pb.revenue(small_market(seed), mechanism="all")
    richest = pb.revenue(small_market(seed), mechanism="all", choose="profit")
    for outcome in usual:
        expected = outcome.profit if outcome.richest_profit is None else outcome.richest_profit
        assert richest[outcome.mechanism].profit == pytest.approx(expected)


@pytest.mark.parametrize("size", [1, 0.1, 1000])
def test_decimal_prices_that_tie_are_equal(size):
    def profit(money):
        people = [
            Buyer.sized(3 * size, 2.1 * money),
            Buyer.sized(size, 0.7 * money),
            Buyer.sized(size, 0.7 * money),
        ]
        return pb.revenue(
            pb.make_market(["a"], people), supply=4 * size, mechanism="proportional-knapsack"
        ).profit

    assert profit(1) == pytest.approx(profit(10) / 10)
    assert profit(1) > 0


def test_a_repeated_mechanism_is_compared_and_one_alone_keeps_its_keys(cli_json, tmp_path):
    (tmp_path / "bids.csv").write_text("value\n9\n6\n5\n2\n")
    words = "revenue", tmp_path / "bids.csv", "--supply", 4, "--mechanism", "multi-unit"
    both = cli_json(*words, "--mechanism", "best-prices")
    assert [each["mechanism"] for each in both["mechanisms"]] == ["best-prices", "multi-unit"]
    assert both["mechanisms"][1] | {"notices": []} == cli_json(*words)
    assert both["best_profit"]["lower"] == both["best_profit"]["upper"] == 15


def test_a_search_that_is_cut_short_gives_bounds():
    market = pb.generate("random-bundles", pb.make_cost(supply=3), buyers=300, items=30)
    found = pb.revenue(market, mechanism="best-prices", time_limit=1e-9)
    assert 0 < found.profit == found.best_profit.lower < found.best_profit.upper
    assert "only within bounds" in repr(found)


def test_bundle_prices_rise_before_a_late_buyer_can_merge_them_cheaply():
    bids = [(["0", "1"], 9), (["0"], 8), (["1"], 2)]
    found = pb.revenue(stocked([1, 1], map(Buyer.bundles, bids)), mechanism="bundle-pricing")
    assert (found.profit, found.certified) == (pytest.approx(8 + 2), True)


@pytest.mark.parametrize("copies", [28, 90, 400])
def test_bundle_pricing_sells_many_like_copies(copies):
    found = pb.revenue(stocked([copies], [Buyer.multi_unit([10])] * (copies + 1)), mechanism="bundle-pricing")
    assert (found.profit, found.certified) == (pytest.approx(10 * copies), True)


@pytest.mark.parametrize(
    ("name", "supply", "items"),
    [("random-bundles", 1, 40), ("random-bundles", 4, 30), ("random-bundles", 40, 20), ("xos", 2, 40)],
)
def test_bundle_prices_are_envy_free_among_hundreds(name, supply, items):
    market = pb.generate(name, "0", buyers=300, items=items)
    found = pb.revenue(market, supply=supply, mechanism="bundle-pricing", choose="profit")
    assert (found.violations, found.guarantee.holds) == ([], True)


@pytest.mark.parametrize("mechanism", ["item-halving", "multi-unit", "bundle-pricing"])
def test_the_benchmark_is_the_allocation_that_you_give(mechanism, tmp_path):
    market = stocked([4], [Buyer.multi_unit([value]) for value in (9, 6, 5, 2)])
    (tmp_path / "start.json").write_text(json.dumps({"2": 1, "4": 1}))
    for start in [0, 1, 0, 1], str(tmp_path / "start.json"):
        found = pb.revenue(market, mechanism=mechanism, start=start)
        assert (found.guarantee.benchmark, found.guarantee.holds) == (8, True)
    with pytest.raises(pb.InputError, match="there are 4"):
        pb.revenue(market, mechanism=mechanism, start=[5, 0, 0, 0])


def test_any_distribution_over_orders_has_its_expectation():
    people = [Buyer.unit_demand({0: 9, 1: 8}), Buyer.unit_demand({0: 7}), Buyer.unit_demand({1: 3})]
    market = stocked([1, 1], people)
    chances = {(0, 1, 2): 0.25, (2, 1, 0): 0.75}
    found = pb.revenue(market, mechanism="item-halving", orders=chances)
    limited = replace(market, costs=stocked(found.limits.tolist(), people).costs)

    def profit(order):
        shuffled = limited.regrouped(*limited.bids_of(np.array(order)))
        return pb.revenue(shuffled, mechanism=lambda _: found.prices).profit

    assert found.details["expected_profit"] == pytest.approx(sum(p * profit(o) for o, p in chances.items()))
    assert found.guarantee.theorem.endswith("4.10")
    assert found.guarantee.holds


def test_every_price_earns_one_on_the_harmonic_market():
    found = pb.revenue(pb.generate("harmonic", buyers=64), mechanism="random-price")
    assert found.best_profit.lower == pytest.approx(1) == found.best_profit.upper
    assert found.guarantee.benchmark == pytest.approx(sum(1 / rank for rank in range(1, 65)))
    assert found.profit == pytest.approx(np.mean([1 - 2.0**-i for i in range(1, 7)]))


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_finer_guesses_at_the_cost_keep_their_bound(step):
    market = pb.generate("sized-bids", "0.01*y^2", buyers=400)
    found = pb.revenue(market, mechanism="general-auction", cost_step=step)
    assert f"{1 + step:g}C(S*)" in found.guarantee.bounds[0].claim
    assert found.guarantee.holds
    assert math.isfinite(found.profit)
