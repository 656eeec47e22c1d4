import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from support.markets import best_whole_welfare, choices, costs, random_market

import pricebench as pb
from pricebench.formulations.markets import Allocation
from pricebench.solvers.backends.highs import Search
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline import integral
from pricebench.solvers.offline.rounding import best_change, gains


def assert_whole_and_feasible(optimum):
    market, shares = optimum.market, optimum.allocation.bids
    assert set(shares.tolist()) <= {0, 1}
    assert np.bincount(market.owners, shares).max() <= 1
    assert market.welfare(optimum.allocation) == pytest.approx(optimum.primal, rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_the_integral_optimum_is_that_of_brute_force(seed):
    market, people = random_market(seed, buyers=6)
    optimum = pb.solve(market, integral=True)
    assert optimum.certified
    assert_whole_and_feasible(optimum)
    assert optimum.primal == pytest.approx(best_whole_welfare(market, people), rel=1e-6)


@pytest.mark.parametrize("seed", range(36))
def test_whole_bids_of_any_amounts_match_brute_force(seed):
    rng, cost = np.random.default_rng(seed), [*costs(), pb.make_cost("y/(3-y)", supply=3)][seed % 12]
    items = 1 + seed % 5 // 3
    amounts = rng.integers(1, 40, (6, items)) / 10
    values = amounts.sum(axis=1) * rng.integers(1, 7, 6)
    if items == 1:
        buyers = list(map(pb.Buyer.sized, amounts[:, 0].tolist(), values.tolist()))
    else:
        buyers = [pb.Buyer.bundles(({"0": a, "1": b}, v)) for (a, b), v in zip(amounts, values, strict=True)]
    optimum = pb.solve(pb.make_market({str(item): cost for item in range(items)}, buyers), integral=True)
    sets = np.indices((2,) * 6).reshape(6, -1).T
    assert optimum.certified, optimum.reason
    assert optimum.primal == pytest.approx((sets @ values - cost.value(sets @ amounts).sum(axis=1)).max())


FORMULAS = {
    "0*Y": lambda y: 0,
    "2*Y": lambda y: 2 * y,
    "Y^2": lambda y: y**2,
    "Y^3/4 + Y": lambda y: y**3 / 4 + y,
    "Y + 20*max(0, Y-4)": lambda y: y + 20 * max(0, y - 4),
    "exp(Y) - 1": math.expm1,
}


def bids_near_their_cost(seed):
    """A market in some unit of amount and of money, and its optimum by enumeration in plain units."""
    rng = np.random.default_rng(seed)
    unit, money = rng.choice([1, 1, 0.1, 1000, 2**30, 1e12]), rng.choice([1, 1, 1e-6, 1e8])
    formulas = rng.choice(list(FORMULAS), rng.integers(1, 4)).tolist()
    supplies = rng.choice([np.inf, np.inf, 0.5, 3, 7.5, 11], len(formulas))

    def cost_of(amounts):
        return sum(FORMULAS[formula](y) for formula, y in zip(formulas, amounts, strict=True))

    def bid():
        amounts = rng.integers(1, 9, len(formulas)) * (rng.random(len(formulas)) < 0.7)
        return amounts, (cost_of(amounts) + rng.choice([0, 1])) * rng.choice(
            [0.9, 1, 1.001, rng.uniform(1, 4)]
        )

    people = [[bid() for _ in range(rng.integers(1, 3))] for _ in range(rng.integers(1, 6))]
    best = 0.0
    for taken in itertools.product(*([(np.zeros(len(formulas)), 0), *bids] for bids in people)):
        amounts = sum(amounts for amounts, _ in taken)
        if (amounts <= supplies).all():
            best = max(best, sum(value for _, value in taken) - cost_of(amounts))
    items = {
        str(j): pb.make_cost(f"{money}*({formula.replace('Y', f'(y/{unit})')})", supply=supply * unit)
        for j, (formula, supply) in enumerate(zip(formulas, supplies, strict=True))
    }
    buyers = [
        pb.Buyer.bundles(*((dict(zip(items, amounts * unit, strict=True)), v * money) for amounts, v in bids))
        for bids in people
    ]
    market = pb.make_market(items, buyers)
    return market, pytest.approx(best * money, rel=1e-6, abs=1e-14 * market.values.sum())


@pytest.mark.parametrize("seed", range(40))
def test_bids_for_several_copies_near_their_cost_match_brute_force_in_any_unit(seed):
    market, best = bids_near_their_cost(seed)
    optimum = pb.solve(market, integral=True)
    assert optimum.certified, optimum.reason
    assert_whole_and_feasible(optimum)
    assert optimum.primal == best


def test_a_bid_may_pass_the_amount_that_is_worth_making():
    market = pb.make_market({"cpu": "y^2"}, [pb.Buyer.bundles(({"cpu": 6}, 48))])
    optimum = pb.solve(market, integral=True)
    assert (optimum.certified, optimum.primal, optimum.dual) == (True, 12, 12)


def test_amounts_in_bytes():
    asked = {3628541923: 366, 5932172602: 593, 3919502120: 396, 6236992857: 629}
    buyers = [pb.Buyer.bundles(({"ram": size}, value)) for size, value in asked.items()]
    optimum = pb.solve(pb.make_market({"ram": "1e-18*y^2"}, buyers), supply=9560714525, integral=True)
    assert optimum.certified
    assert optimum.primal == pytest.approx(366 + 593 - 9.560714525**2)


def test_where_no_bid_fits_the_optimum_is_nothing():
    buyers = [pb.Buyer.bundles(({"a": 0.1, "b": 1}, 6)), pb.Buyer.bundles(({"a": 1.5}, 9))]
    optimum = pb.solve(pb.make_market({"a": "0", "b": "y"}, buyers), supply=0.3, integral=True)
    assert (optimum.certified, optimum.primal, optimum.dual) == (True, 0, 0)


@pytest.mark.parametrize("seed", range(25))
def test_the_best_change_of_one_buyer_is_that_of_enumeration(seed):
    market, people = random_market(seed, buyers=4, lots=(1, 0.5, 2))
    options = [choices(buyer, market.n_items) for buyer in people]
    whole = Certificate.empty(market).allocation
    for _ in range(3):
        entries = whole.bids[market.entry_bids] if whole.entries is None else whole.entries
        rivals = []
        for buyer, hers in enumerate(options):
            stays = market.owners != buyer
            others = Allocation(whole.bids * stays, entries * stays[market.entry_bids])
            worth, used = market.worth(others), market.produced(others)
            rivals += [worth + v - market.costs.value(used + market.lot * copies).sum() for copies, v in hers]
        whole = best_change(market, whole)
        assert market.welfare(whole) == pytest.approx(max(rivals))


def test_the_least_gain_counts_and_a_clause_keeps_the_entries_that_gain():
    market = pb.make_market({"a": "y", "b": "y"}, [pb.Buyer.xos({"a": 1.01, "b": 0.5})])
    changed = best_change(market, Certificate.empty(market).allocation)
    assert (changed.bids.tolist(), changed.entries.tolist()) == ([1], [1, 0])
    assert gains(market, changed)[1] == pytest.approx([0.01])


def test_a_bid_that_loses_welfare_is_dropped():
    market = pb.make_market({"a": "y^2"}, [9, 2, 6])
    assert best_change(market, Allocation(np.ones(3))).bids.tolist() == [1, 0, 1]


@pytest.fixture
def knapsack():
    """The optimum is 14, and the relaxation's is 15.6."""
    sizes_and_values = (6, 10), (5, 7), (5, 7), (9, 1)
    return pb.make_market({"a": pb.make_cost(supply=10)}, [pb.Buyer.sized(*bid) for bid in sizes_and_values])


def test_a_bound_that_one_change_refutes_is_not_certified(knapsack, monkeypatch):
    monkeypatch.setattr(integral, "rounded", lambda best, *_: best)
    monkeypatch.setattr(integral, "maximise", lambda program, **_: Search(0 * program.gains, 0.0, "optimal"))
    optimum = pb.solve(knapsack, integral=True)
    assert (optimum.certified, optimum.primal) == (False, 10)
    assert optimum.dual == pytest.approx(15.6)
    assert "a bound below a feasible allocation" in optimum.reason


def test_an_allocation_that_oversells_is_not_taken(knapsack, monkeypatch):
    everything = lambda program, **_: Search(1 + 0 * program.gains, math.inf, "failed")  # noqa: E731
    monkeypatch.setattr(integral, "maximise", everything)
    optimum = pb.solve(knapsack, integral=True)
    assert not optimum.certified
    assert optimum.produced[0] <= 10


def greedy_welfare(market, ranks):
    free, welfare = np.ones(market.n_items, bool), 0.0
    for bid in np.argsort(-ranks):
        wanted = market.bundles.indices[market.bundles.indptr[bid] : market.bundles.indptr[bid + 1]]
        if free[wanted].all():
            free[wanted] = False
            welfare += market.values[bid]
    return welfare


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_with_no_time_to_search_no_greedy_pass_does_better(solver):
    market = pb.generate("random-bundles", "0", supply=1, buyers=400, bids=1, items=100, size=12)
    market = replace(market, values=market.values * np.random.default_rng(0).uniform(0.5, 1, 400))
    optimum = pb.solve(market, integral=True, solver=solver, time_limit=1e-6)
    assert not optimum.certified
    assert "lies between" in optimum.reason
    assert_whole_and_feasible(optimum)
    for power in 0, 0.5, 1:
        assert optimum.primal >= greedy_welfare(market, market.values / market.sizes**power) * (1 - 1e-12)


@pytest.mark.parametrize(("name", "best"), [("f1_l-d_kp_10_269", 295), ("knapPI_1_100_1000_1", 9147)])
def test_published_knapsack_optima(data, name, best):
    assert pb.solve(data / "knapsack" / name, integral=True).primal == pytest.approx(best)
