"""A live seller's items, sales and totals, and each way in which they change."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.calendar import AT, Calendar, without_slot
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.live.configuration import ObservedBids, SellerConfiguration
from pricebench.online.live.orders import Order
from pricebench.online.simulation.runs import bids_in, caps_in, require_countable
from pricebench.online.simulation.sales_state import Arrival, SalesState
from pricebench.online.simulation.simulator import Simulator


@dataclass(frozen=True)
class Totals:
    """`worth` is the buyers' values, or None once one is not known.

    `settled` is the part of the cost that the present items no longer show: that of `forgotten` slots, and
    what earlier costs were above later ones. `void` says why the guarantee no longer holds.
    """

    revenue: float = 0.0
    worth: float | None = 0.0
    settled: float = 0.0
    forgotten: int = 0
    void: str | None = None

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.revenue, self.worth or 0.0, self.settled))):
            raise InputError("the seller's totals would pass floating point: use a larger unit of money")

    def after(self, paid: float, worth: float | None) -> "Totals":
        known = None if worth is None or self.worth is None else self.worth + worth
        return replace(self, revenue=self.revenue + paid, worth=known)


class SellerState:
    """A call works on a shallow copy. It replaces fields, and changes the simulator only when nothing can fail."""

    def __init__(self, configuration: SellerConfiguration) -> None:
        setting = configuration.setting
        pricing = configuration.rule.start(setting, setting.coins())
        self.configuration = configuration
        self.simulator = Simulator(pricing, setting.costs, setting.lot, configuration.ties)
        self.observed = ObservedBids(setting.values, configuration.largest)
        self.totals = Totals()
        # A rule that cannot price its first copy fails now, and not in front of a buyer.
        self.simulator.prices()

    @property
    def setting(self) -> MarketSetting:
        return self.configuration.setting

    @property
    def sales(self) -> SalesState:
        return self.simulator.sales

    @property
    def is_open(self) -> bool:
        """False for a seller in time before her first buyer, whose one slot only stands in for those to come."""
        return not self.configuration.opens_slots or self.sales.now > -math.inf

    def by_name(self, numbers: Floats, resources: bool = False) -> dict[str, float]:
        """The numbers of the goods, or those of the resources."""
        named = zip(self.setting.items, numbers.tolist(), strict=True) if self.is_open else ()
        return {name: number for name, number in named if self.configuration.is_resource(name) == resources}

    def prices_of_goods(self) -> dict[str, float]:
        own, lot, positions = self.simulator.prices(), self.setting.lot, self.setting.positions
        prices = self.by_name(own)
        for (resource, uses), good in product(self.configuration.uses.items(), prices):
            base = without_slot(good)
            if amount := uses.get(good, uses.get(base)):
                item = positions.get(resource + good[len(base) :]) or positions[resource]
                # One copy of a good may use several of a resource, each dearer than the last.
                used = self.simulator.charges([item], [amount * lot])[0] / lot if lot else amount * own[item]
                prices[good] += float(used)
        return prices

    def cost(self) -> float:
        """Of production, less the salvage value of what is unsold."""
        return self.totals.settled + self._spent() - (self.setting.endowment if self.is_open else 0.0)

    def guarantee(self) -> Guarantee:
        if self.totals.void is not None:
            return Guarantee("none", reason=f"it is void, as {self.totals.void}")
        return self.observed.guarantee(self.configuration, self.totals.forgotten)

    def advance(self, order: Order) -> Ints:
        """Move on to the time of an order, and open its slots. The result has the item of each entry."""
        calendar, now = self.setting.calendar, max(self.sales.now, order.time)
        moves = order.by_window or self.configuration.opens_slots
        if calendar is not None and moves and (len(order.slots) or now > -math.inf):
            if (order.slots + 1 <= now).any():
                ended, present = map(calendar.clock.name, (int(order.slots.min()), math.floor(now)))
                raise InputError(
                    f"the slot {ended} has ended, as a buyer has come in the slot {present}: "
                    "for a buyer who books ahead of her start, give booked="
                )
            known = np.unique(calendar.slots)
            slots = np.union1d(known[(known + 1 > now) & self.is_open], order.slots)
            slots = slots if len(slots) else np.array([math.floor(now)])
            if not np.array_equal(slots, known) or (self._positions(order.names) < 0).any():
                costs = _base_costs(self.setting, calendar, {})
                self._change_items(with_slots(self.setting, calendar, costs, slots))
        if now > -math.inf:
            self.sales.times = np.array([now])
        return self._positions(order.names)

    def serve(self, order: Order) -> Arrival:
        market = order.market
        require_countable(market)
        offer = bids_in(market, self.setting.lot is not None)._replace(items=self.advance(order))
        if order.by_window:
            # Ranges by item hold for all of an item's slots.
            market = replace(market, items=tuple(map(without_slot, market.items)))
        before, self.observed = self.observed, self.observed.after_bids(market)
        if self.observed.values != before.values:
            notify(
                f"a bid lies outside the range of values {self.setting.values} that the seller "
                "was told: see what is left of its guarantee"
            )
        arrival = self.simulator.serve(offer, self.configuration.divisible, caps_in(market))
        self.totals = self.totals.after(arrival.paid, arrival.worth)
        return arrival

    def record(self, order: Order, paid: float | None) -> Arrival:
        require_countable(order.market)
        items, amounts = self.advance(order), order.amounts
        payments = self.simulator.charges(items, amounts, together=True)
        fits = self.sales.fits(items, amounts)
        for entry in np.flatnonzero(np.isinf(payments) if paid is None else ~fits):
            refusal = f"{amounts[entry]:.7g} of {order.names[entry]!r} is not for sale"
            if fits[entry]:
                raise InputError(f"{refusal}: the rule posts no finite price for it")
            left = (self.setting.costs.supply - self.sales.sold)[items[entry]]
            raise InputError(f"{refusal}: {left:.7g} is left of the supply")
        if paid is not None and not math.isclose(paid, price := float(payments.sum()), rel_tol=TIE):
            if not len(items):
                raise InputError(f"a buyer who bought nothing cannot have paid {paid:.7g}")
            self._void(f"{paid:.7g} was paid where the price was {price:.7g}")
            # The items share the payment as they share the price, or else by their amounts.
            weights = payments if 0 < price < math.inf else amounts
            payments = paid * (weights / weights.sum())
        self.totals = self.totals.after(float(payments.sum()), None if len(items) else 0.0)
        self.observed = replace(self.observed, largest=float(amounts.max(initial=self.observed.largest)))
        return self.simulator.record(items, amounts, payments)

    def release(self, order: Order, refund: float) -> None:
        sales, items = self.sales, self._positions(order.names)
        is_open = items >= 0
        sold, back = np.append(sales.copies, 0.0)[items], sales.counted(order.amounts)
        ended = ~is_open & (order.slots + 1 <= sales.now) if len(order.slots) else ~is_open
        for entry in np.flatnonzero((back > sold * SUM_ROUNDING) & ~ended):
            wanted = f"{order.amounts[entry]:.7g} of {order.names[entry]!r}"
            raise InputError(f"{wanted} cannot come back, as {sales.unit * sold[entry]:.7g} is sold")
        if refund:
            self.totals = self.totals.after(-refund, None)
        if refund or is_open.any():
            self._void("a sale was taken back")
        sales.copies[items[is_open]] = np.where(sold - back > TIE * sold, sold - back, 0.0)[is_open]
        sales.purchases[sales.copies == 0] = 0

    def restock(self, item: str, cost: Cost) -> None:
        before, setting = self.setting, _restocked(self.setting, item, cost)
        origins = self._positions(setting.items)
        sold = np.append(self.sales.sold, 0.0)[origins]
        for over in np.flatnonzero(sold > setting.costs.supply * SUM_ROUNDING):
            raise InputError(f"{sold[over]:.7g} of {setting.items[over]!r} is sold, more than the new supply")
        self._change_items(setting)
        self.simulator.prices()
        # Items of one cost share a range of values, so a new item too can change how the others are priced.
        old, new = _item_settings(before), _item_settings(setting)
        if self.sales.arrivals and any(new[name] != old[name] for name in old):
            self._void(f"{item!r} was given a new cost")

    def _change_items(self, setting: MarketSetting) -> None:
        """Go on with the items of this setting. The profit so far stays what it is."""
        old, spent = self.setting, self._spent()
        had = old.positions if self.is_open else {}
        gone = [item for name, item in had.items() if name not in setting.positions]
        pricing = self.configuration.rule.start(setting, setting.coins())
        self.simulator = self.simulator.carried_to(pricing, setting.costs, self._positions(setting.items))
        self.configuration = replace(self.configuration, setting=setting)
        unsold = sum(old.salvage * old.costs[item].supply for item in gone) if old.salvage else 0.0
        slots = 0 if old.calendar is None else len(np.unique(old.calendar.slots[gone]))
        settled = self.totals.settled + (spent - self._spent()) - unsold
        self.totals = replace(self.totals, settled=settled, forgotten=self.totals.forgotten + slots)

    def _positions(self, names: Iterable[str]) -> Ints:
        """−1 for an item that she does not have."""
        return np.array([self.setting.positions.get(name, -1) for name in names], np.int32)

    def _void(self, cause: str) -> None:
        if self.totals.void is None:
            if self.guarantee().alpha is not None:
                notify(f"the seller's guarantee is void from now on, as {cause}")
            self.totals = replace(self.totals, void=cause)

    def _spent(self) -> float:
        return float(self.sales.paid.value(self.sales.sold).sum())


def _item_settings(setting: MarketSetting) -> dict[str, ItemSetting]:
    return {setting.items[item]: own for own, items in setting.groups for item in items}


def _base_costs(setting: MarketSetting, calendar: Calendar, new: Mapping[str, Cost]) -> dict[str, Cost]:
    """The cost of each item in a slot that is yet to be opened: a `new` one, or that of all its open slots."""
    costs = dict(new)
    for cost, items in setting.own_costs.groups:
        for base in (calendar.bases[each] for each in np.unique(calendar.base_of[items])):
            if base not in new and costs.setdefault(base, cost) is not cost:
                raise InputError(
                    f"{base!r} has different costs in different slots, and so none for a new one: "
                    "name its slots, or give it one cost with restock"
                )
    return {base: costs[base] for base in (*calendar.bases, *new)}


def with_slots(
    setting: MarketSetting, calendar: Calendar, costs: Mapping[str, Cost], slots: Ints
) -> MarketSetting:
    """The setting whose items are each of these in each of these slots."""
    labels = [calendar.clock.name(slot) for slot in slots.tolist()]
    items = {f"{base}{AT}{label}": cost for base, cost in costs.items() for label in labels}
    base_of = np.repeat(np.arange(len(costs), dtype=np.int32), len(slots))
    opened = replace(calendar, bases=tuple(costs), base_of=base_of, slots=np.tile(slots, len(costs)))
    return replace(setting.with_items(items), calendar=opened)


def _restocked(setting: MarketSetting, item: str, cost: Cost) -> MarketSetting:
    """With this cost for an item, which may be new. In time it holds for all the item's slots."""
    calendar = setting.calendar
    if calendar is None:
        return setting.with_items(dict(zip(setting.items, setting.own_costs, strict=True)) | {item: cost})
    if AT in item and item not in calendar.bases:
        raise InputError(f"a new cost holds for all slots of an item: name it without {AT!r} and its slot")
    costs = _base_costs(setting, calendar, {item: cost})
    return with_slots(setting, calendar, costs, np.unique(calendar.slots))
