"""What a guarantee assumes of the buyers: the range of their values, and the shape and size of their bids."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ItemRanges, ValueRange, hull
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.rules.base import holds_values

#: From the most special to the most general. Each buyer has one bid for one copy (`separate`), wants one
#: copy of any of some items (`unit demand`), values each copy on its own (`additive`), or is any buyer.
Kind = Literal["separate", "unit demand", "additive", "bundles"]


@dataclass(frozen=True, eq=False)
class Bidders:
    """`values` holds every bid. Each array has an entry for each item.

    A bid can face the price that lies the amount `ahead` further on, and all bids together ask for
    `demand`. Buyers who are `eager` buy at zero utility. Those who may fill their bids in part, and
    whose bids share no item, `stop_short` where a rising price passes their value.
    """

    values: ValueRange
    kind: Kind
    ahead: Floats
    demand: Floats
    eager: bool = True
    stop_short: bool = False


def bidders_of(market: Market, values: ValueRange, ties: str) -> Bidders:
    """The narrowest description that fits the market's buyers. `values` must hold every bid."""
    kind = _kind(market, values)
    eager = ties == "buy"
    if kind == "separate" and not eager:
        kind = "unit demand"
    stop_short = market.divisible and not _bids_compete(market)
    return Bidders(values, kind, _ahead(market), market.demand, eager, stop_short)


def bid_range(market: Market) -> ValueRange:
    """From the least positive value per unit to the price at which one item blocks every bid that needs it."""
    rates = unit_values(market)
    low = float(rates.min(where=rates > 0, initial=market.dearest))
    return ValueRange(low, market.dearest)


def guessed_range(market: Market) -> ValueRange:
    """`bid_range`; but a range for each item where bids hold amounts of unlike items, whose units may differ."""
    whole = bid_range(market)
    if market.single_copies or len(market.costs.groups) == 1:
        return whole
    wanted = _item_ranges(market)
    ranges: dict[str, ValueRange] = {}
    for _, items in market.costs.groups:
        names = [market.items[item] for item in items]
        ranges |= dict.fromkeys(names, hull([wanted[name] for name in names if name in wanted] or [whole]))
    return ItemRanges(ranges)


def _item_ranges(market: Market) -> dict[str, ValueRange]:
    """For each item that has a value: from its least even part of a bid's, to the price that blocks all its bids."""
    rows, bids = market.bundles, market.entry_bids
    values, parts = market.values[bids], np.diff(rows.indptr)[bids]
    if market.clauses is not None and market.entry_values is not None:
        values = np.where(market.clauses[bids], market.entry_values, values)
        parts = np.where(market.clauses[bids], 1, parts)
    rates = values / (market.lot * rows.data)
    lows, highs = np.full(market.n_items, np.inf), np.zeros(market.n_items)
    np.minimum.at(lows, rows.indices, np.where(rates > 0, rates / parts, np.inf))
    np.maximum.at(highs, rows.indices, rates)
    return {market.items[j]: ValueRange(float(lows[j]), float(highs[j])) for j in np.flatnonzero(highs)}


def covering(told: ValueRange, market: Market) -> ValueRange:
    """The range that the seller was told, or, if it misses a bid, the least range that holds it and all bids."""
    if isinstance(told, ItemRanges):
        wanted = _item_ranges(market)
        if not wanted:
            # As in `bid_range`, a value of 0 counts only where there is no other.
            wanted = {market.items[item]: ValueRange(0.0, 0.0) for item in market.bundles.indices}
        pairs = {name: (told.of_item(name), bids) for name, bids in wanted.items()}
        widened = {name: hull(pair) for name, pair in pairs.items() if not holds_values(*pair)}
        return ItemRanges({**told.by_item, **widened})
    bids = bid_range(market)
    inside = holds_values(ValueRange(*told), bids)
    if told.fares is not None:
        rates = unit_values(market)
        fares = told.least_buyer(rates * (1 - BUYER_TIE))
        inside &= bool((np.abs(fares - rates) <= BUYER_TIE * fares)[rates > 0].all())
    if inside or not market.bundles.nnz:
        return told
    return hull([told, bids])


def unit_values(market: Market) -> Floats:
    """The value per unit of each bundle that needs anything, and of each entry of a clause."""
    sizes = market.lot * np.diff(market.bundles.indptr) if market.single_copies else market.sizes
    whole = sizes > 0
    if market.clauses is None or market.entry_values is None:
        return market.values[whole] / sizes[whole]
    whole &= ~market.clauses
    entries = market.entry_values[market.clauses[market.entry_bids]]
    return np.r_[market.values[whole] / sizes[whole], entries / market.lot]


def _kind(market: Market, values: ValueRange) -> Kind:
    lengths = np.diff(market.bundles.indptr)
    one_item = lengths == 1
    itemwise = one_item if market.clauses is None else one_item | market.clauses
    if not itemwise.all() or unit_values(market).min(initial=np.inf) < values.low * (1 - BUYER_TIE):
        return "bundles"
    one_bid = bool((np.diff(market.starts) <= 1).all())
    if market.divisible:
        return "separate" if one_bid and one_item.all() else "bundles"
    if not market.single_copies:
        return "bundles"
    if not one_item.all():
        return "additive"
    return "separate" if one_bid else "unit demand"


def _bids_compete(market: Market) -> bool:
    """Whether a buyer has two bids that share an item, or a clause beside another bid."""
    alone = np.diff(market.starts)[market.owners] == 1
    if market.clauses is not None and (market.clauses & ~alone).any():
        return True
    return not alone.all() and _by_buyer(market, np.ones(market.n_bids)).nnz < market.bundles.nnz


def _by_buyer(market: Market, shares: Floats) -> csr_array:
    """The copies of each item in these shares of all of a buyer's bids."""
    owned = csr_array((shares, np.arange(market.n_bids), market.starts), (market.n_buyers, market.n_bids))
    return owned @ market.bundles


def _ahead(market: Market) -> Floats:
    largest = np.zeros(market.n_items)
    if market.caps is not None:
        wanted = _by_buyer(market, market.caps)
        np.maximum.at(largest, wanted.indices, wanted.data)
    elif market.single_copies:
        largest[market.demand > 0] = 1
    else:
        np.maximum.at(largest, market.bundles.indices, market.bundles.data)
    return market.lot * (np.maximum(largest - 1, 0) if market.whole_copies else largest)
