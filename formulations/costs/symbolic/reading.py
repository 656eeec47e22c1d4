"""Turn a formula into a cost: find its fixed part, its family and its boundary, and check that it is convex."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.boundary import POINTS_A_ROUND, DomainBoundary, find_boundary
from pricebench.formulations.costs.convexity import plainest, probes, require_rising
from pricebench.formulations.costs.piecewise import linear, tiers
from pricebench.formulations.costs.sampled.function import cost_of_function
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.costs.sums import sum_of
from pricebench.formulations.costs.symbolic.formula import FormulaCost, UnitCost, limit_at_zero, sign_changes
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import Y, at_zero, derivative, expression_of, has_steps
from pricebench.formulations.expressions.rearranging import terms_when_expanded
from pricebench.formulations.expressions.syntax import Syntax
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError

# The lowest dips of f″ between a millionth and a billion are followed down to about 1e-9 of their amount.
_DIPS = 8
_DIP_SPAN = (1e-6, 1e9)
_DIP_ROUNDS = 6
# The shares to either side of a dip, or of a possible pole, at which the cost is examined as well.
_AROUND = 1 + np.outer([-1, 1], np.logspace(-7, -2, 11)).ravel()
# A cost by the copy is examined at every one of its first copies, and at the probes beyond.
_EVERY_COPY_UP_TO = 1024
# sympy multiplies out so many terms in about a second.
_MOST_TERMS = 300


def cost_of_formula(syntax: Syntax, is_marginal: bool, supply: float) -> tuple[Cost, float]:
    """The cost, and the fixed cost f(0) that was taken off it."""
    text = syntax.text
    expression = expression_of(syntax)
    if has_steps(expression):
        return cost_of_function(partial(evaluate, expression), is_marginal, supply, formula=text)
    if is_marginal:
        formula = FormulaCost(text, expression, supply=supply)
        fixed = 0.0
    else:
        total, fixed = _without_fixed_cost(expression, text)
        formula = FormulaCost(text, derivative(expression), total, supply=supply)
    family = recognise(formula.rate)
    return (_checked(formula) if family is None else family.with_supply(supply)), fixed


def cost_by_the_copy(syntax: Syntax, supply: float) -> Cost:
    """The cost whose k-th copy costs this formula at k."""
    name = f"{syntax.text} per copy"
    formula = expression_of(syntax)
    boundary = _boundary(formula, supply + 1, start=1.0)
    if boundary is not None:
        last = math.ceil(boundary.at) - 1 if boundary.vertical else math.floor(boundary.at)
        if last < supply:
            DomainBoundary(last, infinite=False, vertical=False).announce(name)
            supply = float(last)
    copies = np.unique(np.floor(np.r_[0 : min(supply, _EVERY_COPY_UP_TO), probes(supply)])) + 1
    require_rising(name, copies, evaluate(formula, copies))
    return UnitCost(syntax.text, formula, supply=supply)


def _without_fixed_cost(total: sympy.Expr, text: str) -> tuple[sympy.Expr, float]:
    fixed = float(evaluate(total, 0.0))
    if math.isfinite(fixed):
        return total - at_zero(total), fixed
    if math.isnan(fixed) and math.isfinite(limit := limit_at_zero(total)):
        return total - limit, limit
    raise InputError(f"the cost {text} is not defined at 0")


def _checked(formula: FormulaCost) -> Cost:
    name = str(replace(formula, supply=math.inf))
    given_supply = formula.supply
    if (boundary := _boundary(formula.rate, given_supply)) is not None:
        formula = replace(formula, boundary=boundary, supply=min(boundary.at, given_supply))
    corners = formula.kinks(math.inf)
    amounts = np.unique(np.r_[_suspects(formula), corners, corners * (1 - 1e-12)])
    require_rising(name, amounts, formula._marginal(amounts, False))
    _require_bent_upward(name, formula.bend, np.setdiff1d(amounts, np.r_[0.0, corners]))
    if boundary is not None and boundary.at < given_supply:
        boundary.announce(name)
    if not formula.piecewise_linear:
        return formula
    starts = np.r_[0.0, corners]
    return tiers(np.diff(starts, append=math.inf), formula._marginal(starts, False)).with_supply(
        formula.supply
    )


def _boundary(rate: sympy.Expr, supply: float, start: float = 0.0) -> DomainBoundary | None:
    """A weak pole can hide between probes, so the roots of denominators and logarithms are probed too."""
    if supply <= start:
        return None
    # A little past the supply, since it may be the boundary itself.
    grid = probes(supply * (1 + 1e-6))
    if not (uncertain := _may_change_sign(rate)):
        return None
    roots = [root for part in uncertain for root in sign_changes(partial(evaluate, part), grid[1:])]
    grid = np.unique(np.r_[grid[1:], np.outer(roots, _AROUND).ravel()])
    # Large terms can hide a pole in their rounding, so the terms that may have one are first searched alone.
    singular = sympy.Add(*filter(_may_change_sign, sympy.Add.make_args(rate)))
    for curve in dict.fromkeys([singular, rate]):
        if boundary := find_boundary(partial(evaluate, curve), grid[grid >= start], is_marginal=True):
            return boundary
    return None


def _may_change_sign(formula: sympy.Expr) -> list[sympy.Expr]:
    """The denominators, and the arguments of roots and logarithms, that are not known to be at least 0."""
    powers = formula.atoms(sympy.Pow)
    inner = [node.base for node in powers if not (node.exp.is_integer and node.exp.is_positive)]
    inner += [node.args[0] for node in formula.atoms(sympy.log)]
    return [part for part in inner if part.has(Y) and not part.is_nonnegative]


def _suspects(formula: FormulaCost) -> Floats:
    """The probes, with points added around each dip of f″ that might reach below 0 between them."""
    grid = probes(formula.supply)
    middle = grid[(grid > _DIP_SPAN[0]) & (grid < _DIP_SPAN[1])]
    bend = partial(evaluate, formula.bend)
    heights = bend(middle)
    dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
    dips = dips[np.argsort(heights[dips + 1])][:_DIPS]
    around = np.outer(_lowest_points(bend, middle[dips], middle[dips + 2]), _AROUND)
    return np.unique(np.r_[grid, around[around < grid[-1]]])


def _lowest_points(function: Callable[[Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """A local minimum in each bracket."""
    rows = np.arange(len(lows))
    for _ in range(_DIP_ROUNDS):
        points = np.linspace(lows, highs, POINTS_A_ROUND, axis=1)
        best = np.clip(np.argmin(function(points), axis=1), 1, POINTS_A_ROUND - 2)
        lows, highs = points[rows, best - 1], points[rows, best + 1]
    return (lows + highs) / 2


def _require_bent_upward(name: str, bend: sympy.Expr, amounts: Floats) -> None:
    """Check f″ itself, which shows a dent too shallow to stand out in f′."""
    bends = evaluate(bend, amounts)
    if (dents := np.flatnonzero(bends < 0)).size:
        i = plainest(amounts, dents)
        raise InputError(f"the cost {name} is not convex: at {amounts[i]:.6g}, f″ is {bends[i]:.6g}")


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
    return sum_of(terms)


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
