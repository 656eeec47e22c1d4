"""Bids for time slots. An item in a slot is an item of its own, named like `cpu@12`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.files.limits import MOST_ENTRIES, MOST_ITEMS
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError

#: Between an item's name and its slot's.
AT = "@"


class Windows(NamedTuple):
    """Bid b needs `counts[b]` slots from slot `firsts[b]` on. `name` labels a slot by its number."""

    firsts: Ints
    counts: Ints
    name: Callable[[int], str]


def in_slots(
    name: str, items: Sequence[str], bundles: csr_array, windows: Windows
) -> tuple[list[str], csr_array]:
    """Each bundle in each slot of its window. Only the pairs of item and slot that some bid needs are made."""
    lengths = np.diff(bundles.indptr)
    firsts = np.repeat(windows.firsts, lengths)
    counts = np.repeat(windows.counts, lengths)
    _require_within(name, counts.sum(dtype=float), MOST_ENTRIES, "amounts in all bids")
    names: list[str] = []
    first_columns = np.empty(bundles.nnz, np.int64)
    by_item = np.lexsort((firsts, bundles.indices))
    borders = np.searchsorted(bundles.indices[by_item], np.arange(1, len(items)))
    for item, entries in zip(items, np.split(by_item, borders), strict=True):
        added_from, added = _without_overlap(firsts[entries], counts[entries])
        _require_within(name, len(names) + added.sum(), MOST_ITEMS, "items")
        slots = _runs(added_from, added)
        first_columns[entries] = len(names) + np.searchsorted(slots, firsts[entries])
        names += [f"{item}{AT}{windows.name(slot)}" for slot in slots.tolist()]
    pointers = np.r_[0, np.cumsum(counts)].astype(np.int32)[bundles.indptr]
    columns = _runs(first_columns.astype(np.int32), counts)
    return names, csr_array((np.repeat(bundles.data, counts), columns, pointers), (len(lengths), len(names)))


def _without_overlap(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Windows that are sorted by their first slots, each cut to what lies past all earlier ones."""
    pasts = np.maximum.accumulate(firsts + counts)
    added_from = np.maximum(firsts, np.r_[firsts[:1], pasts[:-1]])
    return added_from, pasts - added_from


def _runs(firsts: Ints, counts: Ints) -> Ints:
    """`counts[i]` numbers from `firsts[i]` on, for each i in turn."""
    before = (np.cumsum(counts) - counts).astype(firsts.dtype)
    runs = np.repeat(firsts - before, counts)
    runs += np.arange(len(runs), dtype=runs.dtype)
    return runs


def _require_within(name: str, count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{name}: these slots would make at least {count:,.0f} {what}, past the limit of {limit:,}: "
            "use a wider --slot"
        )
