"""What follows from a setting before any curve is found: the ends of its range, and which prices are safe.

A price is safe when the profit so far keeps the target ratio against all the buyers that it turns away.
The methods here are those of one item. A class in `settings/` overrides the ones in which it differs.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.growth import best_scale, growth_index, ratio_of_index, ratio_of_scale
from pricebench.solvers.ratio.roots import least_passing
from pricebench.solvers.ratio.setting import RatioSetting

#: Sums of money and their products with a ratio must stay within floating point.
_LARGEST = 1e290
#: How many decades an open end is followed. By then the curve lies on its ray to about nine digits.
_DEPTH = 12.0
#: Two prices can be told apart to four digits if they differ by this share.
RESOLVED = 1e-12
#: The decades of an endless range are counted from this amount or more, past the bends of usual formulas.
_PAST_THE_BENDS = 1e3
#: At γ = −1 the price f′(λy) has the ratio 1 + 1/λ, so this λ is as good as any larger one.
_STEEPEST = 2.0**23


class Stages(NamedTuple):
    """Rising values, and f* at each. Between them f* is taken as linear, which errs on the safe side."""

    values: Floats
    optima: Floats


class SafePrices(NamedTuple):
    """`prices[j]` is safe from `profits[j]` on, and the safe price is linear between these points."""

    profits: Floats
    prices: Floats


@dataclass(frozen=True)
class RatioProblem:
    """If buyers can use any amount, the curve is followed for `depth` decades."""

    setting: RatioSetting
    depth: float = _DEPTH

    @property
    def cost(self) -> Cost:
        """What a sale costs the seller: linear between whole copies, and with the salvage that she gives up."""
        return self.setting.item.paid

    @cached_property
    def values(self) -> ValueRange:
        return self.setting.values or ValueRange(0.0, math.inf)

    @property
    def beta(self) -> float:
        return self.setting.beta or 0.0

    @property
    def lot(self) -> float | None:
        """The lot, if each copy has one fixed price. Random prices sell copies as if they were divisible."""
        return None if self.setting.randomised else self.setting.lot

    @property
    def endowment(self) -> float:
        """What the supply is worth unsold, which both the welfare and the optimum include."""
        return self.setting.item.endowment

    @property
    def allowance(self) -> float:
        """What counts on the seller's side before any sale."""
        return self.beta + self.endowment

    @property
    def robustness(self) -> float:
        """The ratio to keep at values to which the target does not apply."""
        return self.setting.robustness or math.inf

    @cached_property
    def base(self) -> float:
        """f′(0)."""
        return float(self.cost.marginal(0.0))

    @cached_property
    def ceiling(self) -> float:
        return highest_marginal(self.cost)

    @property
    def first_price(self) -> float:
        """The lowest price that is ever posted."""
        return max(self.values.low, self.base)

    @property
    def breakpoints(self) -> Floats:
        """The values at which the safe price has a corner or a jump."""
        return np.empty(0)

    @property
    def trivial(self) -> bool:
        """Whether one price, posted for as long as it covers the cost, is already optimal."""
        return min(self.values.high, self.ceiling) <= self.first_price

    @property
    def singular(self) -> bool:
        """Whether the curve starts on the marginal cost, with no profit and no β to spend."""
        return self.allowance == 0 and self.values.low <= self.base and self.values.fares is None

    @property
    def endless(self) -> bool:
        """Whether the ratio is a limit, as U rises to sup f′ or without bound."""
        high = self.values.high
        return high >= self.ceiling and (math.isinf(self.ceiling) or growth_index(self.cost) > -math.inf)

    @cached_property
    def growth_bound(self) -> float:
        """The lower bound on the ratio from the cost's growth at an open end of the range."""
        near = ratio_of_index(growth_index(self.cost, at_zero=True)) if self.singular else 1.0
        if not self.endless:
            return near
        return math.inf if math.isfinite(self.cost.supply) else max(near, self._far_growth_bound)

    @property
    def _far_growth_bound(self) -> float:
        return ratio_of_index(growth_index(self.cost))

    @cached_property
    def top(self) -> float:
        """The price that the curve must reach."""
        if not self.endless:
            return min(self.values.high, self.ceiling)
        if math.isfinite(self.ceiling):
            nearest = max(self._short_of_ceiling, RESOLVED * self.ceiling)
            return min(self.ceiling - nearest, float(self.cost.marginal(10 ** (5 * self.depth))))
        amounts, marginals, profits = self._far_grid
        beyond_beta = amounts[min(int(np.searchsorted(profits, self.beta)), len(amounts) - 1)]
        start = max(float(self.cost.amount(self.values.low)), beyond_beta, _PAST_THE_BENDS)
        # Amounts grow by up to twice `depth` decades, and profits by at most twelve times as many.
        decades = self.depth * min(2, 12 / (growth_index(self.cost) + 1))
        last = min(np.searchsorted(amounts, start * 10**decades), len(amounts) - 1)
        return float(marginals[last])

    @property
    def _short_of_ceiling(self) -> float:
        """The distance to sup f′ is a difference, so it has fewer decades to spare than an amount has."""
        return (self.ceiling - self.first_price) * 10 ** (-0.75 * self.depth)

    @cached_property
    def _far_grid(self) -> tuple[Floats, Floats, Floats]:
        """Amounts as far as floats go, f′ at each, and f* at that price. A lesser depth stops sooner."""
        amounts = np.exp2(np.arange(-200, 900, 0.125))
        marginals = self.cost.marginal(amounts)
        least = max(self.beta, 1.0)
        most = least * (_LARGEST / 1e10 / least) ** (self.depth / _DEPTH)
        fits = amounts * marginals < most
        amounts, marginals = amounts[fits], marginals[fits]
        return amounts, marginals, np.maximum.accumulate(amounts * marginals - self.cost.value(amounts))

    @cached_property
    def reach(self) -> float:
        """The most that is worth selling."""
        reach = float(self.cost.amount(self.top, least=True))
        if not reach * self.top < _LARGEST or not (self.cost.conjugate(self.top) > 1 / _LARGEST):
            raise InputError(
                f"at a value of {self.top:g} the amounts of the cost {self.cost} are past floating point: "
                "narrow the range of values, or change the unit of money"
            )
        return reach

    @property
    def end(self) -> float:
        """The amount at which the selling stops."""
        return self.reach if self.values.high < self.ceiling else math.inf

    @cached_property
    def bottom(self) -> float:
        """The lowest value that matters. A singular curve is taken up here, close to f′(0)."""
        if self.singular:
            near = float(self.cost.marginal(min(self.reach, 1.0) * 10 ** (-2 * self.depth)))
            room = self.top - self.base
            return max(near, self.base + max(min(1e-7 * self.base, 1e-3 * room), 1e-200 * room))
        lowest = self.values.low
        if self.values.fares is not None:
            lowest = float(self.values.least_buyer(self.base * (1 + RESOLVED) + 1 / _LARGEST))
        # A seller with an endowment to protect starts higher still, but by how much depends on α.
        bottom = max(min(lowest, self.top), self.price_of_profit(self.beta + RESOLVED**0.5 * self.endowment))
        if not self.cost.conjugate(bottom) > 1 / _LARGEST:
            raise InputError(
                f"at a value of {bottom:g} the profit on the cost {self.cost} is too small for floating point: "
                "raise L or β"
            )
        return bottom

    def price_of_profit(self, profit: float) -> float:
        """The price at which f* is this much, and at most `top`."""
        if profit >= self.cost.conjugate(self.top) or profit <= 0:
            return self.top if profit > 0 else self.base

        def shortfall(above: float) -> float:
            return -math.log(max(float(self.cost.conjugate(self.base + above)) / profit, 1 / _LARGEST))

        room = self.top - self.base
        return min(self.base + least_passing(shortfall, room, floor=room / _LARGEST), self.top)

    def grid(self, count: int) -> Floats:
        """About so many values from the bottom to the top, at which f* rises by equal factors."""
        low, high = self.bottom, self.top
        shares = np.geomspace((low - self.base) / (high - self.base), 1, 8 * count)
        fine = self.base + (high - self.base) * shares
        if self.endless and np.isfinite(self.ceiling):
            near_ceiling = self.ceiling - np.geomspace(self.ceiling - low, self.ceiling - high, count)
            fine = np.unique(np.r_[fine, near_ceiling])
        profits = np.log(np.maximum(self.cost.conjugate(fine), 1e-300))
        # At a singular start, going deeper gains less than the wider steps lose.
        first = max(profits[0], profits[-1] - 3 * count**0.5) if self.singular else profits[0]
        values = np.interp(np.linspace(first, profits[-1], count), profits, fine)
        values[[0, -1]] = (values[0] if self.singular else low), high
        return np.unique(np.r_[values, self.breakpoints].clip(low, high))

    def stages(self, corners: Floats) -> Stages:
        """From the first price to the top, by way of the `corners` of f*."""
        first = self.bottom if self.singular else self.first_price
        values = np.unique(np.r_[corners, self.breakpoints, first, self.top].clip(first, self.top))
        optima = np.where(values > self.base, self.cost.conjugate(values), 0.0)
        return Stages(values, np.maximum.accumulate(optima))

    def is_targeted(self, values: Floats) -> Flags:
        """Whether the ratio that is sought applies when each of these values is the highest."""
        return np.ones(np.shape(values), dtype=bool)

    def ratios(self, values: Floats, target: float) -> Floats:
        """The ratio that must be kept when each of these values is the highest."""
        return np.where(self.is_targeted(values), target, self.robustness)

    def needed(self, optima: ArrayLike, ratio: ArrayLike) -> Floats:
        """The profit that keeps this ratio, once buyers have come from whom the optimum gets so much."""
        return (floats(optima) + self.endowment) / floats(ratio) - self.allowance

    def safe_prices(self, stages: Stages, target: float) -> SafePrices:
        return SafePrices(self.needed(stages.optima, target), stages.values)

    def posted(self, stages: Stages, rows: Floats, target: float) -> Floats:
        """The rows (amount, price, rate) of a price curve, from those that a kernel wrote."""
        return rows[:, :3].copy()

    def last_price(self, target: float) -> float:
        return self.top

    def buyers(self, prices: Floats) -> Floats:
        """The value of the buyers who drive the curve to each price in the worst case."""
        return prices

    def worths(self, prices: Floats, target: float) -> Floats:
        """What a sale at each price counts as: v − (v − p)/α, for a buyer of the value v."""
        values = self.buyers(prices)
        return values - (values - prices) / target

    def tail_scale(self, ratio: float) -> float | None:
        """A λ for which the price f′(λy) keeps this ratio far out. None if the price ends at a constant."""
        if not self.endless:
            return None
        if (index := growth_index(self.cost)) > -1:
            return best_scale(index)
        # Here no λ is best, and the ratio falls as λ grows.
        if self.ratio_of_tail(_STEEPEST) >= ratio:
            return _STEEPEST
        return least_passing(lambda scale: 1 - ratio / self.ratio_of_tail(scale), 2.0)

    def ratio_of_tail(self, scale: float) -> float:
        """Far out, the ratio between what the price f′(λy) adds to the optimum and to the welfare."""
        return ratio_of_scale(growth_index(self.cost), scale)


def highest_marginal(cost: Cost) -> float:
    """sup f′, which is infinite under a supply."""
    if math.isfinite(cost.supply):
        return math.inf
    near, far = cost.marginal([1e150, 1e300])
    return float(far) if far <= near * (1 + 1e-9) else math.inf
