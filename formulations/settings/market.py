"""What the seller of several items knows before the first buyer comes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts, cost_from_spec
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import AT, Calendar, Clock, Span, without_slot
from pricebench.formulations.markets.ranges import (
    ItemRanges,
    ValueRange,
    hull,
    market_values,
    non_negative,
    whole_seed,
)
from pricebench.formulations.markets.resources import Resource
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError, unknown

OBJECTIVES = ("welfare", "profit")


@dataclass(frozen=True, eq=False)
class MarketSetting:
    """All that the seller of several items knows beforehand.

    `buyers` is infinite where their number is not known. The `values` may have been `guessed` from the
    bids, and the buyers `counted` in them. `future` is the market itself, and is given only to a rule that
    says that it `sees_future`. `costs` include the `salvage` value that a sale gives up, and `production`
    has them without it. With a `calendar`, which has no arrivals, the items are time slots that buyers
    come for in the order of time, and demand repeats after a `cycle` of so many slots.
    """

    items: tuple[str, ...]
    costs: ItemCosts
    lot: float | None = 1.0
    values: ValueRange | None = None
    beta: float | None = None
    buyers: float = math.inf
    seed: int = 0
    future: Market | None = field(default=None, repr=False)
    guessed: bool = False
    salvage: float = 0.0
    production: ItemCosts | None = None
    objective: str = "welfare"
    counted: bool = False
    calendar: Calendar | None = None
    cycle: int | None = None
    #: The number of items that the rules reckon with, once a live seller's own have changed.
    first_items: int | None = None

    @classmethod
    def stated(
        cls, items: tuple[str, ...], costs: ItemCosts, lot: float | None, told: Mapping[str, Any]
    ) -> "MarketSetting":
        """Check what a user has `told`: the keywords of `score` or `seller`, or those of a `record`."""
        values, beta, buyers = told.get("values"), told.get("beta"), told.get("buyers")
        if buyers is not None and (
            isinstance(buyers, bool) or not isinstance(buyers, Integral) or buyers < 1
        ):
            raise InputError(f"the number of buyers must be a whole number of at least 1, not {buyers!r}")
        objective = told.get("objective", "welfare")
        if objective not in OBJECTIVES:
            raise unknown("objective", objective, OBJECTIVES)
        return cls(
            items=items,
            costs=costs,
            lot=lot,
            values=None if values is None else market_values(values),
            beta=None if beta is None else non_negative(beta, "β"),
            buyers=math.inf if buyers is None else int(buyers),
            seed=whole_seed(told.get("seed", 0)),
            guessed=bool(told.get("guessed")),
            counted=bool(told.get("counted")),
            objective=objective,
        ).salvaged(told.get("salvage", 0.0))

    def record(self) -> dict[str, Any]:
        """Plain JSON data. Each distinct cost stands once, and is None if it is the user's own code."""
        calendar, groups = self.calendar, self.own_costs.groups
        plain = "lot", "beta", "seed", "salvage", "guessed", "counted", "objective", "first_items"
        return {name: getattr(self, name) for name in plain} | {
            "items": list(self.items),
            "costs": [{"cost": spec_of(cost), "items": items.tolist()} for cost, items in groups],
            "values": saved_values(self.values),
            "buyers": self.buyers if 0 < self.buyers < math.inf else None,
            "time": calendar
            and {"clock": calendar.clock.spec(), "slots": calendar.slots.tolist(), "cycle": self.cycle},
        }

    @classmethod
    def from_record(cls, saved: Mapping[str, Any], own_code: Mapping[str, Cost]) -> "MarketSetting":
        """`own_code` has the costs that no file can hold, by item name."""
        items = tuple(map(str, saved["items"]))
        by_position: dict[int, Cost] = {}
        for group in saved["costs"]:
            name = items[group["items"][0]]
            name = name if name in own_code or not saved.get("time") else without_slot(name)
            if group["cost"] is None and name not in own_code:
                raise InputError(
                    f"the cost of {name!r} is a Python function or class, which no file can hold: "
                    "give the items again, as in load_seller(path, items=...)"
                )
            cost = own_code[name] if group["cost"] is None else cost_from_spec(group["cost"])
            by_position |= dict.fromkeys(group["items"], cost)
        if missing := {"values", "beta", "buyers", "seed", "guessed"} - saved.keys():
            raise KeyError(min(missing))
        costs = ItemCosts(tuple(by_position[position] for position in range(len(items))))
        setting = cls.stated(items, costs, None if saved["lot"] is None else float(saved["lot"]), saved)
        setting = replace(setting, first_items=_count(saved.get("first_items")))
        if (time := saved.get("time")) is None:
            return setting
        clock, slots = Clock.from_spec(time["clock"]), np.array(time["slots"], np.int64)
        if any(
            name != without_slot(name) + AT + clock.name(slot)
            for name, slot in zip(items, slots.tolist(), strict=True)
        ):
            raise ValueError("an item is not named for its slot")
        return replace(
            setting, calendar=Calendar.of(clock, items, slots, np.empty(0)), cycle=_count(time["cycle"])
        )

    def in_time(self, calendar: Calendar | None, cycle: Span | None) -> "MarketSetting":
        """With the slots of a calendar, but not the times at which its buyers come."""
        if calendar is None:
            if cycle is not None:
                raise InputError("a cycle needs bids for time slots: give --slot W too")
            return self
        slots = None if cycle is None else calendar.clock.slots_in(cycle)
        return replace(self, calendar=replace(calendar, arrivals=np.empty(0)), cycle=slots)

    def with_items(self, costs: Mapping[str, Cost]) -> "MarketSetting":
        """All else as it is, for other items with these costs of production."""
        first = self.first_items or len(self.items)
        plain = replace(self, salvage=0.0, production=None, first_items=first)
        return replace(plain, items=tuple(costs), costs=ItemCosts(tuple(costs.values()))).salvaged(
            self.salvage
        )

    def salvaged(self, salvage: float) -> "MarketSetting":
        """The setting in which each unsold unit of every item is worth so much."""
        if salvage == 0:
            return self
        costs = self.costs.map(lambda cost: ItemSetting(cost, values=self.values).salvaged(salvage).cost)
        return replace(self, costs=costs, salvage=float(salvage), production=self.costs)

    @property
    def own_costs(self) -> ItemCosts:
        """As the user gave them."""
        return self.production or self.costs

    @property
    def endowment(self) -> float:
        """What all supplies are worth unsold."""
        groups = zip(self.settings, self.costs.groups, strict=True)
        return sum(setting.endowment * len(items) for setting, (_, items) in groups)

    @cached_property
    def settings(self) -> list[ItemSetting]:
        """One for each of `costs.groups`. Items with the same cost share a range of values."""
        return [
            ItemSetting(
                cost=cost,
                lot=self.lot,
                values=self.values and self.values.of_items(self.items[item] for item in items),
                beta=self.beta,
                items=self.first_items or len(self.items),
                buyers=self.buyers,
                guessed=self.guessed,
                salvage=self.salvage,
                production=None if self.production is None else self.production[items[0]],
            )
            for cost, items in self.costs.groups
        ]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.items)}

    @cached_property
    def tops(self) -> Floats:
        """U for each item; infinite without a range."""
        tops = np.full(len(self.items), np.inf)
        for setting, (_, items) in zip(self.settings, self.costs.groups, strict=True):
            if setting.values is not None:
                tops[items] = setting.values.high
        return tops

    def coins(self) -> np.random.Generator:
        """The seller's own random numbers, apart from those that order the buyers."""
        return np.random.default_rng([self.seed, 1])


