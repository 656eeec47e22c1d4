"""One divisible item with values in a range: the bounded ratio, and the base of every other setting.

The rule posts the highest safe price, which is Huang and Kim's equation (3.4). Its upper bound is the Structural
Lemma, and its lower bound the staircase of Theorem 3.2. Whole copies at random prices reduce to it.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio import adversary, checking
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.checking import UpperBounds
from pricebench.solvers.ratio.convex import Bracket, GridSolution, grid_solutions
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.random_prices import RandomPrices
from pricebench.solvers.ratio.setting import FARES, RatioSetting
from pricebench.solvers.ratio.shooting import Solution, shoot

#: The convex solver meets its rows to about this share.
_SOLVER_SLACK = 1e-5


class Frontier(NamedTuple):
    """The best consistency at each robustness, to about five digits."""

    robustness: Floats
    consistency: Floats


class Divisible(RatioProblem):
    """`solve`, `upper`, `forced` and `buyers_against` are called only where the ratio is finite and not `trivial`."""

    #: Arguments of `alpha` that choose this setting, for a supply of 6 and costs from 0 to 10. The tests run them.
    example: ClassVar[dict[str, Any]] = {"values": (2, 20)}
    #: The flag that chooses this setting, and the others for which it has a rule. Any further flag is refused.
    flag: ClassVar[str] = "--values"
    combines_with: ClassVar[tuple[str, ...]] = ("--integral", "--randomised", "--salvage", FARES)
    #: Whether the rule is a few prices, each with a booking limit.
    stepped: ClassVar[bool] = False

    @classmethod
    def applies(cls, setting: RatioSetting) -> bool:
        return cls is Divisible or cls.flag in setting.flags

    def check(self, method: str) -> None:
        """Raise `InputError` if the setting has no answer, or none by this method."""
        if method != "ode" and (self.lot is not None or self.notion == "asymptotic"):
            raise InputError(
                f"--method {method} is for the bounded ratio: give --values, and leave out --integral "
                "or add --randomised"
            )

    @property
    def notion(self) -> str:
        return "bounded" if self.setting.lot is None else "integral"

    @property
    def method(self) -> str:
        return "thresholds" if self.lot else "booking limits" if self.stepped else "ode"

    @property
    def description(self) -> str:
        if self.setting.lot is None:
            return "exact for this range and β, divisible units"
        return f"the best {'deterministic' if self.lot else 'random'} price list for whole copies"

    @property
    def note(self) -> str | None:
        """What the number does and does not say, where the description leaves that open."""
        return None

    def why_infinite(self) -> str | None:
        """Why there is no finite ratio, and what would give one."""
        if math.isfinite(self.growth_bound):
            return None
        remedy = "Give --values L:U for a finite ratio."
        if self.endless and math.isfinite(self.cost.supply):
            return f"Once the supply is sold, a later buyer can have any value. {remedy}"
        if self.endless and growth_index(self.cost) == math.inf:
            return f"The cost grows faster than every power, so no price keeps ahead of it. {remedy}"
        return self._no_room("and the marginal cost is flat there, so the first sale")

    def _no_room(self, cause: str) -> str:
        return (
            f"Values start at or below the first unit's cost of {self.base:.7g}, {cause} earns nothing or turns "
            f"buyers away. Give --beta above 0, or --values with L above {self.base:.7g}, for a finite ratio."
        )

    @cached_property
    def solution(self) -> Solution:
        if not self.trivial:
            return self.solve()
        price = min(self.first_price, self.ceiling)
        return Solution(1.0, None, PriceCurve(self.cost, top=price, end=float(self.cost.amount(price))))

    def solve(self) -> Solution:
        return self._covered_by_beta() or shoot(self)

    def _covered_by_beta(self) -> Solution | None:
        """If β pays for every value that floats can tell apart, only the growth at an open end is left."""
        if self.cost.conjugate(self.top) > self.beta and self.first_price < self.top:
            return None
        if scale := self.tail_scale(self.growth_bound):
            return Solution(self.growth_bound, 0.0, PriceCurve(self.cost, scale=scale, lot=self.lot))
        limit = np.array([self.cost.amount(min(self.values.high, self.ceiling))])
        return Solution(1.0, 0.0, PriceCurve.of_steps(self.cost, np.array([self.top]), limit, self.lot))

    def rule(self, curve: PriceCurve) -> PriceCurve | RandomPrices:
        """The curve as a rule that knows its setting."""
        curve = replace(curve, setting=self.setting, lot=self.lot)
        return RandomPrices(curve, self.setting) if self.setting.lot != self.lot else curve

    def upper(self, curve: PriceCurve) -> UpperBounds:
        """The exact ratio of any curve whose price never falls."""
        worst = checking.supremum(partial(self._state_ratios, curve), self._states(curve), curve.lot)
        return UpperBounds(max(worst, checking.ratio_in_the_limit(self, curve)))

    def _states(self, curve: PriceCurve) -> Floats:
        return checking.state_grid(self, curve, np.empty(0))

    def _state_ratios(self, curve: PriceCurve, sold: Floats) -> Floats:
        """The Structural Lemma: buyers paid just the posted prices, and many more came just below the last."""
        return checking.quotients(self, self._optima(curve, sold), checking.profits(self, curve, sold))

    def _optima(self, curve: PriceCurve, sold: Floats) -> Floats:
        return self.cost.conjugate(self.values.turned_away(curve(sold)))

    @property
    def _has_adversary(self) -> bool:
        return self.solution.target > 1 and len(self.solution.curve.path) > 0

    @property
    def lower(self) -> float:
        """What no seller can beat."""
        if self.trivial:
            return 1.0
        return max(self.forced(), self.growth_bound) if self._has_adversary else self.growth_bound

    def forced(self) -> float:
        return adversary.forced_continuously(self, self.solution.curve, self.solution.target)

    @cached_property
    def adversary(self) -> Adversary | None:
        """None where the ratio is 1, or reached only in the limit."""
        return self.buyers_against(self.solution) if self._has_adversary else None

    def buyers_against(self, found: Solution) -> Adversary:
        return adversary.against_curve(self, found.curve, self.grid(adversary.FIRST_STAGES), found.target)

    def frontier(self) -> Frontier | None:
        return None

    def bracket(self, points: int) -> Bracket | None:
        """The bounds of the convex program on so many points. None if β leaves no stages."""
        if self.bottom >= self.top:
            return None
        values = self.grid(points)
        values = values[values <= self.ceiling]
        found = [adversary.weighted(self, values, np.ones(len(values)), 1.0)]
        for solution in grid_solutions(self.cost, values, values, *self._right_sides(values, values)):
            found.append(adversary.weighted(self, values, solution.weights, 1.0))
            found.append(adversary.indifferent(self, values, solution.sold, 1.0))
        if self.singular or self.endless:
            return Bracket(adversary.strongest(found))
        prices = self._step_prices(values)
        turned_away = prices if self.values.fares else np.r_[prices[1:], self.top]
        solutions = grid_solutions(self.cost, prices, prices, *self._right_sides(prices, turned_away))
        return self._with_best_steps(adversary.strongest(found), prices, solutions)

    def _step_prices(self, grid: Floats) -> Floats:
        return grid

    def _right_sides(self, prices: Floats, turned_away: Floats) -> tuple[Floats, Floats]:
        """For each row of the convex program, the factor of 1/α and the constant."""
        return self.cost.conjugate(turned_away) + self.endowment, np.full(len(prices), -self.allowance)

    def _with_best_steps(self, buyers: Adversary, prices: Floats, solutions: list[GridSolution]) -> Bracket:
        best = Bracket(buyers)
        end = float(self.cost.amount(prices[-1], least=True)) if self.values.high < self.ceiling else math.inf
        for found in solutions:
            curve = PriceCurve.of_steps(self.cost, prices, np.r_[found.sold[: len(prices) - 1], end])
            ratio, consistency = self.upper(curve)
            if ratio <= self.robustness * (1 + _SOLVER_SLACK) and (consistency or ratio) < best.upper:
                best = Bracket(buyers, consistency or ratio, curve)
        return best
