"""Guarantees where a buyer spreads a total over a window, and where items share a resource."""

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
RULES = ["markup:2", "exponential", "price:1+y", "guard:1.5:at-cost"]


def requests(rng, count=40):
    """Values that rise, which is the hard order."""
    starts, sizes = rng.integers(0, 3, count), rng.uniform(0.5, 4, count)
    values = sizes * np.sort(rng.choice([1, 2, 4, 8], count))
    return {"start": starts, "end": starts + rng.integers(1, 4, count), "size": sizes, "value": values}


def assert_true(scores):
    claims = [(score.welfare, score.guarantee) for score in scores.rules if score.guarantee.holds is not None]
    assert claims
    for welfare, claim in claims:
        assert welfare >= scores.optimum.primal / claim.alpha - claim.beta - 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_a_guarantee_holds_for_flexible_demand(seed):
    rng = np.random.default_rng(seed)
    table = requests(rng) | ({"rate": rng.uniform(0.5, 2, 40)} if seed % 2 else {})
    cost = str(rng.choice(["0*y", "y^2/4", "y+3*max(0,y-2)"]))
    assert_true(pb.score(table, cost, supply=6, slot=1, flexible=True, rules=RULES, values=(1, 8)))


def test_the_size_of_flexible_demand_costs_the_guarantee_nothing():
    table = requests(np.random.default_rng(0))
    (score,) = pb.score(table, supply=3, slot=1, flexible=True, rules="price:8^(y/3)", values=(1, 8)).rules
    assert (score.guarantee.holds, score.guarantee.vacuous, score.guarantee.note) == (True, False, None)


@pytest.mark.parametrize("seed", range(4))
def test_a_guarantee_holds_with_a_shared_resource(seed):
    rng = np.random.default_rng(seed)
    rates = np.sort(rng.choice([1.0, 2, 4, 8], 40))
    wishes = [[{"a": 1}], [{"b": 1}], [{"a": 1}, {"b": 1}]]
    buyers = [pb.Buyer.bundles(*((bundle, rate) for bundle in wishes[rng.integers(3)])) for rate in rates]
    market = pb.make_market(dict.fromkeys("ab", pb.make_cost("y/4", supply=9)), buyers)
    uses = {"a": [rng.choice([0.25, 1])], "b": [rng.choice([0.5, 2])]}
    resources = {"resource": ["power"], "cost": ["y^2/8"], "supply": [6]} | uses
    assert_true(pb.score(market, resources=resources, rules=RULES, values=(1, 8), divisible=bool(seed % 2)))
