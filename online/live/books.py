"""A live seller's items and her totals, and how they change other than by a sale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.calendar import AT, Calendar
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError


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

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Totals":
        worth, void = saved["worth"], saved.get("void")
        forgotten = int(non_negative(saved.get("forgotten", 0), "the number of forgotten slots"))
        numbers = (
            saved["revenue"] + 0.0,
            None if worth is None else worth + 0.0,
            saved.get("settled", 0) + 0.0,
        )
        return cls(*numbers, forgotten, None if void is None else str(void))


def base_costs(setting: MarketSetting, calendar: Calendar) -> dict[str, Cost]:
    """The cost of each item in a slot that is yet to be opened: the one that all its open slots have."""
    costs: dict[str, Cost] = {}
    for cost, items in setting.own_costs.groups:
        for base in np.unique(calendar.base_of[items]).tolist():
            if costs.setdefault(calendar.bases[base], cost) is not cost:
                raise InputError(
                    f"{calendar.bases[base]!r} has different costs in different slots, and so none for a new one: "
                    "name its slots, or give it one cost with restock"
                )
    return {base: costs[base] for base in calendar.bases}


def with_slots(
    setting: MarketSetting, calendar: Calendar, costs: Mapping[str, Cost], slots: Ints
) -> MarketSetting:
    """The setting whose items are each of these in each of these slots."""
    labels = [calendar.clock.name(slot) for slot in slots.tolist()]
    items = {f"{base}{AT}{label}": cost for base, cost in costs.items() for label in labels}
    base_of = np.repeat(np.arange(len(costs), dtype=np.int32), len(slots))
    opened = replace(calendar, bases=tuple(costs), base_of=base_of, slots=np.tile(slots, len(costs)))
    return replace(setting.with_items(items), calendar=opened)


def restocked(setting: MarketSetting, item: str, cost: Cost) -> MarketSetting:
    """With this cost for an item, which may be new. In time it holds for all the item's slots."""
    calendar, own = setting.calendar, setting.own_costs
    if calendar is None:
        return setting.with_items(dict(zip(setting.items, own, strict=True)) | {item: cost})
    if AT in item and item not in calendar.bases:
        raise InputError(f"a new cost holds for all slots of an item: name it without {AT!r} and its slot")
    bases = [calendar.bases[base] for base in calendar.base_of.tolist()]
    changed = {
        name: cost if base == item else old for name, base, old in zip(setting.items, bases, own, strict=True)
    }
    costs = base_costs(setting.with_items(changed), calendar) | {item: cost}
    return with_slots(setting, calendar, costs, np.unique(calendar.slots))
