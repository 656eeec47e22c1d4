"""A prediction of the highest value. The target is the consistency: the ratio where the prediction is right.

At any other value the rule keeps the robustness. So the price rests where the prediction begins, and jumps where
it ends. Whole copies and fares combine with it as they are.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import Flags, Floats, floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.tolerances import EXACT
from pricebench.solvers.ratio import checking
from pricebench.solvers.ratio.checking import UpperBounds
from pricebench.solvers.ratio.convex import Bracket
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import SafePrices, Stages
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.copies import FixedPriceList, with_random_prices
from pricebench.solvers.ratio.settings.divisible import Divisible, Frontier
from pricebench.solvers.ratio.settings.fares import FareClasses
from pricebench.solvers.ratio.shooting import Solution, rough_target, shoot

#: Where blocks of copies are too coarse for a price that jumps, so many are priced one by one.
_MOST_COPIES = 1 << 21
#: The frontier's robustness exceeds the optimal ratio by these shares of its span. It is steepest at first.
_ALONG_THE_FRONTIER = np.linspace(0, 1, 21) ** 2.5


class Prediction(Divisible):
    example: ClassVar[dict[str, Any]] = {"values": (2, 20), "predict": 9, "robustness": 6}
    flag = "--predict"
    combines_with = ("--robustness", *Divisible.combines_with)
    kind_without_prediction: ClassVar[type[Divisible]] = Divisible

    @classmethod
    def applies(cls, setting: RatioSetting) -> bool:
        return setting.predicted is not None and cls.kind_without_prediction.applies(setting)

    @property
    def predicted(self) -> ValueRange:
        assert self.setting.predicted is not None
        return self.setting.predicted

    @cached_property
    def without_prediction(self) -> Divisible:
        return self.kind_without_prediction(self.setting.with_options(predict=None, robustness=None))

    def check(self, method: str) -> None:
        (low, high), named = self.predicted, self.setting.prediction
        if low < self.values.low or high > self.values.high:
            raise InputError(f"the prediction {named} lies outside the values {self.values}")
        if self.values.least_buyer(low) > high:
            raise InputError(f"the prediction {named} holds none of the fares {self.values}")
        if self.setting.robustness is None:
            raise InputError("--predict needs --robustness G: the ratio to keep when the prediction is wrong")
        if not self.trivial and (reason := self.without_prediction.why_infinite()):
            raise InputError(f"no rule has a finite robustness here. {reason}")
        if self.setting.robustness < (least := self.without_prediction.solution.target) * (1 - EXACT / 100):
            raise InputError(
                f"no rule has the robustness {self.setting.robustness:.10g}: the least is the optimal ratio "
                f"without a prediction, {least:.10g}"
            )
        super().check(method)

    @property
    def note(self) -> str | None:
        low, high = self.predicted
        if low <= self.values.low:
            return f"η holds whenever no value is above {high:.7g}."
        return (
            f"η holds when the highest value {'is' if low == high else 'lies in'} {self.setting.prediction}, and "
            "enough buyers have it to take all that is worth making at it."
        )

    @property
    def breakpoints(self) -> Floats:
        return floats(self.predicted)

    def is_targeted(self, values: Floats) -> Flags:
        return (values >= self.predicted.low) & (values <= self.predicted.high)

    @cached_property
    def growth_bound(self) -> float:
        """An open end bounds the consistency only if the prediction covers it."""
        ends = [self.bottom if self.singular else math.nan, self.top if self.endless else math.nan]
        return self.without_prediction.growth_bound if self.is_targeted(floats(ends)).any() else 1.0

    @property
    def _unlimited(self) -> bool:
        """Whether the optimum has no bound at the predicted value. Those buyers then outweigh all before them."""
        least = float(self.values.least_buyer(self.predicted.low))
        return least > self.ceiling or (least == self.ceiling and self.endless)

    def safe_prices(self, stages: Stages, target: float) -> SafePrices:
        values, optima = stages
        low, high = np.clip(self.predicted, values[0], values[-1])
        robust = self.needed(optima, self.robustness)
        before, inside = values <= low, (values >= low) & (values <= high)
        consistent = self.needed(optima[inside], target)
        after = robust > consistent[-1]
        resumed = max(float(np.interp(consistent[-1], robust, values)), high)
        return SafePrices(
            np.r_[robust[before], consistent, consistent[-1], robust[after]],
            np.r_[values[before], values[inside], resumed, values[after]],
        )

    def solve(self) -> Solution:
        return replace(self.without_prediction.solution, target=1.0) if self._unlimited else super().solve()

    def upper(self, curve: PriceCurve) -> UpperBounds:
        worst = checking.supremum(partial(self._consistencies, curve), self._states(curve), curve.lot)
        return UpperBounds(super().upper(curve).ratio, 1.0 if self._unlimited else max(worst, 1.0))

    def _consistencies(self, curve: PriceCurve, sold: Floats) -> Floats:
        """The ratio in the states in which buyers of a predicted value have been turned away."""
        (low, high), prices = self.predicted, curve(sold)
        highest = np.minimum(self.values.turned_away(np.minimum(prices, np.nextafter(high, math.inf))), high)
        ratios = checking.quotients(self, self.cost.conjugate(highest), checking.profits(self, curve, sold))
        return np.where((prices > low) & (highest >= low), ratios, 0.0)

    def forced(self) -> float:
        if self.lot is not None:
            kind = Prediction if self.values.fares is None else PredictedFares
            return kind(with_random_prices(self.setting)).lower
        assert self.adversary is not None
        return self.adversary.bound

    def frontier(self) -> Frontier:
        """From the least robustness to three times that, or to half as much again as the setting's own."""
        least = self.without_prediction.solution.target
        robustness = least + (max(3 * least, 1.5 * self.robustness) - least) * _ALONG_THE_FRONTIER
        if least == 1 or self._unlimited:
            return Frontier(robustness, np.ones(len(robustness)))
        problems = [
            replace(self, setting=self.setting.with_options(robustness=each)) for each in robustness.tolist()
        ]
        targets = [each.solution.target if self.stepped else rough_target(each) for each in problems]
        return Frontier(robustness, floats(targets))

    def bracket(self, points: int) -> Bracket | None:
        return None if self._unlimited else super().bracket(points)

    def _right_sides(self, prices: Floats, turned_away: Floats) -> tuple[Floats, Floats]:
        """Past the prediction's last value, only the robustness is owed."""
        owed, fixed = super()._right_sides(prices, turned_away)
        if_right, _ = super()._right_sides(prices, np.minimum(turned_away, self.predicted.high))
        targeted = self.is_targeted(prices)
        return np.where(targeted, if_right, 0.0), fixed + np.where(targeted, 0.0, owed / self.robustness)


class PredictedCopies(Prediction, FixedPriceList):
    example: ClassVar[dict[str, Any]] = Prediction.example | {"integral": True, "robustness": 40}
    kind_without_prediction = FixedPriceList

    def solve(self) -> Solution:
        found = super().solve()
        in_blocks = len(found.curve.path) and self.reach > (self.lot or 0) * len(found.curve.path)
        return shoot(self, _MOST_COPIES) if in_blocks and found.target > 1 else found


class PredictedFares(Prediction, FareClasses):
    example: ClassVar[dict[str, Any]] = {"values": {2, 5, 20}, "predict": 5, "robustness": 6}
    kind_without_prediction = FareClasses
