"""The growth index γ of a formula for f′, where y·f″(y) grows like y^γ."""

import math
from fractions import Fraction
from functools import lru_cache

import mpmath
import sympy

from pricebench.formulations.expressions.evaluation import log_far_out
from pricebench.formulations.expressions.parsing import Y, derivative, has_steps

# At y = e^(10^24) and beyond, a slowly varying factor adds less than 1e-20 to ln(y·f″) / ln y.
_FAR_LOGS = (10**24, 10**30)
_AGREED = 1e-9
# Where terms cancel out there, values of ln y at which 1,300 digits outlast the cancellation.
_NEAR_LOGS = (150, 300, 600)
# There, a y·f″ below e to this power is 0, or what cancellation left of it.
_VANISHED = -2500
# Extrapolating from those three leaves an error of about this, if its last correction is below the second.
_NEAR_ERROR = 2e-5
_SETTLED = 1e-3
# An index within its error of a fraction with no larger denominator is taken to be that fraction.
_DENOMINATOR = 100


@lru_cache(maxsize=256)
def index_of_formula(marginal: sympy.Expr, at_zero: bool) -> float:
    """γ next to 0 or far out, or NaN if it has no limit that can be found."""
    side = -1 if at_zero else 1
    if has_steps(marginal):
        return _with_steps(marginal)
    bend = Y * derivative(marginal)
    near, far = (log_far_out(bend, side * log, strict=True) / (side * log) for log in _FAR_LOGS)
    if mpmath.isinf(far) or abs(far - near) < _AGREED:
        return _tidy(float(far), 1e-12)
    if abs(far) > 1.01 * abs(near) > 1:  # Still growing out there, so faster than every power.
        return math.copysign(math.inf, far)
    return _from_local_slopes(bend, side)


def _from_local_slopes(bend: sympy.Expr, side: int) -> float:
    """Nearer in, the slope of ln(y·f″) in ln y is γ + c / ln y + ..., which Richardson's method removes."""
    logs = [side * log for log in _NEAR_LOGS]
    heights = [log_far_out(bend, log) for log in logs]
    if not heights[-1] > _VANISHED:
        return -side * math.inf
    a, b, c = (float(log_far_out(bend, log + 1) - height) for log, height in zip(logs, heights, strict=True))
    if abs(c) > 1.5 * abs(b) > 100:  # Steep, and steeper each time.
        return math.copysign(math.inf, c)
    if abs(2 * c - 3 * b + a) < _SETTLED:
        return _tidy((8 * c - 6 * b + a) / 3, _NEAR_ERROR)
    return math.nan


def _with_steps(marginal: sympy.Expr) -> float:
    """Far out, γ of the formula without its rounding, if a step is as nothing beside the growth there.

    So ceil(k/10) grows like k. Doubling tiers, 2^floor(log2(k)), have no index: each step is the growth.
    """
    smooth, shifted = _unrounded(marginal, 0), _unrounded(marginal, 1)
    index = index_of_formula(smooth, False)
    if math.isinf(index):
        return index
    log = _NEAR_LOGS[-1]
    step_share = log_far_out(shifted - smooth, log) - log_far_out(Y * derivative(smooth), log)
    return index if step_share < math.log(_AGREED) else math.nan


def _unrounded(marginal: sympy.Expr, shift: int) -> sympy.Expr:
    return marginal.replace(
        lambda node: isinstance(node, sympy.floor | sympy.ceiling) and node.has(Y),
        lambda node: node.args[0] + shift,
    )


def _tidy(index: float, tolerance: float) -> float:
    if not math.isfinite(index):
        return index
    simple = float(Fraction(index).limit_denominator(_DENOMINATOR))
    return simple if abs(simple - index) <= tolerance else index
