"""Costs given by any convex formula: for f, for f′, or for the k-th copy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from pricebench.formulations.costs.base import Cost, Growth
from pricebench.formulations.costs.boundary import INSIDE, DomainBoundary
from pricebench.formulations.costs.convexity import probes
from pricebench.formulations.costs.lots import ByTheCopy
from pricebench.formulations.costs.quadrature import RunningIntegral
from pricebench.formulations.costs.symbolic.growth import index_of_formula
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import derivative, has_steps
from pricebench.formulations.support.arrays import Floats, shortest_decimal

# Stand in for 0 and for infinity, where a formula has only a limit.
_NEAR_ZERO = 1e-200
_FAR = 1e305
# A corner is known to 15 digits. This share to either side of it, a formula is surely on that side's branch.
_BESIDE = 1e-13
# So many copies are added up one by one. From there on, Euler–Maclaurin's second term is below rounding.
_SUMMED = 1 << 13
# That formula does not hold across the steps of floor and ceil, so those are added up further.
# So is any supply below this, which may end at a pole.
_SUMMED_WITH_STEPS = 1 << 20


@dataclass(frozen=True)
class FormulaCost(Cost):
    """`rate` is f′. `total` is f if it was given; otherwise f is the integral of f′."""

    text: str
    rate: sympy.Expr
    total: sympy.Expr | None = None
    boundary: DomainBoundary | None = None

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        return self.rate if self.boundary is None else None

    @property
    def piecewise_linear(self) -> bool:
        return bool(self.bend == 0)

    @property
    def barrier(self) -> bool:
        return self.boundary is not None and self.boundary.infinite and self.boundary.at == self.supply

    def growth(self, at_zero: bool) -> Growth:
        if self.boundary is not None and not at_zero:
            return Growth(math.inf)
        return Growth(index_of_formula(self.rate, at_zero))

    @cached_property
    def bend(self) -> sympy.Expr:
        """f″."""
        return derivative(self.rate)

    @property
    def _last(self) -> float:
        """The last amount at which the formula is evaluated."""
        return _FAR if self.boundary is None else self.boundary.at * (1 - INSIDE)

    @cached_property
    def _integral(self) -> RunningIntegral:
        return RunningIntegral(partial(evaluate, self.rate), end=min(self.supply, self._last))

    @cached_property
    def _corners(self) -> Floats:
        """Where two arguments of a max or min cross."""
        formula = self.rate if self.total is None else self.total
        grid = probes(self.supply)[1:]
        pairs = [pair for node in formula.atoms(sympy.Max, sympy.Min) for pair in combinations(node.args, 2)]
        return np.unique([root for a, b in pairs for root in sign_changes(partial(evaluate, a - b), grid)])

    def _value(self, y: Floats) -> Floats:
        inside = np.minimum(y, self._last)
        if self.total is None:
            value = self._integral(np.where(np.isinf(y), 0, inside))
        else:
            value = np.where(y > 0, evaluate(self.total, inside), 0.0)
        if self.boundary is None:
            return np.where(np.isinf(y), np.inf, value)
        return np.where(y >= self.boundary.at, self._value_at_boundary, value)

    @cached_property
    def _value_at_boundary(self) -> float:
        assert self.boundary is not None
        if self.boundary.infinite:
            return math.inf
        exact = math.nan if self.total is None else float(evaluate(self.total, self.boundary.at))
        if math.isfinite(exact):
            return exact
        last = np.array(self._last)
        return float(self._integral(last) if self.total is None else evaluate(self.total, last))

    def _marginal(self, y: Floats, left: bool) -> Floats:
        rate = self._one_sided(self.rate, y, left)
        if self.boundary is not None and self.boundary.vertical:
            return np.where(y >= self.boundary.at, np.inf, rate)
        return rate

    def _curvature(self, y: Floats) -> Floats:
        return np.maximum(self._one_sided(self.bend, y, False), 0)

    def _one_sided(self, expression: sympy.Expr, y: Floats, left: bool) -> Floats:
        for corner in self._corners:
            beside = corner * (1 - _BESIDE if left else 1 + _BESIDE)
            y = np.where(np.abs(y - corner) < _BESIDE * corner, beside, y)
        result = evaluate(expression, np.minimum(y, self._last))
        if np.any(y == 0) and (expression.has(sympy.Heaviside) or np.isnan(result[y == 0]).any()):
            result = np.where(y == 0, limit_at_zero(expression), result)
        return result

    def _kinks(self, up_to: float) -> Floats:
        return self._corners

    def _spec(self) -> dict[str, Any]:
        return {"marginal" if self.total is None else "cost": self.text}


@dataclass(frozen=True)
class UnitCost(ByTheCopy):
    """The k-th copy costs `formula` at k."""

    text: str
    formula: sympy.Expr
    step = 1.0

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        return None if has_steps(self.formula) else self.formula

    def growth(self, at_zero: bool) -> Growth:
        return Growth.flat(at_zero) if at_zero else Growth(index_of_formula(self.formula, at_zero))

    def _rate(self, k: Floats) -> Floats:
        return evaluate(self.formula, np.minimum(k, min(max(np.ceil(self.supply), 1), _FAR)))

    @cached_property
    def _summed(self) -> int:
        if self.supply < _SUMMED_WITH_STEPS:
            return math.ceil(self.supply) + 1
        return _SUMMED_WITH_STEPS if has_steps(self.formula) else _SUMMED

    @cached_property
    def _sums(self) -> Floats:
        return np.r_[0.0, np.cumsum(self._rate(np.arange(1.0, self._summed + 1)))]

    @cached_property
    def _integral(self) -> RunningIntegral:
        if has_steps(self.formula):
            return RunningIntegral(lambda y: self._rate(np.ceil(y)), float(self._summed), self.supply + 1)
        return RunningIntegral(partial(evaluate, self.formula), self._summed + 0.5, self.supply + 0.5)

    def _total(self, k: Floats) -> Floats:
        total = self._sums[np.minimum(k, self._summed).astype(np.intp)]
        if not np.any(k > self._summed) or np.isinf(self._sums[-1]):
            return total
        end = np.maximum(k, self._summed)
        if has_steps(self.formula):
            return total + self._integral(end)
        # Euler–Maclaurin at midpoints.
        slope = derivative(self.formula)
        correction = (evaluate(slope, end + 0.5) - evaluate(slope, self._summed + 0.5)) / 24
        return total + self._integral(end + 0.5) - np.nan_to_num(correction, posinf=0)

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which are large and quick to make again."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _spec(self) -> dict[str, Any]:
        return {"unit_cost": self.text}


def limit_at_zero(expression: sympy.Expr) -> float:
    """The limit from the right: 0 if the formula is still shrinking that close in."""
    near, nearer = evaluate(expression, [_NEAR_ZERO**0.5, _NEAR_ZERO])
    return 0.0 if abs(nearer) < abs(near) / 2 else float(nearer)


def sign_changes(function: Callable[[Floats], Floats], grid: Floats) -> list[float]:
    """Where the function passes through 0 between points of the grid, to 15 digits."""
    signs = np.sign(function(grid))
    grid, signs = grid[signs != 0], signs[signs != 0]
    roots = []
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        low, high = grid[i], grid[i + 1]
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if np.sign(function(middle)) == signs[i] else (low, middle)
        roots.append(shortest_decimal(high, 1e-15 * high))
    return roots
