"""Strictly convex families with closed forms. Each starts flat: add a `linear` cost for f′(0) > 0."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth, Term, as_expression
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError

if TYPE_CHECKING:
    import sympy

# Below this the closed forms of the two areas cancel, and five terms of their series have every digit.
_SERIES_BELOW = 3e-3


@dataclass(frozen=True)
class _ClosedForm(Cost):
    scale: float
    _strictly_convex = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 < self.scale < math.inf, "a positive, finite scale")

    def _require(self, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"{self!r} is not a rising, convex cost: it needs {what}")

    def cones(self) -> list[Term]:
        return [Term(1.0, self)]

    @property
    def symbolic_marginal(self) -> "sympy.Expr":
        return as_expression(self._marginal_text())

    def _spec(self) -> dict[str, Any]:
        return {"marginal": self._marginal_text()}

    @abstractmethod
    def _marginal_text(self) -> str: ...

    @abstractmethod
    def _unlimited_conjugate(self, p: Floats) -> Floats: ...

    def _conjugate(self, p: Floats) -> Floats:
        unlimited = self._unlimited_conjugate(np.maximum(p, 0))
        if math.isinf(self.supply):
            return unlimited
        sold_out = p > self.marginal(self.supply, left=True)
        return np.where(sold_out, p * self.supply - self.value(self.supply), unlimited)


@dataclass(frozen=True)
class Power(_ClosedForm):
    """f(y) = scale · y^exponent, with exponent > 1."""

    exponent: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(1 < self.exponent < math.inf, "an exponent above 1")

    def growth(self, at_zero: bool) -> Growth:
        # In decimals, so that y^1.1 has the index 0.1 and not 0.10000000000000009.
        return Growth(float(Fraction(repr(float(self.exponent))) - 1))

    def _value(self, y: Floats) -> Floats:
        return self.scale * y**self.exponent

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return self.scale * self.exponent * y ** (self.exponent - 1)

    def _curvature(self, y: Floats) -> Floats:
        return self.scale * self.exponent * (self.exponent - 1) * y ** (self.exponent - 2)

    def _amount(self, p: Floats, least: bool) -> Floats:
        return (np.maximum(p, 0) / (self.scale * self.exponent)) ** (1 / (self.exponent - 1))

    def _unlimited_conjugate(self, p: Floats) -> Floats:
        return (1 - 1 / self.exponent) * p * self._amount(p, False)

    def _marginal_text(self) -> str:
        exponent = repr(float(self.exponent))
        return f"{float(self.scale)!r}*{exponent}*y^({exponent} - 1)"

    def _spec(self) -> dict[str, Any]:
        scale, exponent = (repr(float(number)).removesuffix(".0") for number in (self.scale, self.exponent))
        return {"cost": f"y^{exponent}" if scale == "1" else f"{scale}*y^{exponent}"}


@dataclass(frozen=True)
class Exponential(_ClosedForm):
    """f′(y) = scale · (exp(rate·y) − 1), with rate > 0."""

    rate: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 < self.rate < math.inf, "a positive rate")

    def growth(self, at_zero: bool) -> Growth:
        return Growth(1.0 if at_zero else math.inf)

    def _value(self, y: Floats) -> Floats:
        return self.scale / self.rate * _area_under_expm1(self.rate * y)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return self.scale * np.expm1(self.rate * y)

    def _curvature(self, y: Floats) -> Floats:
        return self.scale * self.rate * np.exp(self.rate * y)

    def _amount(self, p: Floats, least: bool) -> Floats:
        return np.log1p(np.maximum(p, 0) / self.scale) / self.rate

    def _unlimited_conjugate(self, p: Floats) -> Floats:
        return self.scale / self.rate * _area_under_log1p(p / self.scale)

    def _marginal_text(self) -> str:
        return f"{float(self.scale)!r}*(exp({float(self.rate)!r}*y) - 1)"


@dataclass(frozen=True)
class Logarithmic(_ClosedForm):
    """f′(y) = scale · ln(1 + rate·y), with rate > 0."""

    rate: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 < self.rate < math.inf, "a positive rate")

    def growth(self, at_zero: bool) -> Growth:
        return Growth(1.0 if at_zero else 0.0)

    def _value(self, y: Floats) -> Floats:
        return self.scale / self.rate * _area_under_log1p(self.rate * y)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return self.scale * np.log1p(self.rate * y)

    def _curvature(self, y: Floats) -> Floats:
        return self.scale * self.rate / (1 + self.rate * y)

    def _amount(self, p: Floats, least: bool) -> Floats:
        return np.expm1(np.maximum(p, 0) / self.scale) / self.rate

    def _unlimited_conjugate(self, p: Floats) -> Floats:
        return self.scale / self.rate * _area_under_expm1(p / self.scale)

    def _marginal_text(self) -> str:
        return f"{float(self.scale)!r}*ln(1 + {float(self.rate)!r}*y)"


def _area_under_expm1(x: Floats) -> Floats:
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    return np.where((x < _SERIES_BELOW) | np.isinf(x), series, np.expm1(x) - x)


def _area_under_log1p(x: Floats) -> Floats:
    series = x * x * (1 / 2 - x * (1 / 6 - x * (1 / 12 - x * (1 / 20 - x / 30))))
    return np.where(x < _SERIES_BELOW, series, np.log1p(x) + x * (np.log1p(x) - 1))
