"""Bids for time slots. An item in a slot is an item of its own, named like `cpu@12`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.calendar import AT, Calendar, Clock
from pricebench.formulations.markets.market import MOST_ENTRIES, MOST_ITEMS, Market, runs
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError


class Windows(NamedTuple):
    """Bid b has `counts[b]` slots of the `clock`, from slot `firsts[b]` on."""

    clock: Clock
    firsts: Ints
    counts: Ints


def in_slots(market: Market, windows: Windows, arrivals: Floats) -> Market:
    """Each bundle in every slot of its window. Only the pairs of item and slot that some bid needs are made.

    `arrivals` has the time at which each buyer comes, in slots.
    """
    bundles = market.bundles
    lengths = np.diff(bundles.indptr)
    firsts = np.repeat(windows.firsts, lengths)
    counts = np.repeat(windows.counts, lengths)
    _require_within(counts.sum(dtype=float), MOST_ENTRIES, "amounts in all bids")
    names: list[str] = []
    slots = []
    first_columns = np.empty(bundles.nnz, np.int64)
    by_item = np.lexsort((firsts, bundles.indices))
    borders = np.searchsorted(bundles.indices[by_item], np.arange(1, market.n_items))
    for item, entries in zip(market.items, np.split(by_item, borders), strict=True):
        added_from, added = _without_overlap(firsts[entries], counts[entries])
        _require_within(len(names) + added.sum(), MOST_ITEMS, "items")
        slots.append(runs(added_from, added))
        first_columns[entries] = len(names) + np.searchsorted(slots[-1], firsts[entries])
        names += [f"{item}{AT}{windows.clock.name(slot)}" for slot in slots[-1].tolist()]
    base_of = np.repeat(np.arange(market.n_items, dtype=np.int32), list(map(len, slots)))
    pointers = np.r_[0, np.cumsum(counts)].astype(np.int32)[bundles.indptr]
    columns = runs(first_columns.astype(np.int32), counts)
    return replace(
        market,
        items=tuple(names),
        costs=ItemCosts(tuple(market.costs[base] for base in base_of.tolist())),
        bundles=csr_array((np.repeat(bundles.data, counts), columns, pointers), (market.n_bids, len(names))),
        sized=False,
        calendar=Calendar(windows.clock, market.items, base_of, np.concatenate(slots), arrivals),
    )


def anywhere_in_slots(
    market: Market, windows: Windows, arrivals: Floats, caps: Floats | None = None
) -> Market:
    """As `in_slots`, where each bundle is a total that may be spread over its window.

    A bid becomes a divisible alternative for each slot. At most the share `caps[b]` of bid b falls in one slot.
    """
    entries = windows.counts.astype(float) @ np.maximum(np.diff(market.bundles.indptr), 1)
    _require_within(entries, MOST_ENTRIES, "amounts in all bids")
    bids = np.repeat(np.arange(market.n_bids), windows.counts)
    starts = np.r_[0, np.cumsum(windows.counts)].astype(np.int32)[market.starts]
    spread = replace(
        market.regrouped(bids, starts),
        buyer_names=market.buyer_names,
        divisible=True,
        caps=np.minimum(caps, 1)[bids] if caps is not None and (caps < 1).any() else None,
    )
    slots = runs(windows.firsts, windows.counts)
    return in_slots(spread, Windows(windows.clock, slots, np.ones_like(slots)), arrivals)


def _without_overlap(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Windows that are sorted by their first slots, each cut to what lies past all earlier ones."""
    pasts = np.maximum.accumulate(firsts + counts)
    added_from = np.maximum(firsts, np.r_[firsts[:1], pasts[:-1]])
    return added_from, pasts - added_from


def _require_within(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"these slots would make at least {count:,.0f} {what}, past the limit of {limit:,}: "
            "use a wider --slot"
        )
