"""Huang and Kim's α(f): any values, and β as large as the seller likes. It follows from the growth index alone."""

import math
from dataclasses import replace
from typing import Any, ClassVar

from pricebench.formulations.costs import Cost
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import best_scale, growth_index
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.shooting import Solution


class Asymptotic(Divisible):
    """One copy counts for nothing in the limit, so lots and random prices change nothing."""

    example: ClassVar[dict[str, Any]] = {}
    notion = "asymptotic"
    method = "growth index"
    description = "values unbounded, any additive loss β"
    trivial = singular = False
    endless = True

    @classmethod
    def applies(cls, setting: RatioSetting) -> bool:
        return setting.values is None and setting.beta is None

    @property
    def cost(self) -> Cost:
        return self.setting.cost

    def why_infinite(self) -> str | None:
        return super().why_infinite() if self.cost.supply else None

    def solve(self) -> Solution:
        if self.cost.supply == 0:
            return Solution(1.0, None, PriceCurve(self.cost))
        scale = best_scale(growth_index(self.cost))
        curve = (
            PriceCurve(self.cost, top=self.ceiling)
            if math.isinf(scale)
            else PriceCurve(self.cost, scale=scale)
        )
        return Solution(self.growth_bound, None, curve)

    def rule(self, curve: PriceCurve) -> PriceCurve:
        return replace(curve, setting=self.setting)
