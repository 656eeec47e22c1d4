"""Envy-free sales: item prices, and an allocation in which every buyer has one of her best choices."""

from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Allocation
from pricebench.formulations.support.arrays import Floats
from pricebench.revenue.checker.shares import share_faults
from pricebench.revenue.static.packing import Packing

#: Sums of decimal amounts miss their total by this share.
ROUNDING = 1 + 1e-12


class Sale(NamedTuple):
    """`shares` has an entry for each column of a `Packing`."""

    prices: Floats
    shares: Floats
    profit: float


class Found(NamedTuple):
    """The best sale found, and a profit that none exceeds."""

    sale: Sale
    upper: float


def sale_of(packing: Packing, prices: Floats, shares: Floats) -> Sale:
    """The profit is −∞ if more is sold than there is."""
    costs = packing.market.costs
    made = packing.items @ shares
    if (made > costs.supply * ROUNDING).any():
        return Sale(prices, shares, -np.inf)
    return Sale(prices, shares, float(prices @ made - costs.value(np.minimum(made, costs.supply)).sum()))


def no_sale(packing: Packing) -> Sale:
    """Prices at which nobody gains from any item."""
    prices = highest_prices(packing)
    market = packing.market
    shares = np.zeros(len(packing.values))
    # A bid that needs nothing is granted at any prices.
    free = np.flatnonzero((market.sizes == 0) & (market.values > 0))
    free = free[np.argsort(-market.values[free], kind="stable")]
    shares[free[np.unique(market.owners[free], return_index=True)[1]]] = 1
    return Sale(prices, shares, 0.0)


def highest_prices(packing: Packing) -> Floats:
    """For each item, the price above which nobody would buy it if all the others were free."""
    entries = packing.items.tocoo()
    prices = np.zeros(packing.market.n_items)
    np.maximum.at(prices, entries.row, packing.values[entries.col] / entries.data)
    return prices


def allocation_of(packing: Packing, shares: Floats) -> Allocation:
    market = packing.market
    bids, parts = np.split(shares, [market.n_bids])
    if market.clauses is None:
        return Allocation(bids)
    entries = bids[market.entry_bids]
    entries[market.clauses[market.entry_bids]] = parts
    return Allocation(bids, entries)


def richer(packing: Packing, best: Sale, other: Sale | None) -> Sale:
    """The other sale only if it earns more, and the independent checker finds it envy-free."""
    if other is None or not other.profit > best.profit * ROUNDING:
        return best
    faults = share_faults(packing.market, other.prices, allocation_of(packing, other.shares))
    return best if faults else other
