import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.markets import choices, costs, random_market

import pricebench as pb
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.market import SellingOptions
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules import make_rule
from pricebench.online.rules.base import ItemSetting
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.simulation.runs import ORDERS

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
RULES = [
    "optimal",
    "scaled-index",
    "scaled-index:2:0.5",
    "twice-the-index",
    "at-cost",
    "markup:1.5",
    "smoothing",
]
RANGE = ValueRange(1.0, 150.0)


def posted(rule, market):
    settings = [
        ItemSetting(cost, market.lot, RANGE, None, market.n_items, market.n_buyers) for cost in market.costs
    ]
    return [make_rule(rule).posted(s)(market.lot * np.arange(80.0)) * market.lot for s in settings]


def by_hand(market, people, rule):
    tables, sold, worth, paid = posted(rule, market), np.zeros(market.n_items, int), 0.0, 0.0
    for buyer in people:
        offers = [
            (
                copies,
                value,
                sum(table[at : at + k].sum() for table, at, k in zip(tables, sold, copies, strict=True)),
            )
            for copies, value in choices(buyer, market.n_items)
        ]
        copies, value, price = max(offers, key=lambda offer: round(offer[1] - offer[2], 10))
        sold, worth, paid = sold + copies, worth + value, paid + price
    cost = market.costs.value(sold * market.lot).sum()
    return worth - cost, paid - cost


