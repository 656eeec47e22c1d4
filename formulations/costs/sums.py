"""Sums and multiples of costs."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth, Term, as_expression
from pricebench.formulations.support.arrays import ArrayLike, Floats
from pricebench.formulations.support.errors import InputError

if TYPE_CHECKING:
    import sympy

# A few roundings: two prices this close, as a share, may be the same one computed in two ways.
_SAME_PRICE = 1e-15
# Stands in for an infinite amount.
_FAR = 1e300


class _Combination(Cost):
    """f = factor · Σ terms, with the smallest of their supplies."""

    terms: tuple[Cost, ...]
    factor: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "supply", min(self.supply, *(term.supply for term in self.terms)))
        super().__post_init__()

    @property
    def parts(self) -> tuple[Cost, ...]:
        return tuple(part for term in self.terms for part in term.parts)

    @property
    def piecewise_linear(self) -> bool:
        return all(term.piecewise_linear for term in self.terms)

    @property
    def barrier(self) -> bool:
        return any(term.barrier and term.supply == self.supply for term in self.terms)

    @property
    def sampled(self) -> bool:
        return any(term.sampled for term in self.terms)

    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self._total([term.uncertainty(amount) for term in self.terms])

    def growth(self, at_zero: bool) -> Growth:
        growths = [term.growth(at_zero) for term in self.terms]
        indices = [growth.index for growth in growths]
        leading = np.min(indices) if at_zero else np.max(indices)
        return Growth(float(leading), max(growth.error for growth in growths))

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        marginals = [term.symbolic_marginal for term in self.terms]
        return None if None in marginals else reduce(add, marginals) * as_expression(repr(self.factor))

    def cones(self) -> list[Term] | None:
        found: list[Term] = []
        for term in self.terms:
            if (own := term.with_supply(self.supply).cones()) is None:
                return None
            found += [Term(self.factor * weight, shape) for weight, shape in own]
        return found

    @property
    @abstractmethod
    def _affine(self) -> tuple[Cost, float] | None:
        """The cost g and the rate r, if f = factor·g + r·y. Then g keeps its closed forms and its accuracy."""

    def _total(self, each: list[Floats]) -> Floats:
        return self.factor * reduce(add, each)

    def _value(self, y: Floats) -> Floats:
        return self._total([term._value(y) for term in self.terms])

    def _marginal(self, y: Floats, left: bool) -> Floats:
        if self._affine is None:
            return self._total([term._marginal(y, left) for term in self.terms])
        inner, rate = self._affine
        return self.factor * inner._marginal(y, left) + rate

    def _curvature(self, y: Floats) -> Floats:
        return self._total([term._curvature(y) for term in self.terms])

    def _kinks(self, up_to: float) -> Floats:
        return np.unique(np.concatenate([term.kinks(up_to) for term in self.terms]))

    def _amount(self, p: Floats, least: bool) -> Floats:
        if self._affine is None:
            return super()._amount(p, least)
        inner, rate = self._affine
        return inner.amount(self._inner_price(p, inner, rate), least=least)

    def _conjugate(self, p: Floats) -> Floats:
        if self._affine is None:
            return super()._conjugate(p)
        inner, rate = self._affine
        return self.factor * inner.conjugate(self._inner_price(p, inner, rate))

    def _inner_price(self, price: Floats, inner: Cost, rate: float) -> Floats:
        """The marginal cost of g where that of f is `price`.

        Rounding matters on a flat tier: a price that `marginal` reported must come back as the tier's own rate.
        """
        guess = (price - rate) / self.factor
        if inner._strictly_convex:
            return guess
        just_below = guess - _SAME_PRICE * np.maximum(np.abs(guess), price - guess)
        own = inner.marginal(np.minimum(inner.amount(just_below, least=True), _FAR))
        on_a_tier = (self.factor * own + rate == price) & np.isfinite(own)
        return np.where(on_a_tier, own, guess)


@dataclass(frozen=True)
class Sum(_Combination):
    """f = Σ terms."""

    terms: tuple[Cost, ...]
    factor = 1.0

    @cached_property
    def _affine(self) -> tuple[Cost, float] | None:
        rates = [term._flat_rate for term in self.terms if term._flat_rate is not None]
        rest = [term for term in self.terms if term._flat_rate is None]
        return (sum_of(rest).with_supply(self.supply), sum(rates)) if rates and rest else None

    @property
    def _strictly_convex(self) -> bool:
        return any(term._strictly_convex for term in self.terms)

    def _linear_within(self, lot: float) -> bool:
        return self._affine is not None and self._affine[0]._linear_within(lot)

    def _spec(self) -> dict[str, Any]:
        return {"sum": [term.spec() for term in self.terms]}

    def _describe(self) -> str:
        return " + ".join(f"({term})" for term in self.terms)


@dataclass(frozen=True)
class Scaled(_Combination):
    """f = factor · base."""

    base: Cost
    factor: float

    def __post_init__(self) -> None:
        if not 0 < self.factor < math.inf:
            raise InputError(f"a cost can be multiplied only by a positive number, not {self.factor:g}")
        if self.supply < self.base.supply:
            object.__setattr__(self, "base", self.base.with_supply(self.supply))
        object.__setattr__(self, "terms", (self.base,))
        super().__post_init__()

    @property
    def _affine(self) -> tuple[Cost, float]:
        return self.base, 0.0

    def _spec(self) -> dict[str, Any]:
        return {"times": self.factor, "of": self.base.spec()}

    def _describe(self) -> str:
        return f"{self.factor:.7g} × ({self.base.label or self.base._describe()})"


def sum_of(terms: list[Cost]) -> Cost:
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))
