"""Sell at the marginal cost of λ times the amount sold: p(y) = f′(λy).

Huang and Kim (2015), Theorems 3.3 to 3.5 for divisible units and 4.1 to 4.3 for whole copies.
The latter price at the end of each copy, and start the count at 1/ε − 1; ε = 1 is no head start.
"""

import math
from dataclasses import dataclass

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.errors import SolveError
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Schedule, number, spelled
from pricebench.online.rules.theorems import fractional_claims, whole_claims
from pricebench.solvers.ratio.growth import best_scale, growth_index, ratio_of_scale


@dataclass(frozen=True)
class ScaledIndex(PriceRule):
    """With no `scale`, each item gets the λ that is best far out, or 2 where there is none."""

    scale: float | None = None
    epsilon: float = 1.0

    @classmethod
    def parse(cls, text: str) -> "ScaledIndex":
        scale, _, epsilon = text.partition(":")
        return cls(
            number(scale, "λ of scaled-index") if scale or not epsilon else None,
            number(epsilon, "ε of scaled-index", most=1) if epsilon else 1.0,
        )

    @property
    def name(self) -> str:
        scale = "" if self.scale is None else spelled(self.scale)
        epsilon = "" if self.epsilon == 1 else spelled(self.epsilon)
        return f"scaled-index:{scale}:{epsilon}".rstrip(":")

    def scale_for(self, cost: Cost) -> float:
        try:
            best = self.scale or best_scale(growth_index(cost))
        except SolveError:
            return 2.0
        return best if self.scale or 1 < best < math.inf else 2.0

    def schedule(self, setting: ItemSetting) -> Schedule:
        scale, ahead = self.scale_for(setting.cost), (setting.lot or 0) / self.epsilon
        return lambda sold: setting.cost.marginal(scale * (sold + ahead), left=ahead > 0)

    def asymptotic_ratio(self, cost: Cost) -> float:
        index = growth_index(cost)
        return 1.0 if index < -1 else ratio_of_scale(index, self.scale_for(cost))

    def claims(self, setting: ItemSetting) -> list[Claim]:
        scale = self.scale_for(setting.cost)
        if setting.lot is None:
            return fractional_claims(setting.cost, scale)
        return whole_claims(setting.cost, scale, self.epsilon) if setting.lot == 1 else []