@pytest.mark.parametrize("seed", range(35))
def test_the_compiled_loop_agrees_with_a_plain_one(seed):
    market, people = random_market(seed)
    rule = RULES[seed % len(RULES)]
    (score,) = pb.score(market, rules=rule, values=RANGE).rules
    assert (score.welfare, score.profit) == pytest.approx(by_hand(market, people, rule), abs=1e-9)
    assert market.welfare(score.run.allocation) == pytest.approx(score.welfare, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_every_guarantee_holds_and_every_dual_bound_is_one(seed):
    market, _ = random_market(100 + seed, buyers=[3, 40][seed % 2])
    options = {"order": ORDERS[seed % 4], "seed": seed, "ties": ["buy", "buy", "skip"][seed % 3]}
    scores = pb.score(market, rules=[*RULES, "profit-lottery"], beta=[None, 0.5][seed % 7 == 0], **options)
    assert scores.certified
    for score in scores.rules:
        assert score.guarantee.holds or math.isinf(score.guarantee.alpha)
        assert score.welfare <= scores.optimum.dual + 1e-9
        assert score.dual_bound >= scores.optimum.primal - 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_weak_duality_holds_at_every_step(seed):
    market, _ = random_market(200 + seed, kinds=("unit", "bundles", "xos"))
    experiment = Experiment(market, SellingOptions(RANGE))
    steps = experiment.score(make_rule(RULES[seed % len(RULES)]), 0.0).history
    assert (steps.primal <= steps.dual + 1e-9).all()
    for before, dual in zip([*steps.arrived[1:] - 1, market.n_buyers], steps.dual, strict=True):
        starts = market.starts[: int(before) + 1]
        assert pb.solve(experiment.paid.regrouped(np.arange(starts[-1]), starts)).primal <= dual + 1e-9


@pytest.mark.parametrize("seed", range(21))
def test_no_buyer_gains_by_misreporting(seed):
    market, people = random_market(300 + seed, buyers=6, kinds=("unit", "bundles", "copies"))
    rule, rng = make_rule([*RULES, "profit-lottery"][seed % 8]), np.random.default_rng(seed)

    def utility(reported, buyer):
        ledger = Experiment(reported, SellingOptions(RANGE, seed=seed)).runs(rule)[0].ledger
        own = ledger.arrivals == buyer
        return (market.values[ledger.bids[own]] - ledger.payments[own]).sum()

    for buyer in rng.choice(len(people), 3):
        honest = utility(market, buyer)
        for _ in range(3):
            lies = np.where(market.owners == buyer, rng.uniform(0, 3, market.n_bids), 1)
            assert utility(replace(market, values=market.values * lies), buyer) <= honest + 1e-9


@pytest.mark.parametrize("cost", costs(), ids=str)
def test_scores_pickle_with_all_that_they_can_do(cost):
    scores = pb.score([3, 9, 4, 12], cost, rules=["optimal", "guard:2:at-cost"], values=(2, 20))
    again = pickle.loads(pickle.dumps(scores))
    assert again.to_dict() == scores.to_dict()
    assert again["optimal"].history.dual.tolist() == scores["optimal"].history.dual.tolist()
    assert again["optimal"].seller().prices == scores["optimal"].seller().prices


def test_tables_grow_as_far_as_sales_go():
    market = pb.make_market({"a": "0.001*y^2"}, [pb.Buyer.unit_demand({"a": 10})] * 9000)
    assert pb.score(market, rules="at-cost").rules[0].run.sold == [5000]


def test_ties_follow_the_decimal_values():
    market = pb.make_market({"a": "0.1*y^2"}, [pb.Buyer.unit_demand({"a": v}) for v in (0.1, 0.3, 0.5, 0.7)])
    assert [pb.score(market, rules="at-cost", ties=t).rules[0].run.sold[0] for t in ("buy", "skip")] == [4, 3]


def test_a_rule_with_state_sees_each_past_sale_and_nothing_else():
    seen = []

    class Doubler:
        def __init__(self, items):
            self.price = np.ones(len(items))

        def prices(self, sold):
            return self.price

        def observe(self, sale):
            seen.append((sale.buyer, sale.paid))
            self.price = self.price * 2**sale.amounts

    market = pb.make_market(
        {"a": pb.make_cost(supply=3)}, [pb.Buyer.unit_demand({"a": v}) for v in (1, 1, 3, 9, 9)]
    )
    (score,) = pb.score(market, rules=Doubler).rules
    assert seen == [(0, 1), (2, 2), (3, 4)]
    assert (score.welfare, score.guarantee.holds) == (13, None)


def test_functions_files_and_formulas_are_rules(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import math\ndef price(cost, sold):\n    return math.fsum([cost.marginal(2 * sold + 2)])\n"
    )
    rules = ["scaled-index:2", "price:4*(y+1)", lambda y: 4 * y + 4, f"{tmp_path}/mine.py:price"]
    assert len({score.welfare for score in pb.score(pb.generate("xos"), rules=rules).rules}) == 1


def test_a_falling_price_runs_with_no_guarantee():
    (score,) = pb.score(pb.generate("unit-demand", buyers=50), rules="price:40/(1+y)").rules
    assert score.guarantee.holds is None
    assert "falls" in score.guarantee.reason


def test_the_lottery_is_seeded_and_its_interval_covers_the_exact_mean():
    market = pb.make_market({"a": "0"}, [pb.Buyer.unit_demand({"a": 8})] * 4)
    first, again, other = (pb.score(market, rules="profit-lottery", seed=seed).rules[0] for seed in (1, 1, 2))
    assert first.profit == again.profit != other.profit
    low, high = first.intervals["profit"]
    assert low < 4 * (4 + 2 + 1) / 3 / 2 < high


def test_the_exponential_rule_meets_theorem_5_1():
    market = pb.generate("random-bundles", "0", supply=8, buyers=300, items=10)
    scores = pb.score(market, rules="exponential", order="ascending")
    (score,), (low, high) = scores.rules, scores.values
    assert score.theorems[0].alpha == pytest.approx(8 * ((20 * high / low) ** (1 / 8) - 1))
    assert [theorem.holds for theorem in score.theorems] == [True, True]
    assert score.run.sold.max() <= 8
    with pytest.raises(NotApplicableError, match="supply"):
        pb.score(pb.generate("xos"), rules="exponential")


@pytest.mark.parametrize(("copies", "alpha"), [("3*k+1", 6), ("k^2", 24), ("ln(1+k)", 2 / math.log(1.5))])
def test_twice_the_index_meets_its_three_guarantees(copies, alpha):
    (theorem,) = (
        pb.score(pb.generate("against-markup"), unit_cost=copies, rules="twice-the-index").rules[0].theorems
    )
    assert (theorem.alpha, theorem.holds) == (pytest.approx(alpha), True)
    assert pb.certify(
        "twice-the-index", unit_cost=copies, integral=True, beta=theorem.beta
    ).alpha <= alpha * (1 + 1e-9)


def test_optimal_runs_where_its_amounts_would_overflow():
    with pytest.warns(pb.Notice, match="asymptotic"):
        scores = pb.score(pb.generate("unit-demand", buyers=50), marginal="0.01*ln(1+y)", rules="optimal")
    assert scores.rules[0].guarantee.holds


def test_a_market_with_no_buyers_scores_nothing():
    assert {score.welfare for score in pb.score(pb.make_market({"a": "y^2"}, [])).rules} == {0}


@pytest.mark.parametrize(
    "rule", ["markup:x", "markup:-1", "at-cost:2", "price", "optimall", "price:y-5", "scaled-index:2:3"]
)
def test_a_bad_rule_is_refused(rule):
    with pytest.raises(pb.InputError):
        pb.score(pb.generate("xos", buyers=5), rules=rule)
