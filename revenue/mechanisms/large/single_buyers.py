"""From single buyers to a large market, and back to a sale to whole buyers.

Anshelevich, Kar and Sekar (2015), Proposition 2.1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.demand import LinearDemand
from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.revenue.model.ties import snapped

#: A share of a buyer that is this close to a whole number is that number.
_WHOLE = 1e-7


def as_large(market: Market, mechanism: str) -> LargeMarket:
    """A buyer with one value for any one of some items is a type with flat demand."""
    refusal = (
        f"{mechanism} prices buyer types, or buyers who each have one value for any one of a set of items"
    )
    single = market.bundles.nnz == market.n_bids and market.most_copies == 1 and not market.sized
    if not single or not np.diff(market.starts).all():
        raise NotApplicableError(refusal)
    highest = np.maximum.reduceat(market.values, market.starts[:-1])

    def wants(bids: np.ndarray) -> csr_array:
        edges = market.owners[bids], market.bundles.indices[bids]
        return csr_array((np.ones(bids.sum()), edges), (market.n_buyers, market.n_items)).sign()

    best = wants(market.values == highest[market.owners])
    if wants((market.values > 0) | (highest[market.owners] == 0)).nnz > best.nnz:
        raise NotApplicableError(refusal)
    notify("each buyer was taken as a type with flat demand, who may be served in part (Proposition 2.1)")
    demands = tuple(
        LinearDemand(repr(rate), market.lot, rate, 0.0) for rate in (highest / market.lot).tolist()
    )
    return LargeMarket(market.items, market.costs, best, demands, market.buyer_names, of_single_buyers=True)


@dataclass(frozen=True)
class WholeBuyers:
    """The item that each buyer gets at the same prices, or None."""

    gets: list[str | None]
    profit: float
    welfare: float


def whole_buyers(market: LargeMarket, prices: Floats, flow: Floats) -> WholeBuyers | None:
    """None if the buyers who must be served need a part of a copy that the supply ends in."""
    lot = float(market.populations[0])
    shares = snapped(flow / lot, _WHOLE)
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
    """0 or 1 for each of the `split` edges, which round each buyer's and each item's total up or down.

    The flow lies within those bounds, and they are whole, so a best flow within them is whole too. With no
    production cost and whole supplies it earns at least as much.
    """
    types, items = market.edge_types[split], market.wants.indices[split]
    totals = vstack([selection(types, market.n_types).T, selection(items, market.n_items).T], format="csr")
    sums = snapped(totals @ shares[split], _WHOLE)

    # Each item makes its rounded-down load in any case, so only the next copy's cost can matter.
    made = np.floor(snapped(market.produced(shares), _WHOLE))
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
