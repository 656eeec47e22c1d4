"""Drive a pricing one arrival at a time. The simulator, the live seller and the adversaries all sell here."""

from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.online.simulation.choosing import Choice, best_choice
from pricebench.online.simulation.kernel import Ledger, Queue, serve_any, serve_singles
from pricebench.online.simulation.offers import offer_from
from pricebench.online.simulation.price_cache import Demand
from pricebench.online.simulation.pricing import Arrival, PostedPricing, Pricing, SalesState

TIES = ("buy", "skip")
#: Files of the release 0.2.0 may have sold past the supply by rounding, which is far below this share.
_SAVED_EXCESS = 1e-9
_FILE_ORDER = np.empty(0, np.int64)
#: In plain Python, pricing an entry from cells takes about so many times as long as a step of a simple loop.
_STEPS_FOR_AN_ENTRY = 5
#: The same for a divisible bid, whose share may have to be searched for.
_STEPS_FOR_A_SHARE = 100


class Simulator:
    """A pricing and the stock that it sells. Items are positions, and amounts are in units unless in `Bids`."""

    def __init__(
        self, pricing: Pricing, costs: ItemCosts, lot: float | None = 1.0, ties: str = "buy"
    ) -> None:
        if ties not in TIES:
            raise unknown("tie rule", ties, TIES)
        self.pricing = pricing
        self.ties = ties
        self.stock = SalesState.unsold(costs, lot)

    def prices(self) -> Floats:
        """The price per unit of what is sold next."""
        return self.pricing.prices(self.stock)

    def charges(self, items: ArrayLike, amounts: ArrayLike) -> Floats:
        """What the next buyer would pay for each amount of its item."""
        return self.pricing.charges_within_supply(self.stock, np.asarray(items, np.int64), floats(amounts))

    def serve(self, offer: Bids, divisible: bool = False) -> Arrival:
        """One buyer takes what is best for her."""
        return self._settle(offer, self._choice(offer, divisible))

    def record(self, items: ArrayLike = (), amounts: ArrayLike = ()) -> Arrival:
        """One buyer, whose bids are not seen, bought these amounts of distinct items; or nothing."""
        columns, bought = np.asarray(items, np.int64), floats(amounts)
        payments = self.charges(columns, bought) if len(columns) else np.empty(0)
        if not np.isfinite(payments).all():
            raise InputError("that much is not for sale")
        return self._book(columns, self.stock.counted(bought), payments, None, None)

    def serve_all(self, bids: Bids, order: Ints | None = None, divisible: bool = False) -> Ledger:
        """All of these buyers, in this order."""
        count = len(bids.starts) - 1
        ledger = _ledger_for(bids)
        posted = self.pricing.posted
        if posted is None:
            sales = self._ask_each(bids, range(count) if order is None else order.tolist(), ledger, divisible)
        else:
            sales = self._run_stretches(posted, _Line(bids, order, ledger, self.ties, divisible))
        columns: list[Any] = [column[:sales] for column in ledger[:-1]]
        return Ledger._make([*columns, ledger.parts])

    def state(self) -> dict[str, Any]:
        """Plain JSON data."""
        stock = self.stock
        return {
            "copies": stock.copies.tolist(),
            "purchases": stock.purchases.tolist(),
            "arrivals": stock.arrivals,
            "pricing": self.pricing.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a `state`. The pricing has just been started."""
        stock = self.stock
        stock.copies = stock.by_item(state["copies"])
        stock.purchases = stock.by_item(state["purchases"])
        stock.arrivals = int(state["arrivals"])
        counts = np.r_[stock.copies, stock.purchases, stock.arrivals]
        if not (np.isfinite(counts) & (counts >= 0)).all():
            raise ValueError("a count is negative or infinite")
        if (stock.unit * stock.copies > stock.costs.supply * (1 + _SAVED_EXCESS)).any():
            raise ValueError("more is sold than the supply")
        if stock.lot is None:
            stock.copies = stock.sold
        self.pricing.restore(stock, state["pricing"])

    def _choice(self, offer: Bids, divisible: bool) -> Choice | None:
        posted = self.pricing.posted
        if posted is None:
            return best_choice(self.pricing, self.stock, offer, self.ties == "buy", divisible)
        ledger = _ledger_for(offer)
        line = _Line(offer, None, ledger, self.ties, divisible)
        stock = self.stock
        line.advance(posted, replace(stock, copies=stock.copies.copy(), purchases=stock.purchases.copy()))
        if not line.sales:
            return None
        bid, share = int(ledger.bids[0]), float(ledger.shares[0])
        entries = slice(*offer.pointers[bid : bid + 2])
        items = offer.items[entries]
        clause = len(offer.clauses) > 0 and offer.clauses[bid]
        parts = ledger.parts[entries] if clause else np.full(len(items), share)
        copies = parts * offer.copies[entries] if len(offer.copies) else parts
        payments = self.charges(items, self.stock.unit * copies)
        return Choice(bid, share, float(ledger.worths[0]), parts, payments)

    def _settle(self, offer: Bids, choice: Choice | None) -> Arrival:
        if choice is None:
            return self._book(offer.items[:0], np.empty(0), np.empty(0), 0.0, offer)
        entries = slice(*offer.pointers[choice.bid : choice.bid + 2])
        copies = choice.parts * offer.copies[entries] if len(offer.copies) else choice.parts
        taken = copies > 0
        return self._book(
            offer.items[entries][taken], copies[taken], choice.payments[taken], choice.worth, offer
        )

    def _book(
        self, items: Ints, copies: Floats, payments: Floats, worth: float | None, offer: Bids | None
    ) -> Arrival:
        """Count a buyer and tell the pricing. If that fails, the stock stays as it was."""
        stock = self.stock
        arrival = Arrival(
            stock.arrivals, items, stock.unit * copies, payments, worth, offer, len(stock.costs)
        )
        before = stock.copies[items]
        stock.copies[items] += copies
        stock.purchases[items] += 1
        stock.arrivals += 1
        try:
            self.pricing.arrived(stock, arrival)
        except BaseException:
            stock.copies[items] = before
            stock.purchases[items] -= 1
            stock.arrivals -= 1
            raise
        return arrival

    def _ask_each(self, bids: Bids, buyers: list[int] | range, ledger: Ledger, divisible: bool) -> int:
        sales = 0
        for buyer in buyers:
            offer = offer_from(bids, buyer)
            choice = self._choice(offer, divisible)
            arrival = self._settle(offer, choice)
            if choice is None:
                continue
            bid = bids.starts[buyer] + choice.bid
            ledger.arrivals[sales] = arrival.buyer
            ledger.bids[sales] = bid
            ledger.worths[sales] = choice.worth
            ledger.payments[sales] = arrival.paid
            ledger.shares[sales] = choice.share
            if len(bids.clauses) and bids.clauses[bid]:
                ledger.parts[bids.pointers[bid] : bids.pointers[bid + 1]] = choice.parts
            sales += 1
        return sales

    def _run_stretches(self, pricing: PostedPricing, line: "_Line") -> int:
        count = len(line.bids.starts) - 1
        while line.place < count:
            start = line.place
            line.advance(pricing, self.stock)
            self.stock.arrivals += line.place - start
            served = line.order[start : line.place] if len(line.order) else range(start, line.place)
            pricing.passed(self.stock, line.bids, served)
        return line.sales


class _Line:
    """Buyers who wait for a compiled loop, and how far it has come."""

    def __init__(self, bids: Bids, order: Ints | None, ledger: Ledger, ties: str, divisible: bool) -> None:
        self.bids = bids
        self.order = _FILE_ORDER if order is None else order.astype(np.int64, copy=False)
        self.ledger = ledger
        self.buy_ties = ties == "buy"
        self.divisible = divisible
        demand = Demand.of(bids.copies)
        self.demand = demand._replace(whole=False) if divisible else demand
        self.place = 0
        self.sales = 0

    def advance(self, pricing: PostedPricing, stock: SalesState) -> None:
        """Serve as many as the present prices hold for, and add what they buy to the stock."""
        bids = self.bids
        floors, until = pricing.stretch(stock)
        count = int(min(len(bids.starts) - 1 - self.place, until - stock.arrivals))
        surcharges = stock.unit * pricing.surcharges(stock.arrivals, stock.arrivals + count)
        queue = Queue(self.order, surcharges, self.place, self.place + count, stock.arrivals)
        shelf = pricing.shelf(stock, self.demand)
        arguments = bids, queue, shelf, floors, stock.copies, self.ledger, self.sales, self.buy_ties
        # The whole line counts at its start, so that a large market is compiled for at once.
        entries = len(bids.items) + len(bids.values) if self.place == 0 else 0
        if len(shelf.table) and len(bids.copies) == len(bids.clauses) == len(surcharges) == 0:
            before = stock.copies.copy()
            self.place, self.sales = serve_singles.sized(entries + len(before))(*arguments)
            stock.purchases += stock.copies - before
        else:
            loop = serve_any.sized(entries * (_STEPS_FOR_A_SHARE if self.divisible else _STEPS_FOR_AN_ENTRY))
            self.place, self.sales = loop(*arguments, self.divisible, stock.purchases)


def _ledger_for(bids: Bids) -> Ledger:
    count = len(bids.starts) - 1
    arrivals, won = np.empty((2, count), np.int32)
    worths, payments, shares = np.empty((3, count))
    return Ledger(arrivals, won, worths, payments, shares, np.zeros(len(bids.entry_values)))
