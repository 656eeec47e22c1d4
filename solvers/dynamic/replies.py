"""Better prices than the split's: each item's best reply to the prices that the other items will really post.

A split gives an item a fixed share of a bid. In a run, the most that it can charge is what the other items'
prices and the buyer's other bids leave, and that varies with what they have sold. So streams are drawn and
served, and each item's program is solved again, against the other items' states along those streams.
"""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.forecast import NOBODY
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.solvers.dynamic import with_progress
from pricebench.solvers.dynamic.split import Claims, SplitProgram, best_gains

#: A reply draws so many streams, or fewer where their states would pass `_MOST_STATES` numbers.
_STREAMS, _MOST_STATES = 256, 20_000_000
#: Each claim of each period meets the states of so many of those streams, in turn.
_SEEN = 8
#: Tables are compared on streams with so many periods in all.
_TRIAL_PERIODS = 500_000
#: In plain Python, serving a buyer takes about so many steps of a simple loop.
_STEPS = 5


class _Buyers(NamedTuple):
    """Buyer k has the bids `starts[k]:starts[k + 1]`, and bid b the entries `pointers[b]:pointers[b + 1]`.

    `values` are net of the costs of items that are not counted, whose `copies` are 0. `claim_entries` and
    `claim_bids` have the entries in the claims' order, and the bid of each. Item j's states end at `ends[j]`.
    """

    starts: Ints
    pointers: Ints
    items: Ints
    copies: Ints
    values: Floats
    claim_owners: Ints
    claim_entries: Ints
    claim_bids: Ints
    ends: Ints


