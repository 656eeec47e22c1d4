"""A cost g(y) of all items' amounts together, and limits y ∈ C, as a user states them in CVXPY.

With the items' own costs, the whole cost is F(y) = Σ f(y) + g(y) on C, and infinite elsewhere. Its conjugate
splits each price between the two parts, and g's is a support function, which CVXPY builds from its cones:

    F*(p) = min Σ f*(q) + g*(p − q)    over q ≥ 0
    g*(r) = sup r·y − t                over the set {(y, t): y ≥ 0, y ∈ C, g(y) ≤ t}
"""

import copy
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms import Pnorm, QuadForm
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import Equality, ExpCone, Inequality
from cvxpy.reductions import Dcp2Cone
from cvxpy.transforms.suppfunc import SuppFunc

from pricebench.formulations.costs.base import ROUNDING
from pricebench.formulations.costs.conic import Form
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError

Joint = Callable[[cp.Expression], Any]
Limits = Callable[[cp.Expression], Iterable[cp.Constraint] | cp.Constraint]

#: A limit that selling nothing meets exactly, such as y[0] <= y[1], cannot be repaired by selling less.
#: It may be missed by this share of its usual size. Any other limit is met to within `ROUNDING`.
_TIGHT_TOLERANCE = 1e-9
#: A cost below this share of the highest value, or a fall by this share of the cost, is rounding.
_NO_COST = 1e-9
#: Where the guess finds no gain, this share of the highest value stands for the welfare.
_NO_WELFARE = 0.01
#: So many pairs of amounts are tried for a cost that falls.
_TRIALS = 200
#: No number's usual size is below this share of its neighbours'. A first guess is trusted less.
_LEAST_SIZE, _LEAST_GUESS = 0.05, 0.5
#: Nodes and square roots in the quadrature that stands in for an exponential cone. Its error is near 1e-7.
_QUADRATURE = 4, 3
#: Halvings that find a share to the precision of a float.
_HALVINGS = 50
#: A joint cost may hold whole matrices, so only so many characters of it are printed.
_LONGEST_MODEL = 200


