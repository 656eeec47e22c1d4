import itertools

import numpy as np
import pytest
from support.markets import best_whole_welfare, choices, random_buyer

import pricebench as pb
from pricebench import Buyer
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.static.doubling import walrasian
from pricebench.revenue.mechanisms.static.instance import StaticInstance


def stocked(supplies, people):
    return pb.make_market({str(j): pb.make_cost(supply=k) for j, k in enumerate(supplies)}, people)


def small(seed, kind, buyers=5, most=3):
    rng = np.random.default_rng(seed)
    items = int(rng.integers(1, 5))
    people = [random_buyer(rng, items, kind) for _ in range(buyers)]
    if kind == "xos":
        people = [
            p if p.bids[0].item_values else Buyer.unit_demand({0: 2.0 ** rng.integers(9)}) for p in people
        ]
    return stocked(rng.integers(1, most + 1, items), people), people


def value(buyer, bundle, items):
    held = np.array([bundle.get(j, 0) for j in range(items)])
    return max(worth for copies, worth in choices(buyer, items) if (copies <= held).all())


def assert_sound(outcome, people, envy_free=True):
    """By brute force, with none of the library's code for values or demand."""
    items = outcome.market.n_items
    assert outcome.violations == []
    assert outcome.guarantee.holds, outcome
    values = [value(buyer, bundle, items) for buyer, bundle in zip(people, outcome.allocation, strict=True)]
    assert (outcome.welfare, outcome.profit) == pytest.approx((sum(values), sum(outcome.payments)))
    for j in range(items):
        assert sum(bundle.get(j, 0) for bundle in outcome.allocation) <= outcome.market.costs.supply[j]
    prices = np.nan_to_num(outcome.prices, posinf=1e9)
    for buyer, worth, paid in zip(people, values, outcome.payments, strict=True):
        best = max(v - copies @ prices for copies, v in choices(buyer, items)) if envy_free else 0
        assert worth - paid >= best - 1e-7


def test_the_worked_case_of_doubling():
    people = [Buyer.unit_demand(dict(enumerate(values))) for values in [(8, 2), (6, 5), (1, 3)]]
    outcome = pb.revenue(stocked([1, 1], people), mechanism="price-doubling")
    assert [*outcome.prices, outcome.profit, outcome.welfare] == pytest.approx([17 / 4, 13 / 4, 15 / 2, 13])


def test_doubling_says_when_there_is_no_equilibrium():
    people = [Buyer.xos({0: 4, 1: 4}, {2: 4, 3: 4}), Buyer.xos({0: 4, 2: 4}, {1: 4, 3: 4})]
    with pytest.raises(NotApplicableError, match="no Walrasian equilibrium"):
        pb.revenue(stocked([1] * 4, people), mechanism="price-doubling")


@pytest.mark.parametrize("seed", range(25))
def test_doubling_on_gross_substitutes(seed):
    market, people = small(seed, "unit")
    people = [*people, Buyer.additive(dict.fromkeys(range(market.n_items), 3.0 ** (seed % 5)))]
    market, c = stocked(market.costs.supply, people), [1, 1.5, 4][seed % 3]
    outcome = pb.revenue(market, mechanism="price-doubling", welfare_factor=c)
    assert_sound(outcome, people)
    assert outcome.guarantee.benchmark == pytest.approx(best_whole_welfare(market, people))
    assert outcome.welfare >= outcome.guarantee.benchmark / (2 * c)


def test_a_black_box_of_your_own_gets_the_dummies_and_is_checked():
    market, people = small(1, "unit")
    sizes = []

    def box(market):
        sizes.append(market.n_buyers - len(people) - (market.costs.supply + 1).sum())
        return walrasian(market)

    def lazy(market):
        return np.zeros(market.n_items), [{}] * market.n_buyers

    assert_sound(pb.revenue(market, mechanism="price-doubling", black_box=box), people)
    assert set(sizes) == {0}
    assert pb.revenue(market, mechanism="price-doubling", black_box=lazy).guarantee.holds is None


