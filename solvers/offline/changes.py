"""What one buyer's change of bid adds to the welfare of a whole allocation.

It uses all bids and the exact costs, and so shares no tangent, unit or limit with the search that it checks.
"""

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats, Ints


def best_change(market: Market, whole: Allocation) -> Allocation:
    """The allocation after the buyer who gains most by it takes up, drops or changes a bid."""
    offered, held, taken = gains(market, whole)
    buyer = np.argmax(buyers_best(market, offered) - held)
    hers = market.owners == buyer
    chosen = np.zeros(market.n_bids)
    if offered[hers].max(initial=0) > 0:
        chosen[np.argmax(np.where(hers, offered, 0))] = 1
    bids = np.where(hers, chosen, whole.bids)
    if whole.entries is None:
        return Allocation(bids)
    return Allocation(
        bids, np.where(hers[market.entry_bids], chosen[market.entry_bids] * taken, whole.entries)
    )


def gains(market: Market, whole: Allocation) -> tuple[Floats, Floats, Floats]:
    """What each bid adds to the other buyers' welfare, and what each buyer adds as she is.

    Also a 1 for each entry that its bid would take: all of a bundle, and those of a clause that gain.
    """
    entry_bids, items = market.entry_bids, market.bundles.indices
    buyers, amounts = market.owners[entry_bids], market.lot * market.bundles.data
    granted = whole.bids[entry_bids] if whole.entries is None else whole.entries
    holdings = csr_array((amounts * granted, (buyers, items)), shape=(market.n_buyers, market.n_items))
    others = market.produced(whole)[items] - (holdings[buyers, items] if len(items) else 0)
    of_entries = -_extra_cost(market, items, others, amounts)
    of_bids, taken = market.values, np.ones(len(items))
    if market.clauses is not None and market.entry_values is not None:
        is_part = market.clauses[entry_bids]
        of_entries += np.where(is_part, market.entry_values, 0)
        of_bids = np.where(market.clauses, 0, of_bids)
        taken[is_part & (of_entries <= 0)] = 0

    def total(counted: Floats) -> Floats:
        return of_bids + np.bincount(entry_bids, np.where(counted > 0, of_entries, 0), market.n_bids)

    held = np.bincount(market.owners, np.where(whole.bids > 0, total(granted), 0), market.n_buyers)
    return total(taken), held.astype(float), taken


def buyers_best(market: Market, of_bids: Floats) -> Floats:
    """For each buyer, the highest of her bids' numbers, or 0."""
    best = np.zeros(market.n_buyers)
    np.maximum.at(best, market.owners, of_bids)
    return best


def _extra_cost(market: Market, items: Ints, before: Floats, amounts: Floats) -> Floats:
    """f(before + amount) − f(before) for each entry, under its item's cost."""
    kinds = np.empty(market.n_items, int)
    for kind, (_, own) in enumerate(market.costs.groups):
        kinds[own] = kind
    order = np.argsort(kinds[items], kind="stable")
    ends = np.searchsorted(kinds[items][order], np.arange(1, len(market.costs.groups)))
    extra = np.empty(len(items))
    for (cost, _), entries in zip(market.costs.groups, np.split(order, ends), strict=True):
        extra[entries] = cost.value(before[entries] + amounts[entries]) - cost.value(before[entries])
    return extra
