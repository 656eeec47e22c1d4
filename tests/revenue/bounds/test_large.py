"""The best profit in a large market, against closed forms and grids; and the paper's smaller results."""

import itertools
import math

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer, BuyerType
from pricebench.revenue.model.clearing import sale_at

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
PEAKS = [BuyerType(["a"], "1 - x"), BuyerType(["a"], "100 - 100*x")]


def straight_market(seed, items=2, one_peak=False):
    """With each type's peak, population and items, and each item's cost c·y²."""
    rng = np.random.default_rng(seed)
    types = [
        (
            1 if one_peak else int(rng.integers(1, 9)),
            int(rng.integers(1, 4)),
            rng.permutation(items)[:size].tolist(),
        )
        for size in rng.integers(1, items + 1, 4)
    ]
    scales = rng.choice([0.1, 0.5, 2], items)
    people = [BuyerType(wants, f"{peak}*(1 - x/{count})", count) for peak, count, wants in types]
    return pb.make_market({str(j): f"{c}*y^2" for j, c in enumerate(scales)}, people), types, scales


def grid_profit(types, scales):
    """The best of a grid on which no two prices tie, so that each type has one cheapest item."""
    axes = [np.linspace(0, 8, 400) + 1e-9 * j for j in range(len(scales))]
    prices = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(scales))
    loads = np.zeros(prices.shape)
    rows = np.arange(len(prices))
    for peak, count, wants in types:
        item = np.array(wants)[prices[:, wants].argmin(axis=1)]
        loads[rows, item] += count * np.clip(1 - prices[rows, item] / peak, 0, 1)
    return (prices * loads - scales * loads**2).sum(axis=1).max()


@pytest.mark.parametrize("seed", range(8))
def test_no_grid_beats_the_search_and_the_bounds_are_close(seed):
    market, types, scales = straight_market(seed)
    found = pb.revenue(market, mechanism="best-prices", time_limit=60)
    assert found.violations == []
    assert grid_profit(types, scales) <= found.profit * (1 + 1e-9)
    assert found.profit <= found.best_profit.upper <= found.profit * 1.001


@pytest.mark.parametrize(
    ("cost", "demand", "price", "profit"),
    [("y^2", "1 - x^2", 8 / 9, 5 / 27), ("0", "exp(-3*x)", 1 / math.e, 1 / (3 * math.e)), ("y", "5", 5, 4)],
)
def test_one_item_is_exact(cost, demand, price, profit):
    found = pb.revenue(pb.make_market({"a": cost}, [BuyerType(["a"], demand)]), mechanism="best-prices")
    assert (found.prices[0], found.profit) == (
        pytest.approx(price, abs=1e-3),
        pytest.approx(profit, rel=1e-6),
    )
    assert found.best_profit.exact


@pytest.mark.parametrize("others", [[], ["b", "c", "d"], list("bcdefghijklmnopq")])
@pytest.mark.parametrize("linked", [False, True])
def test_further_items_do_not_hide_the_best_price(others, linked):
    poor = [BuyerType(["a", *others], "0.001 - x", 0.001)] if linked else []
    best = pb.revenue(
        pb.make_market(["a", *others], PEAKS + poor), mechanism="envy-free", time_limit=2
    ).best_profit
    assert best.lower == pytest.approx(25, rel=1e-5)
    assert best.lower <= best.upper <= 25.26


@pytest.mark.parametrize("mechanism", ["ascending", "envy-free", "envy-free-peaks", "best-prices"])
@pytest.mark.parametrize(
    ("cost", "demand"), [("y^2", "0"), ("0", "0"), ("3*y + y^2", "2 - x"), ("2*y", "2 - x")]
)
def test_no_demand_earns_nothing(mechanism, cost, demand):
    found = pb.revenue(pb.make_market({"a": cost}, [BuyerType(["a"], demand, 3)]), mechanism=mechanism)
    assert (found.profit, found.best_profit.upper) == (
        pytest.approx(0, abs=1e-12),
        pytest.approx(0, abs=1e-12),
    )
    assert found.certified


