"""Good prices for a market of any size: floors under the clearing prices, and then one price at a time.

At each trial the buyers are served greedily where they tie. That is quick, and may miss a way that fits.
"""

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.revenue.bounds.listed.program import repriced
from pricebench.revenue.bounds.listed.sales import EnvyFreeSale, richer, sale_of
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Packing, buyer_maxima

#: The rise that ends a tie, as a share of the price. It doubles each time that an item is still short.
_FIRST_RISE = 1e-3
#: Enough doublings of that rise to price any item out of the market.
_MOST_RISES = 60
#: Floors and margins are tried at so many quantiles of the values per unit.
_LEVELS = 12
#: A move tries so many of an item's ties far apart, and so many on each side of its price.
_FAR = 8
_NEAR = 3
#: A pass over all items that gains less than this share ends the search.
_LEAST_GAIN = 1e-6


class GreedyAllocator:
    def __init__(self, packing: Packing) -> None:
        market = packing.market
        self.packing = packing
        self.supply = market.costs.supply * SUM_ROUNDING
        self.costs = market.in_lots().costs
        self.columns = packing.items.tocsc()
        self.part_starts = market.n_bids + np.searchsorted(packing.part_bids, np.arange(market.n_bids + 1))
        self.close = TIE * buyer_maxima(market, market.values)

    def sale(self, prices: Floats) -> EnvyFreeSale:
        market, columns = self.packing.market, self.columns
        payments = prices @ columns
        shares = _serve.sized(columns.nnz + columns.shape[1])(
            market.starts.astype(np.int64),
            self.part_starts,
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.int64),
            columns.data,
            self.packing.values - payments,
            payments,
            self.close,
            self.supply,
            np.minimum(self.costs.amount(prices) * SUM_ROUNDING, self.supply),
            market.divisible,
        )
        return sale_of(self.packing, prices, shares)

    def fitting_sale(self, prices: Floats) -> EnvyFreeSale:
        """Raise the price of each item that is short, until none is."""
        rises = _FIRST_RISE * np.where(prices > 0, prices, self.packing.money)
        for _ in range(_MOST_RISES):
            sale = self.sale(prices)
            short = self.packing.items @ sale.shares > self.supply
            if not short.any():
                break
            prices = prices + rises * short
            rises = rises * (1 + short)
        return sale


@compiled
def _serve(
    starts: Ints,
    part_starts: Ints,
    pointers: Ints,
    items: Ints,
    units: Floats,
    gains: Floats,
    payments: Floats,
    close: Floats,
    supply: Floats,
    worthwhile: Floats,
    divisible: bool,
) -> Floats:
    """First come those with one best bid, then those with several, and last those who gain nothing.

    The last are served only up to the `worthwhile` amounts, past which a unit costs more than its price.
    """
    shares = np.zeros(len(gains))
    made = np.zeros(len(supply))
    surpluses = gains[: starts[-1]].copy()
    utilities = np.zeros(len(close))
    turns = np.zeros(len(close), np.int64)
    for buyer in range(len(close)):
        for bid in range(starts[buyer], starts[buyer + 1]):
            for part in range(part_starts[bid], part_starts[bid + 1]):
                surpluses[bid] += max(gains[part], 0.0)
            utilities[buyer] = max(utilities[buyer], surpluses[bid])
        best = 0
        for bid in range(starts[buyer], starts[buyer + 1]):
            best += surpluses[bid] >= utilities[buyer] - close[buyer]
        if utilities[buyer] > close[buyer]:
            turns[buyer] = 0 if best == 1 else 1
        else:
            turns[buyer] = 2 if best else -1
    for turn in range(3):
        limits = worthwhile if turn == 2 else supply
        for index in np.flatnonzero(turns == turn):
            buyer = int(index)
            chosen = -1
            most = -np.inf
            for bid in range(starts[buyer], starts[buyer + 1]):
                if surpluses[bid] < utilities[buyer] - close[buyer]:
                    continue
                room = _room(bid, pointers, items, units, made, limits)
                paid = payments[bid]
                for part in range(part_starts[bid], part_starts[bid + 1]):
                    own = _room(part, pointers, items, units, made, limits)
                    if gains[part] > close[buyer]:
                        room = min(room, own)
                    if gains[part] >= -close[buyer] and own == 1:
                        paid += payments[part]
                # Any bid that fits beats any that does not.
                merit = paid if room == 1 else room - 1
                if merit > most + close[buyer] * (room == 1 and most >= 0):
                    chosen = bid
                    most = merit
            if turn == 2 and most < 0:
                shares[chosen] = most + 1 if divisible else 0.0
            else:
                shares[chosen] = 1
            _take(chosen, shares[chosen], pointers, items, units, made)
            for part in range(part_starts[chosen], part_starts[chosen + 1]):
                fits = _room(part, pointers, items, units, made, worthwhile) == 1
                if gains[part] > close[buyer] or (gains[part] >= -close[buyer] and fits):
                    shares[part] = shares[chosen]
                    _take(part, shares[part], pointers, items, units, made)
    return shares


@compiled
def _room(column: int, pointers: Ints, items: Ints, units: Floats, made: Floats, limits: Floats) -> float:
    """The share of a column that still fits."""
    room = 1.0
    for entry in range(pointers[column], pointers[column + 1]):
        room = min(room, (limits[items[entry]] - made[items[entry]]) / units[entry])
    return max(room, 0.0)


@compiled
def _take(column: int, share: float, pointers: Ints, items: Ints, units: Floats, made: Floats) -> None:
    for entry in range(pointers[column], pointers[column + 1]):
        made[items[entry]] += share * units[entry]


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
