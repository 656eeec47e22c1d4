"""Serve the buyers at given prices, greedily where they tie. It is quick, and may miss a way that fits."""

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.revenue.bounds.listed.sales import EnvyFreeSale, sale_of
from pricebench.revenue.model.packing import Packing, buyer_maxima

#: The rise that ends a tie, as a share of the price. It doubles each time that an item is still short.
_FIRST_RISE = 1e-3
#: Enough doublings of that rise to price any item out of the market.
_MOST_RISES = 60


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
