"""A cost given by a formula for the k-th copy."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from pricebench.formulations.costs.base import Growth
from pricebench.formulations.costs.lots import ByTheCopy
from pricebench.formulations.costs.quadrature import RunningIntegral
from pricebench.formulations.costs.symbolic.formula import FAR
from pricebench.formulations.costs.symbolic.growth import index_of_formula
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import derivative, has_steps
from pricebench.formulations.support.arrays import Floats

# So many copies are added up one by one. From there on, Euler–Maclaurin's second term is below rounding.
_SUMMED = 1 << 13
# That formula does not hold across the steps of floor and ceil, so those are added up further.
# So is any supply below this, which may end at a pole.
_SUMMED_WITH_STEPS = 1 << 20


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
        return evaluate(self.formula, np.minimum(k, min(max(np.ceil(self.supply), 1), FAR)))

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
