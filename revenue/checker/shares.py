"""Check item prices against the shares of bids that are granted, in any amounts and in part."""

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats

_TOLERANCE = 1e-8
#: Sums of decimal amounts miss their total by this share.
_ROUNDING = 1 + 1e-12


def share_faults(market: Market, prices: Floats, allocation: Allocation) -> list[str]:
    """Empty if the supply suffices and every buyer has one of her best choices at these finite prices."""
    bids = allocation.bids
    entries = bids[market.entry_bids] if allocation.entries is None else allocation.entries
    shares = np.r_[bids, entries]
    is_clause = np.zeros(market.n_bids, bool) if market.clauses is None else market.clauses
    failures = {
        "a price is negative or not finite": not (np.isfinite(prices) & (prices >= 0)).all(),
        "a share is not one that can be granted": (shares < 0).any()
        or (not market.divisible and (shares % 1).any()),
        "a buyer has more than one bid": (np.bincount(market.owners, bids) > 1 + _TOLERANCE).any(),
        "an item is granted without its bid": (entries > bids[market.entry_bids] + _TOLERANCE).any(),
        "a bundle lacks an item": ((entries < bids[market.entry_bids]) & ~is_clause[market.entry_bids]).any(),
        "more is sold than the supply": (market.produced(allocation) > market.costs.supply * _ROUNDING).any(),
    }
    if faults := [failure for failure, found in failures.items() if found]:
        return faults
    gains = -market.lot * market.bundles.data * prices[market.bundles.indices]
    if market.entry_values is not None:
        gains += market.entry_values * is_clause[market.entry_bids]
    by_bid = (
        np.bincount(market.entry_bids, gains * entries, market.n_bids) + bids * market.values * ~is_clause
    )
    utilities = np.bincount(market.owners, by_bid, market.n_buyers)
    best = market.utilities(prices)
    envious = np.flatnonzero(utilities < best - _TOLERANCE * market.utilities(np.zeros(market.n_items)))
    return [f"buyer {i + 1} has utility {utilities[i]:.7g}, and could have {best[i]:.7g}" for i in envious]
