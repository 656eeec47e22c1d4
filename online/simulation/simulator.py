"""Drive a pricing through its arrivals. `score`, the live seller and the adversaries all sell here."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import unknown
from pricebench.online.simulation.kernel import Ledger, Queue
from pricebench.online.simulation.price_cache import BidSize
from pricebench.online.simulation.pricing import Arrival, Pricing, SalesState

TIES = ("buy", "skip")
#: Files of the release 0.2.0 may have sold past the supply by rounding, which is far below this share.
_SAVED_EXCESS = 1e-9
_FILE_ORDER, _NONE = np.empty(0, np.int64), np.empty(0)


class Simulator:
    """A pricing and its sales. Items are positions, and amounts are in units unless in `Bids`."""

    def __init__(
        self, pricing: Pricing, costs: ItemCosts, lot: float | None = 1.0, ties: str = "buy"
    ) -> None:
        if ties not in TIES:
            raise unknown("tie rule", ties, TIES)
        self.pricing = pricing
        self.buy_ties = ties == "buy"
        self.sales = SalesState.unsold(costs, lot)

    def prices(self) -> Floats:
        """The price per unit of what is sold next."""
        return self.pricing.prices(self.sales)

    def charges(self, items: ArrayLike, amounts: ArrayLike, together: bool = False) -> Floats:
        """What the next buyer would pay for each amount of its item, bought alone or all `together`."""
        columns = np.asarray(items, np.int64)
        pointers = np.array([0, len(columns)]) if together else None
        return self.pricing.charges_within_supply(self.sales, columns, floats(amounts), pointers)

    def serve(self, offer: Bids, divisible: bool = False, caps: Floats = _NONE) -> Arrival:
        """One buyer takes what is best for her."""
        return self._serve_one(offer, divisible, caps)[1]

    def record(self, items: Ints, amounts: Floats, payments: Floats) -> Arrival:
        """One buyer, whose bids are not seen, bought these amounts of distinct items; or nothing. They must fit."""
        return self._count(items.astype(np.int64), self.sales.counted(amounts), payments, None, None)

    def carried_to(self, pricing: Pricing, costs: ItemCosts, origins: Ints) -> "Simulator":
        """A simulator of other items, at a pricing that was just started. Item j was `origins[j]`, or is new if −1."""
        old, new = self.sales, copy(self)
        copies, purchases = (np.append(counts, 0.0)[origins] for counts in (old.copies, old.purchases))
        new.pricing, new.sales = pricing, replace(old, costs=costs, copies=copies, purchases=purchases)
        pricing.carry_on(self.pricing, new.sales, origins)
        return new

    def serve_all(
        self, bids: Bids, order: Ints | None, divisible: bool, times: Floats, caps: Floats
    ) -> Ledger:
        """All of these buyers, in this order. `times` has when each place in the order is served, if known."""
        count, ledger = len(bids.starts) - 1, Ledger.blank(bids, divisible)
        places = _FILE_ORDER if order is None else order.astype(np.int64, copy=False)
        queue = Queue(places, _NONE, 0, count, 0, self.buy_ties, divisible, caps)
        posted = self.pricing.compiled_for(divisible)
        if posted is None:
            return ledger.cut(self._ask_each(bids, queue, times, ledger))
        self.sales.caps = caps
        sales, size, rows = self.sales, BidSize.of(bids.copies, divisible), 0
        while (start := queue.start) < count:
            stop, rows = posted.serve_stretch(sales, bids, size, queue, ledger, rows)
            sales.arrivals += stop - start
            sales.times = times[start:stop]
            posted.passed(sales, bids, range(start, stop) if order is None else places[start:stop])
            queue = queue._replace(start=stop)
        return ledger.cut(rows)

    def state(self) -> dict[str, Any]:
        """Plain JSON data."""
        sales = self.sales
        return {
            "copies": sales.copies.tolist(),
            "purchases": sales.purchases.tolist(),
            "arrivals": sales.arrivals,
            "now": sales.now if sales.now > -np.inf else None,
            "pricing": self.pricing.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a `state`. The pricing has just been started."""
        sales = self.sales
        sales.copies = sales.by_item(state["copies"])
        sales.purchases = sales.by_item(state["purchases"])
        sales.arrivals = int(state["arrivals"])
        sales.times = floats([] if state.get("now") is None else [state["now"]]).reshape(-1)
        counts = np.r_[sales.copies, sales.purchases, sales.arrivals]
        if not ((np.isfinite(counts) & (counts >= 0)).all() and np.isfinite(sales.times).all()):
            raise ValueError("a count is negative or infinite")
        if (sales.unit * sales.copies > sales.costs.supply * (1 + _SAVED_EXCESS)).any():
            raise ValueError("more is sold than the supply")
        if sales.lot is None:
            sales.copies = sales.sold
        self.pricing.restore(sales, state["pricing"])

    def _serve_one(self, offer: Bids, divisible: bool, caps: Floats) -> tuple[Ledger, Arrival]:
        self.sales.caps = caps
        queue = Queue(_FILE_ORDER, _NONE, 0, 1, self.sales.arrivals, self.buy_ties, divisible, caps)
        choice = (self.pricing.compiled_for(divisible) or self.pricing).choice(self.sales, offer, queue)
        if not len(choice.bids):
            return choice, self._count(offer.items[:0], _NONE, _NONE, 0.0, offer)
        items, copies = choice.bought(offer, 0)
        if len(choice.bids) > 1:
            parts = [choice.bought(offer, row) for row in range(len(choice.bids))]
            items, own = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
            copies = floats(np.bincount(own, np.concatenate([part[1] for part in parts])))
        items, copies = items[copies > 0], copies[copies > 0]
        together = not (divisible or offer.clauses.any())
        payments = self.charges(items, self.sales.unit * copies, together)
        # A buyer who spreads may have chosen at a table that is only close to the charges.
        choice.payments[-1] = payments.sum() - choice.payments[:-1].sum()
        return choice, self._count(items, copies, payments, float(choice.worths.sum()), offer)

    def _count(
        self, items: Ints, copies: Floats, payments: Floats, worth: float | None, offer: Bids | None
    ) -> Arrival:
        """Count a buyer and tell the pricing. If that fails, the sales stay as they were."""
        sales = self.sales
        bought = sales.unit * copies
        arrival = Arrival(sales.arrivals, items, bought, payments, worth, offer, len(sales.costs))
        before = sales.copies[items]
        sales.copies[items] += copies
        sales.purchases[items] += 1
        sales.arrivals += 1
        try:
            self.pricing.arrived(sales, arrival)
        except BaseException:
            sales.copies[items] = before
            sales.purchases[items] -= 1
            sales.arrivals -= 1
            raise
        return arrival

    def _ask_each(self, bids: Bids, queue: Queue, times: Floats, ledger: Ledger) -> int:
        """Fill the ledger, and return its number of rows."""
        rows = 0
        for place, buyer in enumerate(queue.order.tolist() or range(queue.stop)):
            first, last = bids.starts[buyer : buyer + 2]
            self.sales.times = times[place : place + 1]
            choice, _ = self._serve_one(offer_from(bids, buyer), queue.divisible, queue.caps[first:last])
            if bought := len(choice.bids):
                for column, own in zip(ledger[:-1], choice._replace(bids=first + choice.bids), strict=False):
                    column[rows : rows + bought] = own
                ledger.parts[bids.pointers[first] :][: len(choice.parts)] = choice.parts
                rows += bought
        return rows


def offer_from(bids: Bids, buyer: int) -> Bids:
    """The bids of one of the buyers."""
    first, last = bids.starts[buyer : buyer + 2]
    entries = slice(bids.pointers[first], bids.pointers[last])
    return Bids(
        starts=np.array([0, last - first], np.int32),
        pointers=bids.pointers[first : last + 1] - bids.pointers[first],
        items=bids.items[entries],
        copies=bids.copies[entries],
        values=bids.values[first:last],
        clauses=bids.clauses[first:last],
        entry_values=bids.entry_values[entries],
    )