def _count(saved: Any) -> int | None:
    if saved is not None and not (isinstance(saved, int) and saved > 0):
        raise ValueError(f"{saved!r} is not a count")
    return saved


def with_resource_values(
    values: ValueRange, goods: Iterable[str], resources: Mapping[str, Resource]
) -> ValueRange:
    """Ranges for goods and their resources, from the `values` for a unit of a good.

    A good and the resources share its lowest value evenly. Any one of them can be worth all of its highest.
    """
    if not resources:
        return values
    worths = {good: values.of_items([good]) for good in goods}
    worths = {without_slot(good): worth for good, worth in worths.items()} | worths
    parts = 1 + len(set(map(without_slot, resources)))
    ranges = {good: ValueRange(low / parts, high) for good, (low, high) in worths.items()}
    for name, resource in resources.items():
        users = [(worths[good], amount) for good, amount in resource.uses.items() if amount]
        each = [ValueRange(low / parts / amount, high / amount) for (low, high), amount in users]
        ranges[without_slot(name)] = ranges[name] = hull(each or [values])
    return ItemRanges(ranges)


def saved_values(values: ValueRange | None) -> list[float] | str | dict[str, list[float]] | None:
    """As `market_values` reads them. Fares are text, since a list of two would be a range."""
    if values is None:
        return None
    if isinstance(values, ItemRanges):
        return {name: list(ends) for name, ends in values.by_item.items()}
    return ",".join(map(repr, values.fares)) if values.fares and len(values.fares) > 1 else list(values)


def spec_of(cost: Cost) -> dict[str, Any] | None:
    """None for a cost that no file can hold."""
    try:
        return cost.spec()
    except InputError:
        return None
