"""The prices of a result of `alpha`, run as a rule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.errors import notify
from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule
from pricebench.solvers.ratio import PriceCurve, RatioSetting, optimal_ratio


@dataclass(frozen=True)
class Curve(PriceRule):
    """A lot is sold at the price where it starts, but not below its cost.

    A curve that the user chose `warns` where it meets other units than it was made for.
    """

    name = "price curve"

    curve: PriceCurve
    warns: bool = True

    @property
    def made_for(self) -> RatioSetting | None:
        return self.curve.setting

    def record(self) -> dict[str, Any]:
        return {"kind": "alpha", "prices": self.curve.spec()}

    def schedule(self, setting: ItemSetting) -> Schedule:
        if setting.lot is None:
            return self.curve
        if self.warns and self.curve.lot is None:
            warn_of_whole_copies(setting, "this price curve")
        return lambda sold: np.maximum(self.curve(sold), setting.rate(sold))

    def asymptotic_ratio(self, cost: Cost) -> float | None:
        asymptotic = self.curve.tail is not None or not len(self.curve.path)
        return optimal_ratio(cost).alpha if asymptotic and cost == self.curve.cost else None


def warn_of_whole_copies(setting: ItemSetting, what: str) -> None:
    """For prices that were made for divisible units."""
    if setting.in_copies:
        notify(
            f"{what} is for divisible units, and on whole copies its ratio can be far worse than its α. "
            "`alpha --integral` gives the best prices for whole copies, and `certify --integral` the ratio of these"
        )
