"""Inverse demand: λ(x) is the value that the keenest x of a type's buyers have, or exceed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import ArrayLike, Floats, floats


@dataclass(frozen=True)
class Demand(ABC):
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
class LinearDemand(Demand):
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
class ExponentialDemand(Demand):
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
