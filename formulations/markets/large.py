"""A large market: types of infinitesimal buyers, each of whom wants any one item of a set.

Anshelevich, Kar and Sekar (2015), section 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.demand import InverseDemand, TabulatedDemand
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.tolerances import SUM_ROUNDING


@dataclass(frozen=True)
class BuyerType:
    """`demand` is a formula in x for the value of the x-th buyer, from 0 to `population`."""

    wants: Sequence[str | int]
    demand: str | float
    population: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class LargeMarket:
    """Row i of `wants` marks the items of type i. A *flow* has an amount for each of its stored entries."""

    items: tuple[str, ...]
    costs: ItemCosts
    wants: csr_array
    demands: tuple[InverseDemand, ...]
    buyer_names: tuple[str, ...] | None = None
    #: Whether each type stands for one buyer of a finite market (Proposition 2.1).
    of_single_buyers: bool = False

    @property
    def n_types(self) -> int:
        return len(self.demands)

    @property
    def n_items(self) -> int:
        return len(self.items)

    @cached_property
    def edge_types(self) -> Ints:
        return np.repeat(np.arange(self.n_types), np.diff(self.wants.indptr))

    @cached_property
    def peaks(self) -> Floats:
        return floats([demand.peak for demand in self.demands])

    @cached_property
    def least_peak(self) -> float:
        """L: the smallest peak value, leaving out types who would pay nothing."""
        return float(self.peaks.min(where=self.peaks > 0, initial=self.peaks.max()))

    @cached_property
    def populations(self) -> Floats:
        return self.table.populations

    @cached_property
    def table(self) -> TabulatedDemand:
        return TabulatedDemand(self.demands)

    def wanted(self, buyer_type: int) -> Ints:
        return self.wants.indices[self.wants.indptr[buyer_type] : self.wants.indptr[buyer_type + 1]]

    def served(self, flow: Floats) -> Floats:
        return floats(np.bincount(self.edge_types, flow, self.n_types))

    def produced(self, flow: Floats) -> Floats:
        return floats(np.bincount(self.wants.indices, flow, self.n_items))

    def cheapest(self, prices: Floats) -> Floats:
        """The lowest price that each type sees."""
        return np.minimum.reduceat(prices[self.wants.indices], self.wants.indptr[:-1])

    def quantities(self, seen: Floats) -> Floats:
        """The most that each type buys at the price that it sees."""
        return self.table.quantities(seen[:, None])[:, 0]

    def worth(self, served: Floats) -> float:
        return float(self.table.areas(served).sum())

    def welfare(self, flow: Floats) -> float:
        return self._net(self.worth(self.served(flow)), self.produced(flow))

    def profit(self, prices: Floats, flow: Floats) -> float:
        produced = self.produced(flow)
        return self._net(float(prices @ produced), produced)

    def dual_bound(self, prices: Floats) -> float:
        """The buyers' surplus at these prices plus Σ f*: no flow has more welfare."""
        seen = self.cheapest(prices)
        served = self.quantities(seen)
        return self.worth(served) - float(seen @ served) + float(self.costs.conjugate(prices).sum())

    def _net(self, gross: float, produced: Floats) -> float:
        """The amount less the production cost. It is 0 if they differ only by rounding, which could refute a bound."""
        net = gross - float(self.costs.value(produced).sum())
        return 0.0 if abs(net) < (SUM_ROUNDING - 1) * gross else net

    def __repr__(self) -> str:
        counts = {"buyer type": self.n_types, "item": self.n_items}
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
