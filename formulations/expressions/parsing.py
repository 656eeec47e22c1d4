"""Turn typed text into a sympy expression, through an allow-list of syntax. Nothing is run as code."""

import ast
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import sympy

from pricebench.formulations.expressions.syntax import DEEPEST, FUNCTIONS, Syntax, read_syntax, reading
from pricebench.formulations.support.errors import InputError

#: The variable of every formula, whichever letter was typed.
Y = sympy.Symbol("y", positive=True)
LARGEST_EXPONENT = 1000
_LARGEST = 1e300
# Exact arithmetic on longer fractions is slow, and adds nothing that a float could hold.
_MOST_BITS = 2500
# A fraction with fewer bits than this lies between 1e-300 and 1e300.
_SAFE_BITS = 990


def parse_formula(text: str) -> sympy.Expr:
    """The formula as an expression in `Y`, with its numbers as exact fractions."""
    return expression_of(read_syntax(text))


def expression_of(syntax: Syntax) -> sympy.Expr:
    """As `parse_formula`, for a formula whose syntax has been read."""
    with reading(syntax.text):
        # sympy writes the root of a square with Abs. As a max, its kink is found like any other.
        return _build(syntax.tree, 0).replace(sympy.Abs, _absolute)


@lru_cache(maxsize=256)
def derivative(expression: sympy.Expr) -> sympy.Expr:
    """The derivative away from the kinks of max and min, and from the steps of floor and ceil."""
    steps = {step: sympy.Dummy(real=True) for step in expression.atoms(sympy.floor, sympy.ceiling)}
    slope = sympy.diff(expression.xreplace(steps), Y).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    return slope.xreplace({stand_in: step for step, stand_in in steps.items()})


def has_steps(expression: sympy.Expr) -> bool:
    """Whether the formula rounds something that varies, with floor or ceil."""
    return any(step.has(Y) for step in expression.atoms(sympy.floor, sympy.ceiling))


def at_zero(expression: sympy.Expr) -> sympy.Expr:
    """The formula's exact value at 0."""
    if not expression.has(Y):
        return expression
    parts = [at_zero(argument) for argument in expression.args]
    if expression.is_Pow and parts[0].is_positive and parts[1].is_finite:
        return _raised(*parts)
    return expression.func(*parts) if parts else sympy.S.Zero


