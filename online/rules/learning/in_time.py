"""Learned prices where the items are time slots: what was seen in past slots sets the prices of later ones.

They depend neither on the number of buyers nor on which slots exist. So a live seller, who opens and forgets slots,
makes the sales of a simulation.
"""

import math
from dataclasses import asdict, astuple, dataclass
from typing import Any, Self

import numpy as np

from pricebench.formulations.costs import FREE, Cost
from pricebench.formulations.markets.calendar import Calendar
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Flags, Floats, Ints, floats
from pricebench.online.rules.base import MarketSetting
from pricebench.online.rules.learning import FloorPricing, observed
from pricebench.online.rules.learning.bookings import Bookings
from pricebench.online.rules.learning.slot_demand import (
    SlotDemand,
    demand_table,
    middles,
    place_of,
    slot_prices,
)
from pricebench.online.simulation.pricing import SalesState, Stretch

#: In plain Python, one slot's price takes about so many steps of a simple loop.
_STEPS_FOR_A_SLOT = 40


@dataclass(frozen=True)
class Progress:
    """The time `now`, in slots. Buyers whose time is only a slot's start are taken to spread evenly over that slot.

    The latest `tied` buyers gave the time `stated`. The `earlier` ones gave so many `distinct` times.
    """

    now: float | None = None
    stated: float | None = None
    tied: int = 0
    earlier: int = 0
    distinct: int = 0

    def after(self, times: Floats) -> tuple["Progress", Floats]:
        """With buyers who gave these times; and the time at which each is taken to have come."""
        now, stated, tied, earlier, distinct = astuple(self)
        spread = []
        for time in times.tolist():
            if stated is not None and time > stated:
                tied, earlier, distinct = 0, earlier + tied, distinct + 1
            stated, tied = time, tied + 1
            # In the first slot nothing is known, and twice as many as have come are taken to follow.
            usual = max(earlier / distinct, tied) if distinct else 3 * tied
            moment = time + tied / (usual + 1) if time % 1 == 0 else time
            now = moment if now is None else max(moment, now)
            spread.append(now)
        return Progress(now, stated, tied, earlier, distinct), floats(spread)


