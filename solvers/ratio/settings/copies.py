"""Whole copies at fixed prices: the integral ratio. Each copy gets the highest safe price.

The lower bound holds for sellers who toss no coins.
"""

from typing import Any, ClassVar

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import RATIO_GAP
from pricebench.solvers.ratio import checking
from pricebench.solvers.ratio.adversary import Adversary, against_list
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.shooting import Solution


class FixedPriceList(Divisible):
    example: ClassVar[dict[str, Any]] = {"values": (2, 20), "integral": True}

    @classmethod
    def applies(cls, setting: RatioSetting) -> bool:
        return setting.lot is not None and not setting.randomised

    def forced(self) -> float:
        forced = 1.0 if self.endless else forced_by_list(self, self.solution.curve, self.top)
        if forced >= self.solution.target * (1 - RATIO_GAP):
            return forced
        return max(forced, Divisible(with_random_prices(self.setting)).lower)

    def buyers_against(self, found: Solution) -> Adversary:
        return against_prices(self, found)


def with_random_prices(setting: RatioSetting) -> RatioSetting:
    """A fixed list can do no better than a random one, so the lower bound of this setting holds for it too."""
    return setting.with_options(randomised=True)


def against_prices(problem: RatioProblem, found: Solution) -> Adversary:
    prices = np.r_[np.minimum(found.curve.path[:, 1], problem.top), problem.top]
    return against_list(problem, np.unique(prices), found.target)


def forced_by_list(problem: RatioProblem, curve: PriceCurve, last: float) -> float:
    """What no deterministic seller of whole copies can beat, where no value is above `last`.

    Offer her buyers at the list's price for her next copy. If she refuses them all, she has that state's
    ratio. If she never does, she sells all that is worth making at `last`, and more buyers of that value follow.
    """
    reach = float(problem.cost.amount(last, least=True))

    def inverses(sold: Floats) -> Floats:
        offers = np.where(sold >= reach, last, np.minimum(curve(sold), last))
        held = checking.profits(problem, curve, sold) + problem.allowance
        return held / (problem.cost.conjugate(offers) + problem.endowment)

    states = checking.state_grid(problem, curve, np.empty(0))
    return 1 / checking.supremum(inverses, np.r_[states[states < reach], reach], curve.lot)
