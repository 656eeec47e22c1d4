"""A user's formula for the price, in the amount sold; and its ratio with β free.

On a cost of growth index γ, the margin of the price f′(λy) is (λ^γ − 1)/γ times y·f″(y). So the limit of
that quotient gives any price its λ, and with it the ratio. docs/guarantees.md has the closed form.
"""

import math
from dataclasses import dataclass

from pricebench.formulations.costs import Cost
from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule
from pricebench.solvers.ratio.growth import growth_index, ratio_of_scale
from pricebench.solvers.ratio.problem import highest_marginal

#: The logarithms of the amounts at which the quotient is read. A term of 1/ln y is 1e-24 at the first.
_FAR_OUT = (10**24, 3 * 10**27, 10**30)
#: Readings that agree to this share have a limit. One below this, or above its inverse, has none but 0 or ∞.
_AGREED = 1e-12
#: sup f′ is a float, and is right to this share.
_ROUNDING = 1e-14
#: A λ whose logarithm is larger than this is past floating point.
_MOST_LOG = 700
#: Below this logarithm, λ − 1 loses digits, and the ratio is the inverse of the quotient to as many.
_LEAST_LOG = 1e-8


@dataclass(frozen=True)
class PriceFormula(PriceRule):
    text: str

    def __post_init__(self) -> None:
        _formula_schedule(self.text)

    @property
    def name(self) -> str:
        return f"price:{self.text}"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return _formula_schedule(self.text)

    def asymptotic_ratio(self, cost: Cost) -> float | None:
        return _ratio_of_formula(self.text, cost)


def _formula_schedule(text: str) -> Schedule:
    # Imported late: it loads sympy, which most runs do without.
    from pricebench.formulations.expressions.evaluation import evaluate
    from pricebench.formulations.expressions.parsing import parse_formula

    formula = parse_formula(text)
    return lambda sold: evaluate(formula, sold)


def _ratio_of_formula(text: str, cost: Cost) -> float | None:
    """NaN where the formula shows that no extrapolation can be trusted, and None where it shows nothing."""
    from pricebench.formulations.expressions.evaluation import far_out
    from pricebench.formulations.expressions.parsing import Y, derivative, has_steps, parse_formula

    price, marginal, index = parse_formula(text), cost.symbolic_marginal, growth_index(cost)
    if far_out(price, _FAR_OUT[-1]) > highest_marginal(cost) * (1 + _ROUNDING):
        return math.nan
    if marginal is None or index < -1:
        return None
    quotient = (price - marginal) / (Y * derivative(marginal))
    readings = first, second, last = [far_out(quotient, log, strict=True) for log in _FAR_OUT]
    if any(map(math.isnan, readings)):
        return None
    if not abs(first - last) + abs(second - last) <= _AGREED * abs(last) or last <= 0:
        if max(readings) < _AGREED or min(readings) > 1 / _AGREED:
            return math.inf
        return None if has_steps(price) else math.nan
    margin = float(last)
    if index * margin <= _AGREED - 1:
        return math.nan if index == -1 else math.inf
    log_scale = margin if index == 0 else math.log1p(index * margin) / index
    if not 0 < log_scale < _MOST_LOG:
        return math.nan
    return ratio_of_scale(index, math.exp(log_scale)) if log_scale > _LEAST_LOG else 1 / margin
