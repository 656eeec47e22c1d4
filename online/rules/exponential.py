"""Under a supply of k copies, raise the price by a fixed factor with each sale.

Huang and Kim (2015), Theorem 5.1: p(y) = L/(2m)·r^y with r = (2m·U/L)^(1/k), for m items.
Upper bound: k(r − 1), less an additive term. A production cost, if there is one, is added on top.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Schedule


@dataclass(frozen=True)
class ExponentialPrice(PriceRule):
    uses_values = True
    name = "exponential"

    def range_from(self, bids: ValueRange, market: Market) -> ValueRange:
        """The theorem's least value is that of a whole bundle, where each has one copy of its items."""
        if not market.single_copies or market.clauses is not None:
            return bids
        whole = market.values / market.lot
        return ValueRange(float(whole.min(where=whole > 0, initial=bids.high)), bids.high)

    def schedule(self, setting: ItemSetting) -> Schedule:
        first, growth = self._shape(setting)
        return lambda sold: setting.rate(sold) + first * np.exp(growth * sold / setting.paid.supply)

    def claims(self, setting: ItemSetting) -> list[Claim]:
        theorem, supply = "Huang and Kim, Theorem 5.1", setting.paid.supply
        if setting.lot is None or supply == 0:
            return []
        if setting.paid.value(supply) > 0:
            return [Claim(theorem, unmet="it is for a supply at no cost")]
        first, growth = self._shape(setting)
        copies = supply / setting.lot
        alpha = max(copies * math.expm1(growth / copies), 1.0)
        return [
            Claim(theorem, alpha, supply * first / alpha),
            Claim(
                f"{theorem}, with no additive term",
                2 * alpha,
                least_optimum=2 * setting.items * supply * first,
            ),
        ]

    def _shape(self, setting: ItemSetting) -> tuple[float, float]:
        """The first price, and the logarithm of the last over the first."""
        low, high = setting.required_values(self.name)
        if math.isinf(setting.cost.supply):
            raise NotApplicableError("exponential needs a supply: give --supply K")
        if low == 0:
            raise NotApplicableError("exponential needs a range of values with L above 0")
        return low / (2 * setting.items), math.log(2 * setting.items * high / low)
