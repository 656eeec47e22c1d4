"""Sell each copy at the cost of a copy twice as far along.

Blum, Gupta, Mansour and Sharma (2011), section 3. Upper bounds: 6 on linear copy costs, 12d on
a·k^d, and 2/ln(3/2) on ln(1+k). Unbounded under a hard supply (appendix A.3).
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Schedule
from pricebench.online.rules.scaled_index import ScaledIndex

_COPIES = np.unique(np.r_[1:65, np.geomspace(64, 1e12, 200).round()])


@dataclass(frozen=True)
class TwiceTheIndex(PriceRule):
    name = "twice-the-index"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return lambda sold: setting.rate(2 * sold + (setting.lot or 0))

    def asymptotic_ratio(self, cost: Cost) -> float:
        return ScaledIndex(2.0).asymptotic_ratio(cost)

    @np.errstate(all="ignore")
    def claims(self, setting: ItemSetting) -> list[Claim]:
        """The paper writes W ≥ (OPT − β)/α, so each of its βs is divided by α."""
        if setting.lot is None:
            return []
        costs = setting.lot * setting.rate((_COPIES - 1) * setting.lot)
        first, second = costs[:2].tolist()
        degree = float(np.log2(costs[1] / costs[0]))

        def are(shape: np.ndarray) -> bool:
            return bool(np.isfinite(costs).all() and np.allclose(costs, shape, rtol=1e-8, atol=0))

        if second > first and are(first + (second - first) * (_COPIES - 1)):
            kind, alpha, loss = "linear", 6.0, second - first
        elif degree > 1 and are(first * _COPIES**degree):
            kind, alpha, loss = "polynomial", 12 * degree, 2 * (degree + 2) ** (degree + 1) * second
        elif first > 0 and are(first * np.log2(1 + _COPIES)):
            kind, alpha, loss = "logarithmic", 2 / math.log(1.5), 3 * first / math.log(2)
        else:
            return []
        return [Claim(f"Blum et al., section 3, {kind} costs", alpha, loss / alpha)]
