"""Program (P) with whole bids, as a mixed-integer linear program.

Its variables are the bids, the entries of clauses (*parts*), and the pieces of each item's cost.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.incidence import Incidence, Scale, selection
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.solvers.backends.highs import IntegerProgram

#: An item's limit counts as so many units, unless it is fewer whole copies. HiGHS's tolerance of 1e-9 is
#: then less than the rounding by which a supply may be exceeded.
_SCALED_LIMIT = 1e4
#: No tangent is steeper than this many times the dearest bid's price. A barrier's would overflow.
_STEEPEST = 1e6


class MixedProgram:
    """`program` has only the `kept` bids, and each item's tangents at its row of `cuts` for a cost.

    An item's unit is a share of its expected `limit`, and a welfare of 1 stands for `money`.
    """

    def __init__(self, market: Market, kept: Flags, cuts: Floats, limit: Floats, money: float) -> None:
        units = np.where(limit > 0, limit / _SCALED_LIMIT, market.lot)
        if market.whole_copies and not market.sized:
            units = np.maximum(units, market.lot)
        self._incidence = incidence = Incidence(market, Scale(units, money))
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


@np.errstate(all="ignore")
def _pieces(market: Market, cuts: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The lengths and slopes of the highest of each item's tangents, from 0 to its limit."""
    points = np.sort(np.hstack([0 * cuts[:, :1], cuts]))
    slopes, values = np.empty((2, *points.shape))
    steepest = _STEEPEST * market.dearest
    for cost, items in market.costs.groups:
        own = points[items] = np.minimum(points[items], cost.amount(steepest))
        slopes[items] = np.where(own < cost.supply, cost.marginal(own), cost.marginal(own, left=True))
        values[items] = cost.value(own)
    slopes = np.maximum.accumulate(np.minimum(slopes, steepest), axis=1)
    steps, rises = np.diff(points), np.diff(slopes)
    # Where each tangent meets the next. One with the same slope gives way at once, and so has no length.
    meetings = points[:, :-1] + np.clip((slopes[:, 1:] * steps - np.diff(values)) / rises, 0, steps)
    meetings = np.maximum.accumulate(np.where(rises > 0, meetings, 0), axis=1)
    ends = np.minimum(np.hstack([meetings, limit[:, None]]), limit[:, None])
    return np.diff(ends, prepend=0), slopes