def _build(node: ast.expr, depth: int) -> sympy.Expr:
    # One level of brackets can hold a sum, a product, a sign and a call. A power counts as a whole level.
    if depth > 4 * DEEPEST:
        raise InputError(f"it nests deeper than the limit of {DEEPEST}")
    match node:
        case ast.Constant(value=str(digits)):
            return _number(digits)
        case ast.Name(id=name) if name not in FUNCTIONS:
            return {"e": sympy.E, "pi": sympy.pi, "y": Y}[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _build(operand, depth + 1) * (-1 if isinstance(op, ast.USub) else 1)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = _chain(node, ast.Add, ast.Sub)
            return _checked(sympy.Add(*(sign * _build(term, depth + 1) for sign, term in terms)))
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            factors = _chain(node, ast.Mult, ast.Div)
            return _checked(sympy.Mul(*(_build(factor, depth + 1) ** sign for sign, factor in factors)))
        case ast.BinOp(left=base, op=ast.Pow(), right=exponent):
            return _power(_build(base, depth + 4), _build(exponent, depth + 4))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            return _call(name, [_build(argument, depth + 1) for argument in arguments])
    raise SyntaxError


def _chain(node: ast.expr, plain: type, inverse: type) -> list[tuple[int, ast.expr]]:
    """The terms of a long sum or product, without a level of recursion for each."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, plain | inverse):
        terms.append((1 if isinstance(node.op, plain) else -1, node.right))
        node = node.left
    return [(1, node), *terms]


def _number(digits: str) -> sympy.Expr:
    if not re.search("[1-9]", digits.partition("e")[0]):
        return sympy.S.Zero
    if not 1 / _LARGEST <= float(digits) <= _LARGEST:
        raise InputError(f"the number {digits} is outside the limits of 1e-300 and 1e300")
    return sympy.Rational(Fraction(digits))


def _call(name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
    if name in ("max", "min"):
        if len(arguments) < 2:
            raise InputError(f"{name} needs at least two terms")
        choose = sympy.Max if name == "max" else sympy.Min
        return choose(*arguments, evaluate=all(argument.is_number for argument in arguments))
    if len(arguments) != 1:
        raise InputError(f"{name} needs one term")
    return _checked(_FUNCTIONS[name](arguments[0]))


def _absolute(x: sympy.Expr) -> sympy.Expr:
    return sympy.Max(x, -x, evaluate=bool(x.is_number))


_FUNCTIONS: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "exp": lambda x: _power(sympy.E, x),
    "expm1": lambda x: _power(sympy.E, x) - 1,
    "ln": sympy.log,
    "log": sympy.log,
    "log1p": lambda x: sympy.log(1 + x),
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
    "sqrt": lambda x: _power(x, sympy.S.Half),
    "abs": _absolute,
    "floor": lambda x: sympy.floor(x, evaluate=bool(x.is_Rational)),
    "ceil": lambda x: sympy.ceiling(x, evaluate=bool(x.is_Rational)),
    "sinh": sympy.sinh,
    "cosh": sympy.cosh,
    "tanh": sympy.tanh,
    "asinh": sympy.asinh,
    # As logarithms, these two keep their digits near 1, and show where they end.
    "acosh": lambda x: sympy.log(x + sympy.sqrt(x**2 - 1)),
    "atanh": lambda x: (sympy.log(1 + x) - sympy.log(1 - x)) / 2,
    "atan": sympy.atan,
}


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # sympy would multiply out exp(n·ln(a)) as it does a^n.
    logs = [term for term in sympy.Add.make_args(exponent) if term.is_number or term.has(sympy.log)]
    for term in logs:
        _require_modest(term.as_independent(Y, sympy.log, as_Add=False)[0])
    if exponent.is_number:
        _require_modest(exponent)
    return _checked(_raised(base, exponent))


def _raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    scale, rest = base.as_coeff_Mul()
    if (
        scale.is_Rational
        and scale > 0
        and exponent.is_Rational
        and abs(exponent.p) * _bits(scale) > _MOST_BITS
    ):
        # sympy would look for exact roots and powers of the number, which can take hours.
        return _rounded(sympy.Pow(scale, exponent, evaluate=False)) * rest**exponent
    return base**exponent


def _require_modest(exponent: sympy.Expr) -> None:
    if abs(complex(exponent)) > LARGEST_EXPONENT:
        raise InputError(f"an exponent is past the limit of {LARGEST_EXPONENT}")


def _bits(number: sympy.Rational) -> int:
    return int(max(abs(number.p), number.q)).bit_length() - 1


def _rounded(number: sympy.Expr) -> sympy.Expr:
    value = number.evalf(40)
    if not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise InputError("a number in it is outside the limits of 1e-300 and 1e300")
    return sympy.Rational(value)


def _checked(expression: sympy.Expr) -> sympy.Expr:
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise InputError("it divides by zero or takes the logarithm of zero")
    powers = expression.atoms(sympy.Pow)
    if expression.has(sympy.I) or any(p.base.is_number and p.base.is_negative for p in powers):
        raise InputError("it takes a root, a power or the logarithm of a negative number")
    for power in powers:
        if power.exp.is_number:
            _require_modest(power.exp)
    if expression.is_number and expression != 0:
        _rounded(expression)
    numbers = {n: _rounded(n) for n in expression.atoms(sympy.Rational) if _bits(n) > _SAFE_BITS}
    return expression.xreplace({n: short for n, short in numbers.items() if _bits(n) > _MOST_BITS})
