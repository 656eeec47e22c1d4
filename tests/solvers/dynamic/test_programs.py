"""The dynamic programs and the ceiling, against a recursion that shares nothing with them."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pricebench as pb
from pricebench import Buyer
from pricebench.formulations.markets.forecast import NOBODY, DemandForecast
from pricebench.formulations.settings.market import SellingOptions
from pricebench.online.rules.plan import PlannedPrices
from pricebench.online.scoring.experiment import Experiment
from pricebench.solvers.dynamic.ceiling import split_ceiling
from pricebench.solvers.dynamic.plan import plan_prices, split_plan

#: Each cost as a formula and as a function, and its supply.
COSTS = [
    ("y^2", lambda y: y**2, math.inf),
    ("0", lambda y: 0, 2),
    ("3*y", lambda y: 3 * y, math.inf),
    ("y + y^2/4", lambda y: y + y**2 / 4, 3.5),
    ("max(y, 9*y - 16)", lambda y: max(y, 9 * y - 16), math.inf),
    ("0", lambda y: 0, 0.5),
]


class Case:
    """Three items and two stages. `types` has each buyer's stage, chance and bids."""

    def __init__(self, seed, single=False, money=1.0, lengths=(2, 2)):
        rng = np.random.default_rng(seed)
        self.lot = [1, 1, 0.5][seed % 3]
        self.costs = [COSTS[k] for k in rng.integers(len(COSTS), size=3)]
        self.stages = np.repeat([0, 1], lengths).tolist()

        def bid():
            copies = np.eye(3)[rng.integers(3)] + (
                0 if single else rng.integers(0, 3, 3) * (rng.random(3) < 0.5)
            )
            return tuple(copies), float(rng.integers(0, 9) * copies.sum() + rng.random() * (seed % 2))

        self.types = [
            (stage, chance, [bid() for _ in range(1 if single else rng.integers(1, 4))])
            for stage in (0, 1)
            for chance in rng.dirichlet(np.ones(6 if single else 3))[1:]
        ]
        buyers = [
            Buyer.bundles(
                *(({j: x for j, x in enumerate(copies) if x}, money * value) for copies, value in bids)
            )
            for _, _, bids in self.types
        ]
        costs = {f"i{j}": pb.make_cost(text, supply=k) * money for j, (text, _, k) in enumerate(self.costs)}
        market = replace(pb.make_market(costs, buyers), lot=self.lot)
        stages, chances, _ = zip(*self.types, strict=True)
        self.forecast = DemandForecast.of(market, np.array(chances), np.array(stages), np.array(lengths))

    def cost(self, sold):
        amounts = [self.lot * copies for copies in sold]
        return sum(
            f(y) if y <= supply else math.inf for y, (_, f, supply) in zip(amounts, self.costs, strict=True)
        )

    def best(self, objective="welfare"):
        @cache
        def value(period, sold):
            if period == len(self.stages) or math.isinf(self.cost(sold)):
                return -self.cost(sold)
            wait = value(period + 1, sold)
            types = [(chance, bids) for stage, chance, bids in self.types if stage == self.stages[period]]

            def gain(copies, paid):
                return paid + value(period + 1, tuple(np.add(sold, copies))) - wait

            if objective == "welfare":
                return wait + sum(chance * max(0, *(gain(*bid) for bid in bids)) for chance, bids in types)
            best_by_item = {}
            for _, [(item, price)] in types:
                buying = sum(chance for chance, [(own, worth)] in types if own == item and worth >= price)
                best_by_item[item] = max(best_by_item.get(item, 0), buying * gain(item, price))
            return wait + sum(best_by_item.values())

        return value(0, (0, 0, 0))


def ceiling_of(plan):
    return plan.future[0, plan.grid.starts[:-1]].sum()


def all_streams(forecast):
    periods = []
    for stage in forecast.stages:
        own = {k: forecast.chances[k] for k in range(*forecast.firsts[stage : stage + 2])}
        periods.append({**own, NOBODY: 1 - sum(own.values())}.items())
    streams = np.array(list(itertools.product(*periods)))
    return streams[:, :, 0].astype(int), streams[:, :, 1].prod(axis=1)


