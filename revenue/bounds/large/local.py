"""A local search for profitable envy-free prices in a large market."""

import itertools
import math

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.model.clearing import Cleared, sale_at
from pricebench.revenue.model.deadline import Deadline

#: Up to so many items, every set of them may move together.
_ALL_SETS = 3
#: A price may jump to so many of the peak values, and to half of each, which is best for a straight demand.
_LEVELS = 8
#: Prices move by shares from the first down to the second, a quarter as far each time.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-7
#: Random restarts for each item. Twice as many found nothing more on vertex-cover markets of ten items.
_KICKS = 3


class LocalSearch:
    """Keeps the `best` sale that it was shown, and its `profit`."""

    def __init__(self, market: LargeMarket, first: Cleared, deadline: Deadline) -> None:
        self.market = market
        self.deadline = deadline
        self.best = first
        self.profit = market.profit(*first)
        peaks = np.quantile(np.unique(market.peaks), np.linspace(0, 1, _LEVELS), method="nearest")
        self.levels = np.unique(np.r_[peaks, peaks / 2])

    def offer(self, sale: Cleared | None) -> float:
        """The profit of a sale, which is kept if it is the best so far."""
        profit = -math.inf if sale is None else self.market.profit(*sale)
        if sale is not None and _beats(profit, self.profit):
            self.best, self.profit = sale, profit
        return profit

    def try_prices(self, prices: Floats) -> float:
        return -math.inf if self.deadline.passed else self.offer(sale_at(self.market, prices))

    def try_floors(self, prices: Floats) -> None:
        """These prices over each level as a floor, as in Algorithm 3, and that level for all items."""
        for level in self.levels.tolist():
            self.try_prices(np.maximum(prices, level))
            self.try_prices(np.full(len(prices), level))

    def polish(self) -> None:
        """Move sets of prices in ever smaller steps, and up to the next peak, where a flat demand still buys."""
        step = _FIRST_STEP
        while step > _LAST_STEP and not self.deadline.passed:
            before = self.profit
            for moved in self._sets():
                for factor in 1 + step, 1 - step:
                    self.try_prices(np.where(moved, self.best.prices * factor, self.best.prices))
            if not _beats(self.profit, before * (1 + step**2 / 100)):
                step /= 4
        peaks = np.unique(self.market.peaks)
        for moved in self._sets():
            prices = self.best.prices
            self.try_prices(np.where(moved, peaks[np.searchsorted(peaks[:-1], prices)], prices))

    def jump(self, prices: Floats) -> None:
        """From these prices, set one item at a time to another level, while that pays."""
        profit = self.try_prices(prices)
        rising = True
        while rising and not self.deadline.passed:
            rising = False
            for item in range(len(prices)):
                for level in np.union1d(self.levels, self._rival_prices(prices, item)).tolist():
                    trial = prices.copy()
                    trial[item] = level
                    if level != prices[item] and _beats(earned := self.try_prices(trial), profit):
                        prices, profit, rising = trial, earned, True

    def kick(self) -> None:
        """Jump on from the best prices, with half of them set to random levels."""
        rng = np.random.default_rng(0)
        count = self.market.n_items
        for _ in range(_KICKS * count):
            self.jump(np.where(rng.random(count) < 0.5, rng.choice(self.levels, count), self.best.prices))

    def _sets(self) -> list[Flags]:
        """Equal prices let a type spread its load, so they move together as well as alone."""
        prices = self.best.prices
        if len(prices) <= _ALL_SETS:
            return list(np.array(list(itertools.product((False, True), repeat=len(prices))))[1:])
        levels, counts = np.unique(prices, return_counts=True)
        equal = [prices == level for level in levels[counts > 1]]
        return [prices >= 0, *equal, *(np.arange(len(prices)) == item for item in range(len(prices)))]

    def _rival_prices(self, prices: Floats, item: int) -> Floats:
        """The nearest prices below and above the item's own, among what its buyers could take instead."""
        market = self.market
        buyers = market.edge_types[market.wants.indices == item]
        rivals = np.unique(prices[market.wants.indices[np.isin(market.edge_types, buyers)]])
        place = int(np.searchsorted(rivals, prices[item]))
        return rivals[max(place - 1, 0) : place + 2]


def _beats(profit: float, other: float) -> bool:
    return profit > other if math.isinf(other) else profit > other + TIE * abs(other)
