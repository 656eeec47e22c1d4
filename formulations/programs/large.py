"""The convex programs of a large market: Anshelevich, Kar and Sekar (2015), section 2.

Type i has the inverse demand λ_i, and is served x_i = Σ_j z_ij over the items j that it wants. The flow z ≥ 0
needs Σ_i z_ij ≤ y_j of each item, and the multipliers of those rows are the prices.

    welfare:        maximise Σ_i ∫₀^x_i λ_i − Σ_j f_j(y_j),  with x_i at most the type's population
    min-cost flow:  minimise Σ_j f_j(y_j),                   with each x_i given
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from pricebench.formulations.costs.conic import Form, value_form
from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.markets.demand import ExponentialDemand, InverseDemand, LinearDemand
from pricebench.formulations.programs.coefficients import Units, selection
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats

_TANGENTS = 1000


@dataclass(frozen=True)
class FlowProgram:
    """`flow` has an amount for each stored entry of the market's `wants`, and `amounts` one for each item."""

    problem: cp.Problem
    flow: cp.Variable
    amounts: cp.Variable
    balance: cp.Constraint

    @property
    def prices(self) -> Floats:
        """The multipliers of `balance`, once the problem is solved."""
        return floats(self.balance.dual_value)


def welfare_program(market: LargeMarket, stop: float | None = None) -> FlowProgram:
    """The CVXPY model of the most welfare in a large market, to solve or extend.

    Parameters
    ----------
    market : LargeMarket
        The buyer types and the items.
    stop : float, optional
        The stop parameter k of the ascending procedure. The model then gives that procedure's end: the
        welfare optimum at the marginal costs max(c, L/k + (1 − 1/k)·c), for the least peak L.

    Returns
    -------
    FlowProgram
        The unsolved `problem`, with its variables `flow` and `amounts`.

    Examples
    --------
    >>> import pricebench as pb
    >>> market = pb.make_market({"hour": "y^2/2"}, [pb.BuyerType(["hour"], "1 - x", 1)])
    >>> program = pb.welfare_program(market)
    >>> round(float(program.problem.solve()), 4), program.prices.round(4).tolist()
    (0.25, [0.5])
    """
    flow, amounts, served, balance = _variables(market)
    cost, domain = _cost(market, amounts)
    if stop is not None:
        beyond = cp.Variable(market.n_items)
        further, more = _cost(market, beyond)
        cost = (1 - 1 / stop) * cost + (further - market.least_peak * cp.sum(beyond - amounts)) / stop
        domain += [*more, beyond >= amounts, beyond <= market.populations.sum()]
    worth = cp.sum(cp.hstack([_area(demand, served[i]) for i, demand in enumerate(market.demands)]))
    problem = cp.Problem(cp.Maximize(worth - cost), [balance, served <= market.populations, *domain])
    return FlowProgram(problem, flow, amounts, balance)


def min_cost_flow_program(market: LargeMarket, quantities: ArrayLike) -> FlowProgram:
    """The CVXPY model of the cheapest way to serve so much of each buyer type.

    Parameters
    ----------
    market : LargeMarket
        The buyer types and the items.
    quantities : array
        How much of each type must be served.

    Returns
    -------
    FlowProgram
        The unsolved `problem`, with its variables `flow` and `amounts`.

    Examples
    --------
    >>> import pricebench as pb
    >>> market = pb.make_market({"day": "y^2", "night": "y^2/2"}, [pb.BuyerType(["day", "night"], "1 - x", 1)])
    >>> program = pb.min_cost_flow_program(market, [0.9])
    >>> _ = program.problem.solve()
    >>> program.amounts.value.round(4).tolist()
    [0.3, 0.6]
    """
    flow, amounts, served, balance = _variables(market)
    cost, domain = _cost(market, amounts)
    return FlowProgram(
        cp.Problem(cp.Minimize(cost), [balance, served == quantities, *domain]), flow, amounts, balance
    )


def _variables(market: LargeMarket) -> tuple[cp.Variable, cp.Variable, cp.Expression, cp.Constraint]:
    flow, amounts = cp.Variable(market.wants.nnz, "flow", nonneg=True), cp.Variable(market.n_items, "y")
    balance = selection(market.wants.indices, market.n_items).T @ flow <= amounts
    return flow, amounts, selection(market.edge_types, market.n_types).T @ flow, balance


def _cost(market: LargeMarket, amounts: cp.Variable) -> Form:
    reach = np.minimum(market.costs.amount(market.peaks.max()), market.populations.sum())
    return Units.natural(reach).total(value_form, market.costs, amounts)


def _area(demand: InverseDemand, served: cp.Expression) -> cp.Expression:
    if isinstance(demand, LinearDemand):
        return demand.top * served - demand.slope / 2 * cp.square(served)
    if isinstance(demand, ExponentialDemand):
        return demand.top / demand.rate * (1 - cp.exp(-demand.rate * served))
    points = np.linspace(0, demand.population, _TANGENTS)
    return cp.min(demand.area(points) + cp.multiply(demand.price(points), served - points))
