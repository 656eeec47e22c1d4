"""Passes over all bids, which find the buyers whose choice a small change of prices could turn."""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.compiling import unsigned as U
from pricebench.solvers.backends.cores import in_pieces
from pricebench.solvers.native.rows import ChoiceRows

_NONE_WANTED = np.empty(0, bool)
_NO_PARTS = np.empty(0, np.intp)
_FAR = 1e300
#: So many buyers' running sums stay in the processor's cache, and lose under four digits.
_BLOCK = 512


class Screening:
    """A market's buyers in units that make them comparable.

    Item j is counted in `lots[j]` units, a typical bid's amount, and prices here are for a lot.
    Buyer i is `masses[i]` buyers who each want at most about a lot. So a lead means the same for a buyer of
    half a GPU as for one of 16,384 MiB.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.bids = market.arrays
        self.lots = np.full(market.n_items, float(market.lot))
        self.masses = np.ones(market.n_buyers)
        if len(self.bids.copies) and market.clauses is None:
            self._rescale()
        self.best = np.full(market.n_buyers, -1, np.int32)
        self.leads = np.zeros(market.n_buyers)
        self._prices = np.zeros(market.n_items)
        self._held = np.full(market.n_buyers, -1, np.int32)
        self._demand = np.zeros(market.n_items)

    def _rescale(self) -> None:
        market, bids = self.market, self.bids
        counts = np.bincount(bids.items, minlength=market.n_items)
        np.divide(market.demand, counts, out=self.lots, where=counts > 0)
        copies = bids.copies * (market.lot / self.lots)[bids.items]
        owners = market.owners[market.entry_bids]
        self.masses[:] = 0
        np.maximum.at(self.masses, owners, copies)
        self.masses[self.masses == 0] = 1
        self.bids = bids._replace(
            copies=copies / self.masses[owners], values=bids.values / self.masses[market.owners]
        )

    def rank(self, prices: Floats) -> None:
        """Find each buyer's `best` bid at these prices, and by how much it `leads`."""
        choose = _choose_clauses if len(self.bids.clauses) else _choose_bundles
        self._prices = prices
        in_pieces(
            lambda first, last: choose(self.bids, prices, first, last, self.best, self.leads),
            len(self.best),
            len(self.bids.items),
        )

    def settle(self, undecided: Flags) -> tuple[Ints, Floats]:
        """Give all other buyers their best bids. Returns each buyer's bid (or −1), and the lots they take."""
        held = (self.best + 1) * ~undecided - 1
        if len(self.bids.clauses):
            # What a clause takes depends on the prices, so nothing carries over from the last call.
            self._held[:], self._demand = -1, np.zeros(len(self.lots))
        changed = np.flatnonzero(held != self._held)

        def change(first: int, last: int) -> Floats:
            buyers, demand = changed[first:last], np.zeros(len(self.lots))
            masses = self.masses[buyers]
            _add_demand(self.bids, self._prices, held[buyers], masses, demand)
            _add_demand(self.bids, self._prices, self._held[buyers], -masses, demand)
            return demand

        # A buyer's bids are fetched from afar, which takes about as long as 20 steps of a flat loop.
        self._demand = self._demand + sum(in_pieces(change, len(changed), 20 * len(changed)))
        self._held = held
        return held, self._demand

    def listing(
        self,
        buyers: Ints,
        prices: Floats,
        within: float,
        *,
        masses: Floats | None = None,
        wanted: Flags | None = None,
    ) -> ChoiceRows:
        """These buyers' choices that are `wanted`, or come `within` so much of their best at these prices."""
        bids = self.bids
        firsts, lasts = bids.starts[buyers], bids.starts[buyers + 1]
        n_bids = int((lasts - firsts).sum())
        n_entries = int((bids.pointers[lasts] - bids.pointers[firsts]).sum())
        groups = np.empty(len(buyers) + 1, np.uint32)
        owners, pointers = np.empty((2, n_bids + len(buyers) + 1), np.uint32)
        kept = np.empty(n_bids + len(buyers), np.int32)
        entry_rows, items, entries = np.empty((3, n_entries), np.uint32)
        out = groups, owners, kept, pointers, entry_rows, items, entries
        wanted = _NONE_WANTED if wanted is None else wanted
        _list_candidates(bids, prices, buyers, within, wanted, np.empty(n_bids), out)

        n_rows = int(groups[-1])
        n_entries = int(pointers[n_rows])
        kept, entries = kept[:n_rows], entries[:n_entries]
        values = bids.values[kept] * (kept >= 0)
        parts, part_values = _NO_PARTS, np.empty(0)
        if len(bids.clauses):
            values[bids.clauses[kept]] = 0
            parts = np.flatnonzero(bids.clauses[kept][entry_rows[:n_entries]])
            part_values = bids.entry_values[entries[parts]]
        return ChoiceRows(
            n_items=len(self.lots),
            groups=groups,
            owners=owners[:n_rows],
            pointers=pointers[: n_rows + 1],
            entry_rows=entry_rows[:n_entries],
            items=items[:n_entries],
            amounts=bids.copies.take(entries) if len(bids.copies) else np.ones(n_entries),
            values=values,
            masses=self.masses[buyers] if masses is None else masses,
            parts=parts,
            part_values=part_values,
            bids=kept,
            entries=entries,
        )


