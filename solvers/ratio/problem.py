"""A cost, a range of values and β: what is known of their ratio before any curve is followed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import Fares, ValueRange
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.growth import best_scale, growth_index, ratio_of_index, ratio_of_scale
from pricebench.solvers.ratio.roots import least_passing

#: Sums of money and their products with a ratio must stay within floating point.
_LARGEST = 1e290
#: How many decades an open end is followed. By then the curve lies on its ray to about nine digits.
_DEPTH = 12.0
#: Two prices can be told apart to four digits if they differ by this share.
_RESOLVED = 1e-12
#: The decades of an endless range are counted from this amount or more, past the bends of usual formulas.
_PAST_THE_BENDS = 1e3
#: At γ = −1 the price f′(λy) has the ratio 1 + 1/λ, so this λ is as good as any larger one.
_STEEPEST = 2.0**23
#: A price this share above a fare turns that fare's buyers away, whatever the rounding.
ABOVE_A_FARE = 1e-9


@dataclass(frozen=True)
class Problem:
    """A setting as the staircase sees it: `cost` is what the seller pays, with lots and salvage in it.

    `high` may be infinite. If buyers can then use any amount, the curve is followed `depth` decades.
    `stock` is what the supply is worth unsold, which both the welfare and the optimum include.
    """

    cost: Cost
    low: float
    high: float
    beta: float
    depth: float = _DEPTH
    stock: float = 0.0
    fares: tuple[float, ...] | None = None
    predicted: ValueRange | None = None
    robustness: float = math.inf
    matching: bool = False

    @property
    def values(self) -> ValueRange:
        return ValueRange(self.low, self.high) if self.fares is None else Fares(self.fares)

    @property
    def allowance(self) -> float:
        """What counts on the seller's side before any sale."""
        return self.beta + self.stock

    @cached_property
    def base(self) -> float:
        """f′(0)."""
        return float(self.cost.marginal(0.0))

    @cached_property
    def ceiling(self) -> float:
        return highest_marginal(self.cost)

    @property
    def trivial(self) -> bool:
        """Whether selling to all who cover the marginal cost is already optimal."""
        if self.matching:
            return min(self.high, self.ceiling) <= self.base
        return min(self.high, self.ceiling) <= max(self.low, self.base)

    @property
    def endless(self) -> bool:
        """Whether the ratio is a limit, as U rises to sup f′ or without bound."""
        if self.high < self.ceiling or (self.fares is not None and not self.matching):
            return False
        return self.high == math.inf == self.ceiling or growth_index(self.cost) > -math.inf

    @cached_property
    def last_value(self) -> float | None:
        """In a matching, the poorest buyer at prices just below sup f′, if her value is at least that."""
        if not self.matching or self.high < self.ceiling:
            return None
        value = float(self.values.least_buyer(self.ceiling * (1 - _RESOLVED)))
        if value <= self.ceiling * (1 - _RESOLVED):
            return None
        return value if value > self.ceiling * (1 + _RESOLVED) else self.ceiling

    @property
    def _below_ceiling(self) -> float:
        """The highest of f′(0), L and the fares that lies below sup f′."""
        levels = (self.base, *(self.fares or [self.low]))
        return max(level for level in levels if level <= max(self.base, self.ceiling * (1 - _RESOLVED)))

    def last_price(self, aim: float) -> float:
        """The top; or in a matching, the lower price from which a sale counts as sup f′."""
        if self.last_value is None:
            return self.top
        price = self.last_value - aim * (self.last_value - self.ceiling)
        past_fares = self._below_ceiling * (1 + ABOVE_A_FARE) if self.fares else self.base
        return min(max(price, past_fares, self.base + _RESOLVED * (self.top - self.base)), self.top)

    @property
    def singular(self) -> bool:
        """Whether the curve starts on the marginal cost, with no profit and no β to spend."""
        return self.allowance == 0 and self.low <= self.base and self.fares is None

    @cached_property
    def floor(self) -> float:
        """What the growth at an open end of the range forces."""
        far = 1.0
        if self.endless and math.isinf(self.cost.supply) and (index := growth_index(self.cost)) > -1:
            if self.last_value is None:
                far = ratio_of_index(index)
            elif self.last_value == self.ceiling:
                far = (index + 1) ** -(index + 1)
        near = ratio_of_index(growth_index(self.cost, at_zero=True)) if self.singular else 1.0
        return math.inf if self.endless and math.isfinite(self.cost.supply) else max(near, far)

    @cached_property
    def top(self) -> float:
        """The price that the curve must reach."""
        if not self.endless:
            return min(self.high, self.ceiling)
        if math.isfinite(self.ceiling):
            # The distance to sup f′ is a difference, so it has fewer decades to spare than an amount has.
            decades = (0.75 if self.last_value is None else 0.55) * self.depth
            distance = (self.ceiling - self._below_ceiling) * 10**-decades
            nearest = max(distance, _RESOLVED * self.ceiling)
            return min(self.ceiling - nearest, float(self.cost.marginal(10 ** (5 * self.depth))))
        amounts, marginals, profits = self._ladder
        beyond_beta = amounts[min(int(np.searchsorted(profits, self.beta)), len(amounts) - 1)]
        start = max(float(self.cost.amount(self.low)), beyond_beta, _PAST_THE_BENDS)
        # Amounts grow by up to twice `depth` decades, and profits by at most twelve times as many.
        decades = self.depth * min(2, 12 / (growth_index(self.cost) + 1))
        rung = min(np.searchsorted(amounts, start * 10**decades), len(amounts) - 1)
        return float(marginals[rung])

    @cached_property
    @np.errstate(all="ignore")
    def _ladder(self) -> tuple[Floats, Floats, Floats]:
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

    @cached_property
    def bottom(self) -> float:
        """No curve starts below this price. A singular one is taken up here, close to f′(0)."""
        if self.singular:
            near = float(self.cost.marginal(min(self.reach, 1.0) * 10 ** (-2 * self.depth)))
            room = self.top - self.base
            return max(near, self.base + max(min(1e-7 * self.base, 1e-3 * room), 1e-200 * room))
        lowest = (
            self.low
            if self.fares is None
            else float(self.values.least_buyer(self.base * (1 + _RESOLVED) + 1 / _LARGEST))
        )
        if self.last_value is not None:
            return min(lowest, (self.base + self.top) / 2)
        # A seller with a stock to protect starts higher still, but by how much depends on α.
        bottom = max(min(lowest, self.top), self.price_of_profit(self.beta + _RESOLVED**0.5 * self.stock))
        if not self.cost.conjugate(bottom) > 1 / _LARGEST:
            raise InputError(
                f"at a value of {bottom:g} the profit on the cost {self.cost} is too small for floating point: "
                "raise L or β"
            )
        return bottom

    def levels_off(self, past: float) -> float:
        """An amount, above this one, from which f′ is all but constant or more sales hardly move a ratio."""
        return past + min(float(self.cost.amount(self.ceiling * (1 - 1e-6))), 1e6 * past)

    def price_of_profit(self, profit: float) -> float:
        """The price at which f* is this much, and at most `top`."""
        if profit >= self.cost.conjugate(self.top) or profit <= 0:
            return self.top if profit > 0 else self.base

        def shortfall(above: float) -> float:
            return -math.log(max(float(self.cost.conjugate(self.base + above)) / profit, 1 / _LARGEST))

        room = self.top - self.base
        return min(self.base + least_passing(shortfall, room, floor=room / _LARGEST), self.top)

    def is_aimed_at(self, values: Floats) -> Flags:
        """Whether the ratio that is sought applies at each value. Outside a prediction, `robustness` does."""
        if self.predicted is None:
            return np.ones(np.shape(values), dtype=bool)
        return (values >= self.predicted.low) & (values <= self.predicted.high)

    def needed(self, optima: ArrayLike, ratio: ArrayLike) -> Floats:
        """The profit that keeps this ratio, once buyers have come from whom the optimum gets so much."""
        return (floats(optima) + self.stock) / floats(ratio) - self.allowance

    def ratios(self, values: Floats, aim: float) -> Floats:
        """The ratio that must be kept when each of these values is the highest."""
        return np.where(self.is_aimed_at(values), aim, self.robustness)

    def worths(self, prices: Floats, aim: float) -> Floats:
        """What a sale at each price counts as. In a matching, one to a buyer of the value v is v − (v − p)/α."""
        if not self.matching:
            return prices
        values = self.values.least_buyer(prices)
        return values - (values - prices) / aim

    def tail_scale(self, alpha: float) -> float | None:
        """A λ for which the price f′(λy) keeps the ratio α far out. None if the price ends at a constant."""
        if not self.endless or (self.last_value or 0.0) > self.ceiling:
            return None
        index = growth_index(self.cost)
        if index > -1:
            return best_scale(index) if self.last_value is None else 1 / (index + 1)
        # Here no λ is best, and the ratio falls as λ grows.
        if self._ratio_of_scale(index, _STEEPEST) >= alpha:
            return _STEEPEST
        return least_passing(lambda scale: 1 - alpha / self._ratio_of_scale(index, scale), 2.0)

    def _ratio_of_scale(self, index: float, scale: float) -> float:
        return ratio_of_scale(index, scale) if self.last_value is None else scale**index * (1 - index * scale)

    def limit(self, index: float, scale: float) -> float:
        """The ratio of the price f′(λy) far out, for any growth index."""
        return 1.0 if index < -1 else self._ratio_of_scale(index, scale)


def highest_marginal(cost: Cost) -> float:
    """sup f′, which is infinite under a supply."""
    if math.isfinite(cost.supply):
        return math.inf
    near, far = cost.marginal([1e150, 1e300])
    return float(far) if far <= near * (1 + 1e-9) else math.inf
