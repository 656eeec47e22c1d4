"""Envy-free sales: item prices, and an allocation in which every buyer has one of her best choices."""

from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.markets import Allocation
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import SUM_ROUNDING
from pricebench.revenue.checker import share_faults
from pricebench.revenue.model.packing import Packing, top_bids

#: Halvings that find to its last digit an amount of as little as 1e-17 of the most.
_BISECTIONS = 110


class EnvyFreeSale(NamedTuple):
    """`shares` has an entry for each column of a `Packing`."""

    prices: Floats
    shares: Floats
    profit: float


class BoundedSale(NamedTuple):
    """The best sale found, and a profit that none exceeds."""

    sale: EnvyFreeSale
    upper: float


def sale_of(packing: Packing, prices: Floats, shares: Floats) -> EnvyFreeSale:
    """The profit is −∞ if more is sold than there is."""
    costs = packing.market.costs
    made = packing.items @ shares
    if (made > costs.supply * SUM_ROUNDING).any():
        return EnvyFreeSale(prices, shares, -np.inf)
    return EnvyFreeSale(
        prices, shares, float(prices @ made - costs.value(np.minimum(made, costs.supply)).sum())
    )


def no_sale(packing: Packing) -> EnvyFreeSale:
    """Prices at which nobody gains from any item."""
    market = packing.market
    # A bid that needs nothing is granted at any prices.
    free = top_bids(market, market.values * (market.sizes == 0))
    return EnvyFreeSale(highest_prices(packing), np.r_[free, np.zeros(len(packing.part_bids))], 0.0)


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


def richer(packing: Packing, best: EnvyFreeSale, other: EnvyFreeSale | None) -> EnvyFreeSale:
    """The other sale only if it earns more, and the independent checker finds it envy-free."""
    if other is None or not other.profit > best.profit * SUM_ROUNDING:
        return best
    faults = share_faults(packing.market, other.prices, allocation_of(packing, other.shares))
    return best if faults else other


def most_within(cost: Cost | ItemCosts, budgets: Floats | float, most: Floats) -> Floats:
    """The largest amounts, up to the `most`, that can be made for these budgets."""
    low, high = np.zeros(len(most)), most
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        affordable = cost.value(middle) <= budgets
        low = np.where(affordable, middle, low)
        high = np.where(affordable, high, middle)
    return high
