"""The prices that reach the optimal ratio for the seller's cost, range of values and β.

Huang and Kim (2015), equation (3.4); docs/ratios.md has the bounded and integral forms. A whole lot
gets the best price list, and any other lot the fractional curve.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.errors import InputError, NotApplicableError, notify
from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.solving import optimal_ratio

#: An amount that is too large for the bounded ratio to follow.
_PAST_FLOATS = 1e200
#: No β can halve a ratio below this.
_LEAST_HALVED = 2


@dataclass(frozen=True)
class Curve(PriceRule):
    """The prices of a result of `alpha`. A lot is sold at the price where it starts, but not below its cost.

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


@dataclass(frozen=True)
class Optimal(PriceRule):
    uses_values = True
    name = "optimal"
    remark = "best in the worst case, for one item; on ordinary bids other rules can do better"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return self.settled(setting).schedule(setting)

    def settled(self, setting: ItemSetting) -> PriceRule:
        ratio = best_for(setting)
        if ratio.notion == "asymptotic" and setting.values is not None:
            notify("optimal uses the asymptotic price curve: up to U the amounts are past floating point")
        _suggest_beta(setting, ratio)
        return Curve(rule_of(ratio), warns=False)


@dataclass(frozen=True)
class Matching(Optimal):
    """For many items, where each buyer wants one unit of any of some. docs/settings.md has the equation.

    The prices rise from the first unit on, even below L, and so spread the buyers over the items.
    """

    name = "matching"
    remark = "best in the worst case, for divisible items and buyers who want one unit of any of some"

    def settled(self, setting: ItemSetting) -> PriceRule:
        setting.required_values(self.name)
        # The curve is for the cost that the seller pays, in lots and with any salvage that she gives up.
        paying = replace(setting.alone(), cost=setting.paid, salvage=0.0, production=None)
        return Curve(rule_of(first_finite(paying, None, matching=True)), warns=False)


def answer(setting: ItemSetting, beta: float | None, lot: float | None, **flags: Any) -> Ratio:
    """What `alpha` finds for the setting, with these flags. Only the rule and α are wanted, so it is not checked."""
    return optimal_ratio(
        setting.own_cost, setting.values, beta, lot=lot, salvage=setting.salvage, checked=False, **flags
    )


@lru_cache(maxsize=256)
def first_finite(setting: ItemSetting, lot: float | None, **flags: Any) -> Ratio:
    """The `answer` at the first β whose ratio is finite. Without a range, only the setting's own is tried."""
    for beta in [setting.beta] if setting.values is None else setting.betas():
        ratio = answer(setting, beta, lot, **flags)
        if math.isfinite(ratio.alpha):
            break
    return ratio


def best_for(setting: ItemSetting) -> Ratio:
    try:
        return first_finite(setting.alone(), setting.lot if setting.in_copies else None)
    except InputError:
        if setting.values is None or setting.cost.amount(setting.values.high) < _PAST_FLOATS:
            raise
        return optimal_ratio(setting.cost)


def rule_of(ratio: Ratio) -> Any:
    """Its price curve, or its random prices."""
    if ratio.rule is None:
        raise NotApplicableError(f"no rule is optimal where the ratio is infinite. {ratio.reason}")
    return ratio.rule


def _suggest_beta(setting: ItemSetting, ratio: Ratio) -> None:
    """Where L is just above the first copy's cost, β = 0 can make the best ratio very large."""
    if ratio.beta != 0 or ratio.alpha < _LEAST_HALVED or setting.values is None:
        return
    beta = setting.default_beta()
    eased = best_for(replace(setting, beta=beta)).alpha
    if eased <= ratio.alpha / 2:
        notify(
            f"with no additive loss, the best ratio for {setting.cost} on {setting.values} is {ratio.alpha:.5g}. "
            f"--beta {beta:.7g} would lower it to {eased:.5g}, with prices that do better on ordinary bids"
        )
