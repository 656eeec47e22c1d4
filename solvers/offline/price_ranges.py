"""Where more than one price proves an optimum.

Prices are optimal when the seller and every buyer would choose the optimal allocation at them. A smooth cost
leaves the seller one such price. At a supply or a jump of f′ she has a range, which only the buyers narrow.
"""

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Flags, Floats

#: An amount within this share of a jump of f′ counts as at it.
_AT_A_JUMP = 1e-5
#: Prices that differ by less than this share are one. A gap of 1e-6 tells no finer.
_ONE_PRICE = 1e-3
#: A share this small, of a bid or of an item's part of all value, is what a solver leaves of none.
_TRACE = 1e-4


@np.errstate(all="ignore")
def price_ranges(market: Market, allocation: Allocation, prices: Floats) -> tuple[Floats, Flags]:
    """For each item, a low and a high price that serve as well as its own while the others stay.

    Also whether its price may be one of many. Prices that can move only together have no range.
    """
    negligible = _TRACE * market.worth(allocation) / market.n_items

    def differ(low: Floats, high: Floats) -> Flags:
        return (low < high * (1 - _ONE_PRICE)) & ((high - low) * market.demand > negligible)

    low, high = _sellers_range(market, market.produced(allocation))
    loose = differ(low, high)
    if market.caps is not None:
        # A capped buyer holds several bids at once, so her lead says nothing of when her choice turns.
        low = high = prices
    elif loose.any():
        fall, rise, fixed = _buyers_room(market, allocation, prices)
        low, high, loose = np.maximum(low, prices - fall), np.minimum(high, prices + rise), loose & ~fixed
    wide = differ(low, high)
    return np.column_stack([np.where(wide, low, prices), np.where(wide, high, prices)]), loose


def _sellers_range(market: Market, made: Floats) -> tuple[Floats, Floats]:
    costs = market.costs
    sold = made > _AT_A_JUMP * np.minimum(market.demand, costs.supply)
    low = np.where(sold, costs.marginal(made * (1 - _AT_A_JUMP), left=True), 0.0)
    return low, np.where(sold, costs.marginal(made * (1 + _AT_A_JUMP)), costs.marginal(0.0))


def _buyers_room(market: Market, allocation: Allocation, prices: Floats) -> tuple[Floats, Floats, Flags]:
    """How far each price can fall and rise before a choice turns, and whether a bid filled in part fixes it."""
    shares, owners, surplus = allocation.bids, market.owners, market.surplus(prices)
    bids, items = market.entry_bids, market.bundles.indices
    held, whole = shares > _TRACE, shares > 1 - _TRACE
    # A buyer keeps her bid while it leads the others, and any other while it stays behind.
    rival = np.zeros(market.n_buyers)
    np.maximum.at(rival, owners[~whole], surplus[~whole])
    lead = np.where(held, surplus - rival[owners], np.inf)[bids]
    behind = np.where(whole, np.inf, market.utilities(prices)[owners] - surplus)[bids]
    if market.clauses is not None and market.entry_values is not None and allocation.entries is not None:
        # An entry of a clause is also taken or left on its own.
        parts, taken = market.clauses[bids], allocation.entries
        margin = market.entry_values - market.lot * prices[items]
        lead[parts] = np.where(taken > _TRACE, np.minimum(lead, margin), np.inf)[parts]
        left_out = np.where(held[bids], 0, behind) - np.minimum(margin, 0)
        behind[parts] = np.where(taken > 1 - _TRACE, np.inf, left_out)[parts]
    fall, rise = np.full((2, market.n_items), np.inf)
    for room, of_entries in (fall, behind), (rise, lead):
        np.minimum.at(room, items, np.maximum(of_entries, 0) / (market.lot * market.bundles.data))
    unfilled = np.bincount(owners, shares, market.n_buyers) < 1 - _TRACE
    marginal = held & unfilled[owners] & (np.diff(market.bundles.indptr) == 1)
    return fall, rise, np.bincount(items[marginal[bids]], minlength=market.n_items) > 0
