"""Evaluate a formula on arrays, in more digits wherever floats overflow or cancel.

A sum that loses most of its digits yields NaN. Every point that ends up not finite is tried again in
rearranged forms of the formula, and last with mpmath. So `sqrt(1+y^2) - 1` is accurate near 0, and
`ln(1+exp(y))` far out.
"""

import threading
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import mpmath
import numpy as np
import sympy
from numpy.polynomial.chebyshev import Chebyshev, chebpts2

from pricebench.formulations.expressions.rearranging import rearranged
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats

# mpmath's own context belongs to the user's program. This one's precision is changed only under the lock.
_mp = mpmath.MPContext()
_precision = threading.RLock()

# A sum that is at least this share of its largest term has eleven good digits.
_KEPT_IN_FLOATS = 1e-5
# Below this a float starts to lose digits.
_SMALLEST = 1e-300
# So many Chebyshev nodes fit a formula on one octave, unless it is steep or singular there.
_NODES = 22
# The working precisions, in turn. The last outlasts the cancellation of squares at either end of the floats.
_DIGITS = (40, 400, 1300)
_DIGITS_KEPT = 20
# 30 digits for the size of ln y, and 30 for what follows its point.
_DIGITS_FAR_OUT = 60
_LARGEST_EXPONENT = _mp.mpf("1e400")
# A few roundings. 49·(1/49) falls this far short of 1, and must not be rounded down to 0.
_WHOLE = 1e-15


def _checked_sum(*terms: Floats) -> Floats:
    total = reduce(np.add, terms)
    return np.where(np.abs(total) < _KEPT_IN_FLOATS * reduce(np.maximum, map(np.abs, terms)), np.nan, total)


def _checked_power(base: Floats, exponent: Floats) -> Floats:
    power = np.power(base, exponent)
    return np.where(np.isinf(base) | ((np.abs(power) < _SMALLEST) & (base != 0)), np.nan, power)


def _whole_if_near(x: Floats) -> Floats:
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= _WHOLE * np.abs(x), nearest, x)


def evaluate(expression: sympy.Expr, at: ArrayLike) -> Floats:
    """The formula at each point: NaN where it is undefined, ±inf where it is past the floats."""
    points = floats(at)
    with np.errstate(all="ignore"):
        result = _compiled(expression)(points) + np.zeros(points.shape)
    doubtful = ~np.isfinite(result)
    if not doubtful.any():
        return result
    result = np.array(result)
    for form in rearranged(expression) if points[doubtful].any() else ():
        with np.errstate(all="ignore"):
            result[doubtful] = _compiled(form)(points[doubtful])
        doubtful = ~np.isfinite(result)
        if not doubtful.any():
            return result[()]
    result[doubtful] = _in_digits(expression, points[doubtful])
    return result[()]


def precisely(expression: sympy.Expr, at: Any, *, strict: bool = False) -> mpmath.mpf:
    """The formula at one point, to 20 digits and with no bound on its size.

    A sum that cancels even in 1,300 digits is taken as it comes out, or as NaN if `strict`.
    """
    for digits in _DIGITS:
        kept = 0 if digits == _DIGITS[-1] and not strict else _mp.mpf(10) ** (_DIGITS_KEPT - digits)
        with _precision, _mp.workdps(digits):
            try:
                return _walk(expression, _mp.mpf(at), kept)
            except _CancellationError:
                continue
    return _mp.nan


def far_out(expression: sympy.Expr, log: int, *, strict: bool = False) -> mpmath.mpf:
    """`precisely`, at the point whose logarithm is given."""
    with _precision, _mp.workdps(_DIGITS_FAR_OUT):
        return precisely(expression, _mp.exp(log), strict=strict)


def log_far_out(expression: sympy.Expr, log: int, *, strict: bool = False) -> mpmath.mpf:
    """The logarithm of the size of `far_out`."""
    with _precision, _mp.workdps(_DIGITS_FAR_OUT):
        return _mp.log(abs(far_out(expression, log, strict=strict)))


