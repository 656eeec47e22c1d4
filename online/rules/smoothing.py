"""A step price for any rising copy costs, laid from the last copy back to the first.

Blum, Gupta, Mansour and Sharma (2011), section 4 and Figure 2. Upper bound: 12·B, less an additive
term (Theorem 4.4, Corollary 4.6). The paper takes c(1) = 0, so costs are shifted by c(1). Z is just
above U, the logarithm is the natural one, and no price exceeds Z, which keeps prices from falling.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Schedule, number, spelled


@dataclass(frozen=True)
class Smoothing(PriceRule):
    uses_values = True

    epsilon: float = 0.5

    @classmethod
    def parse(cls, epsilon: str) -> "Smoothing":
        return cls(number(epsilon, "ε of smoothing", most=1))

    @property
    def name(self) -> str:
        return "smoothing" if self.epsilon == 0.5 else f"smoothing:{spelled(self.epsilon)}"

    def schedule(self, setting: ItemSetting) -> Schedule:
        steps = steps_for(setting, self.epsilon)
        starts, prices = steps.intervals
        return lambda sold: steps.shift + prices[np.searchsorted(starts, sold / steps.lot + 1.5) - 1]

    def least_buyers(self, setting: ItemSetting) -> float:
        return steps_for(setting, self.epsilon).copies

    def claims(self, setting: ItemSetting) -> list[Claim]:
        steps, theorem = steps_for(setting, self.epsilon), "Blum et al., Theorem 4.4"
        if steps.copies < steps.levels:
            return [Claim(theorem, unmet=f"it needs ℓ ≥ B, but ℓ = {steps.copies:g} and B = {steps.levels}")]
        second, alpha = float(steps.intervals[1][1]), 12.0 * steps.levels
        claims = [Claim(theorem, alpha, steps.lot * second * steps.affordable(second) / alpha)]
        if steps.convex:
            loss = steps.lot * steps.cost(steps.levels) / 12
            claims.append(
                Claim("Blum et al., Corollary 4.6", 2 * alpha, loss, self.epsilon * steps.top * steps.lot)
            )
        return claims


@dataclass(frozen=True)
class Steps:
    """Figure 2 for one item. Prices and costs are per unit, less the first copy's cost."""

    setting: ItemSetting
    lot: float
    top: float
    epsilon: float

    @cached_property
    def shift(self) -> float:
        return float(np.nan_to_num(self.setting.rate(0), posinf=0))

    def cost(self, copy: float) -> float:
        return float(self.setting.rate((copy - 1) * self.lot)) - self.shift

    def affordable(self, price: float) -> float:
        """c_invt: the copies that cost at most this price, and at most one for each buyer."""
        return min(
            float(np.round(self.setting.paid.amount(price + self.shift) / self.lot)), self.setting.buyers
        )

    @cached_property
    def copies(self) -> float:
        """ℓ."""
        if (copies := self.affordable(self.top)) > 2.0**52:
            raise NotApplicableError(
                "smoothing needs fewer than 2^52 copies that cost less than U: give --supply K"
            )
        return copies

    @cached_property
    def levels(self) -> int:
        """B."""
        return math.ceil(12 * math.log(4 * self.setting.items * max(self.copies, 1) / self.epsilon))

    @property
    def convex(self) -> bool:
        """Whether the copy costs are themselves convex up to ℓ. Past a million copies they are sampled."""
        copies = np.unique(np.linspace(1, self.copies, int(min(self.copies, 1e6))).round())
        costs = self.setting.rate((copies - 1) * self.lot)
        return bool((np.diff(np.diff(costs) / np.diff(copies)) >= -1e-9 * costs[2:]).all())

    @cached_property
    def intervals(self) -> tuple[Floats, Floats]:
        """The first copy of each price interval, and its price. Where ℓ < B, each of the ℓ copies has its own."""
        starts, prices = [2 * self.copies // 3 if self.copies >= self.levels else self.copies + 1], [self.top]
        while (x := starts[-1]) > 1:
            price, cost = prices[-1], self.cost(max(min(x, self.copies), 1))
            width = max(self.affordable(price) // self.levels, self.copies < self.levels)
            gap = (price - cost) / 2 if price >= 3 * cost else cost / 2
            starts.append(max(x - width, 1) if width else 1)
            prices.append(min(cost + gap, price) if width else price)
        return floats(starts[::-1]), floats(prices[::-1])


@lru_cache(maxsize=1024)
def steps_for(setting: ItemSetting, epsilon: float) -> Steps:
    if setting.lot is None:
        raise NotApplicableError(
            "smoothing is for whole copies, not divisible units; `certify` takes them with --integral"
        )
    return Steps(setting, setting.lot, setting.required_values("smoothing").high * (1 + 1e-9), epsilon)
