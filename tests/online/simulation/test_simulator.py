"""The selling loops against sums, integrals and choices worked out the slow way."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.formulations.costs import ItemCosts
from pricebench.online.rules import make_rule
from pricebench.online.rules.base import MarketSetting
from pricebench.online.simulation.pricing import FixedPricing, Pricing
from pricebench.online.simulation.runs import bids_in, selling_lot, simulate
from pricebench.online.simulation.simulator import Simulator, offer_from

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
SCHEDULES = {
    "line": lambda y: 2 * y + 1,
    "root": np.sqrt,
    "steep": lambda y: (y / 1000) ** 5.5,
    "stairs": lambda y: 1 + np.floor(y / 777),
    "falling": lambda y: 40 / (1 + y),
}


class Asked(Pricing):
    """Hides a pricing from the compiled loop."""

    def __init__(self, inner):
        self.inner = inner

    def charges(self, sales, items, amounts):
        return self.inner.charges(sales, items, amounts)

    def arrived(self, sales, arrival):
        self.inner.arrived(sales, arrival)


def simulator_for(schedule, lot):
    return Simulator(FixedPricing([schedule]), ItemCosts.of(pb.make_cost("0"), 1), lot)


def buy(simulator, amount):
    """What one buyer pays for an amount of the only item."""
    items, amounts = np.array([0]), np.array([amount])
    return simulator.record(items, amounts, simulator.charges(items, amounts)).paid


def started(rule, market):
    setting = MarketSetting(market.items, market.costs, selling_lot(market), buyers=market.n_buyers)
    return make_rule(rule).start(setting, setting.coins())


def varied(seed):
    """Whole copies, fractions, large amounts and divisible bids, in turn."""
    if seed % 4 in (0, 3):
        return replace(random_market(seed)[0], divisible=seed % 4 == 3)
    market = random_market(seed, kinds=("unit", "bundles", "copies"))[0]
    bundles = market.bundles.copy()
    rng = np.random.default_rng(seed)
    bundles.data *= rng.uniform(0.1, 2, bundles.nnz) if seed % 4 == 1 else rng.integers(1, 9000, bundles.nnz)
    return replace(market, bundles=bundles, lot=market.lot if seed % 4 == 1 else market.lot / 4096)


@pytest.mark.parametrize("name", SCHEDULES)
@pytest.mark.parametrize("lot", [1.0, 0.25])
def test_many_copies_cost_the_sum_of_their_prices(name, lot):
    simulator, prices = simulator_for(SCHEDULES[name], lot), lot * SCHEDULES[name](lot * np.arange(400_000.0))
    sold = 0
    for copies in (1, 3000, 40, 65_536, 1, 2, 300_000):
        paid = buy(simulator, lot * copies)
        assert paid == pytest.approx(math.fsum(prices[sold : sold + copies]), rel=2e-9)
        sold += copies


def test_a_part_of_a_copy_costs_that_part_of_its_price():
    simulator = simulator_for(SCHEDULES["line"], 1.0)
    assert [buy(simulator, amount) for amount in (0.5, 0.25, 1.75)] == [
        0.5,
        0.25,
        0.25 + 3 + 2.5,
    ]
    assert simulator.prices() == [5]


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("power", [0.0, 0.5, 1.0, 4.5])
def test_without_a_lot_an_amount_costs_the_integral(unit, power):
    simulator = simulator_for(lambda y: (y / unit) ** power / unit, None)
    ends = np.array([0, 0.3, 0.31, 7, 5000])
    paid = [buy(simulator, unit * amount) for amount in np.diff(ends)]
    assert paid == pytest.approx(np.diff(ends ** (power + 1)) / (power + 1), rel=2e-9)


def test_the_work_does_not_grow_with_the_unit():
    asked = []

    def price(sold):
        asked.append(len(sold))
        return np.sqrt(sold)

    buy(simulator_for(price, 1.0), 1e15)
    assert sum(asked) < 200_000


def test_tenths_fill_a_supply_exactly():
    market = pb.make_market({"a": pb.make_cost(supply=3)}, [pb.Buyer.bundles(({"a": 0.1}, 1))] * 31)
    run = simulate(market, started("at-cost", market))
    assert run.welfare == 30


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(("ties", "sold"), [("buy", 7), ("skip", 4)])
def test_a_divisible_bid_is_filled_until_the_price_passes_its_value(hidden, ties, sold):
    costs = {"a": pb.tiers([4, 3, 9], [1, 2, 5]), "b": "y^2", "c": pb.make_cost(supply=2.5)}
    buyers = [pb.Buyer.bundles(({item: 10}, value)) for item, value in (("a", 20), ("b", 30), ("c", 1))]
    market = replace(pb.make_market(costs, buyers), divisible=True)
    pricing = started("at-cost", market)
    run = simulate(market, Asked(pricing) if hidden else pricing, ties=ties)
    assert run.sold == pytest.approx([sold, 1.5, 2.5], rel=1e-7)
    assert run.welfare == pytest.approx(4 + 2.25 + 0.25)


@pytest.mark.parametrize("seed", range(24))
def test_the_three_ways_to_serve_make_the_same_sales(seed):
    market = varied(seed)
    rule = ["markup:1.5", "twice-the-index", "at-cost"][seed % 3]
    run = simulate(market, started(rule, market))
    asked = simulate(market, Asked(started(rule, market)))
    simulator = Simulator(started(rule, market), market.costs, selling_lot(market))
    arrivals = [
        simulator.serve(offer_from(bids_in(market), i), market.divisible) for i in range(market.n_buyers)
    ]
    assert simulator.sales.sold.tolist() == run.sold.tolist()
    assert sum(arrival.paid for arrival in arrivals) == pytest.approx(run.ledger.payments.sum(), rel=1e-12)
    close = 1e-6 if market.divisible else 1e-12
    assert asked.sold == pytest.approx(run.sold, rel=close, abs=close)
    assert asked.welfare == pytest.approx(run.welfare, rel=close)
    assert market.welfare(run.allocation) == pytest.approx(run.welfare, abs=1e-9)
    assert sum(map(run.amounts, range(len(run.ledger.bids))), 0 * run.sold) == pytest.approx(run.sold)


def test_a_bid_for_nothing_wins_its_value():
    simulator = simulator_for(SCHEDULES["line"], 1.0)
    market = pb.make_market(["a"], [pb.Buyer.bundles(({"a": 1}, 3), ({"a": 0}, 2.5))])
    assert simulator.serve(bids_in(market)).worth == 2.5


def test_a_class_is_told_the_number_of_buyers_and_hears_of_each():
    heard = []

    class Listener:
        def __init__(self, buyers):
            self.left = buyers

        def prices(self, sold):
            return self.left

        def arrived(self, arrival):
            self.left -= 1
            heard.append((arrival.buyer, arrival.paid, [(bid.copies, bid.value) for bid in arrival.bids]))

    market = pb.make_market({"a": "0"}, [pb.Buyer.bundles(({"a": k}, 4)) for k in (2, 2, 1)])
    simulate(market, started(Listener, market))
    assert heard == [(0, 0, [({0: 2}, 4)]), (1, 4, [({0: 2}, 4)]), (2, 1, [({0: 1}, 4)])]


@pytest.mark.parametrize("seed", range(8))
def test_a_class_with_a_linear_price_sells_as_the_formula_does(seed):
    class Line:
        def prices(self, sold):
            return 2 * sold + 1

    market = varied(seed)
    own, formula = (simulate(market, started(rule, market)) for rule in (Line, "price:2*y+1"))
    assert own.sold == pytest.approx(formula.sold, rel=1e-6, abs=1e-6)
    assert own.profit == pytest.approx(formula.profit, rel=1e-6)


def test_a_price_for_a_bundle_need_not_be_the_sum_of_its_items():
    class Discount(Pricing):
        def charges(self, sales, items, amounts):
            return 4 * amounts

        def bundle_charges(self, sales, items, amounts, pointers):
            lengths = np.diff(pointers)
            return amounts * np.repeat(np.where(lengths > 1, 3, 4), lengths)

    market = pb.make_market({"a": "0", "b": "0"}, [pb.Buyer.bundles(("a", 4.5), (["a", "b"], 7))])
    assert simulate(market, Discount()).ledger.payments.tolist() == [6]
    simulator = Simulator(Discount(), market.costs)
    assert (
        simulator.serve(bids_in(market)).paid == simulator.charges([0, 1], [1, 1], together=True).sum() == 6
    )
