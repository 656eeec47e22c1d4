"""Many divisible items with one cost, and buyers who want one unit of any of some.

A buyer of the value v who pays p adds v − p to the dual, so her sale counts as one at v − (v − p)/α. With that
worth in place of the price, the curve is the one-item curve. docs/settings.md has the equation.
"""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.solvers.ratio import adversary, checking
from pricebench.solvers.ratio.adversary import FIRST_STAGES, Adversary
from pricebench.solvers.ratio.convex import Bracket, grid_solutions
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import RESOLVED, SafePrices, Stages
from pricebench.solvers.ratio.setting import FARES
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.shooting import Solution

#: A price this many times a fare turns that fare's buyers away, whatever the rounding.
_ABOVE_A_FARE = 1 + 1e-9
#: A price is clear of the first cost, and of rounding, from this share of the lowest value's margin on.
_CLEAR_OF_THE_BASE = 1e-6
#: The rows of the convex program depend on 1/α, so they are solved again until it moves by less than this.
_SETTLED = 1e-6
_MOST_PASSES = 12


class OnlineMatching(Divisible):
    example: ClassVar[dict[str, Any]] = {"values": (2, 20), "matching": True}
    flag = "--matching"
    combines_with = (FARES,)
    description = "many divisible items, buyers with unit demand"

    @property
    def first_price(self) -> float:
        return self.base

    @property
    def breakpoints(self) -> Floats:
        fares = floats([fare for fare in self.values.fares or () if fare > self.base])
        return np.r_[
            self.values.low,
            fares,
            fares + np.maximum((_ABOVE_A_FARE - 1) * (fares - self.base), RESOLVED * fares),
        ]

    def buyers(self, prices: Floats) -> Floats:
        """The poorest who pay each price. One whose value is just the first cost adds nothing."""
        return self.values.least_buyer(np.maximum(prices, np.nextafter(self.base, math.inf)))

    @cached_property
    def _last_value(self) -> float | None:
        """The poorest buyer at prices just below sup f′, if her value is at least that."""
        close = self.ceiling * (1 - RESOLVED)
        if self.values.high < self.ceiling or (value := float(self.values.least_buyer(close))) <= close:
            return None
        return value if value > self.ceiling * (1 + RESOLVED) else self.ceiling

    @property
    def _below_ceiling(self) -> float:
        """The highest of f′(0), L and the fares that lies below sup f′."""
        levels = self.values.fares or [self.values.low]
        return max([self.base, *(level for level in levels if level <= self.ceiling * (1 - RESOLVED))])

    @property
    def _short_of_ceiling(self) -> float:
        """Where buyers pay less than their values, the welfare is a difference too, and has fewer digits."""
        decades = (0.75 if self._last_value is None else 0.55) * self.depth
        return (self.ceiling - self._below_ceiling) * 10**-decades

    @cached_property
    def bottom(self) -> float:
        bottom = super().bottom
        return bottom if self._last_value is None else min(bottom, (self.base + self.top) / 2)

    @property
    def _far_growth_bound(self) -> float:
        """For buyers whose value is sup f′, `ratio_of_tail` is least at λ = 1/(γ+1)."""
        if self._last_value is None:
            return super()._far_growth_bound
        power = growth_index(self.cost) + 1
        return power**-power if power > 0 and self._last_value == self.ceiling else 1.0

    def tail_scale(self, ratio: float) -> float | None:
        if self._last_value is None or not self.endless:
            return super().tail_scale(ratio)
        if self._last_value > self.ceiling:
            return None
        power = growth_index(self.cost) + 1
        return 1 / power if power > 0 else super().tail_scale(ratio)

    def ratio_of_tail(self, scale: float) -> float:
        index = growth_index(self.cost)
        return (
            super().ratio_of_tail(scale) if self._last_value is None else scale**index * (1 - index * scale)
        )

    def last_price(self, target: float) -> float:
        """The price need rise no further once a sale counts as sup f′."""
        if self._last_value is None:
            return self.top
        price = self._last_value - target * (self._last_value - self.ceiling)
        past_fares = self._below_ceiling * _ABOVE_A_FARE if self.values.fares else self.base
        return min(max(price, past_fares, self.base + RESOLVED * (self.top - self.base)), self.top)

    def safe_prices(self, stages: Stages, target: float) -> SafePrices:
        last = self.last_price(target)
        prices = np.r_[stages.values[stages.values < last], last]
        return SafePrices(self.needed(np.interp(prices, *stages), target), self.worths(prices, target))

    def posted(self, stages: Stages, rows: Floats, target: float) -> Floats:
        """Where the poorest buyer has more than the price, the kernel saw what a sale counts as. Undo that."""
        path = super().posted(stages, rows, target)
        if self.singular:
            return path
        stretch, fares = rows[:, 3].astype(int), self.values.fares
        starts, ends = stages.values[np.maximum(stretch, 0)], stages.values[stretch + 1]
        buyers = self.values.least_buyer(ends)
        counted = buyers - (buyers - starts) / target
        undone = starts[:, None] + target * (path[:, 1:] - counted[:, None])
        has_surplus = (ends <= self.values.low) | (fares is not None)
        path[has_surplus, 1:] = undone[has_surplus]
        past_a_fare = np.isin(starts, fares or ()) & (starts > self.base)
        path[:, 1] = np.where(past_a_fare, ends, path[:, 1].clip(starts, ends))
        return path if self.beta else self._rising_at_once(path[np.count_nonzero(stretch < 0) :])

    def _rising_at_once(self, path: Floats) -> Floats:
        """With no β only the first cost is safe before any sale. Rows within rounding of it are left out."""
        clear = self.base + _CLEAR_OF_THE_BASE * (self.bottom - self.base)
        path = path - [path[0, 0], 0.0, 0.0]
        return np.vstack([[0.0, self.base, path[0, 2]], path[path[:, 1] > clear]])

    def _state_ratios(self, curve: PriceCurve, sold: Floats) -> Floats:
        """An item's share of the dual over its share of the welfare, with each buyer as poor as she can be."""
        revenue = curve.revenue(sold)
        levels = floats(self.values.fares or [self.values.low])
        limits = np.where(levels >= min(curve.top, self.ceiling), curve.end, curve.sold_at(levels))
        limits = np.minimum(np.r_[0.0, limits], sold.max())
        valued = np.interp(sold, limits, np.r_[0.0, np.cumsum(levels * np.diff(limits))])
        # Past the last level, a buyer's value is at least the price.
        valued += np.maximum(revenue - curve.revenue(limits[-1:]), 0.0)
        duals = valued - revenue + self.cost.conjugate(np.minimum(curve(sold), self.values.high))
        return checking.quotients(self, duals, valued - self.cost.value(sold))

    def buyers_against(self, found: Solution) -> Adversary:
        if self.singular:
            return super().buyers_against(found)
        # The curve starts below L, and rises by steps that no grid of values would foresee.
        shares = np.r_[np.linspace(0, 1, FIRST_STAGES), np.geomspace(1e-12, 1, FIRST_STAGES)]
        along = found.curve(shares * found.curve.path[-1, 0])
        prices = np.r_[self.grid(FIRST_STAGES), along, self.breakpoints].clip(
            self.base, self.last_price(found.target)
        )
        return adversary.against_curve(self, found.curve, np.unique(prices), found.target)

    def bracket(self, points: int) -> Bracket | None:
        """What a sale counts as depends on t = 1/α, so t is a fixed point."""
        if self.singular:
            return super().bracket(points)
        fares = self.values.fares or ()
        below = np.linspace(self.base, self.bottom, points // 2)
        evenly = np.linspace(self.base, self.top, points // 2) if fares else ()
        grid = np.unique(np.r_[below, evenly, self.grid(points), fares].clip(self.base, self.top))
        prices, following = grid[:-1], grid[1:]
        buyers = self.values.least_buyer(following if fares else prices)
        # A price that equals a fare would sell to that fare's buyers.
        prices = np.where(self.values.least_buyer(prices) < buyers, prices * _ABOVE_A_FARE, prices)
        share, before, solutions = 0.5, None, []
        for _ in range(_MOST_PASSES):
            worths = buyers - share * (buyers - prices)
            solutions = grid_solutions(self.cost, following, worths, *self._right_sides(prices, following))
            if not solutions or abs(miss := solutions[-1].share - share) < _SETTLED * share:
                break
            slope = -1.0 if before is None else min((miss - before[1]) / (share - before[0]), -1.0)
            share, before = share - miss / slope, (share, miss)
        sold = solutions[-1].sold if solutions else np.zeros(len(prices))
        found = [adversary.weighted(self, following, solution.weights, 1 / share) for solution in solutions]
        best = adversary.strongest([adversary.indifferent(self, following, sold, 1 / share), *found])
        return (
            Bracket(best) if self.endless else self._with_best_steps(best, np.r_[prices, self.top], solutions)
        )
