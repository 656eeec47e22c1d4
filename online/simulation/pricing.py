"""The prices of one run: all that the selling loop knows of a rule.

A `Pricing` need only say what amounts cost, and is then asked buyer by buyer. A `PostedPricing` also hands
over its prices for a stretch of arrivals, which the compiled loop serves without asking again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.online.simulation import price_arrays as shelves
from pricebench.online.simulation.piecewise_price import Schedule
from pricebench.online.simulation.price_arrays import NO_FLOORS, Floors, PriceArrays
from pricebench.online.simulation.price_cache import Demand, PriceCache
from pricebench.online.simulation.sales_state import Arrival, Sale, SalesState

__all__ = ["Arrival", "FixedPricing", "PostedPricing", "Pricing", "Sale", "SalesState", "Schedule"]

#: Without a lot, the next price is read off an amount this small against what is sold, or against 1.
_SLIVER = 1e-9


class Pricing(ABC):
    """Amounts are in units. Asking for a price must not change any later price."""

    @abstractmethod
    def charges(self, stock: SalesState, items: Ints, amounts: Floats) -> Floats:
        """What the next buyer would pay for each amount of its item; infinite past the supply.

        An item may come several times. Each amount is priced on its own, from what is sold now.
        """

    def charges_within_supply(self, stock: SalesState, items: Ints, amounts: Floats) -> Floats:
        """The `charges`, which no rule's own rounding can make finite past the supply."""
        return np.where(stock.fits(items, amounts), self.charges(stock, items, amounts), np.inf)

    def prices(self, stock: SalesState) -> Floats:
        """The price per unit of what is sold next, for every item."""
        sold = stock.sold
        if stock.lot is None:
            amounts = _SLIVER * np.where(sold > 0, sold, np.minimum(stock.costs.supply, 1.0))
            amounts[amounts == 0] = _SLIVER
        else:
            amounts = stock.lot * (np.floor(stock.copies) + 1 - stock.copies)
        return self.charges(stock, np.arange(len(sold)), amounts) / amounts

    def arrived(self, stock: SalesState, arrival: Arrival) -> None:  # noqa: B027
        """Hear of a buyer who has come and gone. The stock counts her and her purchase already."""

    def state(self) -> Any:
        """All that has changed since the start, as plain JSON data with finite numbers."""
        return None

    def restore(self, stock: SalesState, state: Any) -> None:  # noqa: B027
        """Take up a `state`. The pricing has just been started, and the stock is as it was then."""

    def counts(self) -> dict[str, int]:
        """What the run should report, such as how often a guard stepped in."""
        return {}

    @property
    def posted(self) -> "PostedPricing | None":
        """The pricing itself, if the compiled loop can serve it."""
        return None


class Stretch(NamedTuple):
    """The floors that hold until `until` buyers have come."""

    floors: Floors = NO_FLOORS
    until: float = math.inf


class PostedPricing(Pricing):
    """A schedule for each group of items with the same cost, perhaps with floors under it and surcharges."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self.schedules = schedules
        self._storeroom = PriceCache(schedules)

    @property
    def posted(self) -> "PostedPricing":
        return self

    def stretch(self, stock: SalesState) -> Stretch:
        """The floors for the next arrivals. Under floors the schedules must not fall."""
        return Stretch()

    def surcharges(self, first: int, stop: int) -> Floats:
        """What each of these arrivals pays on top, per unit; empty for none."""
        return np.empty(0)

    def passed(self, stock: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        """Hear that these `buyers` among the `bids` have come and gone, all in one stretch."""

    def arrived(self, stock: SalesState, arrival: Arrival) -> None:
        self.passed(stock, arrival.offer, range(1))

    def shelf(self, stock: SalesState, demand: Demand) -> PriceArrays:
        return self._storeroom.shelf(stock, demand)

    def charges(self, stock: SalesState, items: Ints, amounts: Floats) -> Floats:
        copies = stock.counted(amounts)
        shelf = self.shelf(stock, Demand.of(copies))
        found = np.empty(len(copies))
        floors = self.stretch(stock).floors
        columns = np.asarray(items, np.int64)
        shelves.charges.sized(len(found))(shelf, floors, stock.copies, stock.arrivals, columns, copies, found)
        return found + self._next_surcharge(stock) * floats(amounts)

    def prices(self, stock: SalesState) -> Floats:
        shelf = self.shelf(stock, Demand(1.0, True))
        found = np.empty(len(stock.copies))
        floors = self.stretch(stock).floors
        shelves.next_prices.sized(len(found))(shelf, floors, stock.copies, stock.arrivals, found)
        return found / stock.unit + self._next_surcharge(stock)

    def _next_surcharge(self, stock: SalesState) -> float:
        return float(self.surcharges(stock.arrivals, stock.arrivals + 1).sum())


class FixedPricing(PostedPricing):
    """The schedules alone, or with `extras`: what each arrival pays on top, per unit, until they run out."""

    def __init__(self, schedules: Sequence[Schedule], extras: Floats | None = None) -> None:
        super().__init__(schedules)
        self.extras = np.empty(0) if extras is None else floats(extras)

    def surcharges(self, first: int, stop: int) -> Floats:
        extras = self.extras[first:stop]
        return np.append(extras, np.zeros(stop - first - len(extras))) if len(extras) else extras
