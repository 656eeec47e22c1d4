"""What the seller of several items knows before the first buyer comes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import Calendar, Span, without_slot
from pricebench.formulations.markets.ranges import (
    ItemRanges,
    ValueRange,
    ValuesLike,
    hull,
    market_values,
    non_negative,
    whole_seed,
)
from pricebench.formulations.markets.resources import Resource
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError, unknown

OBJECTIVES = ("welfare", "profit")


@dataclass(frozen=True)
class SellingOptions:
    """The keywords of `score` and `seller` that describe the selling, as the user gave them."""

    values: ValuesLike | None = None
    beta: float | None = None
    salvage: float = 0.0
    buyers: int | None = None
    seed: int = 0
    objective: str = "welfare"
    cycle: Span | None = None
    order: str = "file"
    ties: str = "buy"
    flexible: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "SellingOptions":
        """These options among others, such as a public function's `locals()`."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments})


@dataclass(frozen=True, eq=False)
class MarketSetting:
    """All that the seller of several items knows beforehand.

    `buyers` is infinite where their number is not known. The `values` may have been `guessed` from the
    bids, and the buyers `counted` in them. `future` is the market itself, and is given only to a rule that
    says that it `sees_future`. `own_costs` are those of production, and each unsold unit has a `salvage`
    value. With a `calendar`, which has no arrivals, the items are time slots that buyers come for in the
    order of time, and demand repeats after a `cycle` of so many slots.
    """

    items: tuple[str, ...]
    own_costs: ItemCosts
    lot: float | None = 1.0
    values: ValueRange | None = None
    beta: float | None = None
    buyers: float = math.inf
    seed: int = 0
    future: Market | None = field(default=None, repr=False)
    guessed: bool = False
    salvage: float = 0.0
    objective: str = "welfare"
    counted: bool = False
    calendar: Calendar | None = None
    cycle: int | None = None
    #: The number of items that the rules reckon with, once a live seller's own have changed.
    first_items: int | None = None

    @classmethod
    def stated(
        cls, items: tuple[str, ...], costs: ItemCosts, lot: float | None, options: SellingOptions
    ) -> "MarketSetting":
        """The setting of these options, which are checked here."""
        buyers = options.buyers
        is_count = isinstance(buyers, Integral) and not isinstance(buyers, bool) and buyers >= 1
        if buyers is not None and not is_count:
            raise InputError(f"the number of buyers must be a whole number of at least 1, not {buyers!r}")
        if options.objective not in OBJECTIVES:
            raise unknown("objective", options.objective, OBJECTIVES)
        return cls(
            items=items,
            own_costs=costs,
            lot=lot,
            values=None if options.values is None else market_values(options.values),
            beta=None if options.beta is None else non_negative(options.beta, "β"),
            buyers=math.inf if buyers is None else int(buyers),
            seed=whole_seed(options.seed),
            salvage=non_negative(options.salvage, "the salvage value"),
            objective=options.objective,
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
        return replace(
            self, items=tuple(costs), own_costs=ItemCosts(tuple(costs.values())), first_items=first
        )

    @cached_property
    def costs(self) -> ItemCosts:
        """What a sale costs the seller: its production, and the salvage value that she gives up."""
        if not self.salvage:
            return self.own_costs
        return self.own_costs.map(
            lambda own: ItemSetting(own, values=self.values).salvaged(self.salvage).cost
        )

    @property
    def endowment(self) -> float:
        """What all supplies are worth unsold."""
        return sum(setting.endowment * len(items) for setting, items in self.groups)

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
                production=self.own_costs[items[0]] if self.salvage else None,
            )
            for cost, items in self.costs.groups
        ]

    @property
    def groups(self) -> list[tuple[ItemSetting, Ints]]:
        """Each of the `settings`, with the items that have it."""
        return [
            (setting, items) for setting, (_, items) in zip(self.settings, self.costs.groups, strict=True)
        ]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.items)}

    @cached_property
    def tops(self) -> Floats:
        """U for each item; infinite without a range."""
        tops = np.full(len(self.items), np.inf)
        for setting, items in self.groups:
            if setting.values is not None:
                tops[items] = setting.values.high
        return tops

    def coins(self) -> np.random.Generator:
        """The seller's own random numbers, apart from those that order the buyers."""
        return np.random.default_rng([self.seed, 1])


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
