"""Make a checked cost from what a user gives: a formula, a function or a list."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pricebench.formulations.costs.atoms import CvxpyCone, as_curve, cvxpy_cone, require_convex
from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.convexity import probes, require_consistent, require_rising
from pricebench.formulations.costs.piecewise import FREE, linear, tiers
from pricebench.formulations.costs.sampled.function import cost_of_function
from pricebench.formulations.costs.smooth import Power
from pricebench.formulations.costs.sums import sum_of
from pricebench.formulations.expressions.powers import sum_of_powers
from pricebench.formulations.expressions.syntax import Syntax, read_syntax
from pricebench.formulations.support.arrays import at_each, floats
from pricebench.formulations.support.errors import InputError, notify

Curve = str | float | Callable[[Any], Any]

# A function for the k-th copy is called once for each copy, which takes some seconds for so many.
_MOST_COPIES_FROM_A_FUNCTION = 10_000_000
# A user's class is checked between these amounts. Further out, ordinary code loses its digits.
_ORDINARY = (1e-3, 1e9)


def make_cost(
    cost: Cost | Curve | None = None,
    *,
    marginal: Curve | None = None,
    unit_cost: Curve | Sequence[float] | None = None,
    supply: float | None = None,
) -> Cost:
    """A cost from its total, its marginal cost, or the cost of each copy. Give at most one of the three.

    Parameters
    ----------
    cost : str, callable or Cost, optional
        The total cost f(y) of making the amount y. A fixed cost f(0) is taken off, with a notice.
        A function may build a CVXPY expression, as `cp.square` does.
    marginal : str or callable, optional
        The marginal cost f′(y).
    unit_cost : str, callable or sequence of float, optional
        The cost of the k-th copy, counting from 1. A function needs a `supply`.
    supply : float, optional
        The most that can be made. Alone, it means that those units cost nothing. A cost that ends by
        itself, as `y/(1-y)` does at 1, gets that supply with a notice.

    Returns
    -------
    Cost
        Exact for a formula or a list. A Python function is sampled, and ratios state the error of that.

    Raises
    ------
    InputError
        If the cost falls or is not convex. The message names an amount at which it does.

    Examples
    --------
    >>> import pricebench as pb
    >>> print(pb.make_cost("y^2").marginal(3))
    6.0
    >>> print(pb.make_cost(marginal="2*q", supply=10))
    marginal 2*q, supply 10
    >>> print(pb.make_cost(unit_cost="ceil(k/2)").value(5))
    9.0
    """
    if sum(given is not None for given in (cost, marginal, unit_cost)) > 1:
        raise InputError("give only one of a cost, a marginal cost and a unit cost")
    limit = _capacity(supply)
    if isinstance(cost, Cost):
        return _checked(cost if supply is None else cost.with_supply(limit))
    if unit_cost is not None:
        return _by_the_copy(unit_cost, limit)
    if marginal is not None:
        return _from_curve(marginal, True, limit)
    return FREE.with_supply(limit) if cost is None else _from_curve(cost, False, limit)


def _capacity(supply: float | None) -> float:
    try:
        if supply is None or float(supply) >= 0:
            return math.inf if supply is None else float(supply)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"a supply must be a number of at least 0, not {supply!r}")


def _checked(cost: Cost) -> Cost:
    for part in cost.parts:
        if part._users_class:
            amounts = probes(cost.supply)
            amounts = amounts[(amounts == 0) | ((amounts > _ORDINARY[0]) & (amounts < _ORDINARY[1]))]
            require_consistent(str(part), amounts, part.value(amounts), part.marginal(amounts))
    return cost


def _from_curve(given: Curve, is_marginal: bool, supply: float) -> Cost:
    cone = cvxpy_cone(given)
    if cone is not None and not is_marginal:
        return _from_cvxpy(cone, supply)
    cost, fixed = _with_fixed_cost(given if cone is None else as_curve(cone), is_marginal, supply)
    name = cost.label or cost._describe()
    if fixed < 0 and not callable(given):
        raise InputError(f"the cost {name} is negative at 0, where it is {fixed:.7g}")
    if fixed:
        notify(f"the fixed cost f(0) = {fixed:.7g} was taken off {name}: it is paid whatever is sold")
    return cost


def _from_cvxpy(cone: CvxpyCone, supply: float) -> Cost:
    require_convex(cone)
    cost, _ = _with_fixed_cost(as_curve(cone), False, supply)
    return replace(cost, label=cost.label or str(cone.expression), _cvxpy=cone)


def _with_fixed_cost(given: Curve, is_marginal: bool, supply: float) -> tuple[Cost, float]:
    """The cost, and the fixed cost that was taken off it."""
    if callable(given):
        return cost_of_function(given, is_marginal, supply)
    text = str(given).strip()
    cost, fixed = _from_formula(read_syntax(text), is_marginal, supply)
    return replace(cost, label=f"marginal {text}" if is_marginal else text), fixed


def _from_formula(syntax: Syntax, is_marginal: bool, supply: float) -> tuple[Cost, float]:
    powers = sum_of_powers(syntax)
    if powers is not None and min(powers, default=0) >= 0:
        total = {p + 1: c / (p + 1) for p, c in powers.items()} if is_marginal else dict(powers)
        fixed = float(total.pop(Fraction(0), 0))
        if all(c > 0 and (p == 1 or float(p) > 1) for p, c in total.items()):
            return _from_powers(total).with_supply(supply), fixed
    from pricebench.formulations.costs.symbolic.reading import cost_of_formula  # Loads sympy.

    return cost_of_formula(syntax, is_marginal, supply)


def _from_powers(total: dict[Fraction, Fraction]) -> Cost:
    terms: list[Cost] = [Power(float(c), float(p)) for p, c in sorted(total.items()) if p > 1]
    if 1 in total or not terms:
        terms.append(linear(float(total.get(Fraction(1), 0))))
    return sum_of(terms)


def _by_the_copy(given: Curve | Sequence[float], supply: float) -> Cost:
    if isinstance(given, str | int | float):
        from pricebench.formulations.costs.symbolic.reading import cost_by_the_copy  # Loads sympy.

        return cost_by_the_copy(read_syntax(str(given).strip()), supply)
    if callable(given):
        if supply > _MOST_COPIES_FROM_A_FUNCTION:
            raise InputError(
                f"a unit cost that is a function needs a supply of at most {_MOST_COPIES_FROM_A_FUNCTION:,}: "
                "give one, or write the cost as a formula"
            )
        function = given
        copies = np.arange(1.0, max(math.ceil(supply), 1) + 1)
        # With whole numbers, one at a time, since the function may index a list.
        rates = at_each(lambda k: function(int(k)), copies, "the unit cost")
    else:
        try:
            rates = floats(given)
        except (TypeError, ValueError):
            rates = np.empty((0, 0))
    if rates.ndim != 1:
        raise InputError("a unit cost must be a formula, a function or a list of numbers")
    require_rising("per copy", np.arange(1.0, len(rates) + 1), rates)
    return tiers(np.ones_like(rates), rates).with_supply(supply)
