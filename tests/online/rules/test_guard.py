import json
import math
import warnings

import numpy as np
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.ranges import ValueRange, value_range
from pricebench.formulations.settings.market import SellingOptions
from pricebench.online.rules import make_rule, rule_from_record
from pricebench.online.rules.base import MarketSetting
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.simulation.runs import bids_in, simulate
from pricebench.online.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


class Erratic:
    """Gives things away, refuses to sell, or names any price, and changes its mind after each sale."""

    def __init__(self, items, values):
        self.rng, self.count = np.random.default_rng(int(10 * values.high)), len(items)
        self.observe(None)

    def prices(self, sold):
        return self.posted

    def observe(self, sale):
        self.posted = self.rng.choice([0, math.inf, 50 * self.rng.random()], self.count)


HOSTILE = [lambda sold: 0.0, lambda sold: math.inf, Erratic]


@pytest.mark.parametrize(
    "cost",
    [{"cost": "y^2"}, {"supply": 7}, {"cost": "max(y, 3*y-10)"}, {"unit_cost": "ln(1+k)", "supply": 50}],
)
def test_the_guarantee_is_a_multiple_of_the_best_ratio(cost):
    cost = pb.make_cost(**cost)
    best = pb.alpha(cost, values=(0, 40), beta=0.5, integral=True).alpha
    seller = pb.seller("guard:3:at-cost", cost, values=(0, 40), beta=0.5)
    assert seller.guarantee.alpha == pytest.approx(3 * best, rel=1e-7)


def drawn_setting(seed):
    """One item in whole copies, with a range or fares, and perhaps a salvage value or a β."""
    rng = np.random.default_rng(seed)
    widths, rates = rng.integers(1, 9, 3).tolist(), np.sort(rng.uniform(0, 12, 3)).round(1).tolist()
    cost = [pb.make_cost(supply=sum(widths)), pb.make_cost("y^2/4", supply=20), pb.tiers(widths, rates)][
        seed % 3
    ]
    fares = set((rates[0] + rng.uniform(1, 14, rng.integers(2, 5))).round(1).tolist())
    values = fares if seed % 2 else (min(fares), 2 * max(fares))
    return cost, {
        "values": values,
        "salvage": rng.choice([0, 0, 0.5]),
        "beta": [None, 0.0, 1.0][seed % 5 % 3],
    }


