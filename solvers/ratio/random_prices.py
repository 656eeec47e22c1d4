"""Rules that draw one number before any buyer comes, and then post fixed prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem
from pricebench.solvers.ratio.setting import RatioSetting

#: From a grid of a thousand prices, so many steps of Newton's method reach rounding.
_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False, repr=False)
class RandomPrices:
    """A random rule: `drawn(u)` is the price list for a number u drawn uniformly from [0, 1).

    For whole copies, copy i costs what the divisible `curve` asks at i − 1 + u. For one random price,
    `curve` maps u to f* at that price, and the seller sells all that is worth making at it.
    """

    curve: PriceCurve
    setting: RatioSetting

    @property
    def cost(self) -> Cost:
        return self.setting.item.paid

    @property
    def lot(self) -> float | None:
        return self.setting.lot

    @cached_property
    def _problem(self) -> RatioProblem:
        return RatioProblem(self.setting)

    @property
    def mean_curve(self) -> PriceCurve | None:
        """The divisible curve whose welfare is this rule's expected welfare. One random price has none."""
        return self.curve if self.setting.prices is None else None

    def drawn(self, draw: float) -> PriceCurve:
        """The prices for this draw."""
        if not 0 <= draw < 1:
            raise InputError(f"a draw must be at least 0 and below 1, not {draw!r}")
        if self.setting.prices is None:
            return self._shifted(draw)
        if self._problem.trivial:
            return replace(self.curve, lot=self.lot, setting=self.setting)
        level = self.curve(min(draw, 1 - 1e-13))
        price = float(prices_of_levels(self._problem, np.array([level]))[0])
        end = float(self.cost.amount(price, least=True))
        return PriceCurve(self.cost, top=price, end=end, lot=self.lot, setting=self.setting)

    def _shifted(self, draw: float) -> PriceCurve:
        """The curve moved left by a share of a lot, and read at whole copies."""
        curve, lot = self.curve, self.lot or 1.0
        path = curve.path - [draw * lot, 0.0, 0.0]
        return replace(curve, path=path, lot=lot)

    def samples(self, count: int = 1000) -> tuple[Floats, Floats]:
        """Amounts and prices along the mean curve; or for one random price, draws and their prices."""
        draws, levels = self.curve.samples(count)
        if self.setting.prices is None or self._problem.trivial:
            return draws, levels
        return draws, prices_of_levels(self._problem, levels)

    def spec(self) -> dict[str, Any]:
        """The rule in the types that JSON has. `rule_from_spec` reads it back."""
        return {"kind": "random", "setting": self.setting.spec(), "curve": self.curve.spec()}

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        return cls(PriceCurve.from_spec(spec["curve"]), RatioSetting.from_spec(spec["setting"]))

    def __repr__(self) -> str:
        kind = "price list" if self.setting.prices is None else "price"
        return f"the optimal random {kind} for {self.setting.cost}"


def rule_from_spec(spec: Mapping[str, Any]) -> PriceCurve | RandomPrices:
    """The rule that `spec()` described."""
    try:
        return {"curve": PriceCurve, "random": RandomPrices}[spec["kind"]].from_spec(spec)  # type: ignore[attr-defined]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"these keys do not describe a rule that `alpha` found: {error}") from None


@np.errstate(all="ignore")
def prices_of_levels(problem: RatioProblem, levels: Floats) -> Floats:
    """The prices in the range at which f* has these values. Newton's method falls to them from above."""
    cost = problem.cost
    low = problem.first_price
    grid = problem.base + np.geomspace(problem.bottom - problem.base, problem.top - problem.base, 1000)
    prices = grid[np.minimum(np.searchsorted(cost.conjugate(grid), levels), len(grid) - 1)]
    for _ in range(_NEWTON_STEPS):
        excess = np.maximum(cost.conjugate(prices) - levels, 0)
        prices = np.maximum(prices - excess / np.maximum(cost.amount(prices, least=True), math.ulp(0)), low)
    return np.where(levels <= cost.conjugate(low), low, np.minimum(prices, problem.top))
