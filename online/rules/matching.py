"""The best prices where there are many items, and each buyer wants one unit of any of some.

They rise from the first unit on, even below L, and so spread the buyers over the items. docs/settings.md has
the equation.
"""

from dataclasses import dataclass, replace

from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule
from pricebench.online.rules.curve import Curve
from pricebench.online.rules.optimal import first_finite, rule_of


@dataclass(frozen=True)
class Matching(PriceRule):
    @property
    def name(self) -> str:
        return "matching"

    @property
    def uses_values(self) -> bool:
        return True

    @property
    def remark(self) -> str:
        return "best in the worst case, for divisible items and buyers who want one unit of any of some"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return self.settled(setting).schedule(setting)

    def settled(self, setting: ItemSetting) -> PriceRule:
        setting.required_values(self.name)
        # The curve is for the cost that the seller pays, in lots and with any salvage that she gives up.
        paying = replace(setting.alone(), cost=setting.paid, salvage=0.0, production=None)
        return Curve(rule_of(first_finite(paying, None, matching=True)), warns=False)
