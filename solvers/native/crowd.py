"""A market's buyers in units that make them comparable, and who among them is undecided."""

from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.solvers.backends.cores import in_pieces
from pricebench.solvers.native import screening
from pricebench.solvers.native.rows import Rows

_NONE_WANTED = np.empty(0, bool)
_NO_PARTS = np.empty(0, np.intp)


@dataclass(frozen=True)
class Listing:
    """`rows`, with the market's bid behind each row (−1 for buying nothing), and its entry behind each entry."""

    rows: Rows
    bids: Ints
    entries: Ints


class Crowd:
    """Item j is counted in `lots[j]` units, a typical bid's amount, and prices here are for a lot.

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

    def look(self, prices: Floats) -> None:
        """Find each buyer's `best` bid at these prices, and by how much it `leads`."""
        choose = screening.choose_clauses if len(self.bids.clauses) else screening.choose_bundles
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
            screening.add_demand(self.bids, self._prices, held[buyers], masses, demand)
            screening.add_demand(self.bids, self._prices, self._held[buyers], -masses, demand)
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
    ) -> Listing:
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
        screening.list_contenders(bids, prices, buyers, within, wanted, np.empty(n_bids), out)

        n_rows = int(groups[-1])
        n_entries = int(pointers[n_rows])
        kept, entries = kept[:n_rows], entries[:n_entries]
        values = bids.values[kept] * (kept >= 0)
        parts, part_values = _NO_PARTS, np.empty(0)
        if len(bids.clauses):
            values[bids.clauses[kept]] = 0
            parts = np.flatnonzero(bids.clauses[kept][entry_rows[:n_entries]])
            part_values = bids.entry_values[entries[parts]]
        rows = Rows(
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
        )
        return Listing(rows, kept, entries)