class ItemTables:
    """Serves streams at the prices of a table for each item, and improves such tables.

    The tables are `net`: V less the total cost. A row of `states` has a state for each item.
    """

    def __init__(self, program: SplitProgram) -> None:
        self.program = program
        market = program.forecast.market
        copies = np.zeros(market.bundles.nnz, np.int64)
        copies[program.entries] = program.claims.copies
        self.buyers = _Buyers(
            market.starts.astype(np.int64),
            market.bundles.indptr.astype(np.int64),
            market.bundles.indices.astype(np.int64),
            copies,
            program.values,
            program.claim_owners,
            program.entries,
            program.bids,
            program.grid.starts[1:],
        )

    def serve(
        self, net: Floats, streams: Ints, sold: Ints | None = None, paths: Ints | None = None
    ) -> Floats:
        """The welfare and the profit of each stream over the last periods, when so much is `sold` before them."""
        grid, totals = self.program.grid, self.program.claims.totals
        origin = grid.starts[:-1] if sold is None else grid.states(sold)
        states = np.tile(origin, (len(streams), 1))
        kept = np.empty((0, 0, 0), np.int64) if paths is None else paths
        later = net[-1 - streams.shape[1] :]
        earned = _serve.sized(_STEPS * streams.size)(self.buyers, later, streams, states, kept)
        return earned - (totals[states] - totals[origin]).sum(axis=1)

    def improved(self, net: Floats, rounds: int, start: int = 0, sold: Ints | None = None) -> Floats:
        """The tables that earn most from the period `start` on, when so much is `sold` by then.

        Each round goes half of the way to the best reply, since items that all go the whole way overshoot.
        """
        forecast, rng = self.program.forecast, np.random.default_rng([start, 2])
        trials = forecast.draw(rng, 1 + _TRIAL_PERIODS // forecast.n_periods, start)
        best, most = net, self.serve(net, trials, sold)[0].mean()
        for _ in with_progress("improving the prices", range(rounds)):
            net = (net + self._reply(net, rng, start, sold)) / 2
            if (welfare := self.serve(net, trials, sold)[0].mean()) > most:
                best, most = net, welfare
        return best

    def _reply(self, net: Floats, rng: np.random.Generator, start: int, sold: Ints | None) -> Floats:
        forecast = self.program.forecast
        shape = forecast.n_periods - start, forecast.market.n_items
        paths = np.empty((min(_STREAMS, 1 + _MOST_STATES // math.prod(shape)), *shape), np.int64)
        self.serve(net, forecast.draw(rng, len(paths), start), sold, paths)
        replied = net.copy()
        _reply.sized(_SEEN * self.program.steps)(self.buyers, self.program.claims, paths, start, replied)
        return replied


@compiled
def _price(buyers: _Buyers, entry: int, later: Floats, states: Ints) -> float:
    item = buyers.items[entry]
    after = states[item] + buyers.copies[entry]
    return later[states[item]] - later[after] if after < buyers.ends[item] else np.inf


@compiled
def _surplus(buyers: _Buyers, bid: int, later: Floats, states: Ints, free: int) -> float:
    """What a bid gains if its entry `free` costs nothing."""
    surplus = buyers.values[bid]
    for entry in range(buyers.pointers[bid], buyers.pointers[bid + 1]):
        if entry != free:
            surplus -= _price(buyers, entry, later, states)
    return surplus


@compiled
def _serve(buyers: _Buyers, later: Floats, streams: Ints, states: Ints, paths: Ints) -> Floats:
    """The values and the payments of each stream. `paths`, unless it is empty, gets the states of each period."""
    earned = np.zeros((2, len(streams)))
    for stream in range(len(streams)):
        now = states[stream]
        for step in range(streams.shape[1]):
            if len(paths):
                for item in range(len(now)):
                    paths[stream, step, item] = now[item]
            buyer = streams[stream, step]
            if buyer == NOBODY:
                continue
            chosen, most = -1, -np.inf
            for bid in range(buyers.starts[buyer], buyers.starts[buyer + 1]):
                surplus = _surplus(buyers, bid, later[step + 1], now, -1)
                slack = BUYER_TIE * abs(buyers.values[bid])
                if surplus >= -slack and surplus > most + slack:
                    chosen, most = bid, surplus
            if chosen >= 0:
                earned[0, stream] += buyers.values[chosen]
                earned[1, stream] += buyers.values[chosen] - most
                for entry in range(buyers.pointers[chosen], buyers.pointers[chosen + 1]):
                    now[buyers.items[entry]] += buyers.copies[entry]
    return earned


@compiled
def _outside_option(buyers: _Buyers, buyer: int, item: int, later: Floats, states: Ints) -> float:
    """The most that she gains without this item."""
    most = 0.0
    for bid in range(buyers.starts[buyer], buyers.starts[buyer + 1]):
        needs_it = False
        for entry in range(buyers.pointers[bid], buyers.pointers[bid + 1]):
            needs_it |= buyers.items[entry] == item
        if not needs_it:
            most = max(most, _surplus(buyers, bid, later, states, -1))
    return most


@compiled
def _reply(buyers: _Buyers, claims: Claims, paths: Ints, start: int, net: Floats) -> None:
    shares, gains = np.empty(len(claims.copies)), np.empty(len(claims.totals))
    path = 0
    for period in range(len(net) - 2, start - 1, -1):
        later = net[period + 1]
        for state in range(len(later)):
            net[period, state] = later[state]
        for claim in range(claims.firsts[period], claims.lasts[period]):
            first, last = claims.pointers[claim], claims.pointers[claim + 1]
            buyer, item = buyers.claim_owners[claim], buyers.items[buyers.claim_entries[first]]
            now, chance = net[period, claims.starts[claim] :], claims.chances[claim] / _SEEN
            for _ in range(_SEEN):
                path = (path + 1) % len(paths)
                states = paths[path, period - start]
                outside = _outside_option(buyers, buyer, item, later, states)
                for at in range(first, last):
                    left = _surplus(buyers, buyers.claim_bids[at], later, states, buyers.claim_entries[at])
                    shares[at] = left - outside
                best_gains(claims, claim, shares, later[claims.starts[claim] :], gains)
                for state in range(claims.sizes[claim]):
                    now[state] += chance * max(gains[state], 0.0)
