"""The best whole allocation: a good rounding, then HiGHS's branch and bound on tangents of the cost.

Tangents lie below the cost, so HiGHS's bound holds for the true welfare too. Each round adds tangents where
the last one's allocation lay, until the bound meets an allocation's true welfare. That bound is
HiGHS's word, so it is dropped if a change of one buyer's bid refutes it.
"""

import logging
import time
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.coefficients import Incidence, Units, cuts_around, reach, selection
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.backends.highs import IntegerProgram, maximise
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline.rounding import buyers_best, gains, locally_best, rounded, with_whole

#: Most markets take one or two rounds.
_ROUNDS = 30
#: The cost is exact for so many copies on each side of an expected amount.
_COPIES_EACH_WAY = 6
#: Without whole copies, tangents lie close within this share of an expected amount.
_WIDTH = 0.05
#: A bid that gains less than this share of its value is at its cost but for rounding.
_AT_COST = 1e-14
#: HiGHS sees an optimum of this size, far above its absolute tolerances.
_SCALED_OPTIMUM = 1e5
#: An item's limit counts as so many units, unless it is fewer whole copies. HiGHS's tolerance of 1e-9 is
#: then less than the rounding by which a supply may be exceeded.
_SCALED_LIMIT = 1e4
#: No tangent is steeper than this many times the dearest bid's price. A barrier's would overflow.
_STEEPEST = 1e6
_log = logging.getLogger("pricebench")


def solve_integral(
    market: Market, relaxed: Certificate, gap: float, deadline: float
) -> tuple[Certificate, str]:
    """From the relaxation's certificate, one whose allocation is whole and whose `dual` bounds all such."""
    best = replace(Certificate.empty(market), prices=relaxed.prices)
    # A convex cost charges a bid at least as much beside others as alone.
    alone = gains(market, best.allocation)[0]
    alone[alone <= _AT_COST * market.values] = 0
    proven = min(relaxed.dual, float(buyers_best(market, alone).sum()))
    best = replace(best, dual=proven)
    if best.gap <= gap:
        return best, "optimal"

    # The relaxation's market has each cost linear between whole copies, which gives tighter tangents.
    in_lots = relaxed.market
    limit = _expected_limit(in_lots)
    knots = _knots(in_lots, relaxed.produced, limit)
    best = locally_best(rounded(best, relaxed.allocation.bids, knots, gap, deadline), deadline)
    status = "optimal"
    for attempt in range(_ROUNDS):
        if best.gap <= gap or status != "optimal":
            break
        if clock() > deadline:
            return best, "time limit"
        _log.info("HiGHS, round %d", attempt + 1)
        knots = np.hstack([knots, _knots(in_lots, best.produced, limit)])
        kept = (_candidates(in_lots, best) & (alone > 0)) | (best.allocation.bids > 0)
        money = best.dual / _SCALED_OPTIMUM
        mixed = _MixedProgram(in_lots, kept, _tangent_points(in_lots, knots, limit), limit, money)
        until = time.monotonic() + deadline - clock()
        search = maximise(mixed.program, gap=gap / 2, deadline=until, start=mixed.point(best.allocation))
        status, claimed = search.status, min(best.dual, search.bound * money)
        if search.point is not None:
            found = mixed.allocation(search.point)
            best = locally_best(with_whole(best, found), deadline)
            knots = np.hstack([knots, _knots(in_lots, market.produced(found), limit)])
        if claimed < best.primal * (1 - gap):
            return replace(best, dual=proven), "a bound below a feasible allocation"
        best = replace(best, dual=max(claimed, best.primal))
    return best, status


def _expected_limit(market: Market) -> Floats:
    """A whole bid can carry an amount past what is worth making, by up to its own size.

    This places the tangents and sets the units. It bounds no variable, so the answer does not rest on it.
    """
    largest = market.lot * market.bundles.max(axis=0).toarray().ravel()
    return np.minimum(reach(market) + largest, np.minimum(market.demand, market.costs.supply))


def _by_the_copy(market: Market) -> bool:
    """Whether amounts move by a few copies at a time."""
    return market.whole_copies and not market.sized and market.most_copies <= _COPIES_EACH_WAY


