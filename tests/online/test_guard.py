import json
import math

import numpy as np
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.online.guarantees.guarantee import live_guarantee
from pricebench.online.rules import make_rule
from pricebench.online.rules.base import MarketSetting
from pricebench.online.rules.saving import rule_from_record
from pricebench.online.simulation.offers import offer_of
from pricebench.online.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


class Erratic:
    """Gives things away, refuses to sell, or names any price, and changes its mind after each sale."""

    def __init__(self, items, seed):
        self.rng, self.count = np.random.default_rng(seed), len(items)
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
    market_setting = MarketSetting(("a",), ItemCosts((cost,)), 1.0, ValueRange(0, 40), 0.5)
    assert live_guarantee(make_rule("guard:3:at-cost"), market_setting, 1).alpha == pytest.approx(
        3 * best, rel=1e-7
    )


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
    till, bids = Simulator(rule.start(market_setting, market_setting.coins()), market_setting.costs), []
    for arrival in range(90):
        copies = {
            int(item): int(rng.integers(1, most + 1)) for item in rng.choice(3, rng.integers(1, 3), False)
        }
        price = till.charges(list(copies), list(copies.values())).sum()
        value = min(price * (1 if arrival < 6 + seed else 1 - 1e-7), top * min(copies.values()))
        till.serve(offer_of([(copies, value)]))
        bids.append(pb.Buyer.bundles(({"abc"[item]: count for item, count in copies.items()}, value)))
    (score,) = pb.score(pb.make_market(costs, bids), rules=rule, values=(0, top), beta=2, seed=seed).rules
    assert score.run.sold == pytest.approx(till.stock.sold)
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