class JointCost:
    """g and C for one market. Each function is called once, and a `cp.Parameter` keeps the value it had then.

    `typical` amounts, and the `welfare` that they give, are a guess that sets the scale of a program.
    """

    def __init__(self, market: Market, joint: Joint | None, limits: Limits | None) -> None:
        self._amounts = cp.Variable(market.n_items, "y", nonneg=True)
        self.expression = self._checked_cost(joint)
        self.limits = self._checked_limits(limits)
        stated = [self.expression, *(side for limit in self.limits for side in limit.args)]
        self._domain = [row for part in stated for row in part.domain]
        self._require_free_start(market)
        self._sizes = [np.abs(excess) for excess in self._excess(np.zeros(market.n_items), self.limits)]
        # The tight limits have no size yet, so the guess leaves them out.
        self._tolerances = [np.where(size > 0, ROUNDING * size, np.inf) for size in self._sizes]
        self._require_rising(market)
        self.typical, self.welfare = self._guess(market)
        self._measure_tight_limits()

    @classmethod
    def of(
        cls, market: Market, joint: "Joint | JointCost | None", limits: Limits | None
    ) -> "JointCost | None":
        if isinstance(joint, JointCost):
            return joint
        return None if joint is None and limits is None else cls(market, joint, limits)

    def guessed_for(self, market: Market) -> "JointCost":
        """The same cost, with a guess for other bids on the same items."""
        return self.around(market, *self._guess(market))

    def around(self, market: Market, amounts: Floats, welfare: float) -> "JointCost":
        """The same cost, with a better guess."""
        moved = copy.copy(self)
        moved.typical, moved.welfare = _usual_amounts(market, amounts, _LEAST_SIZE), welfare
        return moved

    @np.errstate(all="ignore")
    def value(self, amounts: Floats) -> float:
        """g(y), whatever the limits. It is infinite outside its domain."""
        if not self._defined(amounts):
            return math.inf
        cost = float(self.expression.value)
        return math.inf if math.isnan(cost) else cost

    def allows(self, amounts: Floats) -> bool:
        pairs = zip(self._excess(amounts, self.limits), self._tolerances, strict=True)
        return all((excess <= tolerance).all() for excess, tolerance in pairs) and self._defined(amounts)

    def room(self, start: Floats, step: Floats) -> float:
        """The largest share of the step that stays within the limits."""
        if self.allows(start + step):
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.allows(start + middle * step) else (low, middle)
        return low

    def value_form(self, amounts: cp.Expression, exact: bool = True) -> Form:
        """g and the limits at amounts that are known not to be negative, with each cone's numbers near 1.

        Unless `exact`, there is no exponential cone, on which ECOS often fails.
        """
        self._amounts.save_value(self.typical)
        limits = []
        for limit, size in zip(self.limits, self._sizes, strict=True):
            sides = [self._restated(side, amounts) for side in limit.args]
            if isinstance(limit, Inequality | Equality):
                sides = [side / np.where(size > 0, size, 1.0) for side in sides]
            limits.append(limit.copy(sides))
        cost = self._restated(self.expression, amounts)
        return (cost, limits) if exact else _without_exponential_cones(cost, limits)

    def conjugate_form(self, prices: cp.Expression, money: float, exact: bool = True) -> Form:
        """g* at prices per unit. Both count in multiples of `money`."""
        typical = self.typical
        point, scaled = cp.Variable(len(typical) + 1), cp.Variable(len(typical), nonneg=True)
        cost, limits = self.value_form(cp.multiply(typical, scaled), exact)
        try:
            support = SuppFunc(point, [scaled == point[:-1], cost / self.welfare <= point[-1], *limits])
        except NotImplementedError:
            raise InputError(
                "CVXPY's support function takes no power cone, so this model has no dual program: "
                "leave out approx=False, or use the primal"
            ) from None
        # In an objective, CVXPY would find the atom's value by a rough solve of its own.
        profit = cp.Variable()
        return profit, [support(cp.hstack([cp.multiply(typical, prices), -self.welfare / money])) <= profit]

    def _restated(self, node: cp.Expression, amounts: cp.Expression) -> cp.Expression:
        """The same function of other amounts. An atom that scales has its argument divided by its usual size."""
        if node is self._amounts:
            return amounts
        if not node.variables():
            return node
        first, *rest = (self._restated(argument, amounts) for argument in node.args)
        usual = _size(node.args[0])
        size = float(usual.max()) or 1.0
        match node:
            case Power():
                sizes = np.maximum(usual, _LEAST_SIZE * size)
                return cp.multiply(sizes ** float(node.p_used), node.copy([first / sizes]))
            case QuadForm() | cp.quad_over_lin():
                return size**2 * node.copy([first / size, *rest])
            case cp.huber():
                return size**2 * cp.huber(first / size, node.M.value / size)
            case cp.exp():
                return cp.multiply(_size(node) + 1, cp.exp(first - np.log(_size(node) + 1)))
            case Pnorm() | cp.norm1() | cp.norm_inf() | cp.max() | cp.maximum() | cp.abs():
                return size * node.copy([argument / size for argument in (first, *rest)])
        return node.copy([first, *rest])

    @np.errstate(all="ignore")
    def _excess(self, amounts: Floats, rows: list[cp.Constraint]) -> list[Floats]:
        """By how much each constraint is passed."""
        self._amounts.save_value(amounts)
        return [floats(row.expr.value if isinstance(row, Inequality) else row.residual) for row in rows]

    def _defined(self, amounts: Floats) -> bool:
        """With no tolerance: just past a pole, a cost's formula is far below 0."""
        return all((excess <= 0).all() for excess in self._excess(amounts, self._domain))

    def _measure_tight_limits(self) -> None:
        shares = np.random.default_rng(0).random((8, len(self.typical)))
        samples = [self._excess(amounts, self.limits) for amounts in shares * self.typical]
        for row, excesses in enumerate(zip(*samples, strict=True)):
            tight, usual = self._sizes[row] == 0, np.nan_to_num(np.abs(excesses), posinf=0).max(axis=0)
            self._sizes[row] = np.where(tight, usual, self._sizes[row])
            self._tolerances[row] = np.where(tight, _TIGHT_TOLERANCE * usual, self._tolerances[row])

    def _guess(self, market: Market) -> tuple[Floats, float]:
        """Serve each buyer's densest bid, the densest first, up to the count of them that is best."""
        with np.errstate(all="ignore"):
            densities = np.nan_to_num(market.values / (market.bundles @ (1 / market.demand)))
        order = np.argsort(-densities, kind="stable")
        order = order[np.sort(np.unique(market.owners[order], return_index=True)[1])]
        rows, values = market.lot * market.bundles[order], market.values[order]
        best, most = market.demand / max(market.n_bids, 1), 0.0
        for count in len(order) * np.exp2(-np.arange(40.0)):
            shares = np.clip(count - np.arange(len(order)), 0, 1)
            amounts = shares @ rows
            if self.allows(amounts):
                welfare = shares @ values - market.costs.value(amounts).sum() - self.value(amounts)
                if welfare < most > 0:
                    break
                if welfare > most:
                    best, most = amounts, float(welfare)
        fallback = _NO_WELFARE * float(market.values.max(initial=0)) or 1.0
        return _usual_amounts(market, best, _LEAST_GUESS), most or fallback

    def _checked_cost(self, joint: Joint | None) -> cp.Expression:
        if joint is None:
            return cp.Constant(0.0)
        cost = self._called("joint", joint)
        if isinstance(cost, int | float):
            cost = cp.Constant(cost)
        if not isinstance(cost, cp.Expression):
            raise InputError(f"joint must give one CVXPY expression, not {type(cost).__name__}")
        if cost.size != 1:
            raise InputError(f"joint must give one number, not the shape {cost.shape}: add it up with cp.sum")
        cost = self._frozen(cost, "joint")
        if not cost.is_convex():
            raise InputError(f"the joint cost {cost} is not convex by CVXPY's rules")
        return cp.sum(cost) if cost.shape else cost

    def _checked_limits(self, limits: Limits | None) -> list[cp.Constraint]:
        given = [] if limits is None else self._called("limits", limits)
        is_list = isinstance(given, Iterable) and not isinstance(given, cp.Expression)
        checked = []
        for limit in given if is_list else [given]:
            if not isinstance(limit, cp.Constraint):
                raise InputError(
                    f"limits must give a list of CVXPY constraints, such as [y <= 5], not {limit}"
                )
            checked.append(limit.copy([self._frozen(side, "limits") for side in limit.args]))
            if not checked[-1].is_dcp():
                raise InputError(f"the limit {limit} is not convex by CVXPY's rules")
        return checked

    def _called(self, name: str, function: Callable[[cp.Expression], Any]) -> Any:
        if not callable(function):
            raise InputError(f"{name} must be a function of the CVXPY vector of amounts: lambda y: ...")
        try:
            given = function(self._amounts)
            return list(given) if isinstance(given, Iterator) else given
        except Exception as error:
            raise InputError(
                f"{name} failed on the CVXPY vector of amounts, whose shape is {self._amounts.shape}, "
                f"one for each item: {error}"
            ) from error

    def _frozen(self, node: cp.Expression, name: str) -> cp.Expression:
        """With each parameter replaced by its value."""
        if isinstance(node, cp.Variable) and node is not self._amounts:
            raise InputError(f"{name} has a variable of its own, {node}: state it in the amounts alone")
        if isinstance(node, cp.Parameter):
            if node.value is None:
                raise InputError(f"{name} has a parameter with no value, {node}")
            return cp.Constant(node.value)
        return node.copy([self._frozen(argument, name) for argument in node.args]) if node.args else node

    @np.errstate(all="ignore")
    def _require_free_start(self, market: Market) -> None:
        """Selling nothing must be allowed, and cost nothing."""
        rows = self.limits + self._domain
        for row, excess in zip(rows, self._excess(np.zeros(market.n_items), rows), strict=True):
            if not (excess <= 0).all():
                raise InputError(f"the limit {row} excludes selling nothing, where every seller starts")
        cost = float(self.expression.value)
        if not abs(cost) <= _NO_COST * market.values.max(initial=0):
            raise InputError(f"the joint cost must be 0 when nothing is sold, not {cost:.7g}: subtract that")

    def _require_rising(self, market: Market) -> None:
        """A convex cost falls most steeply where an item's amount is 0, so each trial starts one there."""
        rng, count = np.random.default_rng(0), market.n_items
        rounding = ROUNDING * market.values.max(initial=0)
        for trial in range(_TRIALS):
            before = market.demand * rng.random(count) * 10 ** -rng.uniform(0, 4) * (trial >= _TRIALS // 4)
            item = trial % count if count <= _TRIALS else rng.integers(count)
            before[item] = 0
            after = before.copy()
            after[item] = market.demand[item] * 10 ** -rng.uniform(0, 6)
            first, second = self.value(before), self.value(after)
            if first - second > _NO_COST * abs(first) + rounding and self.allows(before):
                raise InputError(
                    f"the joint cost falls from {first:.7g} to {second:.7g} as the amount of {market.items[item]} "
                    f"rises from 0 to {after[item]:.4g}: a cost must never fall"
                )

    def __str__(self) -> str:
        limits = f" with {', '.join(map(str, self.limits))}" if self.limits else ""
        return textwrap.shorten(f"{self.expression}{limits}", _LONGEST_MODEL)


def _size(node: cp.Expression) -> Floats:
    """At the amounts last set. A maximum such as pos(y − 5) may be 0 there, so it goes by its arguments."""
    if isinstance(node, cp.maximum):
        return reduce(np.maximum, map(_size, node.args))
    return np.abs(np.nan_to_num(floats(node.value), posinf=0, neginf=0))


def _without_exponential_cones(cost: cp.Expression, limits: list[cp.Constraint]) -> Form:
    """Nearly the same model in second-order cones, by CVXPY's quadrature of the logarithm."""
    conic = Dcp2Cone().apply(cp.Problem(cp.Minimize(cost), limits))[0]
    rows = [
        row.as_quad_approx(*_QUADRATURE) if isinstance(row, ExpCone) else row for row in conic.constraints
    ]
    return conic.objective.expr, rows


def _usual_amounts(market: Market, amounts: Floats, least: float) -> Floats:
    """The amounts, each raised to the share `least` of what the others suggest, since none can serve as a unit of 0."""
    share = float(np.mean(amounts / np.where(market.demand > 0, market.demand, np.inf))) or 1.0
    return np.where(market.demand > 0, np.maximum(amounts, least * share * market.demand), market.lot)
