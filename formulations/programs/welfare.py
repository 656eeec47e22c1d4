"""Welfare with production costs: the primal (P) and its Fenchel dual (D) of Huang and Kim, section 2.

    (P)  max Σ v·x − Σ f(y)    each buyer's x sum to at most 1, and bids use at most y of each item
    (D)  min Σ u + Σ f*(p)     u ≥ v − price of the bundle, for each of a buyer's bids

Each is built on its own. The multipliers of either are a solution of the other. A bid with a cap adds x ≤ cap
to (P), and to (D) a rent w ≥ 0 that is paid on the cap and lowers what u must cover. With a joint cost or
limits, Σ f and Σ f* become the F and F* of `joint`. A limit may call for more of an item, so under limits the
bids use exactly y, and a price may be negative.
"""

from dataclasses import dataclass

import cvxpy as cp

from pricebench.formulations.costs.conic import Form, conjugate_form, value_form
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.coefficients import Incidence, Units, reach
from pricebench.formulations.programs.joint import Joint, JointCost, Limits
from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True)
class PrimalProgram:
    """`shares` is x, a share of each bid. `amounts` is y. The multipliers of `balance` are prices.

    To extend it, solve `cp.Problem(program.problem.objective, [*program.problem.constraints, ...])`.
    """

    problem: cp.Problem
    shares: cp.Variable
    amounts: cp.Variable
    balance: cp.Constraint
    _parts: cp.Variable | None
    _incidence: Incidence

    def allocation(self) -> Allocation:
        parts = None if self._parts is None else self._parts.value
        return self._incidence.allocation(self.shares.value, parts)

    def solution(self) -> tuple[Allocation, Floats]:
        """The allocation and the prices per unit, as the solver left them."""
        return self.allocation(), self.balance.dual_value * self._incidence.units.prices


@dataclass(frozen=True)
class DualProgram:
    """`prices` is p and `utilities` is u. The multipliers of `best_response` are the shares of the bids."""

    problem: cp.Problem
    prices: cp.Variable
    utilities: cp.Variable
    best_response: cp.Constraint
    _gains: cp.Constraint | None
    _incidence: Incidence

    def solution(self) -> tuple[Allocation, Floats]:
        """The allocation and the prices per unit, as the solver left them."""
        parts = None if self._gains is None else self._gains.dual_value
        allocation = self._incidence.allocation(self.best_response.dual_value, parts)
        return allocation, self.prices.value * self._incidence.units.prices


def primal_program(
    market: Market,
    units: Units | None = None,
    *,
    whole: bool = False,
    joint: Joint | JointCost | None = None,
    limits: Limits | None = None,
) -> PrimalProgram:
    """Program (P) as a CVXPY problem, to solve or to extend. A cost with no exact cone is bounded by tangents.

    Parameters
    ----------
    market : Market
        The bids and the costs.
    units : Units, optional
        The scales in which `solve` restates a market. By default the numbers are the market's own.
    whole : bool
        Whether each bid's share is 0 or 1.
    joint, limits : function, optional
        Of the CVXPY vector of amounts: a convex cost on top of the items' own, and a list of constraints.

    Returns
    -------
    PrimalProgram

    Examples
    --------
    >>> import pricebench as pb
    >>> program = pb.primal_program(pb.make_market({"seat": "y^2"}, [9, 3, 1]))
    >>> round(float(program.problem.solve(solver="CLARABEL")), 4)
    8.25
    """
    units = units or Units.natural(reach(market))
    incidence = Incidence(market, units)
    shared = JointCost.of(market, joint, limits)
    x, parts = _shares(market.n_bids, "x", whole), None
    y = cp.Variable(market.n_items, "y", nonneg=shared is not None)
    worth, used, constraints = incidence.values @ x, incidence.bundles.T @ x, [incidence.owners.T @ x <= 1]
    if incidence.parts.size:
        parts = _shares(incidence.parts.size, "parts", whole)
        worth, used = worth + incidence.part_values @ parts, used + incidence.part_items.T @ parts
        constraints.append(parts <= incidence.part_bids @ x)
    if market.caps is not None:
        constraints.append(x <= market.caps)
    cost, domain = _cost(market, shared, y, units)
    balance = used == y if shared is not None and shared.limits else used <= y
    problem = cp.Problem(cp.Maximize(worth - cost), [balance, *constraints, *domain])
    return PrimalProgram(problem, x, y, balance, parts, incidence)


