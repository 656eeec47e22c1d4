"""What the seller of several items knows before the first buyer comes."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class MarketSetting:
    """All that the seller of several items knows beforehand.

    `buyers` is infinite where their number is not known. `future` is the market itself, and is
    given only to a rule that says that it `sees_future`.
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
                items=len(self.items),
                buyers=self.buyers,
                guessed=self.guessed,
                salvage=self.salvage,
                production=None if self.production is None else self.production[items[0]],
            )
            for cost, items in self.costs.groups
        ]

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
