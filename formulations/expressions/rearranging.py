"""Equal forms of a formula that floats can often evaluate where the given one cancels or overflows.

The second derivative of `sqrt(1+y^2)` comes as a difference of two nearly equal terms, and is
`(1+y^2)^(-3/2)` over a common denominator. `exp(y)/(1+exp(y))` overflows, and `1/(1+exp(-y))` does not.
"""

import math
from functools import lru_cache

import sympy

from pricebench.formulations.expressions.parsing import Y

# Rearranging takes time that grows steeply with size. Past these, mpmath is the quicker way.
_MOST_OPERATIONS = 120
_MOST_TERMS = 100

_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh)
_PIECEWISE = (sympy.Max, sympy.Min, sympy.Heaviside, sympy.floor, sympy.ceiling)


@lru_cache(maxsize=256)
def rearranged(expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """Other forms of the formula, the likeliest to help first."""
    if expression.has(*_PIECEWISE) or sympy.count_ops(expression) > _MOST_OPERATIONS:
        return ()
    forms = dict.fromkeys([_in_decaying_terms(expression), _as_one_fraction(expression)])
    return tuple(form for form in forms if form != expression and not form.has(sympy.I, sympy.zoo, sympy.nan))


def terms_when_expanded(node: sympy.Expr, cap: int) -> float:
    """An upper bound, as long as it is within `cap`, so that (1+y)^900 is never multiplied out."""
    sizes = [terms_when_expanded(argument, cap) for argument in node.args]
    if node.is_Add:
        return sum(sizes)
    if node.is_Pow and node.exp.is_number and 1 < sizes[0] <= cap:
        power = math.ceil(min(abs(complex(node.exp)), cap))
        return float(math.comb(power + int(sizes[0]) - 1, power))
    return math.prod(sizes)


def _as_one_fraction(expression: sympy.Expr) -> sympy.Expr:
    """With the numerator multiplied out, so that what cancels in it is gone."""
    numerator, denominator = sympy.together(expression).as_numer_denom()
    if terms_when_expanded(numerator, _MOST_TERMS) > _MOST_TERMS:
        return expression
    return sympy.expand(numerator, power_exp=False, power_base=False, log=False) / denominator


def _in_decaying_terms(expression: sympy.Expr) -> sympy.Expr:
    """With each exp(u) written as 1/t, where t = exp(−u), and the fractions in t cleared."""
    decays: dict[sympy.Expr, sympy.Dummy] = {}

    def is_exponential(node: sympy.Expr) -> bool:
        base, exponent = node.as_base_exp()
        return bool(base.is_number and base.is_positive and exponent.has(Y))

    def as_decay(node: sympy.Expr) -> sympy.Expr:
        base, exponent = node.as_base_exp()
        factor, shape = (exponent * sympy.log(base)).as_coeff_Mul()
        if not shape.is_polynomial(Y):
            return node
        if shape.is_Add and sympy.LC(shape, Y).is_negative:
            factor, shape = -factor, -shape
        # Only a whole factor becomes a power of t: exp(−y) underflows long before exp(−y/100) does.
        power = factor if factor.is_Integer else sympy.sign(factor)
        return decays.setdefault(factor / power * shape, sympy.Dummy(positive=True)) ** -power

    form = expression.rewrite(_HYPERBOLIC, sympy.exp).replace(is_exponential, as_decay)
    if not decays:
        return _as_one_fraction(expression)
    form = form.replace(sympy.log, lambda x: sympy.expand_log(sympy.log(sympy.together(x))))
    form = form.xreplace({sympy.log(decay): -exponent for exponent, decay in decays.items()})
    return _as_one_fraction(form).xreplace(
        {decay: sympy.exp(-exponent) for exponent, decay in decays.items()}
    )
