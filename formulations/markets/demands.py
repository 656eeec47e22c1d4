"""The demands of all buyer types at once. Straight ones, of which there may be thousands, are held in arrays."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pricebench.formulations.markets.demand import Demand, LinearDemand
from pricebench.formulations.support.arrays import Floats, Ints, floats

#: A curved demand's best markup is bounded on a grid of so many steps, to about three digits.
_STEPS = 4000


class DemandTable:
    def __init__(self, demands: Sequence[Demand]) -> None:
        self.populations = floats([demand.population for demand in demands])
        self.tops = np.zeros(len(demands))
        self.slopes = np.zeros(len(demands))
        curved = defaultdict(list)
        for number, demand in enumerate(demands):
            if isinstance(demand, LinearDemand):
                self.tops[number] = demand.top
                self.slopes[number] = demand.slope
            else:
                curved[demand].append(number)
        #: Each curved demand, with the types that have it.
        self.curved = {demand: np.array(types) for demand, types in curved.items()}

    @np.errstate(all="ignore")
    def quantities(self, prices: Floats, types: Ints | None = None) -> Floats:
        """The most that each of the `types` buys at each price. `prices` is one row, or a row for each."""
        types = np.arange(len(self.tops)) if types is None else types
        tops, slopes, populations = (
            column[types, None] for column in (self.tops, self.slopes, self.populations)
        )
        sloped = np.clip((tops - prices) / slopes, 0, populations)
        bought = np.where(slopes > 0, sloped, populations * (prices <= tops))
        for demand, own in self.curved.items():
            if (rows := np.isin(types, own)).any():
                bought[rows] = demand.quantity(prices if prices.ndim == 1 else prices[rows])
        return bought

    def areas(self, served: Floats) -> Floats:
        """The total value of each type's keenest buyers."""
        keen = np.minimum(served, self.quantities(np.zeros(1))[:, 0])
        areas = keen * (self.tops - self.slopes * keen / 2)
        for demand, types in self.curved.items():
            areas[types] = demand.area(served[types])
        return areas

    @np.errstate(all="ignore")
    def best_markups(self, margins: Floats) -> Floats:
        """No price earns more from a type, if each unit costs the seller that type's margin."""
        gains = np.maximum(self.tops - margins, 0)
        served = np.where(
            self.slopes > 0, np.minimum(gains / self.slopes / 2, self.populations), self.populations
        )
        markups = served * (gains - self.slopes * served)
        for demand, types in self.curved.items():
            for margin in np.unique(margins[types]).tolist():
                grid = np.linspace(0, demand.quantity(margin), _STEPS + 1)
                earned = grid[1:] * (demand.price(grid[:-1]) - margin)
                markups[types[margins[types] == margin]] = earned.max(initial=0)
        return markups
