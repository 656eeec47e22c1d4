"""Profit, shared resources and time in `score`."""

import itertools
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.settings.market import SellingOptions
from pricebench.online.scoring.experiment import Experiment

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
RESOURCES = {"power": {"cost": "y^2/2", "cpu": 1, "ram": 2}, "rack": {"supply": 3, "cpu": 1, "ram": 1}}
JOBS = {"value": [30, 16, 14, 25], "items": ["cpu", "ram", "cpu", "ram"]}
STAYS = {"value": [5, 6, 7], "start": [0, 1, 3], "end": [2, 3, 4]}


@pytest.mark.parametrize("seed", range(6))
def test_the_best_fixed_prices_are_those_of_trying_every_value(seed):
    rng = np.random.default_rng(seed)
    values, items = rng.integers(1, 30, 14), rng.choice(["a", "b"], 14)
    copies = {"a": [2 * k + 1 for k in range(14)], "b": [2, 2, 2]}
    costs = {"a": "y^2", "b": pb.make_cost("2*y", supply=3)}

    def profit(item, price):
        buyers = (values[items == item] >= price).sum()
        return sum(max(price - cost, 0) for cost in copies[item][:buyers])

    best = max(profit("a", a) + profit("b", b) for a, b in itertools.product(values, values))
    market = pb.make_market(costs, [pb.Buyer.unit_demand({j: v}) for j, v in zip(items, values, strict=True)])
    fixed = pb.score(market, rules="at-cost", objective="profit").fixed_prices
    assert (fixed.profit, fixed.exact) == (pytest.approx(best), True)
    assert sum(map(profit, "ab", fixed.prices)) == pytest.approx(best)


def test_fixed_prices_for_bundles_are_searched_for_and_said_to_be():
    bids = {"value": [9, 1, 10], "items": ["a", "b", "a b"]}
    scores = pb.score(bids, "0", rules="at-cost", objective="profit")
    assert scores.fixed_prices.profit == 20
    assert not scores.fixed_prices.exact
    assert "a search found" in repr(scores)


def test_profit_changes_the_ranking():
    options = {"rules": ["at-cost", "price:8"], "values": (1, 9)}
    by_welfare, by_profit = (
        pb.score([2, 3, 9], "y", objective=by, **options) for by in ("welfare", "profit")
    )
    assert [score.rule for score in by_welfare.ranked] == ["at-cost", "price:8"]
    assert [score.rule for score in by_profit.ranked] == ["price:8", "at-cost"]
    assert by_profit.to_dict()["fixed_prices"] == {"prices": [9], "profit": 8, "exact": True}
    assert "0.875" in repr(by_profit)
    with pytest.raises(pb.InputError, match="did you mean profit"):
        pb.score([2], "y", objective="profits")


def test_resources_are_paid_for_and_shown_apart(recwarn):
    with pytest.warns(pb.Notice, match="whole") as notices:
        scores = pb.score(JOBS, "y", resources=RESOURCES, rules=["at-cost", "optimal"], values=(14, 30))
    assert not any("outside" in str(notice.message) for notice in notices)
    # The rack is full after three jobs, which use 4 of power.
    assert scores["at-cost"].welfare == 30 + 16 + 14 - 3 - 4**2 / 2
    record = scores.to_dict()["rules"][0]
    assert (record["sold"], record["resources_used"]) == ([2, 1], {"power": 4, "rack": 3})
    assert "power used" in repr(scores)
    assert scores.certified
    assert scores["optimal"].run.ledger.payments[0] <= 14


def test_a_rule_that_does_not_apply_stops_no_other():
    scores = pb.score([3, 4], "y^2", rules={"mine": "exponential", "cheap": "at-cost"})
    assert (list(scores), list(scores.skipped)) == (["cheap"], ["mine"])
    with pytest.raises(KeyError, match="needs a supply"):
        scores["mine"]


def test_a_rule_is_told_the_slots_and_the_cycle_but_not_when_buyers_come():
    market = pb.read_market(STAYS, slot=1)
    setting = Experiment(market, SellingOptions(cycle=2)).setting
    assert (setting.calendar.slots.tolist(), setting.cycle) == ([0, 1, 2, 3], 2)
    assert not len(setting.calendar.arrivals)
    assert Experiment(market, SellingOptions(order="descending", cycle=2)).setting.calendar is None
    with pytest.warns(pb.Notice, match="order of time"):
        pb.score(market, "y^2", rules="resolve", order="descending")
    with pytest.raises(pb.InputError, match="give --slot"):
        pb.score([3], "y^2", cycle="1d")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("value", "size", "name"), [(1.7e308, 1, "value is"), (5, 1e308, "amount"), (1e100, 1e-300, "per unit")]
)
def test_bids_near_the_end_of_floating_point_are_refused(value, size, name):
    with pytest.raises(pb.InputError, match=f"{name}.*too large"):
        pb.score({"value": [value, value], "size": [size, size]}, "y^2")


def test_scores_come_back_from_a_process_pool(tmp_path):
    (tmp_path / "mine.py").write_text("def flat(sold):\n    return 4\n")
    rules = ["optimal", "guard:2:resolve", f"{tmp_path}/mine.py:flat"]
    work = partial(pb.score, cost="y^2", rules=rules, values=(2, 20), buyers=4, objective="profit")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        scores = pool.submit(work, [3, 9, 4, 12]).result()
    assert scores.to_dict()["rules"] == work([3, 9, 4, 12]).to_dict()["rules"]
    assert scores[rules[-1]].seller().prices == {"item": 4}


def test_the_figures_of_a_lambda_pickle_without_it():
    scores = pickle.loads(pickle.dumps(pb.score([3, 9], "y^2", rules={"flat": lambda sold: 4})))
    assert scores["flat"].welfare == 8
    with pytest.raises(pb.NotApplicableError, match="pickling"):
        scores["flat"].seller()


def test_a_rule_that_sells_nothing_says_so():
    def printed(beta):
        return repr(pb.score([2, 3], cost="y^2", values=(2, 100), beta=beta, rules="optimal"))

    assert "nothing was sold" in printed(500)
    assert "nothing was sold" not in printed(0)
