"""Recognise a marginal cost as a sum of the families that have closed forms and exact cones."""

import math

import sympy

from pricebench.formulations.costs.base import Cost, Sum
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.costs.tiered import linear
from pricebench.formulations.expressions.parsing import Y, at_zero
from pricebench.formulations.expressions.rearranging import terms_when_expanded

# sympy multiplies out so many terms in about a second.
_MOST_TERMS = 300


def recognise(marginal: sympy.Expr) -> Cost | None:
    """The cost with this f′, if each of its terms is convex and of a known family."""
    if (
        marginal.has(sympy.Max, sympy.Min, sympy.Heaviside)
        or terms_when_expanded(marginal, _MOST_TERMS) > _MOST_TERMS
    ):
        return None
    terms: list[Cost] = []
    first = sympy.S.Zero
    for term in sympy.Add.make_args(sympy.expand(marginal)):
        if term.has(Y):
            if (family := _family(*term.as_independent(Y, as_Add=False))) is None:
                return None
            terms.append(family)
        first += at_zero(term)
    if first != 0 and not _positive(first):
        return None
    if first != 0 or not terms:
        terms.append(linear(float(first)))
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


def _family(scale: sympy.Expr, shape: sympy.Expr) -> Cost | None:
    base, exponent = shape.as_base_exp()
    if not _positive(scale):
        return None
    if base == Y and _positive(exponent) and float(exponent + 1) > 1:
        return Power(float(scale / (exponent + 1)), float(exponent + 1))
    if _positive(base) and _positive(rate := exponent / Y * sympy.log(base)):
        return Exponential(float(scale), float(rate))
    if isinstance(shape, sympy.log):
        offset, slope = shape.args[0].as_independent(Y, as_Add=True)
        if _positive(offset) and _positive(rate := slope / Y / offset):
            return Logarithmic(float(scale), float(rate))
    return None


def _positive(expression: sympy.Expr) -> bool:
    return bool(expression.is_number and expression.is_extended_real and 0 < float(expression) < math.inf)