def test_the_worked_case_of_halving():
    people = [Buyer.unit_demand({0: value}) for value in (5, 4, 4, 3, 3, 2, 2, 1)]
    first = pb.revenue(stocked([8], people), mechanism="item-halving").rounds[0]
    assert (first.prices[0], first.revenue, first.welfare) == pytest.approx((1 / 2, 4, 24))


@pytest.mark.parametrize("seed", range(24))
def test_halving_meets_each_round_s_charge(seed):
    market, people = small(seed, "xos", buyers=7, most=6)
    orders = ["file", "all", "random", [list(range(7)), list(range(7))[::-1]]][seed % 4]
    options = {"orders": orders, "bicriteria": seed % 3 == 0, "start": ["auto", "rounding"][seed % 5 == 0]}
    assert_sound(pb.revenue(market, mechanism="item-halving", seed=seed, **options), people, envy_free=False)


@pytest.mark.parametrize("seed", range(4))
def test_all_orders_and_random_arrival_agree_with_enumeration(seed):
    market, _ = small(seed + 40, "xos", most=4)
    for orders, summary in ("all", min), ("random", np.mean):
        outcome, instance = (
            pb.revenue(market, mechanism="item-halving", orders=orders, bicriteria=True),
            StaticInstance(market, MechanismRun("item-halving")),
        )
        sales = (
            instance.sequential(outcome.prices, outcome.limits, order)
            for order in itertools.permutations(range(5))
        )
        expected = summary([sale.revenue for sale in sales])
        assert outcome.details.get("expected_profit", outcome.profit) == pytest.approx(expected)


def test_halving_where_one_sale_is_not_enough():
    outcome = pb.revenue(pb.generate("xos", "0", supply=200, buyers=3000), mechanism="item-halving")
    assert outcome.certified
    assert outcome.guarantee.holds
    assert outcome.rounds[-1].revenue < outcome.guarantee.bounds[0].required


@pytest.mark.parametrize(
    ("copies", "values", "expected"),
    [(4, [(5, 8), (0, 6), (2, 3)], (2, 8, 14)), (5, [(0, 40), (1, 2), (1, 2)], (10 / 3, 20 / 3, 40))],
)
def test_the_worked_cases_of_multi_unit(copies, values, expected):
    outcome = pb.revenue(stocked([copies], map(Buyer.multi_unit, values)), mechanism="multi-unit")
    assert (outcome.prices[0], outcome.profit, outcome.welfare) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(60))
