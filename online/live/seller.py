"""Run any rule live, one buyer at a time, with the same sales as the simulator."""

import json
import math
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pricebench.formulations.costs import make_cost
from pricebench.formulations.files.options import CostLike
from pricebench.formulations.markets import Buyer
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import replacing
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.live.configuration import SellerConfiguration
from pricebench.online.live.orders import Bundle, When, buyer_of, order_of
from pricebench.online.live.saving import record_of, restore
from pricebench.online.live.state import SellerState
from pricebench.online.simulation.runs import net
from pricebench.online.simulation.sales_state import Arrival, Sale


@dataclass(frozen=True, eq=False)
class Receipt(Sale):
    """A `Sale` with the `bundle` that was bought: copies by item name."""

    bundle: dict[str, float]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Receipt):
            return NotImplemented
        return (self.buyer, self.bundle, self.paid) == (other.buyer, other.bundle, other.paid)

    def __repr__(self) -> str:
        bundle = ", ".join(f"{copies:.7g} {item}" for item, copies in self.bundle.items())
        return f"sold {bundle or 'nothing'} for {self.paid:.7g}"


class Seller:
    """A rule at work. `pb.seller` and `pb.load_seller` make one.

    A bundle is an item, a list of items, or a dict of copies by item. A seller in time takes it for each slot
    from `start` to `end`, or by names such as `gpu@8`. A call that raises changes nothing.
    Threads may share a seller: each call is served whole before the next.
    """

    def __init__(self, configuration: SellerConfiguration, saved: Mapping[str, Any] | None = None) -> None:
        self._state = SellerState(configuration)
        if saved is not None:
            restore(self._state, saved)
        self._lock = threading.RLock()

    @property
    def rule(self) -> str:
        """The rule's name."""
        return self._state.configuration.rule.name

    @property
    def prices(self) -> dict[str, float]:
        """What a unit of each item costs next, with the resources that it uses; infinite if it is not for sale."""
        with self._whole_call() as state:
            return state.prices_of_goods()

    @property
    def sold(self) -> dict[str, float]:
        """The units sold so far, by item name. A seller in time has the slots that are open."""
        with self._lock:
            return self._state.by_name(self._state.sales.sold)

    @property
    def resource_prices(self) -> dict[str, float]:
        """The price per unit of each shared resource."""
        with self._whole_call() as state:
            return state.by_name(state.simulator.prices(), resources=True)

    @property
    def resources_used(self) -> dict[str, float]:
        """The units of each shared resource that the sales use."""
        with self._lock:
            return self._state.by_name(self._state.sales.sold, resources=True)

    @property
    def arrivals(self) -> int:
        """How many buyers have come, whether they bought or not."""
        return self._state.sales.arrivals

    @property
    def revenue(self) -> float:
        """All payments so far, less refunds."""
        return self._state.totals.revenue

    @property
    def profit(self) -> float:
        """The payments less the cost of what is sold, with any salvage value of the rest."""
        with self._lock:
            return net(self._state.totals.revenue, self._state.cost())

    @property
    def welfare(self) -> float | None:
        """The buyers' values less that cost. None after `record` or a refund, whose values are not known."""
        with self._lock:
            worth = self._state.totals.worth
            return None if worth is None else net(worth, self._state.cost())

    @property
    def interventions(self) -> int | None:
        """For a guarded rule: the number of buyers for whom the guard moved a price."""
        return self._state.simulator.pricing.counts().get("interventions")

    @property
    def guarantee(self) -> Guarantee:
        """Welfare ≥ OPT/`alpha` − `beta`, on every stream that meets its `caveat`; or the `reason` for none.

        It covers the buyers so far, so a larger bid or a value outside the range changes it.
        A return, a new cost, or a payment other than the price makes it void.
        """
        with self._lock:
            return self._state.guarantee()

    @allowing_underflow
    def quote(self, bundle: Bundle, *, start: Any = None, end: Any = None) -> float:
        """What the next buyer would pay for a bundle; infinite if it is not for sale. This changes nothing.

        Parameters
        ----------
        bundle : item, list of items, or dict of copies by item
        start, end : number, str or datetime
            For a seller in time: the bundle is for each slot of this window. With no end, it is one slot.

        Examples
        --------
        >>> import pricebench as pb
        >>> pb.seller("at-cost", {"cpu": "y^2"}).quote({"cpu": 3})
        9.0
        >>> pb.seller("at-cost", {"cpu": "y^2"}, slot=1).quote({"cpu": 3}, start=8, end=10)
        18.0
        """
        with self._whole_call(keep=False) as state:
            order = order_of(state.configuration, buyer_of(bundle), When(start, end))
            items = state.advance(order._replace(time=-math.inf))
            return float(state.simulator.charges(items, order.amounts, together=True).sum())

    @allowing_underflow
    def serve(
        self,
        buyer: Buyer | float,
        *,
        start: Any = None,
        end: Any = None,
        booked: Any = None,
        rate: float | None = None,
    ) -> Receipt | None:
        """Let a buyer take the bundle that is best for her. The result is the sale, or None if she leaves.

        Parameters
        ----------
        buyer : Buyer or float
            A number is her value for one copy of the only item.
        start, end : number, str or datetime
            For a seller in time: her window. Her values are for all of it.
        booked : number, str or datetime
            When she comes; by default at her start. Slots that have ended by then are forgotten.
        rate : float
            For a flexible seller: the most that she can take in one slot.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("markup:2", {"cpu": "y^2", "ram": "y"})
        >>> seller.serve(pb.Buyer.unit_demand({"cpu": 8, "ram": 3}))
        sold 1 cpu for 2
        >>> pb.seller("at-cost", {"gpu": "y^2"}, slot=1).serve(5, start=8, end=10)
        sold 1 gpu@8, 1 gpu@9 for 2
        """
        with self._whole_call() as state:
            configuration = state.configuration
            order = order_of(configuration, buyer, When(start, end, booked, rate), configuration.flexible)
            return _receipt(state, state.serve(order))

    @allowing_underflow
    def record(
        self,
        bundle: Bundle | None,
        *,
        paid: float | None = None,
        start: Any = None,
        end: Any = None,
        booked: Any = None,
    ) -> Receipt | None:
        """Count a buyer whose bids are not seen. The result is her sale.

        Parameters
        ----------
        bundle : item, list of items, dict of copies by item, or None
            What she bought. None is a buyer who left, or a period in which nobody came.
        paid : float
            What she really paid; by default what `quote` says now. Any other sum voids the guarantee.
        start, end, booked : number, str or datetime
            As for `serve`.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("at-cost", {"cpu": "y^2"})
        >>> seller.record({"cpu": 2}), seller.record(None), seller.arrivals
        (sold 2 cpu for 4, None, 2)
        """
        with self._whole_call() as state:
            order = order_of(state.configuration, buyer_of(bundle), When(start, end, booked))
            paid = None if paid is None else non_negative(paid, "a payment")
            return _receipt(state, state.record(order, paid))

    def release(
        self, bundle: Bundle | Receipt, *, refund: float = 0.0, start: Any = None, end: Any = None
    ) -> None:
        """Take units back, to sell them again. Their cost no longer counts, and the guarantee is void.

        Parameters
        ----------
        bundle : item, list of items, dict of copies by item, or a sale
            What comes back. Slots that have ended are left as they are.
        refund : float
            What is paid back.
        start, end : number, str or datetime
            As for `quote`.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("price:2", {"gpu": pb.make_cost(supply=1)})
        >>> sale = seller.serve(5)
        >>> seller.release(sale)
        >>> seller.prices, seller.revenue
        ({'gpu': 2.0}, 2.0)
        """
        with self._whole_call() as state:
            returned = bundle.bundle if isinstance(bundle, Receipt) else bundle
            order = order_of(state.configuration, buyer_of(returned), When(start, end))
            state.release(order, non_negative(refund, "a refund"))

    def restock(self, item: str, cost: CostLike) -> None:
        """Give an item a new cost or supply, or add an item. What is sold stays sold, at what it cost then.

        Parameters
        ----------
        item : str
            Its name. For a seller in time, the cost holds in every open and later slot.
        cost : formula, function or Cost
            Of the whole amount, with what is sold. Once a buyer has come, a changed cost voids the guarantee.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("price:2", {"gpu": pb.make_cost(supply=1)})
        >>> seller.serve(5), seller.serve(5)
        (sold 1 gpu for 2, None)
        >>> seller.restock("gpu", pb.make_cost(supply=2))
        >>> seller.serve(5)
        sold 1 gpu for 2
        """
        if isinstance(cost, Real):
            raise InputError(
                f"{cost} is no cost: give pb.make_cost(supply={cost}), or a formula like '{cost}*y'"
            )
        if not (item and isinstance(item, str)):
            raise InputError(f"an item is restocked by its name, not by {item!r}")
        with self._whole_call() as state:
            state.restock(item, make_cost(cost))

    def to_dict(self) -> dict[str, Any]:
        """The whole state as plain JSON data, for a database. `pb.load_seller` takes it back."""
        with self._lock:
            return record_of(self._state)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. The file is replaced whole or not at all, even if the power fails.

        Parameters
        ----------
        path : path
            `pb.load_seller` reads it, and has an example.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a seller is saved to a path, not to {type(path).__name__}: or use to_dict()")
        with self._lock:
            text = json.dumps(self.to_dict(), allow_nan=False)
            with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
                file.write(text + "\n")
                file.flush()
                os.fsync(file.fileno())

    def __reduce__(self) -> tuple[Any, ...]:
        """A running rule holds local functions, so it is started again from its saved state."""
        return Seller, (self._state.configuration, self.to_dict())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Seller":
        """Unlike pickling, this also copies a user's rule whose state cannot be saved."""
        twin = object.__new__(Seller)
        with self._lock:
            vars(twin).update(deepcopy(vars(self), memo | {id(self._lock): threading.RLock()}))
        return twin

    def __repr__(self) -> str:
        buyers = f"{self.arrivals:,} {'buyer' if self.arrivals == 1 else 'buyers'}"
        return f"a seller at {self.rule}, with a profit of {self.profit:.7g} after {buyers}"

    @contextmanager
    def _whole_call(self, keep: bool = True) -> Iterator[SellerState]:
        """One call at a time. Nothing of it remains if it raises, or is not to `keep`."""
        with self._lock, self._state.simulator.pricing.atomic():
            state, sales, times = copy(self._state), self._state.sales, self._state.sales.times
            try:
                yield state
                if keep:
                    self._state = state
            finally:
                if self._state is not state:
                    sales.times = times


def _receipt(state: SellerState, arrival: Arrival) -> Receipt | None:
    if not len(arrival.items) and not arrival.worth:
        return None
    configuration, names = state.configuration, [state.setting.items[item] for item in arrival.items]
    bought = zip(names, (arrival.bought / configuration.copy).tolist(), strict=True)
    bundle = {name: copies for name, copies in bought if not configuration.is_resource(name)}
    return Receipt(arrival.buyer, arrival.amounts, arrival.paid, bundle)
