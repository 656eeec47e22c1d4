"""A market: items with costs, and buyers with alternative bids, held as sparse arrays."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from pricebench.formulations.costs import FREE, Cost, ItemCosts
from pricebench.formulations.markets.calendar import Calendar
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

#: The largest market that a file or a generator may make. Each is checked before the memory is taken.
MOST_ITEMS, MOST_BIDS = 1_000_000, 100_000_000
#: The amounts in all bids together, once time slots have multiplied them: about a gigabyte while they are made.
MOST_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class Allocation:
    """The share of each bid that is granted (the papers' x).

    In a market with clauses, `entries` has the share of each stored entry of `Market.bundles`:
    its bid's share in a bundle, and at most that in a clause.
    """

    bids: Floats
    entries: Floats | None = None


class Bids(NamedTuple):
    """A market as compiled loops take it. `copies` is empty if all are 1, and `clauses` if there is none."""

    starts: Ints
    pointers: Ints
    items: Ints
    copies: Floats
    values: Floats
    clauses: Flags
    entry_values: Floats


@dataclass(frozen=True, eq=False)
class Resources:
    """A unit of good j uses `uses[j, r]` of resource r. The resources are a market's last items."""

    uses: csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Buyer i owns the bids `starts[i]:starts[i+1]`, in order of arrival, and wins at most one.

    Row b of `bundles` has the amount of each item in bid b, counted in copies of `lot` units. An amount
    is any real number. One of 0 is not stored, so a bid that needs nothing has an empty row. A bid is either
    a *bundle*, worth `values[b]` whole and nothing in part, or, where `clauses[b]`, an additive
    *clause*: any subset of its entries (one copy each), worth the sum of their `entry_values`.
    A clause's `values[b]` is the worth of all of it. So XOS buyers need no list of bundles.

    In a `sized` market there is one item, and each buyer has one bid.
    In a `divisible` market a bid may be filled in part, for that share of its value, and a buyer's
    shares add up to at most 1. With `caps`, the share of bid b is also at most `caps[b]`.
    `promised` is the range of values per unit that the seller knows beforehand, if any.

    The *goods* are the items that buyers name. Shared `resources` follow them as further items, which are
    in every bundle that uses them. With a `calendar`, each item is one time slot of something.
    """

    items: tuple[str, ...]
    costs: ItemCosts
    starts: Ints
    bundles: csr_array
    values: Floats
    clauses: Flags | None = None
    entry_values: Floats | None = None
    lot: float = 1.0
    sized: bool = False
    promised: ValueRange | None = None
    buyer_names: tuple[str, ...] | None = None
    divisible: bool = False
    caps: Floats | None = None
    resources: Resources | None = None
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        if not self.bundles.shape[1] == len(self.items) == len(self.costs):
            raise InputError(f"a market of {len(self.items)} items needs a column and a cost for each")
        if not self.bundles.shape[0] == len(self.values) == self.starts[-1]:
            raise InputError(f"a market of {self.starts[-1]} bids needs a bundle and a value for each")
        if not 0 < self.lot < math.inf:
            raise InputError(f"a lot must be a positive amount, not {self.lot:g}")
        for name, numbers in ("value", self.values), ("amount", self.bundles.data):
            if numbers.size and not (numbers.min() >= 0 and numbers.max() < math.inf):
                raise InputError(f"a bid's {name} must be finite and not negative")
            with np.errstate(over="ignore"):
                if numbers.sum() == math.inf:
                    raise InputError(
                        f"the bids' total {name} is too large for floating point: use larger units"
                    )
        if self.caps is not None and (not self.divisible or self.clauses is not None):
            raise InputError("only a divisible bid for a bundle can have a cap on its share")
        if not self.bundles.data.all():
            if self.entry_values is not None:
                object.__setattr__(self, "entry_values", self.entry_values[self.bundles.data > 0])
            object.__setattr__(self, "bundles", self.bundles.copy())
            self.bundles.eliminate_zeros()

    @property
    def n_buyers(self) -> int:
        return len(self.starts) - 1

    @property
    def n_bids(self) -> int:
        return len(self.values)

    @property
    def n_items(self) -> int:
        return len(self.items)

    @property
    def n_goods(self) -> int:
        return self.n_items if self.resources is None else self.resources.uses.shape[0]

    @cached_property
    def arrays(self) -> Bids:
        rows = self.bundles
        starts, pointers, items = (np.asarray(a, np.int32) for a in (self.starts, rows.indptr, rows.indices))
        copies = np.empty(0) if self.single_copies and not self.sized else rows.data
        clauses = np.empty(0, bool) if self.clauses is None else self.clauses
        worths = np.empty(0) if self.entry_values is None else self.entry_values
        return Bids(starts, pointers, items, copies, floats(self.values), clauses, worths)

    @cached_property
    def owners(self) -> Ints:
        """The buyer of each bid."""
        return np.repeat(np.arange(self.n_buyers, dtype=self.starts.dtype), np.diff(self.starts))

    @cached_property
    def entry_bids(self) -> Ints:
        """The bid of each stored entry of `bundles`."""
        return np.repeat(np.arange(self.n_bids), np.diff(self.bundles.indptr))

    @cached_property
    def demand(self) -> Floats:
        """The amount of each item in all bids together, which no allocation exceeds."""
        return self.lot * (np.ones(self.n_bids) @ self.bundles)

    @cached_property
    def most_copies(self) -> int:
        """The most copies of one item in one bid, rounded up."""
        return math.ceil(self.bundles.data.max(initial=0))

    @cached_property
    def single_copies(self) -> bool:
        """Whether every bid takes exactly one copy of each of its items."""
        return bool((self.bundles.data == 1).all())

    @cached_property
    def whole_copies(self) -> bool:
        """Whether every sale is of whole copies: no amount has a fraction, and no bid is filled in part."""
        return not self.divisible and (self.single_copies or not (self.bundles.data % 1).any())

    @cached_property
    def sizes(self) -> Floats:
        """The units of all items together in each bid."""
        return self.lot * (self.bundles @ np.ones(self.n_items))

    @cached_property
    def dearest(self) -> float:
        """A price per unit at which no bid gains from an item, however cheap the others are."""
        lengths = np.diff(self.bundles.indptr)
        if self.single_copies:
            return float(self.values.max(where=lengths > 0, initial=0)) / self.lot
        return float((np.repeat(self.values, lengths) / self.bundles.data).max()) / self.lot

    def with_costs(self, costs: Cost | Iterable[Cost]) -> Market:
        """The same bids under one cost for all goods, or a cost for each item."""
        each = (costs,) * self.n_goods + self.costs.each[self.n_goods :] if isinstance(costs, Cost) else costs
        return replace(self, costs=ItemCosts(tuple(each)))

    def regrouped(self, bids: Ints, starts: Ints) -> Market:
        """The market of these bids, in this order, divided among new buyers at `starts`."""
        calendar = self.calendar
        if calendar is not None:
            # A new buyer comes when the owner of her first bid did, or of the last bid before her.
            times = np.r_[0.0, calendar.arrivals[self.owners[bids]]]
            calendar = replace(calendar, arrivals=times[np.minimum(starts[:-1] + 1, starts[1:])])
        chosen = replace(
            self,
            starts=starts,
            bundles=self.bundles[bids],
            values=self.values[bids],
            buyer_names=None,
            caps=None if self.caps is None else self.caps[bids],
            calendar=calendar,
        )
        if self.clauses is None or self.entry_values is None:
            return chosen
        worths = csr_array((self.entry_values, self.bundles.indices, self.bundles.indptr), self.bundles.shape)
        return replace(chosen, clauses=self.clauses[bids], entry_values=worths[bids].data)

    def bids_of(self, buyers: Ints) -> tuple[Ints, Ints]:
        """These buyers' bids and where each one's start, as `regrouped` takes them."""
        return chosen_runs(self.starts, buyers)

    def in_lots(self) -> Market:
        """The market of a seller who cannot split a lot: each cost is linear between its multiples.

        Sizes, fractions of a copy and divisible bids know no lots, so such a market stays as it is.
        """
        if self.sized or not self.whole_copies:
            return self
        return replace(self, costs=self.costs.map(lambda f: f.in_lots(self.lot)))

    def uncapped(self) -> Market:
        """The same allocations, with the same welfare, in a market that has no caps.

        Each bid of a buyer with a cap shrinks to its cap, and becomes a buyer of its own. If her caps add up to
        more than 1, her bids also share one unit of a further item. Those items come after all others.
        So the share x of the new bid b is the share x·`caps[b]` of the old one.
        """
        if self.caps is None:
            return self
        is_capped = np.bincount(self.owners, self.caps < 1, self.n_buyers) > 0
        is_limited = is_capped & (np.bincount(self.owners, self.caps, self.n_buyers) > 1)
        limited = np.flatnonzero(is_limited).tolist()
        pointers = np.arange(self.n_bids + 1, dtype=np.int32)
        shares = csr_array(
            (np.full(self.n_bids, 1 / self.lot), self.owners, pointers), (self.n_bids, self.n_buyers)
        )
        bundles = diags_array(self.caps) @ hstack([self.bundles, shares[:, limited]], "csr")
        return Market(
            items=(*self.items, *(f"share of buyer {buyer + 1}" for buyer in limited)),
            costs=ItemCosts(self.costs.each + (FREE.with_supply(1),) * len(limited)),
            starts=np.union1d(self.starts, np.flatnonzero(is_capped[self.owners])).astype(np.int32),
            bundles=bundles.sorted_indices(),
            values=self.caps * self.values,
            lot=self.lot,
            divisible=True,
        )

    def goods_prices(self, prices: ArrayLike) -> Floats:
        """What a unit of each good costs a buyer at these prices: its own, and that of the resources it uses."""
        own, shared = np.split(floats(prices), [self.n_goods])
        return own if self.resources is None else own + self.resources.uses @ shared

    def produced(self, allocation: Allocation) -> Floats:
        """The amount of each item that an allocation needs (y)."""
        if allocation.entries is None:
            return self.lot * (allocation.bids @ self.bundles)
        copies = self.bundles.data * allocation.entries
        return self.lot * floats(np.bincount(self.bundles.indices, copies, self.n_items))

    def worth(self, allocation: Allocation) -> float:
        """The buyers' total value for an allocation."""
        if self.clauses is None or self.entry_values is None or allocation.entries is None:
            return float(self.values @ allocation.bids)
        whole = np.where(self.clauses, 0.0, self.values) @ allocation.bids
        return float(whole + self.entry_values @ allocation.entries)

    def welfare(self, allocation: Allocation) -> float:
        """Value less production cost: the objective of Huang and Kim's program (P)."""
        return self.worth(allocation) - float(self.costs.value(self.produced(allocation)).sum())

    def surplus(self, prices: ArrayLike) -> Floats:
        """Each bid's value less its price, at these prices per unit. A clause keeps only its gains."""
        per_copy = self.lot * floats(prices)
        surplus = self.bundles @ -per_copy
        surplus += self.values
        if self.clauses is None or self.entry_values is None:
            return surplus
        gains = np.maximum(self.entry_values - per_copy[self.bundles.indices], 0)
        return np.where(self.clauses, np.bincount(self.entry_bids, gains, self.n_bids), surplus)

    def utilities(self, prices: ArrayLike) -> Floats:
        """Each buyer's best surplus, or 0 (u)."""
        best = np.zeros(self.n_buyers)
        surplus = self.surplus(prices)
        gaining = np.flatnonzero(surplus > 0)
        if self.caps is not None:
            return _capped_utilities(
                self.owners[gaining], surplus[gaining], self.caps[gaining], self.n_buyers
            )
        np.maximum.at(best, self.owners[gaining], surplus[gaining])
        return best

    def dual_bound(self, prices: ArrayLike) -> float:
        """D(p), the objective of program (D): no allocation has more welfare, for any prices ≥ 0."""
        return float(self.utilities(prices).sum() + self.costs.conjugate(prices).sum())

    def __repr__(self) -> str:
        counts = {"buyer": self.n_buyers, "bid": self.n_bids, "item": self.n_items}
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())