def dual_program(
    market: Market,
    units: Units | None = None,
    *,
    joint: Joint | JointCost | None = None,
    limits: Limits | None = None,
) -> DualProgram:
    """Program (D) as a CVXPY problem, to solve or to extend. A conjugate with no exact cone is bounded by tangents.

    Parameters
    ----------
    market : Market
        The bids and the costs.
    units : Units, optional
        The scales in which `solve` restates a market. By default the numbers are the market's own.
    joint, limits : function, optional
        As for `primal_program`. Their conjugate is built as a support function.

    Returns
    -------
    DualProgram

    Examples
    --------
    >>> import pricebench as pb
    >>> program = pb.dual_program(pb.make_market({"seat": "y^2"}, [9, 3, 1]))
    >>> round(float(program.problem.solve(solver="CLARABEL")), 4), program.prices.value.round(3).tolist()
    (8.25, [3.0])
    """
    units = units or Units.natural(reach(market))
    incidence = Incidence(market, units)
    shared = JointCost.of(market, joint, limits)
    p = cp.Variable(market.n_items, "p", nonneg=shared is None or not shared.limits)
    u = cp.Variable(market.n_buyers, "u", nonneg=True)
    surplus, gains = incidence.values - incidence.bundles @ p, None
    if incidence.parts.size:
        gain = cp.Variable(incidence.parts.size, "gains", nonneg=True)
        surplus = surplus + incidence.part_bids.T @ gain
        gains = gain >= incidence.part_values - incidence.part_items @ p
    profit, domain = _profit(market, shared, p, units)
    if market.caps is not None:
        rents = cp.Variable(market.n_bids, "w", nonneg=True)
        surplus, profit = surplus - rents, profit + market.caps @ rents
    best_response = incidence.owners @ u >= surplus
    constraints = [best_response, *domain, *([] if gains is None else [gains])]
    problem = cp.Problem(cp.Minimize(cp.sum(u) + profit), constraints)
    return DualProgram(problem, p, u, best_response, gains, incidence)


def profit_program(market: Market, joint: JointCost, prices: Floats, units: Units) -> cp.Problem:
    """F*(p) = max p·y − F(y), in `units.money`, over the amounts that the bids can use."""
    y = cp.Variable(market.n_items, "y", nonneg=True)
    cost, domain = _cost(market, joint, y, units)
    income = (prices / units.prices) @ y
    return cp.Problem(cp.Maximize(income - cost), [y <= market.demand / units.amounts, *domain])


def _cost(market: Market, joint: JointCost | None, y: cp.Variable, units: Units) -> Form:
    own, domain = units.total(value_form, market.costs, y)
    if joint is None:
        return own, domain
    shared, limits = joint.value_form(cp.multiply(units.amounts, y), units.cones)
    return own + shared / units.money, domain + limits


def _profit(market: Market, joint: JointCost | None, p: cp.Variable, units: Units) -> Form:
    if joint is None:
        return units.total(conjugate_form, market.costs, p)
    q = cp.Variable(market.n_items, "q", nonneg=True)
    own, domain = units.total(conjugate_form, market.costs, q)
    shared, support = joint.conjugate_form((p - q) / units.amounts, units.money, units.cones)
    return own + shared, domain + support


def _shares(size: int, name: str, whole: bool) -> cp.Variable:
    return cp.Variable(size, name, boolean=True) if whole else cp.Variable(size, name, nonneg=True)
