"""The best whole allocation: a good rounding, then HiGHS's branch and bound on tangents of the cost.

Tangents lie below the cost, so HiGHS's bound holds for the true welfare too. Each round adds tangents where
the last one's allocation lay, until the bound meets an allocation's true welfare.
"""

import logging
import time
from dataclasses import replace

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.programs.cuts import cuts_around, reach
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.backends.highs import maximise
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline.mixed import MixedProgram
from pricebench.solvers.offline.rounding import rounded, with_whole

#: Most markets take one or two rounds.
_ROUNDS = 30
#: The cost is exact for so many copies on each side of an expected amount.
_COPIES_EACH_WAY = 6
#: Without whole copies, tangents lie close within this share of an expected amount.
_WIDTH = 0.05
#: HiGHS sees an optimum of this size, far above its absolute tolerances.
_SCALED_OPTIMUM = 1e5
_log = logging.getLogger("pricebench")


def solve_integral(relaxed: Certificate, gap: float, deadline: float) -> tuple[Certificate, str]:
    """From the relaxation's certificate, one whose allocation is whole and whose `dual` bounds all such."""
    market = relaxed.market
    # A whole bid can carry the amount past what is worth making, by up to its own size.
    overshoot = 0.0 if _by_the_copy(market) else market.lot * market.bundles.data.max(initial=0)
    limit = np.minimum(reach(market) + overshoot, np.minimum(market.demand, market.costs.supply))
    knots = _knots(market, relaxed.produced, limit)
    nothing = replace(Certificate.trivial(market), prices=relaxed.prices, dual=relaxed.dual)
    best = rounded(nothing, relaxed.allocation.bids, knots, gap, deadline)
    knots = np.hstack([knots, _knots(market, best.produced, limit)])
    money = relaxed.dual / _SCALED_OPTIMUM
    status = "optimal"
    for attempt in range(_ROUNDS):
        if best.gap <= gap:
            break
        if clock() > deadline:
            return best, "time limit"
        _log.info("HiGHS, round %d", attempt + 1)
        mixed = MixedProgram(market, _contenders(best), _tangent_points(market, knots, limit), limit, money)
        until = time.monotonic() + deadline - clock()
        search = maximise(mixed.program, gap=gap / 2, deadline=until, start=mixed.point(best.allocation))
        status = search.status
        if search.point is not None:
            found = mixed.allocation(search.point)
            best = with_whole(best, found)
            knots = np.hstack([knots, _knots(market, market.produced(found), limit)])
        if search.bound * money < best.primal * (1 - gap):
            return best, "a bound below a feasible allocation"
        best = replace(best, dual=max(min(best.dual, search.bound * money), best.primal))
        if status != "optimal":
            break
    return best, status


def _by_the_copy(market: Market) -> bool:
    return market.whole_copies and not market.sized


def _contenders(best: Certificate) -> Flags:
    """The bids that a better allocation could hold.

    Granting a bid costs D(prices) at least what the bid falls short of its buyer's best at those prices.
    """
    market = best.market
    shortfalls = market.utilities(best.prices)[market.owners] - market.surplus(best.prices)
    bound = market.dual_bound(best.prices)
    return (shortfalls <= bound * (1 + 1e-9) - best.primal) | (best.allocation.bids > 0)


def _knots(market: Market, amounts: Floats, limit: Floats) -> Floats:
    """For each item, amounts from 0 to its limit that lie closest around the expected one."""
    if not _by_the_copy(market):
        return np.hstack([cuts_around(amounts, limit, _WIDTH), np.outer(limit, np.geomspace(0.01, 1, 8))])
    wide = cuts_around(amounts, limit, 0.5, 2) / market.lot
    near = amounts[:, None] / market.lot + np.arange(-_COPIES_EACH_WAY, _COPIES_EACH_WAY + 1)
    return np.clip(np.round(np.hstack([wide, near])) * market.lot, 0, limit[:, None])


def _tangent_points(market: Market, knots: Floats, limit: Floats) -> Floats:
    """A tangent in the middle of a copy is exact at both its ends."""
    if not _by_the_copy(market):
        return knots
    return np.clip(knots + market.lot / 2, 0, np.maximum(limit - market.lot / 2, 0)[:, None])
