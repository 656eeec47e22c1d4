"""A cost given by any convex formula, for f or for f′."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from pricebench.formulations.costs.base import Cost, Growth
from pricebench.formulations.costs.boundary import INSIDE, DomainBoundary
from pricebench.formulations.costs.convexity import probes
from pricebench.formulations.costs.quadrature import RunningIntegral
from pricebench.formulations.costs.searching import sign_changes
from pricebench.formulations.costs.symbolic.growth import index_of_formula
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import derivative
from pricebench.formulations.support.arrays import Floats

# Stand in for 0 and for infinity, where a formula has only a limit.
_NEAR_ZERO = 1e-200
FAR = 1e305
# A corner is known to 15 digits. This share to either side of it, a formula is surely on that side's branch.
_BESIDE = 1e-13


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
        return FAR if self.boundary is None else self.boundary.at * (1 - INSIDE)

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


def limit_at_zero(expression: sympy.Expr) -> float:
    """The limit from the right: 0 if the formula is still shrinking that close in."""
    near, nearer = evaluate(expression, [_NEAR_ZERO**0.5, _NEAR_ZERO])
    return 0.0 if abs(nearer) < abs(near) / 2 else float(nearer)
