import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.markets import choices, random_market

import pricebench as pb

CONNECTION = {"joint": lambda y: cp.square(cp.sum(y)) / 2, "limits": lambda y: [cp.norm(y) <= 3]}


def by_enumeration(market, people, charge):
    """The welfare when each buyer takes her best set that the limit allows, at `charge(whole cost, sold, set)`."""

    def cost(y):
        return market.costs.value(y).sum() + y.sum() ** 2 / 2

    sold, worth = np.zeros(market.n_items), 0.0
    for buyer in people:
        options = [(market.lot * copies, value) for copies, value in choices(buyer, market.n_items)]
        options = [(x, v) for x, v in options if np.linalg.norm(sold + x) <= 3 and cost(sold + x) < np.inf]
        taken, value = max(options, key=lambda o: round(o[1] - charge(cost, sold, o[0]), 9))
        sold, worth = sold + taken, worth + value
    return worth - cost(sold)


@pytest.mark.parametrize("seed", range(10))
def test_each_run_is_that_of_enumeration(seed):
    market, people = random_market(seed)
    rules = {"at-cost": "at-cost", "scaled": "scaled-index:1.5", "own": lambda sold: 2.5 + 0 * sold}
    scores = pb.score(market, rules=rules, amounts="whole", **CONNECTION)
    charges = {
        "at-cost": lambda cost, y, x: cost(y + x) - cost(y),
        "scaled": lambda cost, y, x: (cost(1.5 * (y + x)) - cost(1.5 * y)) / 1.5,
        "own": lambda cost, y, x: 2.5 * x.sum(),
    }
    assert scores.certified, scores.reason
    for name, charge in charges.items():
        assert scores[name].welfare == pytest.approx(by_enumeration(market, people, charge))
        assert scores.optimum.primal <= scores[name].dual_bound < np.inf
        assert scores[name].guarantee.alpha is None
    assert scores["at-cost"].profit == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("rule", "most", "sold"),
    [("at-cost", 9, 5), ("scaled-index", 9, 2.5), ("at-cost", 3, 3), ("price:4", 9, 8)],
)
def test_a_divisible_buyer_stops_at_her_value_or_at_the_limit(rule, most, sold):
    model = {"joint": cp.sum_squares, "limits": lambda y: [y <= most]}
    scores = pb.score({"value": [80], "size": [8]}, divisible=True, rules=rule, **model)
    assert scores.rules[0].run.sold == pytest.approx([sold], rel=1e-6)
    assert scores.rules[0].welfare == pytest.approx(10 * sold - sold**2, rel=1e-6)


@pytest.fixture(scope="module")
def market():
    return pb.generate("random-bundles", "y", buyers=150, items=3, size=2)


@pytest.mark.filterwarnings("ignore::pricebench.Notice")
def test_learned_prices_keep_most_and_use_only_the_past(market):
    model = {"joint": lambda y: cp.square(cp.sum(y)) / 8, "limits": lambda y: [cp.sum(y) <= 40]}
    scores = pb.score(market, rules="all", **model)
    assert sorted(scores) == ["at-cost", "hindsight", "resolve", "scaled-index"]
    assert "a joint cost or a limit" in scores.skipped["optimal"]
    assert scores["at-cost"].share < 0.8 < scores["resolve"].share < 0.95 < scores["hindsight"].share
    assert all(score.run.sold.sum() <= 40 for score in scores.rules)
    assert "rests on a solver" in repr(pickle.loads(pickle.dumps(scores)))
    with pytest.raises(pb.NotApplicableError, match="separate by item"):
        scores["resolve"].seller()

    richer_later = replace(market, values=market.values * np.where(market.owners < 75, 1, 3))
    runs = scores["resolve"].run, pb.score(richer_later, rules="resolve", **model)["resolve"].run
    early = [run.ledger.bids[run.ledger.arrivals < 75].tolist() for run in runs]
    assert early[0] == early[1]


def test_a_users_class_hears_of_each_sale_and_may_be_random(market):
    class Doubling:
        def __init__(self, seed):
            self.price = np.random.default_rng(seed).uniform(1, 2)

        def prices(self, sold):
            return np.full(len(sold), self.price)

        def observe(self, sale):
            self.price *= 2

    few = market.regrouped(*market.bids_of(np.arange(2)))
    score = pb.score(few, rules=Doubling, **CONNECTION).rules[0]
    assert score.draws > 1
    assert score.run.prices[0] >= 4


def test_what_is_not_scored_says_why(market):
    with pytest.raises(pb.NotApplicableError, match="divisible buyer with several bids"):
        pb.score(market, divisible=True, **CONNECTION)
    with pytest.raises(pb.NotApplicableError, match="fixed prices"):
        pb.score([3, 4], rules="at-cost", objective="profit", **CONNECTION)
    with pytest.raises(pb.NotApplicableError, match="markup:2 prices each item"):
        pb.score([3, 4], rules="markup", **CONNECTION)