class SlotPricing(FloorPricing):
    """Prices from the `past` bookings, which are renewed when the buyers have grown by the share `growth`.

    The first renewal waits for `watched` buyers and so many `cycles`. With an infinite growth it is the last.
    """

    _table: SlotDemand

    def __init__(
        self,
        setting: MarketSetting,
        calendar: Calendar,
        rule: str,
        growth: float,
        watched: float = 1,
        cycles: int = 0,
    ) -> None:
        super().__init__(setting, until=1)
        self.calendar, self.cycle = calendar, setting.cycle or 1
        self.rule, self.growth, self.cycles = rule, growth, cycles
        self.learns_at = watched
        self.past: Bookings | None = None
        self.since: list[Bookings] = []
        self.progress = Progress()
        #: The time for which the floors were set.
        self.priced_at: float | None = None
        self._base_costs: list[Cost] = []

    def stretch(self, sales: SalesState) -> Stretch:
        """A forecast's table is made when a price is first asked for, or never if `carry_on` has one."""
        if self.past is not None and not self._base_costs:
            self._learn(self.past)
            self._set_floors(np.ones(len(self.lows), bool), sales.copies)
        return super().stretch(sales)

    def _learn(self, past: Bookings, old: Self | None = None) -> None:
        """Take these bookings for those to come. The `old` pricing's table serves if the costs are the same."""
        calendar, costs, unit = self.calendar, self.setting.costs, self.setting.lot or 1.0
        positions = {base: position for position, base in enumerate(past.bases)}
        self.past = past
        self._bases = np.array([positions.get(base, -1) for base in calendar.bases])[calendar.base_of]
        latest = dict(zip(self._bases.tolist(), costs, strict=True))
        self._base_costs = [latest.get(base, FREE) for base in range(len(past.bases))]
        if old is not None and old._base_costs == self._base_costs:
            self._table = old._table
        else:
            # A forecast's slots are complete, and prices that are learned only once could not correct a guess.
            expected = past.extrapolated() if math.isfinite(self.growth) else past
            self._table = demand_table(expected, self._base_costs, self.setting.lot, self.cycle)
        self._rows = np.empty(len(costs), int)
        room: list[Floats] = []
        for cost, items in costs.groups:
            bases, rows = np.unique(self._bases[items], return_inverse=True)
            self._rows[items] = len(room) + rows
            room += list(cost.amount(middles(self._table.edges[bases]) / unit) / unit)
        self._room = floats(room)

    def _set_floors(self, wanted: Flags, sold: Floats) -> None:
        """For the `wanted` items, as of the time `priced_at`."""
        table, items = self._table, np.flatnonzero(wanted & (self._bases >= 0))
        slots, sold, bases = self.calendar.slots[items], sold[items], self._bases[items]
        leads = slots + 1.0 - (-math.inf if self.priced_at is None else self.priced_at)
        prices, rises = slot_prices.sized(_STEPS_FOR_A_SLOT * len(items))(
            table, bases, place_of(slots, table.cycle), leads, self._room, self._rows[items], sold
        )
        self.floors.levels[items] = np.maximum(prices, self.lows[items]) - rises * sold
        self.floors.rises[items] = rises

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        self.progress, times = self.progress.after(sales.times)
        if math.isfinite(self.learns_at):
            for sample in observed(self.rule, bids, buyers, len(self.lows)):
                self.since.append(Bookings.of(sample, times, self.calendar))
        if sales.arrivals >= self.until:
            self._renew(sales)

    def _renew(self, sales: SalesState) -> None:
        self.priced_at, self.until = self.progress.now, sales.arrivals + 1
        is_due = self.since and sales.arrivals >= self.learns_at
        learns = is_due and self.since[-1].times[-1] - self.since[0].times[0] >= self.cycles * self.cycle
        if learns:
            past = Bookings.joined([self.past, *self.since] if self.past else self.since).recent(self.cycle)
            self.since, self.learns_at = [], sales.arrivals + self.growth * past.sample.weights.sum()
            self._learn(past.thinned())
        if self.past is None or self.priced_at is None:
            return
        leads = self.calendar.slots + 1 - self.priced_at
        # An unsold slot that lies further ahead than anybody has booked keeps its price.
        changed = bool(learns) | (leads < self._table.reach) | (sales.copies > 0)
        self._set_floors(changed & (leads > 0), sales.copies)
        # The floors follow what is sold, but not the time. With n buyers to a slot they are renewed every √n.
        in_a_slot = self.past.sample.weights.sum() / (np.ptp(self.past.times) + 1)
        self.until = sales.arrivals + max(round(math.sqrt(in_a_slot)), 1)

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        super().carry_on(old, sales, origins)
        self.since, self.learns_at = list(old.since), old.learns_at
        self.progress, self.priced_at = old.progress, old.priced_at
        if old.past is not None:
            self._learn(old.past, old)
            self._set_floors(origins < 0, sales.copies)

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "past": self.past and self.past.record(),
            "since": Bookings.joined(self.since).record() if self.since else None,
            "learns_at": self.learns_at if math.isfinite(self.learns_at) else None,
            "progress": asdict(self.progress),
            "priced_at": self.priced_at,
        }

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        super().restore(sales, state)
        self.since = [] if state["since"] is None else [Bookings.from_record(state["since"])]
        self.learns_at = math.inf if state["learns_at"] is None else float(state["learns_at"])
        self.progress = Progress(**state["progress"])
        self.priced_at = None if state["priced_at"] is None else float(state["priced_at"])
        if state["past"] is not None:
            self._learn(Bookings.from_record(state["past"]))
