"""What f′ does beyond the amounts at which samples can see it bend: it stays flat, or follows a power."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs.sampled.ends import End
from pricebench.formulations.costs.sampled.survey import Survey
from pricebench.formulations.support.arrays import Floats, shortest_decimal

# The second term of a tail only corrects its area. A larger share than this would mean that it is no power.
_MOST_CORRECTION = 0.01


class Junction(NamedTuple):
    """The fitted f′ and f″ at an anchor, where a tail takes over, and the error of that f′."""

    rate: float
    curvature: float
    error: float


@dataclass(frozen=True)
class Tail:
    """f′ = level + excess·x^power + correction·(x^(power+1) − x^power), where x = y / anchor."""

    anchor: float
    level: float
    excess: float = 0.0
    power: float = 1.0
    correction: float = 0.0
    level_error: float = 0.0

    def rate(self, y: Floats) -> Floats:
        return self.level + self._terms(y, 0, 1.0, 1.0)

    def curvature(self, y: Floats) -> Floats:
        return self._terms(y, -1, self.power, self.power + 1) / self.anchor

    def area_below(self, y: Floats) -> Floats:
        """∫ f′ from 0 to y."""
        curved = self._terms(y, 1, 1 / (self.power + 1), 1 / (self.power + 2))
        return self.level * y + self.anchor * curved

    def area_above(self, y: Floats) -> Floats:
        """∫ f′ from the anchor to y."""
        area = self.level * (y - self.anchor) if self.level else np.zeros_like(y)
        if self.excess:
            log = np.log(y / self.anchor)
            curved = log if self.power == -1 else np.expm1((self.power + 1) * log) / (self.power + 1)
            area = area + self.excess * self.anchor * curved
        return np.nan_to_num(area, nan=np.inf, posinf=np.inf)

    def _terms(self, y: Floats, shift: int, first: float, second: float) -> Floats:
        """The two curved terms, with their powers shifted and these factors, as calculus leaves them."""
        if not self.excess:
            return np.zeros_like(y)
        x = y / self.anchor
        corrected = self.correction * (second * x - first) if self.correction else 0.0
        return (first * self.excess + corrected) * x ** (self.power + shift)


def tail_at_zero(survey: Survey, end: End, junction: Junction) -> Tail:
    """The tail that meets the fitted f′ at the anchor, and has the function's own f there."""
    if survey.curve.is_marginal:
        level, error = survey.at_zero, 0.0
    else:
        level, error = _level(survey, end, junction, at_zero=True)
    tail = Tail(end.anchor, max(level, 0.0), level_error=error if level else 0.0)
    if end.flat or junction.rate <= tail.level:
        return tail
    tail = replace(tail, excess=junction.rate - tail.level, power=end.power)
    if survey.curve.is_marginal:
        return tail
    anchor = np.array(end.anchor)
    missing = float(survey.curve(anchor) - survey.at_zero - tail.area_below(anchor))
    correction = -missing / end.anchor * (end.power + 1) * (end.power + 2)
    if abs(correction) < _MOST_CORRECTION * tail.excess * min(end.power, 1):
        return replace(tail, correction=correction)
    return tail


def tail_far_out(survey: Survey, end: End, junction: Junction) -> Tail:
    """The tail that meets the fitted f′ at the anchor, and tends to the samples' limit if they have one."""
    if end.growth.index == math.inf:
        return Tail(end.anchor, math.inf)
    if end.flat or end.power < 0:
        level, _ = _level(survey, end, junction, at_zero=False)
        if end.flat or level <= junction.rate:
            return Tail(end.anchor, level)
        return Tail(end.anchor, level, junction.rate - level, end.power)
    # Between tiers f″ is 0, and says nothing of how they go on.
    excess = junction.curvature * end.anchor / end.power if junction.curvature > 0 else junction.rate
    return Tail(end.anchor, junction.rate - excess, excess, end.power)


def _level(survey: Survey, end: End, junction: Junction, at_zero: bool) -> tuple[float, float]:
    """The level that f′ tends to, and its error.

    Each sample past the anchor is a guess at it. Those nearer the end have less left to go, but may have
    more noise. Extrapolating from the anchor is one more guess, and the one with the least error wins.
    """
    outside = survey.amounts <= end.anchor if at_zero else survey.amounts >= end.anchor
    amounts = survey.amounts[outside]
    rates, errors = (column[outside] for column in survey.mean_rates)
    if not at_zero and not survey.curve.is_marginal:
        # The mean of f′ from 0 lags behind f′ itself, by at most the profit at the anchor.
        errors = errors + junction.rate * end.anchor / amounts
    to_go = 0.0 if end.flat else junction.curvature * end.anchor / end.power
    if to_go:
        x = amounts / end.anchor
        # A mean closes in no faster than 1/x, and the logarithm allows for a slowly varying factor.
        left = abs(to_go) * x ** max(end.power, -1) * (2 + np.abs(np.log(x)))
        doubt = end.growth.error / abs(end.power) if math.isfinite(end.growth.index) else 1.0
        rates = np.r_[rates, junction.rate - to_go]
        errors = np.r_[errors + left, junction.error + abs(to_go) * (doubt + _MOST_CORRECTION)]
    best = int(np.nanargmin(errors))
    rate, error = float(rates[best]), float(errors[best])
    if survey.curve.is_marginal and end.flat:
        return rate, 0.0
    level = shortest_decimal(rate, error)
    return level, error + abs(level - rate)
