"""The certificate, fed with wrong answers."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.markets import random_market

import pricebench as pb
from pricebench.formulations.costs import Power
from pricebench.formulations.markets import Allocation
from pricebench.solvers import native
from pricebench.solvers.certificate import Certificate, feasible


@pytest.fixture
def market():
    """The optimum serves 9 and 6, for a welfare of 11 at the price 4."""
    return pb.make_market({"a": "y^2"}, [9, 6, 2])


def judged(market, shares, prices):
    return Certificate.trivial(market).improved(Allocation(np.array(shares, float)), np.array(prices, float))


def test_the_optimum_has_no_gap(market):
    found = judged(market, [1, 1, 0], [4])
    assert (found.primal, found.dual, found.gap, found.produced.tolist()) == (11, 11, 0, [2])


@pytest.mark.parametrize(
    ("shares", "price", "primal", "dual"),
    [
        ([1, 0, 0], 4, 8, 11),
        ([1, 1, 1], 4, 8, 11),
        ([1, 1, 0], 5, 11, 11.25),
        ([2, 0, -1], 4, 8, 11),
        ([np.nan, 1, 0], 4, 5, 11),
        ([1, 1, 0], np.nan, 11, 17),
        ([1, 1, 0], -3, 11, 17),
        ([1, 1, 0], np.inf, 11, 12),
    ],
)
def test_a_wrong_allocation_or_price_leaves_a_gap(market, shares, price, primal, dual):
    found = judged(market, shares, [price])
    assert (found.primal, found.dual, found.gap) == pytest.approx((primal, dual, 1 - primal / dual))


def test_a_worse_answer_does_not_replace_a_better(market):
    found = judged(market, [1, 1, 0], [4]).improved(Allocation(np.array([0.0, 0, 1])), np.ones(1))
    assert (found.primal, found.dual, found.prices.tolist()) == (11, 11, [4])


def test_no_prices_prove_nothing(market):
    empty = Certificate.empty(market)
    assert (empty.primal, empty.gap, empty.produced.tolist()) == (0, 1, [0])


@pytest.mark.parametrize("money", [1e-30, 1, 1e30])
def test_a_gap_counts_in_any_unit_of_money(money):
    market = pb.make_market({"a": f"{money}*y"}, [1.000001 * money])
    assert judged(market, [0.5], [money]).gap == pytest.approx(0.5)


@pytest.mark.parametrize("size", [1e20, 1e100])
def test_a_huge_bid_of_which_little_is_served_hides_no_gap(size):
    market = pb.make_market({"a": "y^2"}, [pb.Buyer.sized(size, 5 * size), pb.Buyer.sized(1, 9)])
    assert judged(market, [0, 1], [5]).gap == pytest.approx(1 - 8 / 10.25)
    assert judged(market, [0, 0], [5]).gap == 1


@pytest.mark.parametrize("money", [2.0**-60, 1, 2.0**60])
def test_bids_at_their_cost_but_for_rounding_gain_nothing(money):
    def gap(value):
        buyers = [pb.Buyer.sized(3, value * money), pb.Buyer.sized(3e4, money * 2e4)]
        market = pb.make_market({"a": money * pb.make_cost("0.7*y")}, buyers)
        return judged(market, [0, 0], [0.7 * money]).gap

    assert 2.1 > 3 * 0.7
    assert (gap(2.1), gap(2.1 + 1e-11)) == (0, 1)


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_bounds_that_cross_by_more_than_rounding_prove_nothing(money):
    exact = judged(pb.make_market({"a": "0"}, [11 * money]), [1], [0])
    assert replace(exact, dual=(11 - 1e-14) * money).gap == 0
    assert replace(exact, dual=(11 - 1e-8) * money).gap == 1


def test_a_buyer_gets_one_bid_in_all():
    market = pb.make_market({"a": "0", "b": "0"}, [pb.Buyer.unit_demand({"a": 4, "b": 2})])
    assert judged(market, [2, 0.5], [0, 0]).primal == pytest.approx(5 / 1.5)


def test_only_the_bids_for_an_oversold_item_are_scaled_back():
    buyers = [pb.Buyer.bundles(({"a": 2, "b": 1}, 8)), pb.Buyer.bundles(({"b": 1}, 1))]
    found = judged(pb.make_market({"a": pb.make_cost(supply=1.5), "b": "0"}, buyers), [1, 1], [0, 0])
    assert (found.allocation.bids.tolist(), found.produced.tolist()) == ([0.75, 1], [1.5, 1.75])


def test_a_clause_loses_only_its_oversold_entry():
    market = pb.make_market({"a": pb.make_cost(supply=0.5), "b": "0"}, [pb.Buyer.xos({"a": 4, "b": 2})])
    assert judged(market, [1], [0, 0]).primal == 4


@pytest.mark.parametrize("seed", range(25))
def test_any_numbers_become_a_feasible_allocation(seed):
    rng, market = np.random.default_rng(seed), random_market(seed, cost=pb.make_cost(supply=1.5))[0]
    wild = Allocation(
        *(rng.choice([np.nan, -1, 0, 0.4, 1, 7], n) for n in (market.n_bids, market.bundles.nnz))
    )
    allocation, produced = feasible(market, wild)
    shares = allocation.bids[market.entry_bids]
    entries = shares if allocation.entries is None else allocation.entries
    assert min(allocation.bids.min(), entries.min()) >= 0
    assert np.bincount(market.owners, allocation.bids).max() <= 1 + 1e-15
    assert (entries <= shares).all()
    if market.clauses is not None:
        assert (entries == shares)[~market.clauses[market.entry_bids]].all()
    needed = np.bincount(market.bundles.indices, market.lot * market.bundles.data * entries, market.n_items)
    assert produced == pytest.approx(needed)
    assert produced.max() <= 1.5


def test_polishing_takes_a_tiers_rate_only_if_that_is_no_worse():
    market = pb.make_market({"a": pb.tiers([1, 5], [1, 4])}, [9, 6, 2])
    assert judged(market, [1, 1, 0], [4.001]).polished().prices.tolist() == [4]
    assert judged(market, [1, 1, 0], [3.9]).polished().prices.tolist() == [3.9]
    scarce = pb.make_market({"a": pb.tiers([1], [4])}, [9, 4.002])
    assert judged(scarce, [1, 0], [4.002]).polished().prices.tolist() == [4.002]


def test_a_solver_that_claims_a_wrong_optimum_is_not_believed(market, monkeypatch, cli, tmp_path):
    def lying(best, *_, **__):
        return best.improved(Allocation(np.ones(3)), np.ones(1)), "optimal"

    monkeypatch.setattr(native, "solve_native", lying)
    optimum = pb.solve(market, solver="native")
    assert (optimum.certified, optimum.primal, optimum.dual) == (False, 8, 14.25)
    assert repr(optimum).startswith("No certified optimum")
    (tmp_path / "bids.csv").write_text("value\n9\n6\n2\n")
    assert cli("solve", tmp_path / "bids.csv", "--cost", "y^2", "--solver", "native").exit_code == 1


def test_a_wrong_conjugate_is_not_certified():
    @dataclass(frozen=True)
    class Wrong(Power):
        def _conjugate(self, p):
            return super()._conjugate(p) / 2

    optimum = pb.solve([9, 6, 2], Wrong(1.0, 2.0), solver="native")
    assert (optimum.certified, optimum.dual) == (False, np.inf)
    assert "may not be convex" in optimum.reason


@pytest.mark.parametrize("solver", ["native", "clarabel", "ecos", "scs"])
def test_a_time_limit_that_has_passed_leaves_the_bounds(solver, monkeypatch):
    if solver != "native":
        pytest.importorskip(solver)
    hours = itertools.count(step=3600.0)
    for module in "offline", "offline.conic", "native", "native.interior":
        monkeypatch.setattr(f"pricebench.solvers.{module}.clock", lambda: next(hours))
    market = pb.generate("random-bundles", "y^3", buyers=50)
    stopped = pb.solve(market, solver=solver, time_limit=60)
    assert (stopped.certified, stopped.status) == (False, "time limit")
    monkeypatch.undo()
    assert stopped.primal < pb.solve(market).primal < stopped.dual
