"""One buyer's bids, as a live seller is given them: in goods, perhaps for a window of time.

They become bids on the seller's own items by the code that does so for a whole market.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.costs import FREE
from pricebench.formulations.files.tables.windows import moment_of, window_of
from pricebench.formulations.markets import Buyer, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError, Item
from pricebench.formulations.markets.calendar import AT, Calendar, without_slot
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.markets.resources import Resource, with_resources
from pricebench.formulations.markets.slots import Windows, anywhere_in_slots, in_slots
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.live.configuration import SellerConfiguration

Bundle = Item | Iterable[Item] | Mapping[Item, float]


class When(NamedTuple):
    """The window that a buyer asks for, when she comes, and the most that she can take in a slot."""

    start: Any = None
    end: Any = None
    booked: Any = None
    rate: float | None = None


class Order(NamedTuple):
    """A `market` of one buyer. For a seller in time, its items have these `slots` and she comes at `time`.

    She gave a window if she is `by_window`, and otherwise named her items.
    """

    market: Market
    slots: Ints
    time: float
    by_window: bool = False

    @property
    def names(self) -> list[str]:
        """The item of each entry of her bids."""
        return [self.market.items[item] for item in self.market.bundles.indices]

    @property
    def amounts(self) -> Floats:
        return self.market.lot * floats(self.market.bundles.data)


def buyer_of(bundle: Bundle | None) -> Buyer:
    """A buyer who takes this bundle."""
    if bundle is None or (isinstance(bundle, Mapping | list | tuple) and not bundle):
        return Buyer(())
    try:
        return Buyer.bundles((bundle, 0.0))
    except InputError:
        raise InputError(
            f"a bundle is an item, a list of items or a dict like {{'cpu': 2}}, not {bundle!r}"
        ) from None


def order_of(
    configuration: SellerConfiguration, buyer: Buyer | float, when: When, flexible: bool = False
) -> Order:
    """With `flexible`, her amounts are totals for the window, and otherwise amounts for each of its slots."""
    calendar = configuration.setting.calendar
    if when.rate is not None and not (flexible and when.start is not None):
        raise InputError(
            "a rate limits a flexible bid: it needs start=, and a seller made with flexible=True"
        )
    if calendar is None and any(time is not None for time in when):
        raise InputError("this seller knows no time: make one with slot=, such as slot='1h'")
    if calendar is not None and when.start is not None:
        market = _in_window(configuration, calendar, buyer, when, flexible)
    elif when.end is not None:
        raise InputError("an end needs a start")
    else:
        market = _market(configuration, _items_for(configuration, buyer), buyer)
    if calendar is None:
        return Order(market, np.empty(0, np.int64), -math.inf)
    if market.calendar is not None:
        slots = market.calendar.slots[market.bundles.indices]
    else:
        names = (market.items[item] for item in market.bundles.indices)
        slots = np.array([_slot(configuration.setting, calendar, name) for name in names], np.int64)
    comes = when.start if when.booked is None else when.booked
    first = float(slots.min()) if len(slots) else -math.inf
    time = first if comes is None else moment_of(calendar.clock, comes)
    return Order(market, slots, time, by_window=when.start is not None)


def _items_for(configuration: SellerConfiguration, buyer: Buyer | float) -> Sequence[str]:
    """The items of a buyer who has no window. Where she names them all, the others cost no time."""
    setting = configuration.setting
    named = {item for bid in buyer.bids for item in bid.copies} if isinstance(buyer, Buyer) else {0}
    if configuration.opens_slots and setting.calendar is not None:
        bases = setting.calendar.bases
        if not all(
            isinstance(item, str) and item not in bases and without_slot(item) in bases for item in named
        ):
            raise InputError(f"this seller sells time slots of {', '.join(bases)}: give start=")
        return sorted(map(str, named)) or setting.items
    are_goods = all(item in setting.positions and not configuration.is_resource(str(item)) for item in named)
    if named and are_goods:
        return sorted(map(str, named), key=setting.positions.__getitem__)
    return setting.items


def _market(configuration: SellerConfiguration, items: Iterable[str], buyer: Buyer | float) -> Market:
    """Through the checks that a market's buyers pass, and with the resources that her goods use."""
    goods = [name for name in items if not configuration.is_resource(name)]
    try:
        market = make_market(goods, [buyer], lot=configuration.copy)
    except BuyerError as error:
        raise InputError(error.cause) from None
    if not isinstance(market, Market):
        raise InputError("a seller serves single buyers, not buyer types")
    if configuration.setting.lot is not None and not market.whole_copies:
        raise InputError("this seller sells whole copies: for any amounts, make one with lot=None")
    if not configuration.uses:
        return market
    present = {*goods, *map(without_slot, goods)}
    resources = {
        name: Resource(FREE, {good: amount for good, amount in uses.items() if good in present})
        for name, uses in configuration.uses.items()
    }
    return with_resources(market, resources)


def _in_window(
    configuration: SellerConfiguration, calendar: Calendar, buyer: Buyer | float, when: When, flexible: bool
) -> Market:
    market = _market(configuration, calendar.bases, buyer)
    window = window_of(calendar.clock, when.start, when.end)
    if market.clauses is not None:
        raise InputError("a bid for a window is for a bundle: additive and XOS buyers must name their slots")
    totals = market.bundles[:, : market.n_goods].sum(axis=1)
    market = replace(market, resources=None)
    each = np.ones(market.n_bids, int)
    windows = Windows(calendar.clock, window.start * each, len(window) * each)
    if not flexible:
        return in_slots(market, windows, np.zeros(1))
    most = math.inf if when.rate is None else non_negative(when.rate, "a rate")
    caps = np.divide(most, totals, out=np.ones(market.n_bids), where=most < totals)
    return anywhere_in_slots(market, windows, np.zeros(1), caps)


def _slot(setting: MarketSetting, calendar: Calendar, name: str) -> int:
    if name in setting.positions:
        return int(calendar.slots[setting.positions[name]])
    clock, label = calendar.clock, name.rpartition(AT)[2]
    if label.isdecimal() if clock.is_numbered else label:
        slot = int(label) if clock.is_numbered else window_of(clock, label).start
        if clock.name(slot) == label:
            return slot
    raise InputError(f"{name!r} does not name a slot: give start= and end=")
