"""The way back from flat types to the whole buyers that they stand for.

Anshelevich, Kar and Sekar (2015), Proposition 2.1. Round each buyer's and each item's total up or down. The flow
lies within those bounds, and they are whole, so a best flow within them is whole too. With no production cost and
whole supplies it earns at least as much.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Floats, Ints

#: A share of a buyer that is this close to a whole number is that number.
_WHOLE = 1e-7


@dataclass(frozen=True)
class WholeBuyers:
    """The item that each buyer gets at the same prices, or None."""

    gets: list[str | None]
    profit: float
    welfare: float


def whole_buyers(market: LargeMarket, prices: Floats, flow: Floats) -> WholeBuyers | None:
    """None if the buyers who must be served need a part of a copy that the supply ends in."""
    lot = float(market.populations[0])
    shares = _snapped(flow / lot)
    if (split := np.flatnonzero(shares % 1)).size:
        rounded = _rounded(market, prices, shares, split, lot)
        if rounded is None:
            return None
        shares[split] = rounded
    gets: list[str | None] = [None] * market.n_types
    for edge in np.flatnonzero(shares).tolist():
        gets[market.edge_types[edge]] = market.items[market.wants.indices[edge]]
    return WholeBuyers(gets, market.profit(prices, lot * shares), market.welfare(lot * shares))


def _rounded(market: LargeMarket, prices: Floats, shares: Floats, split: Ints, lot: float) -> Floats | None:
    """0 or 1 for each of the `split` edges."""
    types, items = market.edge_types[split], market.wants.indices[split]
    columns = np.arange(len(split))
    by_type = csr_array((np.ones(len(split)), (types, columns)), (market.n_types, len(split)))
    by_item = csr_array((np.ones(len(split)), (items, columns)), (market.n_items, len(split)))
    totals = vstack([by_type, by_item], format="csr")
    sums = _snapped(totals @ shares[split])

    # Each item makes its rounded-down load in any case, so only the next copy's cost can matter.
    made = np.floor(_snapped(market.produced(shares)))
    with np.errstate(invalid="ignore"):
        next_copy = market.costs.value(lot * (made + 1)) - market.costs.value(lot * made)
    fits = lot * (made + 1) <= market.costs.supply * (1 + _WHOLE)
    most = np.where(np.r_[np.ones(market.n_types, bool), fits], np.ceil(sums), np.floor(sums))
    gains = (lot * prices - np.where(fits, next_copy, 0.0))[items]
    # A buyer who is indifferent may go without, even if the flow served her whole.
    indifferent = market.cheapest(prices) >= market.peaks * (1 - _WHOLE)
    least = np.where(np.r_[indifferent, np.zeros(market.n_items, bool)], 0.0, np.floor(sums))
    scale = float(np.abs(gains).max()) or 1.0
    found = linprog(
        -gains / scale, vstack([totals, -totals]), np.r_[most, -least], bounds=(0, 1), method="highs-ds"
    )
    return found.x.round() if found.success else None


def _snapped(shares: Floats) -> Floats:
    return np.where(np.abs(shares - shares.round()) < _WHOLE, shares.round(), shares)
