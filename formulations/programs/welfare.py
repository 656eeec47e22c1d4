"""Welfare with production costs: the primal (P) and its Fenchel dual (D) of Huang and Kim, section 2.

    (P)  max Σ v·x − Σ f(y)    each buyer's x sum to at most 1, and bids use at most y of each item
    (D)  min Σ u + Σ f*(p)     u ≥ v − price of the bundle, for each of a buyer's bids

Each is built on its own. The multipliers of either are a solution of the other.
"""

from dataclasses import dataclass

import cvxpy as cp

from pricebench.formulations.costs.conic import conjugate_form, value_form
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.cuts import reach
from pricebench.formulations.programs.incidence import Incidence
from pricebench.formulations.programs.units import Units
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
    _units: Units

    def allocation(self) -> Allocation:
        return self._incidence.allocation(
            self.shares.value, None if self._parts is None else self._parts.value
        )

    def solution(self) -> tuple[Allocation, Floats]:
        """The allocation and the prices per unit, as the solver left them."""
        return self.allocation(), self.balance.dual_value * self._units.prices


@dataclass(frozen=True)
class DualProgram:
    """`prices` is p and `utilities` is u. The multipliers of `best_response` are the shares of the bids."""

    problem: cp.Problem
    prices: cp.Variable
    utilities: cp.Variable
    best_response: cp.Constraint
    _gains: cp.Constraint | None
    _incidence: Incidence
    _units: Units

    def solution(self) -> tuple[Allocation, Floats]:
        """The allocation and the prices per unit, as the solver left them."""
        parts = None if self._gains is None else self._gains.dual_value
        allocation = self._incidence.allocation(self.best_response.dual_value, parts)
        return allocation, self.prices.value * self._units.prices


def primal_program(market: Market, units: Units | None = None, *, whole: bool = False) -> PrimalProgram:
    """Program (P) as a CVXPY problem, to solve or to extend. A cost with no exact cone is bounded by tangents.

    Parameters
    ----------
    market : Market
        The bids and the costs.
    units : Units, optional
        The scales in which `solve` restates a market. By default the numbers are the market's own.
    whole : bool
        Whether each bid's share is 0 or 1.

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
    x, y, parts = _shares(market.n_bids, "x", whole), cp.Variable(market.n_items, name="y"), None
    worth, used, constraints = incidence.values @ x, incidence.bundles.T @ x, [incidence.owners.T @ x <= 1]
    if incidence.parts.size:
        parts = _shares(incidence.parts.size, "parts", whole)
        worth, used = worth + incidence.part_values @ parts, used + incidence.part_items.T @ parts
        constraints.append(parts <= incidence.part_bids @ x)
    cost, domain = units.total(value_form, market.costs, y)
    balance = used <= y
    problem = cp.Problem(cp.Maximize(worth - cost), [balance, *constraints, *domain])
    return PrimalProgram(problem, x, y, balance, parts, incidence, units)


def dual_program(market: Market, units: Units | None = None) -> DualProgram:
    """Program (D) as a CVXPY problem, to solve or to extend. A conjugate with no exact cone is bounded by tangents.

    Parameters
    ----------
    market : Market
        The bids and the costs.
    units : Units, optional
        The scales in which `solve` restates a market. By default the numbers are the market's own.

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
    p, u = cp.Variable(market.n_items, "p", nonneg=True), cp.Variable(market.n_buyers, "u", nonneg=True)
    surplus, gains = incidence.values - incidence.bundles @ p, None
    if incidence.parts.size:
        gain = cp.Variable(incidence.parts.size, "gains", nonneg=True)
        surplus = surplus + incidence.part_bids.T @ gain
        gains = gain >= incidence.part_values - incidence.part_items @ p
    profit, domain = units.total(conjugate_form, market.costs, p)
    best_response = incidence.owners @ u >= surplus
    constraints = [best_response, *domain, *([] if gains is None else [gains])]
    return DualProgram(
        cp.Problem(cp.Minimize(cp.sum(u) + profit), constraints), p, u, best_response, gains, incidence, units
    )


def _shares(size: int, name: str, whole: bool) -> cp.Variable:
    return cp.Variable(size, name, boolean=True) if whole else cp.Variable(size, name, nonneg=True)