def _candidates(market: Market, best: Certificate) -> Flags:
    """The bids that a better allocation could hold.

    Granting a bid costs D(prices) at least what the bid falls short of its buyer's best at those prices.
    """
    shortfalls = market.utilities(best.prices)[market.owners] - market.surplus(best.prices)
    bound = market.dual_bound(best.prices)
    return shortfalls <= bound * (1 + 1e-9) - best.primal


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


class _MixedProgram:
    """Program (P) as a mixed-integer linear one, in the `kept` bids, their parts and the pieces of each cost.

    An item's cost is its tangents at its row of `cuts`, and its unit is a share of its expected `limit`.
    A welfare of 1 stands for `money`.
    """

    def __init__(self, market: Market, kept: Flags, cuts: Floats, limit: Floats, money: float) -> None:
        units = np.where(limit > 0, limit / _SCALED_LIMIT, market.lot)
        if market.whole_copies and not market.sized:
            units = np.maximum(units, market.lot)
        self._incidence = incidence = Incidence(market, Units(units, money, cuts))
        self._bids = np.flatnonzero(kept)
        self._parts = np.flatnonzero(kept[market.entry_bids[incidence.parts]])
        lengths, slopes = _pieces(market, cuts, np.minimum(market.demand, market.costs.supply))
        used = lengths > 0
        self._items = used.nonzero()[0]
        self._units = units[self._items]
        self._begins = (np.cumsum(lengths, axis=1) - lengths)[used]
        self._lengths = lengths[used]

        choices = csr_array(incidence.owners[self._bids].T)
        choices = choices[np.diff(choices.indptr) > 1]
        wholes, parts = len(self._bids) + len(self._parts), len(self._parts)
        pieces = selection(self._items, market.n_items)
        blocks = [
            [incidence.bundles[self._bids].T, incidence.part_items[self._parts].T, -pieces.T],
            [-incidence.part_bids[self._parts][:, self._bids], eye_array(parts), None],
            [choices, None, None],
        ]
        costs = slopes[used] * self._units / money
        self.program = IntegerProgram(
            gains=np.concatenate([incidence.values[self._bids], incidence.part_values[self._parts], -costs]),
            matrix=block_array(blocks, format="csc"),
            rows=(-np.inf, np.concatenate([np.zeros(market.n_items + parts), np.ones(choices.shape[0])])),
            columns=(0.0, np.concatenate([np.ones(wholes), self._lengths / self._units])),
            whole=np.arange(wholes + len(costs)) < wholes,
        )

    def point(self, whole: Allocation) -> Floats:
        """The variables' values for an allocation of kept bids."""
        market = self._incidence.market
        parts = np.empty(0) if whole.entries is None else whole.entries[self._incidence.parts[self._parts]]
        made = np.clip(market.produced(whole)[self._items] - self._begins, 0, self._lengths)
        return np.concatenate([whole.bids[self._bids], parts, made / self._units])

    def allocation(self, point: Floats) -> Allocation:
        incidence, chosen = self._incidence, np.round(point) + 0.0
        bids, parts = np.zeros(incidence.market.n_bids), np.zeros(len(incidence.parts))
        bids[self._bids] = chosen[: len(self._bids)]
        parts[self._parts] = chosen[len(self._bids) :][: len(self._parts)]
        return incidence.allocation(bids, None if incidence.market.clauses is None else parts)


def _pieces(market: Market, cuts: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The lengths and slopes of the highest of each item's tangents, from 0 to its limit."""
    costs, steepest = market.costs, _STEEPEST * market.dearest
    points = np.sort(np.hstack([0 * cuts[:, :1], cuts]))
    points = np.minimum(points, costs.amount(steepest)[:, None])
    values = costs.value(points)
    is_inside = points < costs.supply[:, None]
    slopes = np.where(is_inside, costs.marginal(points), costs.marginal(points, left=True))
    slopes = np.maximum.accumulate(np.minimum(slopes, steepest), axis=1)
    steps, rises = np.diff(points), np.diff(slopes)
    # Where each tangent meets the next. One with the same slope gives way at once, and so has no length.
    meetings = points[:, :-1] + np.clip((slopes[:, 1:] * steps - np.diff(values)) / rises, 0, steps)
    meetings = np.maximum.accumulate(np.where(rises > 0, meetings, 0), axis=1)
    ends = np.minimum(np.hstack([meetings, limit[:, None]]), limit[:, None])
    return np.diff(ends, prepend=0), slopes
