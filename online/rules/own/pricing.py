"""The prices of a user's object during one run."""

import copy
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, notify
from pricebench.online.rules.own.attributes import Attributes, NotDataError
from pricebench.online.rules.own.snapshot import restored_on_error
from pricebench.online.simulation.price_arrays import OVERSHOOT
from pricebench.online.simulation.pricing import Arrival, Pricing, SalesState

#: A class is asked for the price of each of so many copies. A larger amount is priced in as many even parts.
_MOST_PARTS = 256
#: Without a lot, an amount is priced in so many even parts, each at its middle.
_PARTS = 16


class OwnPricing(Pricing):
    """The object's prices are taken to hold until it next hears of something, so it is asked for each only once.
    A copy further on is priced by asking it about all items with that many more of each sold.
    """

    def __init__(self, own: Any, name: str) -> None:
        self.own = own
        self.name = name
        self._asked: dict[bytes, Floats] = {}
        saves_itself = all(callable(getattr(own, method, None)) for method in ("state", "restore"))
        self._attributes = None if saves_itself else Attributes(own)

    def prices(self, sales: SalesState) -> Floats:
        prices = self._ask(sales.unit * (sales.copies if sales.lot is None else np.floor(sales.copies)))
        return np.where(sales.sold < sales.paid.supply * (1 - OVERSHOOT), prices, np.inf)

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        found = np.full(len(items), np.inf)
        within = sales.sold[items] + amounts <= sales.paid.supply[items] * (1 + OVERSHOOT)
        copies = sales.counted(amounts)
        for count in set(copies[within].tolist()):
            chosen = within & (copies == count)
            found[chosen] = sales.unit * self._charges_of_all(sales, count)[items[chosen]]
        return found

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        if len(arrival.items):
            self._asked.clear()
            if hasattr(self.own, "observe"):
                users_call(self.name, lambda: self.own.observe(arrival.sale))
        if hasattr(self.own, "arrived"):
            self._asked.clear()
            users_call(self.name, lambda: self.own.arrived(arrival))

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        if hasattr(self.own, "carry_on"):
            users_call(self.name, lambda: self.own.carry_on(old.own, origins))
        elif sales.arrivals and (hasattr(self.own, "observe") or hasattr(self.own, "arrived")):
            notify(
                f"the rule {self.name} is made anew whenever the seller's items, slots or costs change, and forgets "
                "what it has heard: give its class a method carry_on(old, origins)"
            )

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """An object with `state` and `restore` is put back by those, and any other by its attributes."""
        saved = None if self._attributes else copy.deepcopy(users_call(self.name, self.own.state))
        try:
            with restored_on_error([self._asked, self.own if self._attributes else None]):
                yield
        except BaseException:
            if self._attributes is None:
                users_call(self.name, lambda: self.own.restore(saved))
            raise

    def state(self) -> dict[str, Any]:
        """The object's state, and the prices that it has given since it last heard of something."""
        asked = [
            [np.frombuffer(sold).tolist(), [price if price < math.inf else None for price in prices.tolist()]]
            for sold, prices in self._asked.items()
        ]
        return {"own": self._own_state(), "asked": asked}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        if self._attributes is None:
            users_call(self.name, lambda: self.own.restore(state["own"]))
        else:
            self._attributes.read(state["own"])
        self._asked = {
            sales.by_item(sold).tobytes(): sales.by_item(prices, missing=math.inf)
            for sold, prices in state["asked"]
        }

    def _own_state(self) -> Any:
        if self._attributes is None:
            state = users_call(self.name, self.own.state)
            try:
                return json.loads(json.dumps(state, allow_nan=False))
            except (TypeError, ValueError) as error:
                raise InputError(f"the state() of the rule {self.name} is not JSON data: {error}") from None
        try:
            return self._attributes.written()
        except NotDataError as error:
            raise InputError(
                f"the rule {self.name} cannot be saved, as {error}: give its class a method state() that "
                "returns JSON data, and a method restore(state) that takes them back"
            ) from None

    def _charges_of_all(self, sales: SalesState, count: float) -> Floats:
        """The sum of the prices per unit of so many more copies, for every item."""
        total = np.zeros(len(sales.copies))
        if count == 0:
            return total
        if sales.lot is None or count > _MOST_PARTS:
            parts = _PARTS if sales.lot is None else _MOST_PARTS
            # A copy is priced where it starts, which is on average half a copy before a point in it.
            back = 0.0 if sales.lot is None else 0.5
            for part in range(parts):
                total += self._ask(sales.unit * (sales.copies + count * (part + 0.5) / parts - back))
            return total * (count / parts)
        first = np.floor(sales.copies)
        end = sales.copies + count
        for step in range(int((np.ceil(end) - first).max())):
            copy = first + step
            taken = np.minimum(copy + 1, end) - np.maximum(copy, sales.copies)
            total += np.where(taken > 0, self._ask(sales.unit * copy), 0.0) * taken
        return total

    def _ask(self, sold: Floats) -> Floats:
        key = sold.tobytes()
        if key not in self._asked:
            prices = users_call(self.name, lambda: np.broadcast_to(floats(self.own.prices(sold)), sold.shape))
            if not (prices >= 0).all():
                raise InputError(f"the rule {self.name} posts the price {prices[~(prices >= 0)][0]:g}")
            self._asked[key] = prices.copy()
        return self._asked[key]


def users_call(name: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except Exception as error:
        raise InputError(f"the rule {name} fails: {error!r}") from error
