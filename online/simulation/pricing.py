"""The prices of one run: all that the simulator knows of a rule.

A `Pricing` need only say what amounts cost, and is then asked buyer by buyer. A `PostedPricing` also hands
over its prices for a stretch of arrivals, which a compiled loop serves without asking again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.online.simulation.choosing import best_choice
from pricebench.online.simulation.kernel import STEPS_FOR_AN_ENTRY, Ledger, Queue, serve
from pricebench.online.simulation.price_arrays import NO_FLOORS, Floors, PriceArrays, charges, next_prices
from pricebench.online.simulation.price_cache import BidSize, PriceCache, Schedule
from pricebench.online.simulation.sales_state import Arrival, SalesState

#: Without a lot, the next price is read off an amount this small against what is sold, or against 1.
_SLIVER = 1e-9


class Pricing(ABC):
    """Amounts are in units. Asking for a price must not change any later price."""

    @abstractmethod
    def charges(self, sales: SalesState, items: Ints, amounts: Floats, /) -> Floats:
        """What the next buyer would pay for each amount of its item; infinite past the supply.

        An item may come several times. Each amount is priced on its own, from what is sold now.
        """

    def bundle_charges(self, sales: SalesState, items: Ints, amounts: Floats, pointers: Ints, /) -> Floats:
        """The same, where the entries `pointers[b]:pointers[b + 1]` are bought together."""
        return self.charges(sales, items, amounts)

    def charges_within_supply(
        self, sales: SalesState, items: Ints, amounts: Floats, pointers: Ints | None = None
    ) -> Floats:
        """Either kind of charges, which no rule's own rounding can make finite past the supply."""
        if not len(items):
            return np.empty(0)
        if pointers is None:
            found = self.charges(sales, items, amounts)
        else:
            found = self.bundle_charges(sales, items, amounts, pointers)
        return np.where(sales.fits(items, amounts), found, np.inf)

    def prices(self, sales: SalesState, /) -> Floats:
        """The price per unit of what is sold next, for every item."""
        sold = sales.sold
        if sales.lot is None:
            amounts = _SLIVER * np.where(sold > 0, sold, np.minimum(sales.costs.supply, 1.0))
            amounts[amounts == 0] = _SLIVER
        else:
            amounts = sales.lot * (1 - sales.copies % 1)
        return self.charges(sales, np.arange(len(sold)), amounts) / amounts

    def choice(self, sales: SalesState, offer: Bids, queue: Queue, /) -> Ledger:
        """What the buyer in a queue of one would buy. It has no row if she leaves, and changes no sales."""
        return best_choice(self, sales, offer, queue)

    def arrived(self, sales: SalesState, arrival: Arrival, /) -> None:  # noqa: B027
        """Hear of a buyer who has come and gone. `sales` counts her and her purchase already."""

    def carry_on(self, old: Self, sales: SalesState, origins: Ints, /) -> None:  # noqa: B027
        """Take over from the same rule's pricing of other items. Item j was `origins[j]`, or −1 if it is new."""

    def atomic(self) -> AbstractContextManager[None]:
        """If the block raises, the pricing is as it was. One that changes only once nothing can fail needs none."""
        return nullcontext()

    def state(self) -> Any:
        """All that has changed since the start, as plain JSON data with finite numbers."""
        return None

    def restore(self, sales: SalesState, state: Any, /) -> None:  # noqa: B027
        """Take up a `state`. The pricing has just been started, and the sales are as they were then."""

    def counts(self) -> dict[str, int]:
        """What the run should report, such as how often a guard stepped in."""
        return {}

    def compiled_for(self, divisible: bool) -> "PostedPricing | None":
        """The pricing itself, if a compiled loop can serve such bids at its prices."""
        return None


class Stretch(NamedTuple):
    """The floors that hold until `until` buyers have come."""

    floors: Floors = NO_FLOORS
    until: float = math.inf