def simulated(plan, streams):
    """The welfare and the profit of each stream, from the simulator that `score` uses."""
    rule = PlannedPrices("test", plan.forecast)
    rule._plans[plan.forecast.market.costs, None, "welfare"] = plan
    runs = [
        Experiment(plan.forecast.stream_market(stream), SellingOptions((0, 99))).runs(rule)[0]
        for stream in streams
    ]
    return np.array([(run.welfare, run.profit) for run in runs]).T


@pytest.mark.parametrize("seed", range(30))
def test_the_exact_plan_is_the_best_online_seller(seed):
    money = [1, 1e-9, 1e9, 1][seed % 4]
    case = Case(seed, money=money)
    plan = plan_prices(case.forecast, "welfare")
    best = pytest.approx(money * case.best(), rel=1e-9, abs=1e-12 * money)
    assert (ceiling_of(plan), plan.expectations()[0]) == (best, best)


@pytest.mark.parametrize("seed", range(20))
def test_the_plan_for_profit_posts_the_best_prices(seed):
    case = Case(seed, single=True)
    plan = plan_prices(case.forecast, "profit")
    best = pytest.approx(case.best("profit"), rel=1e-9)
    assert (ceiling_of(plan), plan.expectations()[1]) == (best, best)


@pytest.mark.parametrize(
    ("seed", "objective"), [*zip(range(1, 12, 2), itertools.cycle(["welfare", "welfare", "profit"]))]
)
def test_the_simulator_earns_what_an_exact_plan_expects(seed, objective):
    forecast = Case(seed, objective == "profit", lengths=(1, 1 + (objective == "welfare"))).forecast
    plan = plan_prices(forecast, objective)
    streams, chances = all_streams(forecast)
    assert simulated(plan, streams) @ chances == pytest.approx(plan.expectations())


@pytest.mark.parametrize("seed", range(12))
def test_the_split_lies_on_both_sides_of_the_best_online_seller(seed):
    case = Case(seed)
    plan = split_plan(case.forecast)
    streams, chances = all_streams(plan.forecast)
    earned = plan.tables.serve(plan.future - plan.tables.program.claims.totals, streams)
    ceiling, best = split_ceiling(plan.forecast, plan.split, plan.grid.limits), case.best()
    assert 0.9 * best <= earned[0] @ chances <= best + 1e-9 <= ceiling + 2e-9
    assert ceiling <= pb.solve(case.forecast.expected_demand()).dual * (1 + 2e-3)
    assert simulated(plan, streams[::20]) == pytest.approx(earned[:, ::20])


@pytest.mark.parametrize("seed", range(20))
def test_no_split_and_no_cut_off_gives_a_false_ceiling(seed):
    case, rng = Case(seed), np.random.default_rng(seed)
    market = case.forecast.market
    fair = (market.values / np.diff(market.bundles.indptr))[market.entry_bids]
    in_stock = np.minimum(market.costs.supply / case.lot, 9).astype(int)
    for split in fair, 0 * fair, fair * rng.uniform(-1, 2, len(fair)):
        for limits in in_stock, 0 * in_stock, rng.integers(in_stock + 1):
            assert split_ceiling(case.forecast, split, limits) >= case.best() - 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_ceiling_of_items_that_nobody_links_is_exact(seed):
    case = Case(seed, single=True)
    market = case.forecast.market
    limits = np.minimum(market.costs.supply / case.lot, 4).astype(int)
    assert split_ceiling(case.forecast, market.values, limits) == pytest.approx(case.best())


def test_streams_are_drawn_with_the_forecasts_chances():
    forecast = Case(0).forecast
    counts = np.bincount(forecast.draw(np.random.default_rng(0), 20_000).ravel() + 1)[1:] / 20_000
    assert counts == pytest.approx(forecast.expected_counts, abs=0.02)
