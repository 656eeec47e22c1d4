"""Sell each copy at its cost, or at a multiple of it.

Blum, Gupta, Mansour and Sharma (2011), appendix A.2. At cost is unbounded as soon as the marginal
cost is; any markup is unbounded on a logarithmic marginal cost.
"""

import math
from dataclasses import dataclass

from pricebench.formulations.costs import Cost
from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule, number, spelled
from pricebench.solvers.ratio.growth import growth_index, ratio_of_scale
from pricebench.solvers.ratio.problem import highest_marginal


@dataclass(frozen=True)
class Markup(PriceRule):
    factor: float = 2.0

    @classmethod
    def parse(cls, factor: str) -> "Markup":
        return cls(number(factor, "the factor of markup"))

    @property
    def name(self) -> str:
        return f"markup:{spelled(self.factor)}"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return lambda sold: self.factor * setting.rate(sold)

    def asymptotic_ratio(self, cost: Cost) -> float:
        index = growth_index(cost)
        if highest_marginal(cost) == 0 or (self.factor == 1 and index < -1):
            return 1.0
        if index <= 0 or math.log(self.factor) > 700 * index:
            return math.inf
        return ratio_of_scale(index, self.factor ** (1 / index))


@dataclass(frozen=True)
class AtCost(Markup):
    name = "at-cost"

    factor: float = 1.0


#: The one that other rules build on, so that they share its schedules.
AT_COST = AtCost()
