"""The native solver for the fractional optimum.

The dual has one variable for each item. Newton's method on a smoothed dual finds prices that settle what
most buyers choose (`estimates`). Each round then solves for the undecided (`working`), by an interior-point
method where the items' matrix can be factored (`interior`, `factoring`) and by a first-order method where
it cannot (`first_order`). A pass over all bids certifies the result, or the next round looks further.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from pricebench.formulations.markets import Allocation, make_market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock, sized_work
from pricebench.solvers.backends.cores import one_blas_thread, together
from pricebench.solvers.certificate import Certificate, clipped_prices
from pricebench.solvers.native.estimates import OptimumEstimate, estimate, rough_guess, worth_screening
from pricebench.solvers.native.factoring import cheapest_factoring
from pricebench.solvers.native.first_order import FirstOrder
from pricebench.solvers.native.interior import follow_path, with_segments
from pricebench.solvers.native.screening import Screening
from pricebench.solvers.native.working import WorkingSet

#: Enough to triple the working set up to any market, and to refine its curves several times after that.
_ROUNDS = 30
#: Rounds on the whole market that may fail to halve the gap. Each asks for a tenth of the last one's gap.
_MOST_IDLE = 4
#: A round's gap leaves this much room for the error of its curves, and for scaling back what is oversold.
_MARGIN = 3
#: A market this small gets a finer gap than was asked for, which takes a millisecond or two more. Prices have
#: only half the digits of the gap, and those of a few items are read one by one.
_FEW_ITEMS, _FEW_ENTRIES, _FINE_GAP = 20, 20_000, 1e-12
#: Curves laid around a rough guess are no more exact than this.
_ROUGH_GAP = 1e-3
#: A first-order step takes about so many nanoseconds for each entry and each row.
_STEP_COST = 5.0
#: An interior-point solve factors about so often.
_FACTORINGS = 15
#: Nanoseconds for a factorisation that are never worth saving.
_NEGLIGIBLE = 1e6
#: Steps in the first first-order round, and the most in a later one, as a number of doublings.
_FIRST_STEPS, _MOST_DOUBLINGS = 48, 8
#: A solve visits an entry about so often. Each counts as at least the second number of steps, so that a
#: process which solves again and again soon turns to machine code.
_STEPS_FOR_AN_ENTRY, _LEAST_STEPS = 100, 25_000
_log = logging.getLogger("pricebench")


def solve_native(
    best: Certificate, gap: float, deadline: float, may_interpret: bool = False
) -> tuple[Certificate, str]:
    """The certificate improved as far as the gap, and why the solver stopped.

    The `deadline` is a time on `clock`. With `may_interpret`, the first markets of a process may be solved
    without loading numba. The bits are the same unless buyers are screened, whose loops use `fastmath`.
    """
    market = best.market
    if market.caps is not None:
        found, status = solve_native(Certificate.empty(market.uncapped()), gap, deadline, may_interpret)
        shares = found.allocation.bids * market.caps
        return best.improved(Allocation(shares), found.prices[: market.n_items]), status
    if not market.values.any() or not market.bundles.nnz:
        return _best_bids(best), "optimal"
    steps = _STEPS_FOR_AN_ENTRY * (market.bundles.nnz + 4 * market.n_items) + _LEAST_STEPS
    with one_blas_thread(), sized_work(steps if may_interpret else math.inf):
        return _solve(best, gap, deadline)


def warm_up() -> None:
    """Compile the kernels that every solve needs, or load them from their cache."""
    market = make_market({"item": "y^2"}, [1.0])
    solve_native(Certificate.trivial(market), _ROUGH_GAP, math.inf)


def _solve(best: Certificate, gap: float, deadline: float) -> tuple[Certificate, str]:
    market = best.market
    # Each of these is a pass over the bids, which the market keeps.
    together([lambda: market.demand, lambda: (market.owners, market.dearest)], market.bundles.nnz)
    screening = Screening(market)
    known = estimate(screening, deadline) if worth_screening(market) else rough_guess(screening)
    rounds, idle = _Rounds(screening, deadline), 0
    final_gap = gap
    if market.n_items <= _FEW_ITEMS and market.bundles.nnz <= _FEW_ENTRIES:
        final_gap = min(gap, _FINE_GAP)
    for attempt in range(_ROUNDS):
        _log.info("native solver, round %d", attempt + 1)
        work = WorkingSet(screening, replace(known, welfare=min(known.welfare, best.dual)))
        rough = known.width >= 1 and not work.problem.segments.exact
        round_gap = max(gap, _ROUGH_GAP) if rough else final_gap / (_MARGIN * 10**idle)
        allocation, prices, finished = rounds.solve(work, round_gap)
        before, best = best, best.improved(allocation, prices)
        _log.debug("%s groups, gap %.1e", len(work.problem.buyers.masses), best.gap)
        if best.gap <= final_gap or before.gap / 4 < best.gap <= gap:
            break
        if clock() > deadline:
            return best, "optimal" if best.gap <= gap else "time limit"
        idle += finished and work.whole and best.gap > before.gap / 2
        if idle > _MOST_IDLE:
            break
        latest = market.produced(allocation)
        width = _width(known, latest)
        if not finished:
            # Prices may yet move about as far as they just did.
            uncertainty = float(np.quantile(np.abs(prices - known.prices) * screening.lots, 0.9))
            known = OptimumEstimate(prices, latest, best.dual, width, market.n_items, uncertainty, allocation)
            continue
        closing = best.gap < _ROUGH_GAP and best.gap < before.gap / 4
        buyers = known.buyers if closing else 3 * max(known.buyers, len(work.problem.buyers.masses))
        centre = prices if best.dual < before.dual or work.whole else known.prices
        known = OptimumEstimate(
            clipped_prices(market, centre), latest, best.dual, width, buyers, known.uncertainty
        )
    return best, "optimal" if best.gap <= gap else "stalled"


class _Rounds:
    """Chooses each round's method. It factors once the first-order rounds have cost as much as that would."""

    def __init__(self, screening: Screening, deadline: float) -> None:
        self.screening, self.deadline = screening, deadline
        self.balance: float | None = None
        self.steps = _FIRST_STEPS
        self.spent = 0.0

    def solve(self, work: WorkingSet, gap: float) -> tuple[Allocation, Floats, bool]:
        """The allocation, the prices per unit, and whether the method ran to its end."""
        problem = work.problem
        rows = with_segments(problem.buyers, problem.segments)
        step_cost = _STEP_COST * (len(rows.items) + len(rows.values))
        # On a whole market, a first-order round pays for itself by settling many buyers.
        rival_cost = self.spent if work.whole else self.spent + _FIRST_STEPS * step_cost
        allowance = max(rival_cost / _FACTORINGS, _NEGLIGIBLE)
        factoring = cheapest_factoring(rows, math.inf if rows.parts.size else allowance)
        if factoring is not None:
            point = follow_path(problem, rows, factoring, gap, self.deadline)
        else:
            method = FirstOrder(problem, self.balance)
            point = method.solve(work.first_shares(), self.steps, gap, self.deadline)
            self.balance = method.balance
            self.spent += self.steps * step_cost
            self.steps = min(2 * self.steps, _FIRST_STEPS << _MOST_DOUBLINGS)
        return work.allocation(point), point.prices / self.screening.lots, factoring is not None


def _width(known: OptimumEstimate, latest: Floats) -> float:
    """How far off the latest amounts may be: a good deal less than they have just moved."""
    moved = np.abs(latest - known.produced).sum() / max(latest.sum(), known.produced.sum(), 1e-300)
    if known.width >= 1:
        return 0.04 if moved < 0.9 else 0.3
    return min(max(float(moved) / 4, known.width / 6), 0.3)


def _best_bids(best: Certificate) -> Certificate:
    """Where no bid needs anything or none is worth anything, each buyer gets her dearest."""
    market = best.market
    shares = (market.values > 0) & (
        market.values == market.utilities(np.zeros(market.n_items))[market.owners]
    )
    return best.improved(Allocation(shares.astype(float)), np.zeros(market.n_items))