def _in_digits(expression: sympy.Expr, points: Floats) -> Floats:
    """Many points of one octave share an interpolant, since each precise evaluation is slow."""
    result = np.full(len(points), np.nan)
    mantissas, octaves = np.frexp(points)
    usable = np.isfinite(points) & (points > 0)
    found, counts = np.unique(octaves[usable], return_counts=True)
    for octave in found[counts > _NODES // 2].tolist():
        if (interpolant := _interpolant(expression, octave)) is not None:
            inside = usable & (octaves == octave)
            result[inside] = interpolant(mantissas[inside])
    rest = np.isnan(result)
    result[rest] = [_rounded(expression, point) for point in points[rest].tolist()]
    return result


@lru_cache(maxsize=1 << 12)
def _interpolant(expression: sympy.Expr, octave: int) -> Callable[[Floats], Floats] | None:
    """The formula on one octave, if a polynomial has all its digits there."""
    mantissas = 0.75 + 0.25 * chebpts2(_NODES)
    heights = floats([_rounded(expression, point) for point in np.ldexp(mantissas, octave).tolist()])
    if (heights == heights[0]).all():  # Often 0 or infinite, past the floats.
        return lambda at: np.full(len(at), heights[0])
    # A fit's error is a share of the largest height, so the smallest must be of the same size.
    least, most = np.abs(heights).min(), np.abs(heights).max()
    if not 1e-280 < most / 100 < least < 1e280:
        return None
    fitted = Chebyshev.fit(mantissas, heights, _NODES - 1, domain=(0.5, 1))
    return fitted if np.abs(fitted.coef[-3:]).max() < 1e-14 * least else None


@lru_cache(maxsize=1 << 16)
def _rounded(expression: sympy.Expr, point: float) -> float:
    return float(precisely(expression, point))


@lru_cache(maxsize=1024)
def _compiled(node: sympy.Expr) -> Callable[[Floats], Any]:
    if node.is_Symbol:
        return lambda y: y
    if node.is_number and not node.has(sympy.floor, sympy.ceiling):
        constant = np.float64(float(node) if node.is_extended_real else np.nan)
        return lambda y: constant
    if isinstance(node, sympy.log) and node.args[0].is_Add and sympy.S.One in node.args[0].args:
        excess = _compiled(node.args[0] - 1)
        return lambda y: np.log1p(excess(y))
    parts = [_compiled(argument) for argument in node.args]
    if node.is_Add:
        combine = np.add if _cancels_harmlessly(node) else _checked_sum
    elif switches := _switches(node):
        on = _compiled(sympy.Mul(*switches, evaluate=False)) if len(switches) > 1 else _compiled(switches[0])
        return lambda y: np.where(on(y) == 0, 0.0, reduce(np.multiply, [part(y) for part in parts]))
    else:
        combine, _ = _OPERATIONS[type(node)]
    return lambda y: combine(*[part(y) for part in parts])


def _cancels_harmlessly(node: sympy.Expr) -> bool:
    """Whether a sum is a + b·y^p, whose rounding does no more harm than that of y itself."""
    if len(node.args) != 2 or not node.args[0].is_Rational:
        return False
    base, exponent = node.args[1].as_coeff_Mul()[1].as_base_exp()
    return bool(base.is_Symbol and exponent.is_Rational and abs(exponent) >= 1)


def _switches(node: sympy.Expr) -> list[sympy.Expr]:
    """The factors that turn off a branch of a max or min. That branch need not be defined where it is off."""
    factors = node.args if node.is_Mul else ()
    bases = [factor.base if factor.is_Pow and factor.exp.is_positive else factor for factor in factors]
    return [base for base in bases if isinstance(base, sympy.Heaviside)]


class _CancellationError(Exception):
    pass


def _walk(node: sympy.Expr, y: mpmath.mpf, kept: mpmath.mpf) -> mpmath.mpf:
    if node.is_Symbol:
        return y
    if node.is_Rational:
        return _mp.mpf(node.p) / node.q
    if node.is_Atom:
        return _mp.mpf(node.evalf(_mp.dps)) if node.is_extended_real else _mp.nan
    if any(_walk(switch, y, kept) == 0 for switch in _switches(node)):
        return _mp.mpf(0)
    parts = [_walk(argument, y, kept) for argument in node.args]
    if any(map(_mp.isnan, parts)):
        return _mp.nan
    if node.is_Add:
        total = _mp.fsum(parts)
        if abs(total) < kept * max(map(abs, parts)):
            raise _CancellationError
        return total
    if isinstance(node, sympy.log) and parts[0] == 1 and kept and y:
        raise _CancellationError
    _, combine = _OPERATIONS[type(node)]
    return combine(*parts)


def _capped(x: mpmath.mpf) -> mpmath.mpf:
    """A tower such as exp(exp(1e300)) has an exponent too long for memory."""
    return x if abs(x) < _LARGEST_EXPONENT else x * _mp.inf


def _exp(x: mpmath.mpf) -> mpmath.mpf:
    return _mp.exp(_capped(x))


def _whole_in_digits(x: mpmath.mpf) -> mpmath.mpf:
    return _mp.nint(x) if abs(x - _mp.nint(x)) <= _WHOLE * abs(x) else x


def _power(base: mpmath.mpf, exponent: mpmath.mpf) -> mpmath.mpf:
    if base == 0:
        return _mp.inf if exponent < 0 else base**exponent
    if base < 0 and not _mp.isint(exponent):
        return _mp.nan
    # mpmath takes a whole power by repeated squaring, which is slow for a vast one.
    return base**exponent if abs(exponent) < 1e6 else _exp(exponent * _log(base))


def _log(x: mpmath.mpf) -> mpmath.mpf:
    return _mp.log(x) if x >= 0 else _mp.nan


#: How each kind of node is computed: on arrays, and in mpmath.
_OPERATIONS: dict[type, tuple[Callable[..., Any], Callable[..., Any]]] = {
    sympy.Mul: (lambda *factors: reduce(np.multiply, factors), lambda *factors: _mp.fprod(factors)),
    sympy.Pow: (_checked_power, _power),
    sympy.exp: (np.exp, _exp),
    sympy.log: (np.log, _log),
    sympy.Abs: (np.abs, abs),
    sympy.sign: (np.sign, _mp.sign),
    sympy.Max: (lambda *terms: reduce(np.maximum, terms), max),
    sympy.Min: (lambda *terms: reduce(np.minimum, terms), min),
    sympy.Heaviside: (np.heaviside, lambda x, at_zero: mpmath.mpf(x > 0) if x else at_zero),
    sympy.floor: (lambda x: np.floor(_whole_if_near(x)), lambda x: _mp.floor(_whole_in_digits(x))),
    sympy.ceiling: (lambda x: np.ceil(_whole_if_near(x)), lambda x: _mp.ceil(_whole_in_digits(x))),
    sympy.sinh: (np.sinh, lambda x: _mp.sinh(_capped(x))),
    sympy.cosh: (np.cosh, lambda x: _mp.cosh(_capped(x))),
    sympy.tanh: (np.tanh, lambda x: _mp.tanh(_capped(x))),
    sympy.asinh: (np.arcsinh, _mp.asinh),
    sympy.atan: (np.arctan, _mp.atan),
}