def test_multi_unit(seed):
    rng = np.random.default_rng(seed)
    copies = int(rng.integers(2, 18))
    sizes = rng.integers(1, copies // 2 + 1, rng.integers(1, 7))
    people = [
        Buyer.multi_unit((rng.integers(0, 3, size) * 3.0 ** rng.integers(0, 4, size)).cumsum())
        for size in sizes
    ]
    assert_sound(pb.revenue(stocked([copies], people), mechanism="multi-unit"), people)


def test_an_overwhelming_buyer_gets_valid_prices_and_no_guarantee():
    outcome = pb.revenue(stocked([3], [Buyer.multi_unit([0, 0, 9])] * 2), mechanism="multi-unit")
    assert (outcome.violations, outcome.guarantee.holds) == ([], None)


@pytest.mark.parametrize("seed", range(20))
def test_uniform_price(seed):
    market, people = small(seed, ["bundles", "xos", "copies"][seed % 3])
    outcome = pb.revenue(market.with_costs(pb.make_cost()), mechanism="uniform-price")
    assert_sound(outcome, people)
    assert outcome.welfare >= sum(max(bid.value for bid in buyer.bids) for buyer in people) / 2


@pytest.mark.parametrize("seed", range(30))
def test_single_minded(seed):
    market, people = small(seed, "bundles", buyers=9, most=5)
    people = [Buyer(buyer.bids[:1]) for buyer in people]
    market = stocked(market.costs.supply - (seed % 7 == 0), people)
    outcome = pb.revenue(market, mechanism="single-minded")
    assert_sound(outcome, people)
    assert outcome.guarantee.benchmark >= best_whole_welfare(market, people) - 1e-7


@pytest.mark.parametrize("seed", range(40))
def test_bundle_pricing(seed):
    market, people = small(seed, ["bundles", "xos", "copies", "unit"][seed % 4], buyers=6, most=1 + seed % 3)
    outcome = pb.revenue(market, mechanism="bundle-pricing")
    assert_sound(outcome, people, envy_free=False)
    assert outcome.welfare >= best_whole_welfare(market, people) / 6
    for buyer, bundle, paid in zip(people, outcome.allocation, outcome.payments, strict=True):
        for taken in itertools.product((0, 1), repeat=len(outcome.bundles)):
            union = {
                j: sum(b.get(j, 0) * t for b, t in zip(outcome.bundles, taken, strict=True)) for j in range(4)
            }
            other = value(buyer, union, market.n_items) - outcome.prices @ taken
            assert other <= value(buyer, bundle, market.n_items) - paid + 1e-7


@pytest.mark.parametrize("seed", range(30))
def test_non_envy_free(seed):
    market, people = small(seed, "xos", buyers=8, most=6)
    if seed % 2:
        # Any one or two of three items are worth the same, and all three twice that: subadditive, but not XOS.
        people = [
            Buyer.bundles((0, v), (1, v), (2, v), ((0, 1, 2), 2 * v))
            for v in np.random.default_rng(seed).uniform(1, 9, 7)
        ]
        market = stocked([seed % 5 + 1, 3, 4], people)
    outcome = pb.revenue(market, mechanism="non-envy-free")
    assert_sound(outcome, people, envy_free=False)
    assert outcome.guarantee.benchmark >= best_whole_welfare(market, people) - 1e-7


@pytest.mark.parametrize(
    "name",
    [
        "price-doubling",
        "item-halving",
        "multi-unit",
        "uniform-price",
        "single-minded",
        "bundle-pricing",
        "non-envy-free",
    ],
)
def test_worthless_or_no_buyers_give_nothing_and_costs_are_refused(name):
    for people in [Buyer.unit_demand({0: 0})] * 2, []:
        outcome = pb.revenue(stocked([4], people), mechanism=name)
        assert (outcome.profit, outcome.welfare, outcome.certified) == (0, 0, True)
    with pytest.raises(NotApplicableError, match="production cost"):
        pb.revenue(stocked([4], [Buyer.unit_demand({0: 5})]), "y^2", mechanism=name)


@pytest.mark.parametrize(
    ("name", "file", "supply", "holds"),
    [
        ("uniform-price", "regions-32", None, True),
        ("single-minded", "l7-5", 2, True),
        ("bundle-pricing", "regions-32", 1, True),
        ("non-envy-free", "regions-32", 2, None),
        ("item-halving", "regions-32", 2, None),
    ],
)
def test_cats_files(data, name, file, supply, holds):
    outcome = pb.revenue(data / "cats" / f"{file}.txt", supply=supply, mechanism=name)
    assert (outcome.violations, outcome.guarantee.holds) == ([], holds)


def test_non_envy_free_on_a_cats_file_of_subadditive_buyers(tmp_path):
    pb.generate("unit-demand", "0", buyers=100, output=tmp_path / "unit.txt")
    assert pb.revenue(tmp_path / "unit.txt", supply=4, mechanism="non-envy-free").guarantee.holds


def test_prices_of_your_own_pay_the_production_cost():
    market = pb.make_market({"a": "y^2"}, [Buyer.unit_demand({"a": v}) for v in (9, 2, 5)])
    outcome = pb.revenue(market, mechanism=lambda market: 4)
    assert (outcome.profit, outcome.welfare, outcome.guarantee.holds) == (4, 10, None)