def test_the_richest_floor_keeps_only_the_bound_on_profit():
    market = pb.make_market({"a": "y^2/200"}, PEAKS)
    usual = pb.revenue(market, mechanism="envy-free-peaks")
    richest = pb.revenue(market, mechanism="envy-free-peaks", choose="profit")
    sold = 1 - math.e**4 / 100
    assert richest.profit == usual.richest_profit == pytest.approx(math.e**4 * sold - sold**2 / 200)
    assert "--choose profit" in usual.advice
    assert [bound.claim.split()[0] for bound in richest.guarantee.bounds] == ["profit"]


@pytest.mark.parametrize("seed", range(6))
def test_the_best_prices_lie_above_those_of_e_and_lost_welfare_brings_profit(seed):
    market = straight_market(seed, one_peak=True)[0]
    at_e = pb.revenue(market, mechanism="ascending", time_limit=60)
    sold = market.produced(at_e.flow) > 0
    assert (at_e.best_profit.prices >= at_e.price_floors - 1e-3)[sold].all()
    lost = 1 - at_e.welfare / at_e.guarantee.benchmark
    assert at_e.guarantee.bounds[-1].required == pytest.approx(max(lost, 1 / math.e) * at_e.best_profit.lower)
    assert at_e.guarantee.holds


def test_unequal_peaks_give_no_floors():
    assert pb.revenue(pb.make_market(["a"], PEAKS), mechanism="ascending:2").price_floors is None


@pytest.mark.parametrize("seed", range(20))
def test_whole_buyers_earn_as_much_and_envy_nobody(seed):
    rng = np.random.default_rng(seed)
    supplies = dict(zip("abc", rng.integers(1, 4, 3).tolist(), strict=True))
    wishes = [
        (int(rng.integers(1, 4)), rng.choice(list("abc"), rng.integers(1, 4), False).tolist())
        for _ in range(12)
    ]
    people = [Buyer.unit_demand(dict.fromkeys(items, value)) for value, items in wishes]
    market = pb.make_market({item: pb.make_cost(supply=supply) for item, supply in supplies.items()}, people)
    found = pb.revenue(market, mechanism="envy-free-peaks")
    prices, gets = found.prices_by_name, found.whole.gets
    assert all(gets.count(item) <= supply for item, supply in supplies.items())
    assert found.whole.profit == pytest.approx(sum(prices[item] for item in gets if item))
    assert found.whole.profit >= found.profit * (1 - 1e-9)
    for (value, items), item in zip(wishes, gets, strict=True):
        assert item in (None, *items)
        utility = value - prices[item] if item else 0
        assert utility >= max(0, *(value - prices[other] for other in items)) - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_best_prices_are_a_least_vertex_cover(seed):
    size = 5
    market = pb.generate("vertex-cover", items=size, seed=seed)
    edges = [set(market.wanted(i).tolist()) for i in range(size, market.n_types)]
    sets = (set(part) for count in range(size + 1) for part in itertools.combinations(range(size), count))
    least = len(next(part for part in sets if all(edge & part for edge in edges)))
    found = pb.revenue(market, mechanism="best-prices", time_limit=60)
    assert (found.prices < 1.5).sum() == least
    at_one = 2 * size - least + size * len(edges)
    assert at_one <= found.profit <= at_one + least / (2 * size)


def test_values_that_just_cover_the_cost_break_no_theorem():
    types = [BuyerType(["a", "b"], 0.7, 3), BuyerType(["a"], 0.7, 0.7)]
    outcome = pb.revenue(pb.make_market({"a": "0.7*y", "b": "0.7*y"}, types), mechanism="ascending")
    assert (outcome.profit, outcome.welfare, outcome.certified) == (0, 0, True)


def test_a_whole_sale_at_cost_does_not_refute_a_best_profit_of_nothing():
    """The first copy costs what a buyer would pay, and the second more."""
    best = pb.revenue(pb.make_market({"a": "y^2"}, [1, 1, 1]), mechanism=["ascending"]).best_profit
    assert (best.lower, best.upper) == (0, 0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_item_without_supply_does_not_spoil_the_split_between_others():
    """Half of the type buys at 1/2, and the marginal costs 2·0.3 and 3·0.2 are equal."""
    costs = {"a": "y^2", "b": "1.5*y^2", "none": pb.make_cost(supply=0)}
    market = pb.make_market(costs, [BuyerType(["a", "b", "none"], "1 - x")])
    sale = sale_at(market, np.array([0.5, 0.5, 2]))
    assert sale.flow == pytest.approx([0.3, 0.2, 0])
