"""The working set of a round: buyers with a clear choice are settled, and the rest may choose anew.

Those whose remaining choices are alike are merged, so that one stands for all. Amounts are in lots.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Allocation
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.solvers.native.curves import Segments, supply_curves
from pricebench.solvers.native.estimates import OptimumEstimate
from pricebench.solvers.native.rows import ChoiceRows
from pricebench.solvers.native.screening import Screening

#: An undecided buyer keeps her bids within this many times the least lead of a settled one.
_WIDER = 2.0
#: The lead that bounds the undecided is read from a sample with about this many below it.
_RANKED = 300
#: Leads below this share of a usual price are ties, which rounding has broken.
_TIE = 1e-9
#: Below this many buyers the search for alike ones costs more than it can save.
_FEWEST_TO_MERGE = 200
#: Merging lays the rows out again, which pays once it leaves at most this share of the buyers.
_WORTH_MERGING = 0.9
#: The odd multiplier of Fibonacci hashing, 2⁶⁴ over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Subproblem:
    """The undecided `buyers` and the `fixed` demand are supplied along the `segments`.

    `prices` are a guess, which may be off by `spread`. The market's optimal welfare is about `welfare` or
    less, and is this problem's optimum plus `offset`, which is infinite if it is not known.
    """

    buyers: ChoiceRows
    segments: Segments
    fixed: Floats
    prices: Floats
    spread: float
    welfare: float
    offset: float


@dataclass(frozen=True)
class Iterate:
    """The share of each row and of each part, and the prices."""

    shares: Floats
    parts: Floats
    prices: Floats


class WorkingSet:
    """`problem` is what remains of the market, with alike buyers merged. It is `whole` if nobody is settled."""

    def __init__(self, screening: Screening, known: OptimumEstimate) -> None:
        market = screening.market
        self._screening, self._known = screening, known
        self.whole = known.buyers >= market.n_buyers
        prices = known.prices * screening.lots
        bottoms, tops = np.zeros(market.n_items), np.full(market.n_items, 2 * market.dearest)
        wanted = None if known.allocation is None else known.allocation.bids > 0
        if self.whole:
            self._held: Ints = np.empty(0, np.int32)
            demand = np.zeros(market.n_items)
            within = math.inf
            buyers = np.arange(market.n_buyers)
        else:
            screening.rank(prices)
            within = max(self._lead_of(known.buyers), known.uncertainty, _TIE * float(prices.mean()), 1e-300)
            undecided = screening.leads <= within
            # Where many tie and the rest lead by far, prices have that much room to move at no cost.
            least_lead = float(screening.leads.min(where=~undecided, initial=np.inf))
            if math.isfinite(least_lead):
                within = max(within, least_lead / (2 * _WIDER))
            if known.allocation is not None:
                # Who has yet to take all of her best bid, or to give up all others, is not settled.
                held = np.bincount(market.owners, known.allocation.bids, market.n_buyers)
                undecided |= np.where(screening.best < 0, held > 0, known.allocation.bids[screening.best] < 1)
            self._held, demand = screening.settle(undecided)
            buyers = np.flatnonzero(undecided)
            if known.allocation is None:
                # Further from the known prices than this, the settled buyers would not stay settled.
                reach = _WIDER * max(within, 100 * _TIE * float(prices.max())) / screening.lots
                bottoms, tops = np.maximum(known.prices - reach, 0), np.minimum(known.prices + reach, tops)

        self._listing = self._merged = screening.listing(buyers, prices, _WIDER * within, wanted=wanted)
        self._counterparts = None
        if (kinds := _alike(self._listing)) is not None:
            masses = np.bincount(kinds[1], self._listing.masses).astype(float)
            self._merged = screening.listing(
                buyers[kinds[0]], prices, _WIDER * within, masses=masses, wanted=wanted
            )
            self._counterparts = _counterparts(self._listing, self._merged, kinds[1])

        segments = supply_curves(market, screening.lots, known.produced, known.width, bottoms, tops)
        offset = segments.cost_below_zero if self.whole else math.inf
        fixed = demand - segments.origins
        spread = self._spread(prices, within)
        self.problem = Subproblem(self._merged, segments, fixed, prices, spread, known.welfare, offset)

    def _lead_of(self, rank: int) -> float:
        stride = max(rank // _RANKED, 1)
        leads = self._screening.leads[::stride]
        rank = min(rank // stride, len(leads) - 1)
        return float(np.partition(leads, rank)[rank])

    def _spread(self, prices: Floats, within: float) -> float:
        """How far the listed choices lie behind their buyers' best, on average."""
        rows = self._merged
        surplus = rows.values - rows.price(prices)
        if rows.parts.size:
            gains = np.maximum(rows.part_values, prices[rows.items[rows.parts]])
            surplus += np.bincount(rows.entry_rows[rows.parts], gains, len(surplus))
        behind = float((rows.highest(surplus) - surplus).sum()) / max(len(surplus) - len(rows.masses), 1)
        usual = float(prices.mean()) or float(self._screening.bids.values.max())
        return max(min(within / 4, behind), (1e-3 if self.whole else _TIE) * usual)

    def first_shares(self) -> Floats:
        """The rows' shares in the known allocation. Buying nothing has the rest."""
        rows, bids = self._merged, self._merged.bids
        if self._known.allocation is None:
            return np.zeros(len(bids))
        shares = self._known.allocation.bids[self._listing.bids] * (self._listing.bids >= 0)
        if self._counterparts is not None:
            held = shares * self._listing.row_masses
            shares = np.bincount(self._counterparts[0], held, len(bids)) / rows.row_masses
        rest = 1 - np.bincount(rows.owners, shares, len(rows.masses))
        return np.where(bids < 0, rest.take(rows.owners), shares)

    def allocation(self, point: Iterate) -> Allocation:
        """The settled buyers' bids whole, and the others' at this point."""
        market, listing, merged = self._screening.market, self._listing, self._merged
        # Buying nothing is bid −1, which lands in a spare place at the end.
        shares = np.zeros(market.n_bids + 1)
        shares[self._held] = 1
        own = point.shares if self._counterparts is None else point.shares[self._counterparts[0]]
        shares[listing.bids] = own
        if market.clauses is None or market.entry_values is None:
            return Allocation(shares[:-1])
        gaining = market.entry_values > self.problem.prices[market.bundles.indices]
        entries = shares[market.entry_bids] * (gaining | ~market.clauses[market.entry_bids])
        taken = point.shares[merged.entry_rows]
        taken[merged.parts] = point.parts
        entries[listing.entries] = taken if self._counterparts is None else taken[self._counterparts[1]]
        return Allocation(shares[:-1], entries)


