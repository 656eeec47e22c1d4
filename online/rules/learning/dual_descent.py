"""Take a subgradient step on the dual after each buyer, as in Balseiro, Lu and Mirrokni's dual mirror descent.

At the price p, the amount z(p) is worth making, so each of the n − t buyers to come should take (z(p) − y)/(n − t).
A price rises by a step times what a buyer took beyond that, and so falls when she took less. Only purchases are
used. The step is a share of the price for each usual purchase, and shrinks with the root of their number.

The steps and the targets are renewed between stretches. Within one, a price is then linear in the amount sold
and in the number of arrivals, so the compiled loop need not visit every item after every buyer.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pricebench.formulations.markets.calendar import Calendar
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import notify
from pricebench.online.rules.base import MarketSetting
from pricebench.online.rules.learning import FloorPricing, Learner, carried, expected_buyers, still_to_come
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.rules.learning.slot_demand import place_of, places_in
from pricebench.online.simulation.price_arrays import Floors
from pricebench.online.simulation.pricing import Pricing, SalesState

#: The k-th purchase of an item raises its price by this share over √k.
_STEP = 0.5
#: Until an item first sells, its price falls by a factor e with each such share of all buyers.
_OPENING = 0.02
#: A stretch is this share of the buyers so far, or of those to come if they are fewer.
_STRETCH = 0.2
#: Within a stretch a price falls by at most this share, beyond what sales add to it.
_MOST_FALL = 0.5
#: No stretch before the end need be shorter than this share of all buyers, or than all so far.
_SMALL = 0.002
#: No price falls below this share of the opening price, as it could never rise again from 0.
_LOWEST = 1e-6
#: A slot should sell this share of what is worth making at its price. At 1, selling out would never raise a price.
_FILL = 0.7
#: Slots open at this share of the top price, since those that are booked far ahead are counted late.
_SLOTS_OPEN = 0.5
#: The step for slots shrinks no further, so that prices follow a change in demand.
_LEAST_STEP = 0.05
#: Of a longer run of slots without a buyer, only so many lower a price.
_LONGEST_GAP = 24


@dataclass(frozen=True)
class DualDescent(Learner):
    name = "dual-descent"

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        if setting.calendar is not None:
            return _DescendingInTime(setting, setting.calendar)
        return _Descending(setting, expected_buyers(setting, self.name))


class _Descending(FloorPricing):
    """Prices open at the top of the range of values, if the seller was told one.

    Otherwise she sells at cost until she has seen a bid or a cost above 0, and opens at that.
    """

    def __init__(self, setting: MarketSetting, buyers: int) -> None:
        super().__init__(setting, until=1)
        self.buyers = buyers
        #: Each item's first price, or all 0 until there is one.
        self.opening = _told_tops(setting)
        if self.opening.any():
            self._renew(SalesState.unsold(setting.costs, setting.lot), self.opening)

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        if sales.arrivals < self.until:
            return
        if self.opening.any():
            levels, rises, drifts = self.floors
            self._renew(sales, levels + rises * sales.copies - drifts * sales.arrivals)
            return
        self.opening = _first_prices(sales, bids, buyers, np.arange(len(self.opening)), len(self.opening))
        if self.opening.any():
            self._renew(sales, self.opening)
        else:
            self.until = sales.arrivals + 1

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        new = np.where(self.opening > 0, self.opening, old.opening.max())
        self.opening = carried(old.opening, origins, new)
        self.floors.levels[:], self.floors.drifts[:] = self.opening, 0.0
        super().carry_on(old, sales, origins)

    def state(self) -> dict[str, Any]:
        return super().state() | {"opening": self.opening.tolist()}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        super().restore(sales, state)
        self.opening = sales.by_item(state["opening"])

    def _renew(self, sales: SalesState, prices: Floats) -> None:
        """Start a stretch at these prices."""
        arrivals, copies, unit = sales.arrivals, sales.copies, sales.unit
        left = still_to_come(self.buyers, arrivals)
        length = math.ceil(max(_STRETCH * min(arrivals, left), min(_SMALL * self.buyers, arrivals), 1))
        cost = unit * sales.costs.marginal(sales.sold, left=True)
        prices = np.maximum(prices, np.maximum(np.nan_to_num(cost, posinf=0), _LOWEST * self.opening))
        sells = sales.purchases > 0
        sizes = np.divide(copies, sales.purchases, out=np.ones(len(copies)), where=sells)
        steps = _STEP / np.sqrt(1 + sales.purchases)
        room = np.maximum(sales.costs.amount(prices / unit) / unit - copies, 0)
        falls = np.where(sells, steps * room / (sizes * left), 1 / max(_OPENING * self.buyers, 1))
        rises = np.where(sells, prices * steps / sizes, 0.0)
        # What sales add offsets the fall, up to one usual purchase from each buyer.
        drifts = prices * np.minimum(falls, _MOST_FALL / length + np.where(sells, steps, 0.0))
        drifts = np.where(np.isinf(room), prices, drifts)
        self.floors = Floors(prices - rises * copies + drifts * arrivals, rises, drifts)
        self.until = arrivals + length


class _DescendingInTime(FloorPricing):
    """Each slot that has ended moves two factors of later prices: its item's, and that of its place in the cycle.

    `factors[base]` has the first and then those of the places. `booked` has what is sold in slots that have not
    been counted yet, by base and slot; the `first` of these is counted next, and `counted` so far were.
    """

    def __init__(self, setting: MarketSetting, calendar: Calendar) -> None:
        super().__init__(setting, until=1)
        self.calendar, self.cycle = calendar, setting.cycle or 1
        self.factors: dict[str, Floats] = {}
        self.booked: dict[tuple[str, int], float] = {}
        self.first: int | None = None
        self.counted = 0
        tops = np.zeros(len(calendar.bases))
        np.maximum.at(tops, calendar.base_of, _told_tops(setting))
        self._open(_SLOTS_OPEN * tops)

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        calendar, self.until = self.calendar, sales.arrivals + 1
        if not self.factors:
            offers = _first_prices(sales, bids, buyers, calendar.base_of, len(calendar.bases))
            self._open(_SLOTS_OPEN * offers)
        if not len(sales.times):
            return
        now = math.floor(sales.now)
        first = now if self.first is None else self.first
        for item in np.flatnonzero((sales.copies > 0) & (calendar.slots >= first)).tolist():
            base, slot = calendar.bases[calendar.base_of[item]], int(calendar.slots[item])
            self.booked[base, slot] = float(sales.copies[item])
        self.first = now
        if now > first and self.factors:
            for slot in range(first, min(now, first + _LONGEST_GAP)):
                self._count(slot, sales.unit)
            self._post()
        self.booked = {key: amount for key, amount in self.booked.items() if key[1] >= now}

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        self.factors |= old.factors
        self.booked = dict(old.booked)
        self.first, self.counted, self.until = old.first, old.counted, old.until
        if self.factors:
            highest = max(factors[0] for factors in self.factors.values())
            self._open(np.full(len(self.calendar.bases), highest))

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "factors": {base: factors.tolist() for base, factors in self.factors.items()},
            "booked": [[*key, amount] for key, amount in self.booked.items()],
            "first": self.first,
            "counted": self.counted,
        }

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        super().restore(sales, state)
        width = 1 + places_in(self.cycle)
        self.factors = {base: floats(factors).reshape(width) for base, factors in state["factors"].items()}
        self.booked = {(base, int(slot)): float(amount) for base, slot, amount in state["booked"]}
        self.first, self.counted = state["first"] and int(state["first"]), int(state["counted"])

    def _open(self, prices: Floats) -> None:
        """With these prices for the bases that have none yet."""
        if prices.any():
            for base, price in zip(self.calendar.bases, prices, strict=True):
                self.factors.setdefault(base, np.r_[price, np.ones(places_in(self.cycle))])
            self._post()

    def _count(self, slot: int, unit: float) -> None:
        calendar, place = self.calendar, 1 + int(place_of(np.array(slot), self.cycle))
        if not self.counted and self.booked and min(booked for _, booked in self.booked) > slot:
            return  # Bookings have opened, but not the slots.
        self.counted += bool(self.counted or self.booked)
        steps = np.maximum(_STEP / np.sqrt([1 + self.counted, 1 + self.counted / self.cycle]), _LEAST_STEP)
        for number, base in enumerate(calendar.bases):
            items = np.flatnonzero(calendar.base_of == number)
            nearest = items[np.abs(calendar.slots[items] - slot).argmin()]
            factors, sold = self.factors[base].copy(), self.booked.get((base, slot), 0.0)
            price = factors[0] * factors[place]
            target = _FILL * float(self.setting.costs[nearest].amount(price / unit)) / unit
            excess = -1.0 if math.isinf(target) else (sold - target) / (max(sold, target) or 1.0)
            if excess > 0 or price > self.lows[nearest]:
                factors[[0, place]] *= np.exp(steps * excess * [1, self.cycle > 1])
            self.factors[base] = factors

    def _post(self) -> None:
        bases, places = self.calendar.base_of, 1 + place_of(self.calendar.slots, self.cycle)
        factors = np.array([self.factors[base] for base in self.calendar.bases])
        self.floors.levels[:] = np.maximum(factors[bases, 0] * factors[bases, places], self.lows)


def _told_tops(setting: MarketSetting) -> Floats:
    """U for one copy of each item, if the seller was told it, and otherwise 0."""
    if setting.values is None or setting.guessed:
        return np.zeros(len(setting.items))
    return setting.tops * (setting.lot or 1.0)


def _first_prices(
    sales: SalesState, bids: Bids | None, buyers: Ints | range, groups: Ints, count: int
) -> Floats:
    """For each of `count` groups of items, the last buyer's best offer, or else the cost of what has been sold."""
    if bids is not None:
        offers = Sample.of(bids, buyers, len(groups)).moved(groups, count).dearest_prices
        return np.where(offers > 0, offers, offers.max())
    rates = sales.costs.marginal(sales.sold, left=True)
    cost = sales.unit * float(rates.max(where=np.isfinite(rates), initial=0))
    if cost == 0 and sales.purchases.any():
        notify(
            "dual-descent has seen no bid and no cost above 0, and so has no price to start from: give values"
        )
    return np.full(count, cost)