class PostedPricing(Pricing):
    """A schedule for each group of items with the same cost, perhaps with floors under it and surcharges."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self.schedules = schedules
        self.cache = PriceCache(schedules)

    def compiled_for(self, divisible: bool) -> "PostedPricing | None":
        return self

    def stretch(self, sales: SalesState, /) -> Stretch:
        """The floors for the next arrivals. Under floors the schedules must not fall."""
        return Stretch()

    def surcharges(self, first: int, stop: int) -> Floats:
        """What each of these arrivals pays on top, per unit; empty for none."""
        return np.empty(0)

    def choice(self, sales: SalesState, offer: Bids, queue: Queue, /) -> Ledger:
        trial = replace(sales, copies=sales.copies.copy(), purchases=sales.purchases.copy())
        ledger, size = Ledger.blank(offer, queue.divisible), BidSize.of(offer.copies, queue.divisible)
        _, rows = self.serve_stretch(trial, offer, size, queue, ledger, 0)
        return ledger.cut(rows)

    def serve_stretch(
        self, sales: SalesState, bids: Bids, size: BidSize, queue: Queue, ledger: Ledger, rows: int
    ) -> tuple[int, int]:
        """Serve as much of the queue as the present prices hold for."""
        floors, until = self.stretch(sales)
        count = int(min(queue.stop - queue.start, until - sales.arrivals))
        surcharges = sales.unit * self.surcharges(sales.arrivals, sales.arrivals + count)
        queue = queue._replace(surcharges=surcharges, stop=queue.start + count, arrival=sales.arrivals)
        return self.serve(bids, queue, self.cache.arrays(sales, size), floors, sales, ledger, rows)

    def serve(
        self,
        bids: Bids,
        queue: Queue,
        prices: PriceArrays,
        floors: Floors,
        sales: SalesState,
        ledger: Ledger,
        rows: int,
    ) -> tuple[int, int]:
        """Run a loop of `kernel`. It may change `sales.copies`, `sales.purchases` and the ledger, and no more.

        A single buyer is tried on a copy of the sales, and `arrived` then tells what she bought.
        """
        return serve(bids, queue, prices, floors, sales.copies, ledger, rows, sales.purchases)

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range, /) -> None:
        """Hear that these `buyers` among the `bids` have come and gone, all in one stretch."""

    def arrived(self, sales: SalesState, arrival: Arrival, /) -> None:
        self.passed(sales, arrival.offer, range(1))

    def charges(self, sales: SalesState, items: Ints, amounts: Floats, /) -> Floats:
        copies = sales.counted(amounts)
        prices, floors = self.cache.arrays(sales, BidSize.of(copies)), self.stretch(sales).floors
        found, columns = np.empty(len(copies)), np.asarray(items, np.int64)
        charges.sized(STEPS_FOR_AN_ENTRY * len(found))(
            prices, floors, sales.copies, sales.arrivals, columns, copies, found
        )
        return found + self._next_surcharge(sales) * floats(amounts)

    def prices(self, sales: SalesState, /) -> Floats:
        prices, floors = self.cache.arrays(sales, BidSize(1.0, True)), self.stretch(sales).floors
        found = np.empty(len(sales.copies))
        next_prices.sized(len(found))(prices, floors, sales.copies, sales.arrivals, found)
        return found / sales.unit + self._next_surcharge(sales)

    def _next_surcharge(self, sales: SalesState) -> float:
        return float(self.surcharges(sales.arrivals, sales.arrivals + 1).sum())


class FixedPricing(PostedPricing):
    """The schedules alone, or with `extras`: what each arrival pays on top, per unit, until they run out."""

    def __init__(self, schedules: Sequence[Schedule], extras: Floats | None = None) -> None:
        super().__init__(schedules)
        self.extras = np.empty(0) if extras is None else floats(extras)

    def surcharges(self, first: int, stop: int) -> Floats:
        extras = self.extras[first:stop]
        return np.append(extras, np.zeros(stop - first - len(extras))) if len(extras) else extras
