"""Multiply out a formula that is a sum of powers, such as `3y + (y/10)^2`, in exact fractions.

Most costs are of this kind. Anything else, and anything unusually large, is left to sympy, which also
words the errors.
"""

import ast
from collections import defaultdict
from fractions import Fraction
from functools import reduce

from pricebench.formulations.expressions.syntax import Syntax

#: The coefficient of each exponent.
Powers = dict[Fraction, Fraction]

# Within these the work is instant, and every number is well inside the limits of a formula.
_MOST_TERMS = 32
_MOST_BITS = 512
_HIGHEST_EXPONENT = 100
_DEEPEST = 16

_CONSTANT = Fraction(0)
_ONE: Powers = {_CONSTANT: Fraction(1)}
_MINUS_ONE: Powers = {_CONSTANT: Fraction(-1)}


class _NotSimpleError(Exception):
    pass


def sum_of_powers(syntax: Syntax) -> Powers | None:
    """The formula as Σ c·y^p, with no c that is 0; or None if it is not plainly one."""
    try:
        return _expanded(syntax.tree, 0)
    except _NotSimpleError:
        return None


def _expanded(node: ast.expr, depth: int) -> Powers:
    if depth > _DEEPEST:
        raise _NotSimpleError
    match node:
        case ast.Constant(value=str(digits)):
            return _number(digits)
        case ast.Name(id="y"):
            return {Fraction(1): Fraction(1)}
        case ast.UnaryOp(op=op, operand=operand):
            return _product(_MINUS_ONE if isinstance(op, ast.USub) else _ONE, _expanded(operand, depth + 1))
        case ast.BinOp(left=left, op=op, right=right):
            return _combined(_expanded(left, depth + 1), op, _expanded(right, depth + 1))
    raise _NotSimpleError


def _number(digits: str) -> Powers:
    _, _, exponent = digits.partition("e")
    if abs(int(exponent or 0)) > _HIGHEST_EXPONENT:
        raise _NotSimpleError
    return _collected([(_CONSTANT, Fraction(digits))])


def _combined(left: Powers, op: ast.operator, right: Powers) -> Powers:
    match op:
        case ast.Add():
            return _collected([*left.items(), *right.items()])
        case ast.Sub():
            return _collected([*left.items(), *_product(_MINUS_ONE, right).items()])
        case ast.Mult():
            return _product(left, right)
        case ast.Div() if len(right) == 1:
            return _product(left, {-exponent: 1 / scale for exponent, scale in right.items()})
        case ast.Pow() if right.keys() == {_CONSTANT}:
            return _raised(left, right[_CONSTANT])
    raise _NotSimpleError


def _raised(base: Powers, power: Fraction) -> Powers:
    if list(base.values()) == [1]:
        return _collected([(exponent * power, Fraction(1)) for exponent in base])
    if power.denominator == 1 and 0 < power <= _HIGHEST_EXPONENT:
        return reduce(_product, [base] * int(power))
    raise _NotSimpleError


def _product(left: Powers, right: Powers) -> Powers:
    return _collected([(p + q, a * b) for p, a in left.items() for q, b in right.items()])


def _collected(terms: list[tuple[Fraction, Fraction]]) -> Powers:
    total: Powers = defaultdict(Fraction)
    for exponent, scale in terms:
        total[exponent] += scale
    bits = [max(abs(n.numerator), n.denominator).bit_length() for n in (*total, *total.values())]
    too_high = any(abs(exponent) > _HIGHEST_EXPONENT for exponent in total)
    if len(total) > _MOST_TERMS or max(bits, default=0) > _MOST_BITS or too_high:
        raise _NotSimpleError
    return {exponent: scale for exponent, scale in total.items() if scale}
