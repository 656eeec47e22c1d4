"""Inverse demand: λ(x) is the value that the keenest x of a type's buyers have, or exceed."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats


@dataclass(frozen=True)
class InverseDemand(ABC):
    """`text` is the formula as it was given. Where it falls below 0, buyers value the item at 0."""

    text: str
    population: float

    @abstractmethod
    def price(self, served: ArrayLike) -> Floats:
        """λ(x)."""

    @abstractmethod
    def area(self, served: ArrayLike) -> Floats:
        """The total value of the keenest x buyers."""

    @abstractmethod
    def quantity(self, price: ArrayLike) -> Floats:
        """How many buyers have at least this value."""

    @cached_property
    def peak(self) -> float:
        return float(self.price(0.0))

    def hazard_fault(self) -> float | None:
        """An x at which the hazard rate |λ′|/λ falls, or None if it is monotone."""
        return None


@dataclass(frozen=True)
class LinearDemand(InverseDemand):
    """λ(x) = top − slope·x. With no slope it is flat."""

    top: float
    slope: float

    def price(self, served: ArrayLike) -> Floats:
        return np.maximum(self.top - self.slope * floats(served), 0)

    def area(self, served: ArrayLike) -> Floats:
        x = np.minimum(served, self.quantity(0.0))
        return x * (self.top - self.slope * x / 2)

    def quantity(self, price: ArrayLike) -> Floats:
        if not self.slope:
            return np.where(floats(price) <= self.top, self.population, 0.0)
        return np.clip((self.top - floats(price)) / self.slope, 0, self.population)


@dataclass(frozen=True)
class ExponentialDemand(InverseDemand):
    """λ(x) = top·exp(−rate·x)."""

    top: float
    rate: float

    def price(self, served: ArrayLike) -> Floats:
        return self.top * np.exp(-self.rate * floats(served))

    def area(self, served: ArrayLike) -> Floats:
        return -self.top / self.rate * np.expm1(-self.rate * floats(served))

    @np.errstate(all="ignore")
    def quantity(self, price: ArrayLike) -> Floats:
        return np.clip(np.log(self.top / np.maximum(price, 0)) / self.rate, 0, self.population)


#: A curved demand's best markup is bounded on a grid of so many steps, to about three digits.
_STEPS = 4000


class TabulatedDemand:
    def __init__(self, demands: Sequence[InverseDemand]) -> None:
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
