"""The best online prices, by a dynamic program over all the amounts sold.

V_t(y) is the welfare still to be expected at the start of period t, when y is sold. The bundle x is priced at
P_t(y, x) = f(y + x) − f(y) + V_{t+1}(y) − V_{t+1}(y + x): its cost, and the future welfare that it uses up. Then
V_t(y) = V_{t+1}(y) + Σ_k q_tk·max(0, max_b (v_b − P_t(y, x_b))). Blocks that no buyer links are separate programs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.solvers.dynamic import with_progress
from pricebench.solvers.dynamic.grid import SalesGrid


class _SortedBids(NamedTuple):
    """A *run* is either all single bids of a stage for one move, by falling value, or one buyer's alternatives.

    Stage s has the runs `stages[s]:stages[s + 1]`, and run r the bids `runs[r]:runs[r + 1]`. In a run of
    single bids, `chances` and `worths` are sums over the bids so far of q and of q·v.
    """

    stages: Ints
    runs: Ints
    single: Ints
    moves: Ints
    values: Floats
    chances: Floats
    worths: Floats


class ExactProgram:
    """A *move* is a bundle that some buyer of a block bids on. A *transition* is a move from one state."""

    def __init__(self, forecast: DemandForecast, grid: SalesGrid) -> None:
        self.forecast = forecast
        self.grid = grid
        market, rows = forecast.market, forecast.market.bundles
        # A buyer's counted items all lie in one block. If she has none, any block will do.
        blocks = np.zeros(market.n_buyers, np.int64)
        counted_entries = grid.counted[rows.indices]
        blocks[market.owners[market.entry_bids[counted_entries]]] = grid.blocks[rows.indices[counted_entries]]
        ends, items, copies = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
        numbers: dict[object, int] = {}
        keys = (
            (block, *items[first:last], *copies[first:last])
            for block, first, last in zip(blocks[market.owners].tolist(), ends, ends[1:], strict=False)
        )
        self.bid_moves = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        #: A bid that makes each move.
        self.move_bids = np.unique(self.bid_moves, return_index=True)[1]
        self.move_blocks = blocks[market.owners[self.move_bids]]

    @cached_property
    def steps(self) -> float:
        """Periods × states × types, where single bids on one bundle count as one type."""
        forecast, market = self.forecast, self.forecast.market
        states = self.grid.sizes[self.move_blocks]
        several = np.diff(market.starts)[market.owners] > 1
        periods = forecast.lengths[forecast.stage_of[market.owners]]
        with np.errstate(over="ignore"):
            of_alternatives = periods[several] @ states[self.bid_moves[several]]
            return float(forecast.n_periods * states.sum() + of_alternatives)

    def future(self) -> Floats:
        """V, with a row for each period and a last one of zeros."""
        sources = self.transitions.sources
        future = np.zeros((self.forecast.n_periods + 1, self.grid.starts[-1]))
        for period in with_progress("solving the dynamic program", range(self.forecast.n_periods)[::-1]):
            prices = self._prices(future[period + 1])
            chances, worths = self._sales(period, prices, 0.0)
            gains = worths - chances * np.where(chances > 0, prices, 0.0)
            future[period] = future[period + 1] + np.bincount(sources, gains, future.shape[1])
        return future

    def expectations(self, future: Floats, posted: Callable[[int, Floats], Floats]) -> tuple[float, float]:
        """The welfare and the profit, found by following the chance of each state forwards.

        `posted` maps a period and its P_t to the prices that buyers see.
        """
        _, sources, targets, costs = self.transitions
        visits = np.zeros(future.shape[1])
        visits[self.grid.starts[:-1]] = 1
        welfare = profit = 0.0
        for period in with_progress("evaluating the prices", range(self.forecast.n_periods)):
            prices = posted(period, self._prices(future[period + 1]))
            chances, worths = self._sales(period, prices, BUYER_TIE)
            here = visits[sources]
            flows = here * chances
            made = np.flatnonzero(flows)
            spent = flows[made] @ costs[made]
            welfare += float(here @ worths - spent)
            profit += float(flows[made] @ prices[made] - spent)
            visits += np.bincount(targets, flows, len(visits)) - np.bincount(sources, flows, len(visits))
        return welfare, profit

    @cached_property
    def transitions(self) -> "_Transitions":
        market, grid = self.forecast.market, self.grid
        rows = market.bundles
        pointers = np.r_[0, np.cumsum(grid.sizes[self.move_blocks])].astype(np.int64)
        sources, targets = np.empty((2, pointers[-1]), np.int64)
        costs = np.zeros(pointers[-1])
        for move, (bid, block) in enumerate(zip(self.move_bids, self.move_blocks, strict=True)):
            own = slice(*pointers[move : move + 2])
            sources[own] = targets[own] = np.arange(*grid.starts[block : block + 2])
            for entry in range(*rows.indptr[bid : bid + 2]):
                item, copies = rows.indices[entry], int(rows.data[entry])
                costs[own] += grid.step_costs(market, item, copies)[grid.copies(item)]
                targets[own] += grid.strides[item] * min(copies, grid.limits[item])
        return _Transitions(pointers, sources, np.where(np.isfinite(costs), targets, sources), costs)

    def _prices(self, later: Floats) -> Floats:
        _, sources, targets, costs = self.transitions
        return costs + (later[sources] - later[targets])

    def _sales(self, period: int, prices: Floats, tie: float) -> tuple[Floats, Floats]:
        """For each transition, the chance that it is made from its state, and the expected value that it brings."""
        chances, worths = np.zeros((2, len(prices)))
        stage = int(self.forecast.stages[period])
        _sell.sized(self.steps)(self._bids, stage, self.transitions.pointers, prices, tie, chances, worths)
        return chances, worths

    @cached_property
    def _bids(self) -> _SortedBids:
        forecast, market = self.forecast, self.forecast.market
        single = np.diff(market.starts)[market.owners] == 1
        stages = forecast.stage_of[market.owners]
        keys = np.where(single, self.bid_moves, len(self.move_bids) + market.owners)
        order = np.lexsort((-market.values * single, keys, stages))
        runs = np.flatnonzero(np.diff(keys[order], prepend=-1) | np.diff(stages[order], prepend=-1))
        values, chances = market.values[order], forecast.chances[market.owners[order]]
        worths = chances * values
        ends = np.r_[runs, market.n_bids]
        for run in np.flatnonzero(single[order[runs]] & (np.diff(ends) > 1)).tolist():
            own = slice(ends[run], ends[run + 1])
            chances[own], worths[own] = chances[own].cumsum(), worths[own].cumsum()
        firsts = np.searchsorted(stages[order[runs]], np.arange(len(forecast.lengths) + 1))
        return _SortedBids(firsts, ends, single[order[runs]], self.bid_moves[order], values, chances, worths)


class _Transitions(NamedTuple):
    """Move m has the transitions `pointers[m]:pointers[m + 1]`. One that does not fit has an infinite cost."""

    pointers: Ints
    sources: Ints
    targets: Ints
    costs: Floats


@compiled
def _sell(
    bids: _SortedBids, stage: int, pointers: Ints, prices: Floats, tie: float, chances: Floats, worths: Floats
) -> None:
    """A buyer takes the first of her best bids, unless it loses her more than the share `tie` of its value."""
    for run in range(bids.stages[stage], bids.stages[stage + 1]):
        first, last = bids.runs[run], bids.runs[run + 1]
        start, end = pointers[bids.moves[first]], pointers[bids.moves[first] + 1]
        if bids.single[run]:
            # The price changes little from one state to the next, and so does the last bid that pays it.
            bid = first - 1
            for at in range(start, end):
                while bid + 1 < last and bids.values[bid + 1] * (1 + tie) >= prices[at]:
                    bid += 1
                while bid >= first and bids.values[bid] * (1 + tie) < prices[at]:
                    bid -= 1
                if bid >= first:
                    chances[at] += bids.chances[bid]
                    worths[at] += bids.worths[bid]
            continue
        for state in range(end - start):
            chosen, most = -1, -np.inf
            for bid in range(first, last):
                utility = bids.values[bid] - prices[pointers[bids.moves[bid]] + state]
                if utility >= -tie * bids.values[bid] and utility > most + tie * bids.values[bid]:
                    chosen, most = bid, utility
            if chosen >= 0:
                chances[pointers[bids.moves[chosen]] + state] += bids.chances[chosen]
                worths[pointers[bids.moves[chosen]] + state] += bids.worths[chosen]