def _alike(rows: ChoiceRows) -> tuple[Ints, Ints] | None:
    """One group of each kind, and each group's kind; or None if few are alike.

    Groups are alike if their rows have the same amounts, and values that differ by one constant. They are
    compared by a 64-bit hash. A collision would show in the certificate as a gap that stays open.
    """
    if len(rows.masses) < _FEWEST_TO_MERGE:
        return None
    firsts = rows.groups[:-1].take(rows.owners)
    salts = np.random.default_rng(0).uniform(1, 2, rows.n_items)
    keys = _mixed(rows.price(salts).view(np.uint64)) + (rows.values - rows.values[firsts]).view(np.uint64)
    if rows.parts.size:
        worths = np.zeros(len(rows.amounts))
        worths[rows.parts] = 1 + rows.part_values / (rows.part_values.max() or 1.0)
        keys = _mixed(keys) + rows.price(salts, worths).view(np.uint64)
    positions = np.arange(len(keys), dtype=np.uint64) - firsts
    keys = np.add.reduceat(_mixed(_mixed(keys) + positions), rows.groups[:-1])
    ordered = np.sort(keys)
    if np.count_nonzero(ordered[1:] != ordered[:-1]) > _WORTH_MERGING * len(keys):
        return None
    distinct, kinds = np.unique(keys, return_inverse=True)
    chosen = np.empty(len(distinct), np.intp)
    chosen[kinds] = np.arange(len(kinds))
    return chosen, kinds


def _counterparts(rows: ChoiceRows, merged: ChoiceRows, kinds: Ints) -> tuple[Ints, Ints]:
    """For each row and each entry, the one of `merged` that stands for it."""
    shifts = merged.groups[kinds].astype(np.intp) - rows.groups[:-1]
    of_rows = np.arange(len(rows.values)) + shifts.take(rows.owners)
    shifts = merged.pointers.take(of_rows, mode="clip").astype(np.intp) - rows.pointers[:-1]
    return of_rows, np.arange(len(rows.amounts)) + shifts.take(rows.entry_rows)


def _mixed(keys: Ints) -> Ints:
    keys = (keys ^ (keys >> np.uint64(32))) * _MIXER
    return keys ^ (keys >> np.uint64(29))
