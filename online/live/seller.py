"""Run any rule live, one buyer at a time, with the same sales as the simulator."""

import json
import math
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from pricebench.formulations.costs import make_cost
from pricebench.formulations.files.options import CostLike
from pricebench.formulations.markets import Buyer
from pricebench.formulations.markets.calendar import without_slot
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import replacing
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.formulations.support.version import __version__
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.live.books import Totals, base_costs, restocked, with_slots
from pricebench.online.live.configuration import ObservedBids, SellerConfiguration
from pricebench.online.live.orders import Bundle, Order, When, buyer_of, order_of
from pricebench.online.simulation.offers import bids_in, caps_in, require_countable
from pricebench.online.simulation.runs import net
from pricebench.online.simulation.sales_state import Arrival, Sale
from pricebench.online.simulation.simulator import Simulator

#: The second adds time, resources, and what returns and new costs leave behind. It is written only for those.
FORMATS = ("pricebench-seller/1", "pricebench-seller/1.1")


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

    def __init__(self, configuration: SellerConfiguration) -> None:
        self._configuration = configuration
        setting = configuration.setting
        pricing = configuration.rule.start(setting, setting.coins())
        self._simulator = Simulator(pricing, setting.costs, setting.lot, configuration.ties)
        self._observed = ObservedBids(setting.values, configuration.largest)
        self._totals = Totals()
        self._lock = threading.RLock()
        # A rule that cannot price its first copy fails now, and not in front of a buyer.
        self._simulator.prices()

    @property
    def rule(self) -> str:
        """The rule's name."""
        return self._configuration.rule.name

    @property
    def prices(self) -> dict[str, float]:
        """What a unit of each item costs next, with the resources that it uses; infinite if it is not for sale."""
        with self._whole_call():
            own, lot, positions = self._simulator.prices(), self._setting.lot, self._setting.positions
            prices = self._by_name(own)
            for (resource, uses), good in product(self._configuration.uses.items(), prices):
                base = without_slot(good)
                if amount := uses.get(good, uses.get(base)):
                    item = positions.get(resource + good[len(base) :]) or positions[resource]
                    # One copy of a good may use several of a resource, each dearer than the last.
                    used = (
                        self._simulator.charges([item], [amount * lot])[0] / lot
                        if lot
                        else amount * own[item]
                    )
                    prices[good] += float(used)
            return prices

    @property
    def sold(self) -> dict[str, float]:
        """The units sold so far, by item name. A seller in time has the slots that are open."""
        with self._lock:
            return self._by_name(self._simulator.sales.sold)

    @property
    def resource_prices(self) -> dict[str, float]:
        """The price per unit of each shared resource."""
        with self._whole_call():
            return self._by_name(self._simulator.prices(), resources=True)

    @property
    def resources_used(self) -> dict[str, float]:
        """The units of each shared resource that the sales use."""
        with self._lock:
            return self._by_name(self._simulator.sales.sold, resources=True)

    @property
    def arrivals(self) -> int:
        """How many buyers have come, whether they bought or not."""
        return self._simulator.sales.arrivals

    @property
    def revenue(self) -> float:
        """All payments so far, less refunds."""
        return self._totals.revenue

    @property
    def profit(self) -> float:
        """The payments less the cost of what is sold, with any salvage value of the rest."""
        with self._lock:
            return net(self._totals.revenue, self._cost())

    @property
    def welfare(self) -> float | None:
        """The buyers' values less that cost. None after `record` or a refund, whose values are not known."""
        with self._lock:
            return None if self._totals.worth is None else net(self._totals.worth, self._cost())

    @property
    def interventions(self) -> int | None:
        """For a guarded rule: the number of buyers for whom the guard moved a price."""
        return self._simulator.pricing.counts().get("interventions")

    @property
    def guarantee(self) -> Guarantee:
        """Welfare ≥ OPT/`alpha` − `beta`, on every stream that meets its `caveat`; or the `reason` for none.

        It covers the buyers so far, so a larger bid or a value outside the range changes it.
        A return, a new cost, or a payment other than the price makes it void.
        """
        with self._lock:
            if self._totals.void is not None:
                return Guarantee("none", reason=f"it is void, as {self._totals.void}")
            return self._observed.guarantee(self._configuration, self._totals.forgotten)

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
        with self._whole_call(keep=False):
            order = order_of(self._configuration, buyer_of(bundle), When(start, end), False)
            items = self._meet(order._replace(time=-math.inf), start is not None)
            return float(self._simulator.charges(items, order.amounts, together=True).sum())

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
        with self._whole_call():
            configuration = self._configuration
            order = order_of(configuration, buyer, When(start, end, booked, rate), configuration.flexible)
            market, items = order.market, self._meet(order, start is not None)
            require_countable(market)
            # Ranges by item hold for all of an item's slots.
            in_bases = (
                market if start is None else replace(market, items=tuple(map(without_slot, market.items)))
            )
            observed = self._observed.after_bids(in_bases)
            if observed.values != self._observed.values:
                notify(
                    f"a bid lies outside the range of values {self._setting.values} that the seller "
                    "was told: see what is left of its guarantee"
                )
            offer = bids_in(market, self._setting.lot is not None)._replace(items=items)
            return self._booked(
                self._simulator.serve(offer, configuration.divisible, caps_in(market)), observed
            )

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
        with self._whole_call():
            order = order_of(self._configuration, buyer_of(bundle), When(start, end, booked), False)
            require_countable(order.market)
            items, amounts = self._meet(order, start is not None), order.amounts
            payments = self._simulator.charges(items, amounts, together=True)
            sales = self._simulator.sales
            for entry in np.flatnonzero(
                ~(fits := sales.fits(items, amounts)) | (np.isinf(payments) & (paid is None))
            ):
                left = (sales.costs.supply - sales.sold)[items[entry]]
                cause = (
                    "the rule posts no finite price for it"
                    if fits[entry]
                    else f"{left:.7g} is left of the supply"
                )
                raise InputError(f"{amounts[entry]:.7g} of {order.names[entry]!r} is not for sale: {cause}")
            if paid is not None:
                payments = self._really_paid(non_negative(paid, "a payment"), payments, amounts)
            # The totals refuse a sum that is too large, before the sale is booked.
            replace(self._totals, revenue=self._totals.revenue + float(payments.sum()))
            observed = self._observed.after_purchase(float(amounts.max(initial=0)))
            return self._booked(self._simulator.record(items, amounts, payments), observed)

    def release(self, bundle: Bundle, *, refund: float = 0.0, start: Any = None, end: Any = None) -> None:
        """Take units back, to sell them again. Their cost no longer counts, and the guarantee is void.

        Parameters
        ----------
        bundle : item, list of items, or dict of copies by item
            What comes back, such as a sale's `bundle`. Slots that have ended are left as they are.
        refund : float
            What is paid back.
        start, end : number, str or datetime
            As for `quote`.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("price:2", {"gpu": pb.make_cost(supply=1)})
        >>> sale = seller.serve(5)
        >>> seller.release(sale.bundle)
        >>> seller.prices, seller.revenue
        ({'gpu': 2.0}, 2.0)
        """
        with self._whole_call():
            order = order_of(self._configuration, buyer_of(bundle), When(start, end), False)
            sales, items = self._simulator.sales, self._positions(order.names)
            ended = (items < 0) & (order.slots + 1 <= sales.now) if len(order.slots) else items < 0
            sold, back = np.append(sales.copies, 0.0)[items], sales.counted(order.amounts)
            for entry in np.flatnonzero((back > sold * SUM_ROUNDING) & ~ended):
                name, amount = order.names[entry], order.amounts[entry]
                raise InputError(
                    f"{amount:.7g} of {name!r} cannot come back, as {sales.unit * sold[entry]:.7g} is sold"
                )
            if refund := non_negative(refund, "a refund"):
                self._totals = replace(self._totals, revenue=self._totals.revenue - refund, worth=None)
            if refund or not ended.all():
                self._void("a sale was taken back")
            items, left = items[~ended], (sold - back)[~ended]
            sales.copies[items] = np.where(left > TIE * sold[~ended], left, 0.0)
            sales.purchases[sales.copies == 0] = 0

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
        if not isinstance(item, str):
            raise InputError(f"an item is restocked by its name, not by {item!r}")
        with self._whole_call():
            before, setting = self._setting, restocked(self._setting, item, make_cost(cost))
            origins = self._positions(setting.items)
            sold = np.append(self._simulator.sales.sold, 0.0)[origins]
            for over in np.flatnonzero(sold > setting.costs.supply * SUM_ROUNDING):
                raise InputError(
                    f"{sold[over]:.7g} of {setting.items[over]!r} is sold, more than the new supply"
                )
            self._change_items(setting)
            self._simulator.prices()
            kept = [
                (before.costs[old], new) for old, new in zip(origins, setting.costs, strict=True) if old >= 0
            ]
            if self.arrivals and any(old != new for old, new in kept):
                self._void(f"the cost of {item!r} was changed")

    def to_dict(self) -> dict[str, Any]:
        """The whole state as plain JSON data, for a database. `pb.load_seller` takes it back."""
        with self._lock:
            configuration, totals = self._configuration, self._totals
            is_later = (
                self._setting.first_items or self._setting.calendar or configuration.uses or totals.void
            )
            return {
                "format": FORMATS[bool(is_later)],
                "pricebench": __version__,
                **configuration.record(),
                **vars(totals),
                "prices": [
                    price if price < math.inf else None for price in self._simulator.prices().tolist()
                ],
                "seen": self._observed.record(),
                "state": self._simulator.state(),
            }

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

    @classmethod
    def resumed(cls, configuration: SellerConfiguration, saved: Mapping[str, Any]) -> "Seller":
        """A seller so configured, in the state that `to_dict` gave."""
        seller = cls(configuration)
        seller._simulator.restore(saved["state"])
        seller._totals = Totals.from_record(saved)
        seller._observed = ObservedBids.from_record(saved["seen"])
        return seller

    def __reduce__(self) -> tuple[Any, ...]:
        """A running rule holds local functions, so it is started again from its saved state."""
        return Seller.resumed, (self._configuration, self.to_dict())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Seller":
        """Unlike pickling, this also copies a user's rule whose state cannot be saved."""
        twin = object.__new__(Seller)
        with self._lock:
            vars(twin).update(deepcopy(vars(self), memo | {id(self._lock): threading.RLock()}))
        return twin

    def __repr__(self) -> str:
        buyers = f"{self.arrivals:,} {'buyer' if self.arrivals == 1 else 'buyers'}"
        return f"a seller at {self.rule}, with a profit of {self.profit:.7g} after {buyers}"

    @property
    def _setting(self) -> MarketSetting:
        return self._configuration.setting

    @contextmanager
    def _whole_call(self, keep: bool = True) -> Iterator[None]:
        """One call at a time. Nothing of it remains if it raises, or is not to `keep`."""
        with self._lock, self._simulator.pricing.atomic():
            before, sales, times = dict(vars(self)), self._simulator.sales, self._simulator.sales.times
            try:
                yield
            except BaseException:
                keep = False
                raise
            finally:
                if not keep:
                    vars(self).update(before)
                    sales.times = times

    def _meet(self, order: Order, by_window: bool) -> Ints:
        """Move on to the time of an order, and open its slots. The result has the item of each entry."""
        calendar, sales = self._setting.calendar, self._simulator.sales
        if calendar is None:
            return self._positions(order.names)
        now = max(sales.now, order.time)
        if (by_window or self._configuration.opens_slots) and (len(order.slots) or now > -math.inf):
            if (order.slots + 1 <= now).any():
                ended, present = map(calendar.clock.name, (int(order.slots.min()), math.floor(now)))
                raise InputError(
                    f"the slot {ended} has ended, as a buyer has come in the slot {present}: "
                    "for a buyer who books ahead of her start, give booked="
                )
            known = np.unique(calendar.slots)
            # Before the first buyer, the only slot is one that stands in for all.
            kept = known[(known + 1 > now) & (sales.now > -math.inf or not self._configuration.opens_slots)]
            slots = np.union1d(kept, order.slots if len(order.slots) or len(kept) else [math.floor(now)])
            if not np.array_equal(slots, known) or (self._positions(order.names) < 0).any():
                self._change_items(
                    with_slots(self._setting, calendar, base_costs(self._setting, calendar), slots)
                )
        if now > -math.inf:
            self._simulator.sales.times = np.array([now])
        return self._positions(order.names)

    def _change_items(self, setting: MarketSetting) -> None:
        """Go on with the items of this setting. The profit so far stays what it is."""
        old, spent, origins = self._setting, self._spent(), self._positions(setting.items)
        gone = np.setdiff1d(
            np.arange(len(old.items)), origins if self._is_open else np.arange(len(old.items))
        )
        pricing = self._configuration.rule.start(setting, setting.coins())
        self._simulator = self._simulator.carried_to(pricing, setting.costs, origins)
        self._configuration = replace(self._configuration, setting=setting)
        unsold = sum(old.salvage * old.costs[item].supply for item in gone) if old.salvage else 0.0
        forgotten = 0 if old.calendar is None else len(np.unique(old.calendar.slots[gone]))
        settled = self._totals.settled + (spent - self._spent()) - unsold
        self._totals = replace(self._totals, settled=settled, forgotten=self._totals.forgotten + forgotten)

    @property
    def _is_open(self) -> bool:
        """False for a seller in time who has yet to open her first slot."""
        return not self._configuration.opens_slots or self._simulator.sales.now > -math.inf

    def _positions(self, names: Iterable[str]) -> Ints:
        """−1 for an item that she does not have."""
        return np.array([self._setting.positions.get(name, -1) for name in names], np.int32)

    def _really_paid(self, paid: float, charges: Floats, amounts: Floats) -> Floats:
        """A payment is shared among the items as their charges are, or else as their amounts."""
        if math.isclose(paid, price := float(charges.sum()), rel_tol=TIE):
            return charges
        if not len(amounts):
            raise InputError(f"a buyer who bought nothing cannot have paid {paid:.7g}")
        self._void(f"{paid:.7g} was paid where the price was {price:.7g}")
        weights = charges if 0 < price < math.inf else amounts
        return paid * (weights / weights.sum())

    def _void(self, cause: str) -> None:
        if self._totals.void is None:
            if self.guarantee.alpha is not None:
                notify(f"the seller's guarantee is void from now on, as {cause}")
            self._totals = replace(self._totals, void=cause)

    def _booked(self, arrival: Arrival, observed: ObservedBids) -> Receipt | None:
        totals, worth = self._totals, arrival.worth if len(arrival.items) else arrival.worth or 0.0
        known = None if worth is None or totals.worth is None else totals.worth + worth
        self._observed, self._totals = (
            observed,
            replace(totals, revenue=totals.revenue + arrival.paid, worth=known),
        )
        if not len(arrival.items) and not arrival.worth:
            return None
        configuration, names = self._configuration, [self._setting.items[item] for item in arrival.items]
        bought = zip(names, (arrival.bought / configuration.copy).tolist(), strict=True)
        bundle = {name: copies for name, copies in bought if not configuration.is_resource(name)}
        return Receipt(arrival.buyer, arrival.amounts, arrival.paid, bundle)

    def _spent(self) -> float:
        sales = self._simulator.sales
        return float(sales.paid.value(sales.sold).sum())

    def _cost(self) -> float:
        """Of production, less the salvage value of what is unsold."""
        return self._totals.settled + self._spent() - (self._setting.endowment if self._is_open else 0.0)

    def _by_name(self, numbers: Floats, resources: bool = False) -> dict[str, float]:
        named = zip(self._setting.items, numbers.tolist(), strict=True) if self._is_open else ()
        return {name: number for name, number in named if self._configuration.is_resource(name) == resources}
