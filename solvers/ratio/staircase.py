"""The one staircase: the highest price that is safe at each profit.

A price is safe when the profit so far keeps the ratio against a crowd that it turns away. Settings differ only
in this function, and the kernels follow whichever they are given.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.ratio.problem import ABOVE_A_FARE, Problem


class SafePrices(NamedTuple):
    """`prices[j]` is safe from `profits[j]` on, and the safe price is linear between these points."""

    profits: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Staircase:
    """Rising `values`, and f* at each. Between them f* is taken as linear, which errs on the safe side."""

    problem: Problem
    values: Floats
    optima: Floats

    @classmethod
    def through(cls, problem: Problem, corners: Floats) -> Self:
        """From the lowest price that is ever posted to the top, by way of the `corners` of f*."""
        if problem.singular:
            first = problem.bottom
        else:
            first = problem.base if problem.matching else max(problem.low, problem.base)
        fares = np.array([fare for fare in problem.fares or () if fare > first])
        marks = np.r_[
            first, problem.low, problem.top, problem.predicted or (), fares, fares * (1 + ABOVE_A_FARE)
        ]
        values = np.unique(np.r_[corners, marks].clip(first, problem.top))
        optima = np.r_[
            0.0 if first == problem.base else problem.cost.conjugate(first),
            problem.cost.conjugate(values[1:]),
        ]
        return cls(problem, values, np.maximum.accumulate(optima))

    def safe_prices(self, aim: float) -> SafePrices:
        """For the ratio `aim`, or under a prediction for that consistency."""
        if self.problem.predicted is not None:
            return self._with_prediction(aim)
        if not self.problem.matching:
            return SafePrices(self.problem.needed(self.optima, aim), self.values)
        last = self.problem.last_price(aim)
        values = np.r_[self.values[self.values < last], last]
        profits = self.problem.needed(np.interp(values, self.values, self.optima), aim)
        # A buyer whose value is just the first cost adds nothing, so the sales that count are to the next fare.
        prices = np.maximum(values, np.nextafter(self.problem.base, math.inf))
        return SafePrices(profits, self.problem.worths(prices, aim))

    def posted(self, rows: Floats, aim: float) -> Floats:
        """The rows (amount, price, rate) of a price curve, from those that a kernel wrote."""
        path = rows[:, :3].copy()
        if not self.problem.matching or self.problem.singular:
            return path
        # Where the poorest buyer has more than the price, the kernel saw what a sale counts as. Undo that.
        stretch = rows[:, 3].astype(int)
        starts, ends = self.values[np.maximum(stretch, 0)], self.values[stretch + 1]
        buyers = self.problem.values.least_buyer(ends)
        counted = buyers - (buyers - starts) / aim
        undone = starts[:, None] + aim * (path[:, 1:] - counted[:, None])
        has_surplus = (ends <= self.problem.low) | (self.problem.fares is not None)
        path[has_surplus, 1:] = undone[has_surplus]
        past_a_fare = np.isin(starts, self.problem.fares or ()) & (starts > self.problem.base)
        path[:, 1] = np.where(past_a_fare, ends, path[:, 1].clip(starts, ends))
        if self.problem.beta == 0:
            # Before any sale only the first cost is safe, and the price must leave it at once.
            base, path = self.problem.base, path[np.count_nonzero(stretch < 0) :]
            path[:, 0] -= path[0, 0]
            clear = min(1e-6 * self.problem.bottom, 1e-3 * (self.problem.bottom - base))
            path = np.vstack([[0.0, base, path[0, 2]], path[path[:, 1] > base + clear]])
        return path

    def _with_prediction(self, consistency: float) -> SafePrices:
        """The price rests where the prediction begins, and jumps where it ends."""
        problem, values = self.problem, self.values
        assert problem.predicted is not None
        low, high = np.clip(problem.predicted, values[0], values[-1])
        robust = problem.needed(self.optima, problem.robustness)
        before, inside = values <= low, (values >= low) & (values <= high)
        consistent = problem.needed(self.optima[inside], consistency)
        after = robust > consistent[-1]
        resumed = max(float(np.interp(consistent[-1], robust, values)), high)
        return SafePrices(
            np.r_[robust[before], consistent, consistent[-1], robust[after]],
            np.r_[values[before], values[inside], resumed, values[after]],
        )
