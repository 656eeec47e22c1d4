"""Smooth costs whose k-th copy costs exactly a·k + b, a·k^d or ln(1+k).

Huang and Kim (2015), appendix D.2, use them to carry their theorems over to the costs of Blum et al.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pricebench.formulations.costs.base import Cost, Growth
from pricebench.formulations.costs.piecewise import linear
from pricebench.formulations.costs.smooth import Power
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError

# Past this degree the Bernoulli numbers bend Faulhaber's polynomial the wrong way just after 1.
_HIGHEST_DEGREE = 12
# From this copy on, the closed form of δ cancels, and 1/(2n) is within 1e-8 of it.
_FAR_COPY = 1e4


def matching_linear(a: float = 1.0, b: float = 0.0) -> Cost:
    """The smooth cost whose k-th copy costs a·k + b.

    Parameters
    ----------
    a : float
        How much more each copy costs than the one before; above 0.
    b : float
        The part of the cost that every copy has.

    Examples
    --------
    >>> import pricebench as pb
    >>> print(pb.matching_linear(2, 1).of_copy([1, 2, 3]))
    [3. 5. 7.]
    """
    return Power(a / 2, 2.0) + linear(b + a / 2)


def matching_polynomial(degree: int, a: float = 1.0) -> Cost:
    """A smooth cost whose k-th copy costs a·k^degree.

    Parameters
    ----------
    degree : int
        From 2 to 12.
    a : float
        The cost of the first copy.

    Examples
    --------
    >>> import pricebench as pb
    >>> print(pb.matching_polynomial(2).of_copy([1, 2, 3]))
    [1. 4. 9.]
    """
    if degree not in range(2, _HIGHEST_DEGREE + 1):
        raise InputError(f"the degree must be a whole number from 2 to {_HIGHEST_DEGREE}, not {degree}")
    return _PowerSum(int(degree)) if a == 1 else a * _PowerSum(int(degree))


def matching_logarithmic() -> Cost:
    """The smooth cost whose k-th copy costs ln(1+k), and whose marginal cost is concave.

    Examples
    --------
    >>> import pricebench as pb
    >>> print(pb.matching_logarithmic().of_copy([1, 2]).round(6))
    [0.693147 1.098612]
    """
    return _LogFactorial()


@dataclass(frozen=True)
class _PowerSum(Cost):
    """Faulhaber's polynomial from 1 on. Before 1 it need not be convex, so a power meets it there."""

    degree: int

    @cached_property
    def _pieces(self) -> tuple[Cost, Polynomial]:
        import sympy  # Slow to load.

        k = sympy.Symbol("k")
        order = self.degree + 1
        total = (sympy.bernoulli(order, k + 1) - sympy.bernoulli(order, 1)) / order
        far = Polynomial([float(c) for c in reversed(sympy.Poly(total, k).all_coeffs())])
        return Power(1.0, float(far.deriv()(1.0))), far

    def growth(self, at_zero: bool) -> Growth:
        return self._pieces[0].growth(at_zero) if at_zero else Growth(float(self.degree))

    def _value(self, y: Floats) -> Floats:
        return np.where(y < 1, self._pieces[0].value(y), self._far(y, 0))

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return np.where(y < 1, self._pieces[0].marginal(y), self._far(y, 1))

    def _curvature(self, y: Floats) -> Floats:
        return np.where(y < 1, self._pieces[0].curvature(y), self._far(y, 2))

    def _far(self, y: Floats, order: int) -> Floats:
        return np.where(np.isinf(y), np.inf, self._pieces[1].deriv(order)(y))

    def _kinks(self, up_to: float) -> Floats:
        return np.ones(1)

    def _spec(self) -> dict[str, Any]:
        return {"matching": self.degree}

    def _describe(self) -> str:
        return f"the smooth match of k^{self.degree}"


@dataclass(frozen=True)
class _LogFactorial(Cost):
    """f′ rises linearly across copy k, from c_k − δ to c_k + δ. Just one choice of the δs keeps it concave."""

    def growth(self, at_zero: bool) -> Growth:
        return Growth(1.0 if at_zero else 0.0)

    @staticmethod
    def _across(y: Floats) -> tuple[Floats, Floats, Floats]:
        """k + 1 for the copy that holds y, the part of that copy before y, and its δ."""
        from scipy.special import poch  # Slow to load.

        n = np.floor(y) + 2
        half_rise = np.where(n < _FAR_COPY, np.log(poch(n / 2 + 0.5, 0.5) / poch(n / 2, 0.5)), 0.5 / n)
        return n, np.nan_to_num(y - np.floor(y)), half_rise

    def _value(self, y: Floats) -> Floats:
        from scipy.special import gammaln  # Slow to load.

        n, part, half_rise = self._across(y)
        return gammaln(n) + np.nan_to_num(part * (np.log(n) + half_rise * (part - 1)))

    def _marginal(self, y: Floats, left: bool) -> Floats:
        n, part, half_rise = self._across(y)
        return np.log(n) + half_rise * (2 * part - 1)

    def _curvature(self, y: Floats) -> Floats:
        return 2 * self._across(y)[2]

    def _spec(self) -> dict[str, Any]:
        return {"matching": "logarithmic"}

    def _describe(self) -> str:
        return "the smooth match of ln(1+k)"
