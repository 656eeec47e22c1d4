"""A cost given by a Python function, for f or for f′.

Differences of a function are noisy, and noise is not convex. So the function is sampled once, and a clean
f′ is fitted to the samples: polynomials between its kinks, and a power law at either end.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth
from pricebench.formulations.costs.sampled.coupling import require_entrywise
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.costs.sampled.ends import growth_of_function
from pricebench.formulations.costs.sampled.fitting import Fit, fit_curve
from pricebench.formulations.costs.tiered import FREE
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.formulations.support.errors import InputError


@dataclass(frozen=True)
class Function(Cost):
    """`formula` is the text of the `curve`, if it has one. Build one with `cost_of_function`."""

    curve: UserFunction
    formula: str | None
    fit: Fit = field(compare=False, repr=False)
    sampled = True

    @property
    def piecewise_linear(self) -> bool:
        return self.fit.piecewise_linear

    @property
    def barrier(self) -> bool:
        boundary = self.fit.survey.boundary
        return boundary is not None and boundary.infinite and boundary.at == self.supply

    def growth(self, at_zero: bool) -> Growth:
        return self.fit.near_end.growth if at_zero else self._growth_far_out

    @cached_property
    def _growth_far_out(self) -> Growth:
        """Only here is a function called past its supply: a few rules price by how it goes on."""
        end = self.fit.far_end
        return growth_of_function(self.curve, at_zero=False) if end is None else end.growth

    @np.errstate(all="ignore")
    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self.fit.uncertainty(floats(amount))

    def _value(self, y: Floats) -> Floats:
        value = self.fit.area(y)
        return value if self.curve.is_marginal else self._own_where(self.fit.clean(y), y, value)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        rate = self.fit.rate(y, left)
        if not self.curve.is_marginal:
            return rate
        return self._own_where(self.fit.clean(y) & self.fit.smooth(y), y, rate)

    def _own_where(self, clean: Flags, y: Floats, fitted: Floats) -> Floats:
        """The function's own results where they are clean, so that a bid which ties with a cost still does."""
        if not clean.any():
            return fitted
        result = np.array(fitted)
        result[clean] = self.curve(np.asarray(y)[clean]) - self.fit.survey.fixed
        return result

    def _curvature(self, y: Floats) -> Floats:
        return self.fit.bend(y)

    def _kinks(self, up_to: float) -> Floats:
        return self.fit.pieces.kinks

    def _spec(self) -> dict[str, Any]:
        if self.formula is None:
            raise InputError(
                f"the cost {self._describe()} is a Python function, which no file can hold: "
                "write it as a formula or a table"
            )
        return {"marginal" if self.curve.is_marginal else "cost": self.formula}

    def _describe(self) -> str:
        return self.curve.name


def cost_of_function(
    function: Callable[[Any], Any], is_marginal: bool, supply: float, formula: str | None = None
) -> tuple[Cost, float]:
    """The cost, and the fixed cost f(0) that was taken off it. The function need not accept arrays."""
    name = formula or f"{getattr(function, '__name__', type(function).__name__)}(y)"
    curve = UserFunction(function, is_marginal, f"marginal {name}" if is_marginal else name)
    if formula is None:
        require_entrywise(curve)
    if supply == 0:
        return FREE.with_supply(0), 0.0
    fit = fit_curve(curve, supply)
    if fit.survey.boundary is not None and fit.survey.supply < supply:
        fit.survey.boundary.announce(curve.name)
    return Function(curve, formula, fit, supply=fit.survey.supply), fit.survey.fixed
