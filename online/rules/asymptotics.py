"""The ratio with β free of a price that is given as a formula.

On a cost of growth index γ, the margin of the price f′(λy) is (λ^γ − 1)/γ times y·f″(y). So the limit of
that quotient gives any price its λ, and with it the ratio. docs/guarantees.md has the closed form.
"""

import math

from pricebench.formulations.costs import Cost
from pricebench.solvers.ratio.growth import growth_index, ratio_of_scale

#: The logarithms of the amounts at which the quotient is read. A term of 1/ln y is 1e-24 at the first.
_FAR_OUT = (10**24, 3 * 10**27, 10**30)
#: Readings that agree to this share have a limit. One below this, or above its inverse, has none but 0 or ∞.
_AGREED = 1e-12
#: A λ whose logarithm is larger than this is past floating point.
_MOST_LOG = 700


def ratio_of_formula(text: str, cost: Cost) -> float | None:
    """None where the cost has no formula, f* is bounded, or the quotient has no limit."""
    import mpmath

    from pricebench.formulations.expressions.evaluation import precisely
    from pricebench.formulations.expressions.parsing import Y, derivative, parse_formula

    marginal, index = cost.symbolic_marginal, growth_index(cost)
    if marginal is None or index <= -1:
        return None
    quotient = (parse_formula(text) - marginal) / (Y * derivative(marginal))
    with mpmath.workdps(60):
        first, second, last = (precisely(quotient, mpmath.exp(log), strict=True) for log in _FAR_OUT)
    if max(first, second, last) < _AGREED or min(first, second, last) > 1 / _AGREED:
        return math.inf
    if not abs(first - last) + abs(second - last) <= _AGREED * abs(last):
        return None
    margin = float(last)
    if index * margin <= _AGREED - 1:
        return math.inf
    log_scale = margin if index == 0 else math.log1p(index * margin) / index
    return ratio_of_scale(index, math.exp(log_scale)) if log_scale < _MOST_LOG else None
