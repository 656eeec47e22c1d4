"""A divisible buyer with alternatives, against closed forms and her best choice as a convex program."""

from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.settings.market import SellingOptions
from pricebench.online.rules import make_rule
from pricebench.online.scoring.experiment import Experiment

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COSTS = ["0.1*y^2", "0.05*y^3+y/2", "y/2+3*max(0,y-2.3)", "0.4*y^1.5", "0.7*y"]


class Line:
    def prices(self, sold):
        return 0.2 * sold


def run(market, rule="at-cost", **told):
    return Experiment(market, SellingOptions(**told)).runs(make_rule(rule))[0]


def car(costs, value=15, size=10, **columns):
    bids = {"value": [value], "size": [size], "start": [0], "end": [len(costs)]} | columns
    return pb.read_market(bids, slot=1, flexible=True).with_costs([pb.make_cost(cost) for cost in costs])


def drawn(seed, shared):
    rng = np.random.default_rng([27, seed])
    count, unit = int(rng.integers(2, 6)), 10.0 ** rng.integers(-3, 7)
    costs = {
        str(j): pb.make_cost(
            rng.choice(COSTS).replace("y", f"(y/{unit})"), supply=rng.choice([1.7, 99]) * unit
        )
        for j in range(count)
    }
    common = [{"0": unit * rng.uniform(0.5, 2)} if shared else {} for _ in costs]
    bids = [
        (also | {j: unit * rng.uniform(3, 9)}, rng.uniform(6, 12))
        for j, also in zip(costs, common, strict=True)
    ]
    market = pb.make_market(costs, [pb.Buyer.bundles(*bids)], divisible=True)
    return replace(market, caps=rng.uniform(0.15, 1, count)) if seed % 2 else market


@pytest.mark.parametrize("rule", ["at-cost", Line])
@pytest.mark.parametrize(
    ("columns", "sold"),
    [({}, [2.5] * 4), ({"rate": [2]}, [2] * 4), ({"value": 3}, [1.5] * 4), ({"value": 0}, [0] * 4)],
)
def test_a_car_spreads_evenly_over_like_hours(rule, columns, sold):
    close = 1e-9 if rule == "at-cost" else 1e-5
    assert run(car(["0.1*y^2"] * 4, **columns), rule).sold == pytest.approx(sold, abs=close)


def test_she_fills_the_cheapest_hours_to_her_rate():
    sold = run(car(["1.2*y", "0.3*y", "9*y", "0.5*y", "0.9*y"], rate=[4])).sold
    assert sold == pytest.approx([0, 4, 0, 4, 2], abs=1e-12)


@pytest.mark.parametrize(("ties", "sold"), [("buy", [3, 2]), ("skip", [1, 0])])
def test_she_buys_what_gains_nothing_only_if_ties_buy(ties, sold):
    market = car([pb.tiers([1, 2, 9], [1, 1.5, 4]), pb.tiers([2, 9], [1.5, 4])])
    assert run(market, ties=ties).sold == pytest.approx(sold, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_at_cost_one_buyer_reaches_the_optimum_of_bids_that_share_no_item(seed):
    market = drawn(seed, shared=False)
    sold, best = run(market), pb.solve(market, gap=1e-8)
    assert sold.welfare == pytest.approx(best.primal, rel=1e-7)
    assert market.welfare(sold.allocation) == pytest.approx(sold.welfare)
    assert sold.ledger.shares.sum() <= 1 + 1e-12
    assert market.caps is None or (sold.allocation.bids <= market.caps).all()
    # What the guarantee needs: she could do no better at the prices that she leaves behind.
    assert market.utilities(sold.prices)[0] <= sold.welfare + 1e-9


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_with_a_shared_item_she_does_no_worse_than_with_any_one_bid(seed):
    market = drawn(seed, shared=True)
    alone = [run(market.regrouped(np.array([bid]), np.array([0, 1]))).welfare for bid in range(market.n_bids)]
    assert max(alone) - 1e-9 <= run(market).welfare <= pb.solve(market).dual + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_large_flexible_bids_of_rising_values_meet_the_guarantee_for_small_ones(seed):
    rng = np.random.default_rng(seed)
    size, start = rng.uniform(5, 60, 12), rng.integers(0, 2, 12)
    bids = {
        "value": size * np.geomspace(1, 9, 12),
        "size": size,
        "rate": 0.6 * size,
        "start": start,
        "end": start + 3,
    }
    scores = pb.score(bids, "y^2", slot=1, flexible=True, rules="scaled-index:2", values=(1, 9))
    guarantee = scores.rules[0].guarantee
    assert (guarantee.alpha, guarantee.holds, scores.certified) == (pytest.approx(4, rel=1e-3), True, True)