@compiled(fastmath=True, nogil=True, by_number=True)
def _choose_bundles(bids: Bids, prices: Floats, first: int, last: int, best: Ints, leads: Floats) -> None:
    """Fill in these buyers' best bids (−1 for none), and how far each leads her next choice.

    A bid's price is a difference of running sums, which takes no loop of unforeseeable length.
    """
    starts, pointers, items, copies, values, _, _ = bids
    for block in range(first, last, _BLOCK):
        end = min(block + _BLOCK, last)
        origin, stop = U(pointers[starts[block]]), U(pointers[starts[end]])
        sums, total = np.empty(stop - origin + U(1)), 0.0
        for entry in range(origin, stop):
            sums[entry - origin] = total
            total += copies[entry] * prices[U(items[entry])] if len(copies) else prices[U(items[entry])]
        sums[stop - origin] = total
        before = 0.0
        for buyer in range(U(block), U(end)):
            chosen, top, second = np.int64(-1), 0.0, -_FAR
            for bid in range(U(starts[buyer]), U(starts[buyer + U(1)])):
                after = sums[U(pointers[bid + U(1)]) - origin]
                gain, before = values[bid] - (after - before), after
                second = max(second, min(top, gain))
                chosen += (np.int64(bid) - chosen) * (gain > top)
                top = max(top, gain)
            best[buyer], leads[buyer] = chosen, top - second


@compiled(fastmath=True, nogil=True)
def _choose_clauses(bids: Bids, prices: Floats, first: int, last: int, best: Ints, leads: Floats) -> None:
    """The same for a market with clauses, where leaving out or adding an item is a choice too."""
    starts, pointers, items, copies, values, clauses, worths = bids
    for buyer in range(first, last):
        chosen, top, second, nearest = np.int64(-1), 0.0, -_FAR, _FAR
        for bid in range(U(starts[buyer]), U(starts[buyer + 1])):
            gain, near, entries = values[bid], _FAR, range(U(pointers[bid]), U(pointers[bid + U(1)]))
            if clauses[bid]:
                gain = 0.0
                for entry in entries:
                    part = worths[entry] - prices[U(items[entry])]
                    gain, near = gain + max(part, 0.0), min(near, abs(part))
                gain = gain if gain > 0 else -near
            else:
                for entry in entries:
                    gain -= (copies[entry] if len(copies) else 1.0) * prices[U(items[entry])]
            second = max(second, min(top, gain))
            chosen = np.int64(bid) if gain > top else chosen
            nearest = near if gain > top else nearest
            top = max(top, gain)
        best[buyer], leads[buyer] = chosen, min(top - second, nearest)


@compiled(nogil=True)
def _add_demand(bids: Bids, prices: Floats, chosen: Ints, masses: Floats, out: Floats) -> None:
    """Add the copies that these bids take (−1 takes none), each times its mass."""
    _, pointers, items, copies, _, clauses, worths = bids
    for k in range(len(chosen)):
        bid = chosen[k]
        if bid < 0:
            continue
        clause = len(clauses) > 0 and clauses[bid]
        for entry in range(U(pointers[bid]), U(pointers[bid + 1])):
            item = U(items[entry])
            if not clause or worths[entry] > prices[item]:
                out[item] += masses[k] * copies[entry] if len(copies) else masses[k]


@compiled(nogil=True)
def _list_candidates(
    bids: Bids,
    prices: Floats,
    buyers: Ints,
    within: float,
    wanted: Flags,
    gains: Floats,
    out: tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints],
) -> None:
    """List the bids that are `wanted`, or come `within` so much of their buyer's best. −1 is buying nothing.

    `gains` is room for a number for each bid of one buyer, and `out` has the index arrays of `ChoiceRows`.
    """
    starts, pointers, items, copies, values, clauses, worths = bids
    groups, owners, kept, ends, entry_rows, entry_items, entries = out
    row, count = 0, 0
    groups[0] = ends[0] = 0
    for group in range(len(buyers)):
        first, last, top = starts[buyers[group]], starts[buyers[group] + 1], 0.0
        unsure = False
        for bid in range(first, last):
            clause = len(clauses) > 0 and clauses[bid]
            gain = 0.0 if clause else values[bid]
            for entry in range(pointers[bid], pointers[bid + 1]):
                price = prices[items[entry]]
                if not clause:
                    gain -= copies[entry] * price if len(copies) else price
                elif worths[entry] > price:
                    gain += worths[entry] - price
            gains[bid - first] = gain
            top = gain if gain > top else top
        for bid in range(first, last):
            if top - gains[bid - first] > within:
                if len(wanted) == 0 or not wanted[bid]:
                    continue
                unsure = True
            for entry in range(pointers[bid], pointers[bid + 1]):
                entry_rows[count], entry_items[count], entries[count] = row, items[entry], entry
                count += 1
            owners[row], kept[row], ends[row + 1] = group, bid, count
            row += 1
        if top <= within or unsure:
            owners[row], kept[row], ends[row + 1] = group, -1, count
            row += 1
        groups[group + 1] = row