@pytest.mark.parametrize("seed", range(30))
def test_a_slack_of_one_promises_what_optimal_does(seed):
    cost, told = drawn_setting(seed)
    guarded, best = (pb.seller(rule, cost, **told).guarantee for rule in ("guard:1:at-cost", "optimal"))
    assert (guarded.alpha, guarded.beta) == pytest.approx((best.alpha, best.beta), rel=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_no_stream_that_stops_anywhere_beats_the_guarantee(seed):
    """After each sale, any number of buyers may have come with the highest value that was ever turned away."""
    cost, told = drawn_setting(seed)
    seller = pb.seller(pb.guard(HOSTILE[seed % 7 % 3], [1, 1, 1.5, 3][seed % 4]), cost, seed=seed, **told)
    promise, values = seller.guarantee, value_range(told["values"])
    rates = np.diff(cost.value(np.arange(cost.supply + 1))) + told["salvage"]
    served, refused = [], 0.0
    while True:
        refused = max(refused, float(values.turned_away(seller.prices["item"])))
        highest = np.sort([*served, *[refused] * len(rates)])[::-1][: len(rates)]
        optimum = np.maximum(highest - rates, 0).sum() + told["salvage"] * cost.supply
        assert seller.welfare >= optimum / promise.alpha - promise.beta - 1e-9
        served.append(float(values.least_buyer(seller.prices["item"])))
        if seller.serve(served[-1]) is None:
            break


@pytest.mark.parametrize("values", [(1, 100), (5, 5), {1, 2, 4}])
@pytest.mark.parametrize("cost", [pb.make_cost(supply=1), pb.make_cost("y^2")], ids=str)
def test_on_divisible_units_it_is_close_to_the_best_ratio(cost, values):
    guarantee = pb.seller("guard:1:at-cost", cost, values=values, lot=None).guarantee
    assert guarantee.beta == 0
    assert 1 - 1e-9 <= guarantee.alpha / pb.alpha(cost, values=values).alpha <= 1.005


def test_rounding_never_lifts_a_price_above_the_lowest_value():
    scores = pb.score([0.3] * 3000, supply=3000, values=(0.3, 0.3), rules="guard:1:price:0")
    assert scores.rules[0].share == pytest.approx(1, abs=1e-9)


def test_it_claims_nothing_past_its_horizon():
    told = {"marginal": "y/(1+y)", "values": (0.1, 2), "beta": 1}
    small, huge = (
        pb.score({"value": [size], "size": [size]}, rules="guard:2:at-cost", **told).rules[0].guarantee
        for size in (1, 1e18)
    )
    assert small.holds
    assert "at most 1e+15 units" in small.caveat
    assert (huge.holds, huge.alpha) == (None, None)
    assert pb.certify("guard:2:at-cost", buyers=9, **told).upper is None


@pytest.mark.parametrize("live", [False, True])
def test_it_sells_on_where_its_rule_posts_infinity(live):
    rule, told = pb.guard(lambda sold: math.inf, slack=2), {"values": (1, 40)}
    if live:
        seller = pb.seller(rule, pb.make_cost(supply=1000), **told)
        assert all(seller.serve(40) for _ in range(300))
    else:
        assert pb.score([40] * 1200, supply=1000, rules=rule, **told).rules[0].share == pytest.approx(1)


def test_it_warns_where_its_guarantee_says_nothing():
    rng, items = np.random.default_rng(0), dict.fromkeys(map(str, range(60)), pb.make_cost(supply=1))
    people = [
        pb.Buyer.bundles((rng.choice(list(items), 12, False).tolist(), value)) for value in range(50, 99)
    ]
    with pytest.warns(pb.Notice, match="promises next to nothing"):
        scores = pb.score(pb.make_market(items, people), rules="guard:2:resolve")
    assert scores.rules[0].guarantee.vacuous
    with pytest.warns(pb.Notice, match="promises next to nothing"):
        pb.seller("guard:2:at-cost", items, values=(0, 99))
    with warnings.catch_warnings(action="error"):
        pb.seller("guard:2:at-cost", dict.fromkeys(items, "y^2"), values=(0, 99))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("inner", ["markup:3", "dual-descent", "resolve", "profit-lottery"])
def test_the_compiled_loop_makes_the_sales_of_asking_each_buyer(inner, seed):
    market, _ = random_market(700 + seed, buyers=40)
    experiment = Experiment(market, SellingOptions(ties=["buy", "skip"][seed % 3 == 0]))
    rule, setting = make_rule(f"guard:1.5:{inner}"), experiment.setting
    compiled, asked = (rule.start(setting, setting.coins()) for _ in range(2))
    asked.compiled_for = lambda divisible: None
    fast, slow = (simulate(market, pricing, ties=experiment.ties) for pricing in (compiled, asked))
    assert fast.counts == slow.counts
    for column, expected in zip(fast.ledger, slow.ledger, strict=True):
        assert column.tolist() == pytest.approx(expected.tolist(), rel=1e-12)


@pytest.mark.parametrize("hostile", HOSTILE)
@pytest.mark.parametrize("slack", [1, 2])
def test_an_adversary_reaches_the_guarantee_and_never_passes_it(hostile, slack):
    found = pb.certify(pb.guard(hostile, slack), "y^2", values=(0, 40), beta=0.5, integral=True, buyers=60)
    assert found.upper == pytest.approx(slack * 3.740970, rel=1e-6)
    assert 0.999 * found.upper <= found.lower <= found.upper


@pytest.mark.parametrize("seed", range(12))
def test_it_holds_against_adaptive_buyers_of_bundles_and_several_copies(seed):
    rng = np.random.default_rng(seed)
    costs = {"a": pb.make_cost("y^2"), "b": pb.make_cost(supply=9), "c": pb.make_cost("0.1*y^3", supply=12)}
    rule, most, top = pb.guard(HOSTILE[seed % 3], [1, 1.5][seed % 2]), [1, 3][seed % 4 > 1], 40
    market_setting = MarketSetting(
        tuple(costs), ItemCosts(tuple(costs.values())), 1.0, ValueRange(0, top), 2.0, seed=seed
    )
    simulator, bids = Simulator(rule.start(market_setting, market_setting.coins()), market_setting.costs), []
    for arrival in range(90):
        copies = {
            int(item): int(rng.integers(1, most + 1)) for item in rng.choice(3, rng.integers(1, 3), False)
        }
        price = simulator.charges(list(copies), list(copies.values())).sum()
        value = min(price * (1 if arrival < 6 + seed else 1 - 1e-7), top * min(copies.values()))
        bids.append(pb.Buyer.bundles(({"abc"[item]: count for item, count in copies.items()}, value)))
        simulator.serve(bids_in(pb.make_market(costs, bids[-1:])))
    (score,) = pb.score(pb.make_market(costs, bids), rules=rule, values=(0, top), beta=2, seed=seed).rules
    assert score.run.sold == pytest.approx(simulator.sales.sold)
    assert score.guarantee.holds
    assert not score.guarantee.vacuous or most > 1
    assert ("weaken" in (score.guarantee.note or "")) == (most > 1)


@pytest.mark.parametrize("seed", range(9))
def test_it_holds_for_any_kind_of_buyer(seed):
    market, _ = random_market(400 + seed, buyers=30)
    scores = pb.score(market, rules=pb.guard(HOSTILE[seed % 3], 1), order="ascending", divisible=seed > 5)
    assert scores.rules[0].guarantee.holds
    assert scores.rules[0].profit >= -1e-9


def test_it_leaves_a_safe_rule_alone_and_counts_when_it_does_not():
    market = pb.make_market({"a": "y^2"}, [pb.Buyer.unit_demand({"a": v}) for v in range(1, 41)])
    rules = ["optimal", "guard:1.01:optimal", "guard:1:price:0"]
    safe, guarded, free = pb.score(market, rules=rules, values=(0, 40), beta=0.5).rules
    assert (guarded.welfare, guarded.interventions, safe.interventions) == (safe.welfare, 0, None)
    assert free.interventions == 40


def test_a_bid_above_the_range_voids_the_guarantee():
    market = pb.make_market({"a": "y^2"}, [pb.Buyer.unit_demand({"a": 50})])
    guarantee = pb.score(market, rules="guard:2:at-cost", values=(1, 10)).rules[0].guarantee
    assert guarantee.holds is None
    assert "more than the U of 10" in guarantee.reason


def test_its_work_does_not_grow_with_the_unit():
    def share(unit):
        buyers = [pb.Buyer.bundles(({"a": unit}, v)) for v in np.linspace(1, 40, 100)]
        market = pb.make_market({"a": pb.make_cost(supply=20 * unit)}, buyers)
        (score,) = pb.score(market, rules="guard:1:at-cost", values=(0, 40 / unit), beta=8).rules
        assert score.guarantee.holds
        return score.share

    assert share(10**9) == pytest.approx(share(10**6), rel=1e-3)


def test_the_plot_shows_what_the_guarantee_costs():
    scores = pb.score(pb.generate("staircase", buyers=150), rules="guard:2:at-cost")
    shares = [score.share for score in scores.rules[0].by_slack.values()]
    assert shares[3] == scores.rules[0].share
    assert scores.plot().axes[1].lines[0].get_ydata().tolist() == shares


@pytest.mark.parametrize(
    "name", ["guard:1.5:markup:1.2345678901234567", "profit-lottery:at-cost", "profit-lottery"]
)
def test_a_rule_comes_back_from_its_record(name):
    rule = make_rule(name)
    assert rule_from_record(json.loads(json.dumps(rule.record()))) == rule


@pytest.mark.parametrize(
    "rule", ["guard", "guard:2", "guard:0.5:at-cost", "guard:x:at-cost", "guard:2:nothing"]
)
def test_a_bad_guard_is_refused(rule):
    with pytest.raises(pb.InputError):
        make_rule(rule)