def runs(firsts: Ints, counts: Ints) -> Ints:
    """`counts[i]` numbers from `firsts[i]` on, for each i in turn."""
    before = (np.cumsum(counts) - counts).astype(firsts.dtype)
    numbers = np.repeat(firsts - before, counts)
    numbers += np.arange(len(numbers), dtype=numbers.dtype)
    return numbers


def chosen_runs(bounds: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """All positions in the runs `bounds[i]:bounds[i+1]` for the chosen i, and where each run starts among them."""
    counts = bounds[chosen + 1] - bounds[chosen]
    return runs(bounds[chosen], counts), np.concatenate([[0], np.cumsum(counts)], dtype=np.int32)


def _capped_utilities(owners: Ints, gains: Floats, caps: Floats, buyers: int) -> Floats:
    """Each buyer fills her best bids to their caps until her shares reach 1, at a bid that gains t.

    That gives her t + Σ cap·(gain − t)⁺. Any other t ≥ 0 gives more, so rounding in finding t keeps it a bound.
    """
    order = np.lexsort((-gains, owners))
    owners, gains, caps = owners[order], gains[order], caps[order]
    filled = np.cumsum(caps)
    filled -= (filled - caps)[np.searchsorted(owners, owners)]
    last = np.zeros(buyers)
    np.maximum.at(last, owners[filled >= 1], gains[filled >= 1])
    return last + np.bincount(owners, caps * np.maximum(gains - last[owners], 0), buyers)
