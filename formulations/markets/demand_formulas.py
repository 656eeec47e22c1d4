"""Inverse demands from their formulas. This needs sympy, which no market of single buyers should wait for."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
import sympy

from pricebench.formulations.costs.quadrature import RunningIntegral
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import Y, derivative, parse_formula
from pricebench.formulations.markets.demand import ExponentialDemand, InverseDemand, LinearDemand
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError


@dataclass(frozen=True)
class FormulaDemand(InverseDemand):
    formula: sympy.Expr

    def price(self, served: ArrayLike) -> Floats:
        return np.maximum(evaluate(self.formula, served), 0)

    def area(self, served: ArrayLike) -> Floats:
        return self._integral(floats(served))

    def quantity(self, price: ArrayLike) -> Floats:
        p = floats(price)[..., None]
        low, width = np.zeros(p.shape), self.population
        for _ in range(9):
            width /= 64
            keen = self.price(np.minimum(low + width * np.arange(1, 64), self.population)) >= p
            low = low + width * keen.sum(axis=-1, keepdims=True)
        return np.where(self.price(self.population) >= p, self.population, low)[..., 0]

    def hazard_fault(self) -> float | None:
        x = self.population * np.linspace(1e-6, 1 - 1e-6, 1001)
        x = x[self.price(x) > 0]
        hazard = -evaluate(derivative(self.formula), x) / self.price(x)
        falls = np.flatnonzero(hazard[1:] < np.maximum.accumulate(hazard)[:-1] * (1 - 1e-9))
        return float(x[falls[0] + 1]) if falls.size else None

    @cached_property
    def _integral(self) -> RunningIntegral:
        return RunningIntegral(partial(FormulaDemand.price, self), end=self.population)


@lru_cache(maxsize=4096)
def make_demand(text: str, population: float) -> InverseDemand:
    if not non_negative(population, "a population"):
        raise InputError("a population must be above 0")
    formula = parse_formula(text)
    constant, varying = formula.as_independent(Y, as_Add=True)
    scale, shape = varying.as_independent(Y, as_Add=False)
    if (varying == 0 or (shape == Y and scale < 0)) and constant >= 0:
        return LinearDemand(text, population, float(constant), 0.0 if varying == 0 else float(-scale))
    if (
        constant == 0
        and isinstance(shape, sympy.exp)
        and (rate := -shape.exp / Y).is_number
        and min(scale, rate) > 0
    ):
        return ExponentialDemand(text, population, float(scale), float(rate))
    x = np.linspace(0, population, 1025)
    prices = evaluate(formula, x)
    if not np.isfinite(prices).all():
        raise InputError(f"the demand {text} is not finite at {x[np.argmin(np.isfinite(prices))]:.6g}")
    if not 0 <= prices[0] < math.inf:
        raise InputError(f"the demand {text} is negative at 0")
    if (rises := np.flatnonzero(np.diff(np.maximum(prices, 0)) > 1e-12 * prices[0])).size:
        raise InputError(f"the demand {text} rises at {x[rises[0]]:.6g}: an inverse demand may only fall")
    return FormulaDemand(text, population, formula)
