"""Good prices for a market of any size: floors under the clearing prices, and then one price at a time."""

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.bounds.listed.greedy import GreedyAllocator
from pricebench.revenue.bounds.listed.program import repriced
from pricebench.revenue.bounds.listed.sales import EnvyFreeSale, richer
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Packing, buyer_maxima

#: Floors and margins are tried at so many quantiles of the values per unit.
_LEVELS = 12
#: A move tries so many of an item's ties far apart, and so many on each side of its price.
_FAR = 8
_NEAR = 3
#: A pass over all items that gains less than this share ends the search.
_LEAST_GAIN = 1e-6


def local_search(
    packing: Packing, best: EnvyFreeSale, clearing: Floats | None, deadline: Deadline
) -> EnvyFreeSale:
    """Improve on `best`, or on the best start above the `clearing` prices."""
    allocator = GreedyAllocator(packing)
    sale = best
    for prices in [] if clearing is None else _starts(packing, clearing):
        sale = _better(sale, allocator.fitting_sale(prices))
        if deadline.passed and sale.profit > 0:
            break
    while not deadline.passed:
        before = sale.profit
        for item in range(packing.market.n_items):
            sale = _moved(allocator, sale, item, deadline)
        if not deadline.passed:
            sale = _better(sale, repriced(packing, sale.shares, deadline))
        if sale.profit <= before * (1 + _LEAST_GAIN):
            break
    return richer(packing, best, sale)


def _better(sale: EnvyFreeSale, other: EnvyFreeSale | None) -> EnvyFreeSale:
    return other if other is not None and other.profit > sale.profit * (1 + TIE) else sale


def _starts(packing: Packing, clearing: Floats) -> list[Floats]:
    units = packing.items.sum(axis=0)
    rates = packing.values[units > 0] / units[units > 0]
    # The middle values come first, in case time runs out.
    quantiles = sorted(np.linspace(0, 1, _LEVELS), key=lambda quantile: abs(quantile - 0.6))
    levels = np.quantile(rates, quantiles, method="nearest")
    # On a long tail the richest floor is one that few would pay.
    falling = np.sort(rates)[::-1]
    monopoly = falling[np.argmax(falling * np.arange(1, len(falling) + 1))]
    floors = [np.maximum(clearing, level) for level in (monopoly, *levels)]
    return [*floors, clearing, *((clearing + np.maximum(clearing, level)) / 2 for level in levels)]


def _moved(allocator: GreedyAllocator, sale: EnvyFreeSale, item: int, deadline: Deadline) -> EnvyFreeSale:
    if deadline.passed:
        return sale
    ties = _ties(allocator.packing, sale.prices, item)
    if not ties.size:
        return sale
    here = np.searchsorted(ties, sale.prices[item])
    near = here + np.r_[-(2 ** np.arange(_NEAR)), 0, 2 ** np.arange(_NEAR)]
    far = np.linspace(0, len(ties) - 1, _FAR).round()
    prices = sale.prices
    for at in np.unique(np.r_[near, far].clip(0, len(ties) - 1).astype(int)):
        trial = prices.copy()
        trial[item] = ties[at]
        sale = _better(sale, allocator.sale(trial))
        if deadline.passed:
            break
    return sale


def _ties(packing: Packing, prices: Floats, item: int) -> Floats:
    """The prices of this item, in order, at which a bid on it is as good as its buyer's best without it."""
    market = packing.market
    others = np.where(np.arange(market.n_items) == item, 0.0, prices)
    surpluses, _ = packing.surpluses(others)
    amounts = market.lot * (market.bundles @ (np.arange(market.n_items) == item))
    without, _ = packing.surpluses(np.where(np.arange(market.n_items) == item, 2 * market.dearest, prices))
    on_it = amounts > 0
    ties = (surpluses - buyer_maxima(market, without)[market.owners])[on_it] / amounts[on_it]
    return np.unique(ties[ties > 0])
