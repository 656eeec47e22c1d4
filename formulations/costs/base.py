"""The one cost type, with the sums, multiples and lots that its own methods make of it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from pricebench.formulations.costs.cones import CvxpyCone, Term
from pricebench.formulations.costs.convex import Convex, Growth
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.costs.sampled.fitting import growth_of_function
from pricebench.formulations.costs.stepwise import ByTheCopy
from pricebench.formulations.support.arrays import ArrayLike, Floats
from pricebench.formulations.support.errors import InputError

if TYPE_CHECKING:
    import cvxpy as cp
    import sympy

# A few roundings: two prices this close, as a share, may be the same one computed in two ways.
_SAME_PRICE = 1e-15
# f′ at a kink counts as continuous if its two sides agree to this share.
_SAME_SLOPE = 1e-9
# f at the k-th copy is about k times that copy's cost, so their difference has k roundings of error.
# It is used up to here, where it keeps ten digits.
_DIFFERENCED_COPIES = 1e6
# Stands in for an infinite amount.
_FAR = 1e300


@dataclass(frozen=True, kw_only=True)
class Cost(Convex):
    """The cost of producing an amount of one item: convex, non-decreasing, and 0 at 0.

    Make one with `make_cost`, `tiers` or `read_cost_table`. Every method takes a number or an array.
    Costs add (`f + g`) and scale (`3 * f`).

    Parameters
    ----------
    supply : float
        The most that can be made. The cost is infinite past it.
    label : str, optional
        What the cost prints as.

    Examples
    --------
    >>> import pricebench as pb
    >>> cost = pb.make_cost("y^2", supply=3)
    >>> print(cost.value(2), cost.marginal(2), cost.of_copy(2))
    4.0 4.0 3.0
    >>> print(cost.amount(10), cost.conjugate(10))  # What to make at a price of 10, and the profit.
    3.0 21.0
    """

    label: str | None = field(default=None, compare=False, repr=False)
    #: The expression, if the cost was written in CVXPY.
    _cvxpy: CvxpyCone | None = field(default=None, compare=False, repr=False)

    def cones(self) -> list[Term] | None:
        return None if self._cvxpy is None else [Term(1.0, self._cvxpy)]

    def growth(self, at_zero: bool) -> Growth:
        """A family that does not know its growth has it estimated from samples of f′."""
        if self.piecewise_linear:
            return Growth.flat(at_zero)
        return growth_of_function(UserFunction(partial(self._marginal, left=False), True, str(self)), at_zero)

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        """A formula in `parsing.Y` for f′, if there is one. For a cost by the copy, it has the same tail."""
        return None

    @property
    def parts(self) -> tuple[Cost, ...]:
        """The costs that this one was added or scaled from, down to those that are made of no other."""
        return (self,)

    def in_lots(self, lot: float = 1.0) -> Cost:
        """The cost made linear between multiples of the lot: what a seller of whole copies pays."""
        if not 0 < lot < math.inf:
            raise InputError(f"a lot must be a positive amount, not {lot:g}")
        if self._linear_within(lot):
            return self.with_supply(self.copies(lot) * lot)
        return InLots(self, lot)

    def spec(self) -> dict[str, Any]:
        """This cost as plain data for JSON, which `cost_from_spec` reads back."""
        spec = self._spec() if math.isinf(self.supply) else self._spec() | {"supply": float(self.supply)}
        if self._users_class:
            from pricebench.formulations.costs.families import require_readable  # It imports every family.

            require_readable(self, spec)
        return spec

    def cvxpy_value(
        self, amount: cp.Expression, cuts: ArrayLike | None = None
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        """f of each amount as a convex CVXPY expression, with the constraints that go with it.

        A cost with no exact cone needs `cuts`: the amounts at whose tangents it is bounded from below.
        """
        from pricebench.formulations.costs import conic  # CVXPY is slow to load.

        return conic.value_form(self, amount, conic.Frame(cuts=cuts))

    def cvxpy_conjugate(
        self, price: cp.Expression, cuts: ArrayLike | None = None
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        """f* of each price, in the manner of `cvxpy_value`."""
        from pricebench.formulations.costs import conic  # CVXPY is slow to load.

        return conic.conjugate_form(self, price, conic.Frame(cuts=cuts))

    def __add__(self, other: Cost) -> Cost:
        return Sum((self, other)) if isinstance(other, Cost) else NotImplemented

    def __mul__(self, factor: float) -> Cost:
        return Scaled(self, float(factor))

    __rmul__ = __mul__

    def __str__(self) -> str:
        text = self.label or self._describe()
        return f"{text}, supply {self.supply:.7g}" if math.isfinite(self.supply) else text

    def _spec(self) -> dict[str, Any]:
        """Plain data of one of the `FAMILIES`, or a formula such as `{"cost": "y^2"}`."""
        return {}

    def _describe(self) -> str:
        match list(self._spec().items()):
            case [(kind, str(text))]:
                return text if kind == "cost" else f"{kind.replace('_', ' ')} {text}"
        return type(self).__name__

    @property
    def _users_class(self) -> bool:
        """Whether the class was written outside the package, where no test has vouched for it."""
        return type(self).__module__.partition(".")[0] != "pricebench"

    @property
    def _strictly_convex(self) -> bool:
        """Whether f′ is known to have no flat stretch."""
        return False

    @property
    def _flat_rate(self) -> float | None:
        """f′, if it is the same at every amount."""
        return None


@dataclass(frozen=True)
class Sum(Cost):
    """f = Σ terms, with the smallest of their supplies."""

    terms: tuple[Cost, ...]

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
        return np.sum([term.uncertainty(amount) for term in self.terms], axis=0)

    def growth(self, at_zero: bool) -> Growth:
        growths = [term.growth(at_zero) for term in self.terms]
        indices = [growth.index for growth in growths]
        leading = np.min(indices) if at_zero else np.max(indices)
        return Growth(float(leading), max(growth.error for growth in growths))

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        marginals = [term.symbolic_marginal for term in self.terms]
        return None if None in marginals else reduce(operator.add, marginals)

    def cones(self) -> list[Term] | None:
        found: list[Term] = []
        for term in self.terms:
            if (own := term.with_supply(self.supply).cones()) is None:
                return None
            found += own
        return found

    @property
    def _strictly_convex(self) -> bool:
        return any(term._strictly_convex for term in self.terms)

    @cached_property
    def _shifted(self) -> tuple[float, Cost] | None:
        """A flat rate only shifts the price, so the other terms keep their closed forms and accuracy."""
        rates = [term._flat_rate for term in self.terms if term._flat_rate is not None]
        rest = tuple(term for term in self.terms if term._flat_rate is None)
        if not rates or not rest:
            return None
        others = rest[0] if len(rest) == 1 else Sum(rest)
        return sum(rates), others.with_supply(self.supply)

    def _value(self, y: Floats) -> Floats:
        return np.sum([term._value(y) for term in self.terms], axis=0)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        if self._shifted is None:
            return np.sum([term._marginal(y, left) for term in self.terms], axis=0)
        rate, others = self._shifted
        return others._marginal(y, left) + rate

    def _curvature(self, y: Floats) -> Floats:
        return np.sum([term._curvature(y) for term in self.terms], axis=0)

    def _kinks(self, up_to: float) -> Floats:
        return np.unique(np.concatenate([term.kinks(up_to) for term in self.terms]))

    def _linear_within(self, lot: float) -> bool:
        return self._shifted is not None and self._shifted[1]._linear_within(lot)

    def _amount(self, p: Floats, least: bool) -> Floats:
        if self._shifted is None:
            return super()._amount(p, least)
        rate, others = self._shifted
        return others.amount(_inner_price(others, p, p - rate, lambda own: own + rate), least=least)

    def _conjugate(self, p: Floats) -> Floats:
        if self._shifted is None:
            return super()._conjugate(p)
        rate, others = self._shifted
        return others.conjugate(_inner_price(others, p, p - rate, lambda own: own + rate))

    def _spec(self) -> dict[str, Any]:
        return {"sum": [term.spec() for term in self.terms]}

    def _describe(self) -> str:
        return " + ".join(f"({term})" for term in self.terms)


@dataclass(frozen=True)
class Scaled(Cost):
    """f = factor · base."""

    base: Cost
    factor: float

    def __post_init__(self) -> None:
        if not 0 < self.factor < math.inf:
            raise InputError(f"a cost can be multiplied only by a positive number, not {self.factor:g}")
        object.__setattr__(self, "supply", min(self.supply, self.base.supply))
        super().__post_init__()
        if self.supply < self.base.supply:
            object.__setattr__(self, "base", self.base.with_supply(self.supply))

    @property
    def parts(self) -> tuple[Cost, ...]:
        return self.base.parts

    @property
    def piecewise_linear(self) -> bool:
        return self.base.piecewise_linear

    @property
    def barrier(self) -> bool:
        return self.base.barrier

    @property
    def sampled(self) -> bool:
        return self.base.sampled

    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self.factor * self.base.uncertainty(amount)

    def growth(self, at_zero: bool) -> Growth:
        return self.base.growth(at_zero)

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        marginal = self.base.symbolic_marginal
        return None if marginal is None else marginal * as_expression(repr(self.factor))

    def cones(self) -> list[Term] | None:
        terms = self.base.cones()
        return None if terms is None else [Term(self.factor * weight, shape) for weight, shape in terms]

    def _value(self, y: Floats) -> Floats:
        return self.factor * self.base._value(y)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        return self.factor * self.base._marginal(y, left)

    def _curvature(self, y: Floats) -> Floats:
        return self.factor * self.base._curvature(y)

    def _kinks(self, up_to: float) -> Floats:
        return self.base.kinks(up_to)

    def _amount(self, p: Floats, least: bool) -> Floats:
        return self.base.amount(self._base_price(p), least=least)

    def _conjugate(self, p: Floats) -> Floats:
        return self.factor * self.base.conjugate(self._base_price(p))

    def _base_price(self, p: Floats) -> Floats:
        return _inner_price(self.base, p, p / self.factor, lambda own: self.factor * own)

    def _spec(self) -> dict[str, Any]:
        return {"times": self.factor, "of": self.base.spec()}

    def _describe(self) -> str:
        return f"{self.factor:.7g} × ({self.base.label or self.base._describe()})"


@dataclass(frozen=True)
class InLots(ByTheCopy, Cost):
    """Equal to `base` at multiples of the lot, and linear between them."""

    base: Cost
    lot: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "supply", min(self.supply, self.base.copies(self.lot) * self.lot))
        super().__post_init__()

    @property
    def parts(self) -> tuple[Cost, ...]:
        return self.base.parts

    @property
    def step(self) -> float:
        return self.lot

    @property
    def sampled(self) -> bool:
        return self.base.sampled

    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self.base.uncertainty(amount)

    def growth(self, at_zero: bool) -> Growth:
        """The base's f′ lies between the rates of neighbouring copies, and so has the same tail."""
        return Growth.flat(at_zero) if at_zero else self.base.growth(at_zero)

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        return self.base.symbolic_marginal

    def _rate(self, k: Floats) -> Floats:
        start = (k - 1) * self.lot
        end = np.minimum(k * self.lot, self.base.supply)
        low = self.base.marginal(start)
        high = self.base.marginal(end, left=True)
        # Far out a difference of totals is mostly rounding, and the mean of the two slopes is not.
        # Only a kink inside the copy puts the slopes further apart than that rounding.
        kinked = high - low > high * k / _DIFFERENCED_COPIES**2
        differenced = (k < _DIFFERENCED_COPIES) | kinked
        rise = self.base.value(np.where(differenced, end, 0)) - self.base.value(
            np.where(differenced, start, 0)
        )
        mean = np.where(
            differenced, np.nan_to_num(rise, nan=np.inf, posinf=np.inf) / self.lot, (low + high) / 2
        )
        return np.where(k > self.base.copies(self.lot), np.inf, np.clip(mean, low, high))

    def _total(self, k: Floats) -> Floats:
        return self.base.value(k * self.lot)

    def _amount(self, p: Floats, least: bool) -> Floats:
        """Within a copy of the base's own answer, so only three copies are looked at."""
        surely = np.maximum(np.floor(self.base.amount(p, least=least) / self.lot) - 1, 0)
        rates = self._rate(np.nan_to_num(surely, posinf=0)[..., None] + np.arange(1, 4))
        worth = rates < p[..., None] if least else rates <= p[..., None]
        return (surely + worth.sum(axis=-1)) * self.lot

    def _spec(self) -> dict[str, Any]:
        return {"in_lots": float(self.lot), "of": self.base.spec()}

    def _describe(self) -> str:
        return f"{self.base.label or self.base._describe()} in lots of {self.lot:.7g}"


def as_expression(text: str) -> sympy.Expr:
    """A formula as a sympy expression. sympy is slow to load, and few commands come here."""
    from pricebench.formulations.expressions.parsing import parse_formula

    return parse_formula(text)


def marginal_jumps(cost: Cost, kinks: Floats) -> bool:
    """Whether f′ itself, and not only f″, jumps at one of these kinks."""
    return not np.allclose(cost.marginal(kinks, left=True), cost.marginal(kinks), rtol=_SAME_SLOPE, atol=0)


def _inner_price(inner: Cost, price: Floats, guess: Floats, outward: Callable[[Floats], Floats]) -> Floats:
    """The price for the `inner` cost that `outward` maps to `price`.

    The `guess` is right but for rounding, and that matters on a flat tier: a price that `marginal`
    reported must come back as the tier's own rate.
    """
    if inner._strictly_convex:
        return guess
    just_below = guess - _SAME_PRICE * np.maximum(np.abs(guess), price - guess)
    rate = inner.marginal(np.minimum(inner.amount(just_below, least=True), _FAR))
    on_a_tier = (outward(rate) == price) & np.isfinite(rate)
    return np.where(on_a_tier, rate, guess)
