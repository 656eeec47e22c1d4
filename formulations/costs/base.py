"""The one cost type: a convex, non-decreasing f with f(0) = 0, its slopes, its conjugate and its copies."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from pricebench.formulations.costs.inversion import MarginalInverse
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError, SolveError

if TYPE_CHECKING:
    import cvxpy as cp
    import sympy

    from pricebench.formulations.costs.atoms import CvxpyCone

#: Sums of lots miss the supply by rounding; this much past it still counts as at it.
ROUNDING = 1e-12
# Kinks only speed the inversion of f′, so it is given the first ones and searches for the rest.
_KINKS_TABLED_UP_TO = 1e4
# f′ at a kink counts as continuous if its two sides agree to this share.
_SAME_SLOPE = 1e-9


class Growth(NamedTuple):
    """At one end of the amounts, y·f″(y) grows like y^`index`. The index is NaN if it could not be found.

    An index that was estimated from samples has an absolute `error` above 0.
    """

    index: float  # type: ignore[assignment]
    error: float = 0.0

    @classmethod
    def flat(cls, at_zero: bool) -> Growth:
        """Where f′ is constant, y·f″ is below every power."""
        return cls(math.inf if at_zero else -math.inf)


class Term(NamedTuple):
    """`weight` times the `shape`, which is of a family whose exact cone `conic.py` knows."""

    weight: float
    shape: Cost | CvxpyCone


@dataclass(frozen=True, kw_only=True)
class Cost(ABC):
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

    supply: float = math.inf
    label: str | None = field(default=None, compare=False, repr=False)
    #: The expression, if the cost was written in CVXPY.
    _cvxpy: CvxpyCone | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not self.supply >= 0:
            raise InputError(f"a supply must be at least 0, not {self.supply}")

    @np.errstate(all="ignore")
    def value(self, amount: ArrayLike) -> Floats:
        """f(y), which is infinite past the supply."""
        y = floats(amount)
        inside = self._value(np.clip(y, 0, self.supply))
        return np.where(y > self.supply * (1 + ROUNDING), np.inf, inside)[()]

    @np.errstate(all="ignore")
    def marginal(self, amount: ArrayLike, *, left: bool = False) -> Floats:
        """f′(y) from the right, so infinite at the supply; or from the `left`."""
        y = floats(amount)
        inside = self._marginal(np.clip(y, 0, self.supply), left)
        sold_out = y > self.supply if left else y >= self.supply
        return np.where(sold_out, np.inf, inside)[()]

    @np.errstate(all="ignore")
    def curvature(self, amount: ArrayLike) -> Floats:
        """f″(y), leaving out the jumps of f′ at kinks and at the supply."""
        return floats(self._curvature(np.clip(floats(amount), 0, self.supply)))[()]

    @np.errstate(all="ignore")
    def amount(self, price: ArrayLike, *, least: bool = False) -> Floats:
        """z(p) = f*′(p): the most that is worth producing at a price, or the `least` that earns as much."""
        return np.minimum(self._amount(floats(price), least), self.supply)

    @np.errstate(all="ignore")
    def conjugate(self, price: ArrayLike) -> Floats:
        """f*(p) = sup(p·y − f(y)): the most profit that can be made at a price."""
        return np.maximum(self._conjugate(floats(price)), 0.0)

    @np.errstate(all="ignore")
    def of_copy(self, index: ArrayLike, lot: float = 1.0) -> Floats:
        """c_k = f(k·lot) − f((k−1)·lot), the cost of the k-th copy, counting from 1."""
        k = floats(index)
        start = (k - 1) * lot
        end = np.minimum(k * lot, self.supply)
        rise = np.nan_to_num(self.value(end) - self.value(start), nan=np.inf, posinf=np.inf)
        # Convexity bounds the difference, which makes it exact on a flat stretch.
        rise = np.clip(rise, lot * self.marginal(start), lot * self.marginal(end, left=True))
        return np.where(k > self.copies(lot), np.inf, rise)[()]

    def copies(self, lot: float = 1.0) -> float:
        """How many whole copies can be made."""
        # A copy that ends at a barrier, as the first of y/(1−y) does, would cost without bound.
        slack = -ROUNDING if self.barrier else ROUNDING
        return float(np.floor(self.supply / lot * (1 + slack)))

    def kinks(self, up_to: float) -> Floats:
        """The amounts in (0, up_to), and below the supply, at which f′ or f″ jumps."""
        end = min(up_to, self.supply)
        points = self._kinks(end)
        return points[(points > 0) & (points < end)]

    def with_supply(self, supply: float) -> Self:
        """The same cost with a capacity; of two capacities the smaller holds."""
        return replace(self, supply=min(float(supply), self.supply))

    def in_lots(self, lot: float = 1.0) -> Cost:
        """The cost made linear between multiples of the lot: what a seller of whole copies pays."""
        from pricebench.formulations.costs.lots import InLots  # It extends this class.

        if not 0 < lot < math.inf:
            raise InputError(f"a lot must be a positive amount, not {lot:g}")
        if self._linear_within(lot):
            return self.with_supply(self.copies(lot) * lot)
        return InLots(self, lot)

    @property
    def piecewise_linear(self) -> bool:
        """Whether f′ is constant between kinks."""
        return False

    @property
    def barrier(self) -> bool:
        """Whether f grows without bound as the amount nears the supply."""
        return False

    @property
    def sampled(self) -> bool:
        """Whether f′ is known only from samples of a function."""
        return False

    def uncertainty(self, amount: ArrayLike) -> Floats:
        """How far f(y) may be from what the samples suggest. It is 0 unless the cost is `sampled`."""
        return np.zeros_like(floats(amount))

    def growth(self, at_zero: bool) -> Growth:
        """How f′ grows next to 0, or far out whatever the supply. By default it is estimated from samples."""
        from pricebench.formulations.costs.sampled.curve import UserFunction
        from pricebench.formulations.costs.sampled.ends import growth_of_function

        if self.piecewise_linear:
            return Growth.flat(at_zero)
        return growth_of_function(UserFunction(partial(self._marginal, left=False), True, str(self)), at_zero)

    def cones(self) -> list[Term] | None:
        """The terms that add up to f without its supply, if each of them has an exact cone."""
        return None if self._cvxpy is None else [Term(1.0, self._cvxpy)]

    @property
    def symbolic_marginal(self) -> sympy.Expr | None:
        """A formula in `parsing.Y` for f′, if there is one. For a cost by the copy, it has the same tail."""
        return None

    @property
    def parts(self) -> tuple[Cost, ...]:
        """The costs that this one was added or scaled from, down to those that are made of no other."""
        return (self,)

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
        from pricebench.formulations.costs.sums import Sum  # It extends this class.

        return Sum((self, other)) if isinstance(other, Cost) else NotImplemented

    def __mul__(self, factor: float) -> Cost:
        from pricebench.formulations.costs.sums import Scaled  # It extends this class.

        return Scaled(self, float(factor))

    __rmul__ = __mul__

    def __str__(self) -> str:
        text = self.label or self._describe()
        return f"{text}, supply {self.supply:.7g}" if math.isfinite(self.supply) else text

    # A family supplies these three, and need not think of the supply.
    @abstractmethod
    def _value(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _marginal(self, y: Floats, left: bool) -> Floats: ...

    @abstractmethod
    def _curvature(self, y: Floats) -> Floats: ...

    def _kinks(self, up_to: float) -> Floats:
        return np.empty(0)

    def _linear_within(self, lot: float) -> bool:
        """Whether f is known to be linear between multiples of the lot."""
        return False

    def _amount(self, p: Floats, least: bool) -> Floats:
        return self._inverse(p, least)

    def _conjugate(self, p: Floats) -> Floats:
        z = self.amount(p, least=True)
        finite = np.where(np.isfinite(z), z, 0.0)
        if self.barrier:
            finite = np.minimum(finite, np.nextafter(self.supply, 0))
        profit = np.where(finite > 0, p * finite - self._value(finite), 0.0)
        return np.where(np.isfinite(z) & ~np.isnan(profit), profit, np.inf)

    @cached_property
    def _inverse(self) -> MarginalInverse:
        try:
            kinks = self.kinks(_KINKS_TABLED_UP_TO)
        except SolveError:  # Too many to list.
            kinks = np.empty(0)
        return MarginalInverse(self._marginal, self._curvature, kinks, self.supply)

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


def as_expression(text: str) -> sympy.Expr:
    """A formula as a sympy expression. sympy is slow to load, and few commands come here."""
    from pricebench.formulations.expressions.parsing import parse_formula

    return parse_formula(text)


def marginal_jumps(cost: Cost, kinks: Floats) -> bool:
    """Whether f′ itself, and not only f″, jumps at one of these kinks."""
    return not np.allclose(cost.marginal(kinks, left=True), cost.marginal(kinks), rtol=_SAME_SLOPE, atol=0)
