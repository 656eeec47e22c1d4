"""`solve` under a joint cost and limits, against the CVXPY model that a user would write."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array

from pricebench.benchmarks.timings.shapes import bundles
from pricebench.formulations.markets import Market
from pricebench.solvers.offline import Optimum, joint_cost, solve_market


def joint(y: cp.Expression) -> cp.Expression:
    return cp.sum_squares(y) + cp.square(cp.sum(y)) / 100 + 200 * cp.max(y)


def limits(y: cp.Expression) -> list[cp.Constraint]:
    return [cp.norm(y) <= 150]


def plain_optimum(market: Market, solver: str) -> float:
    """SCS is asked for 1e-6, as its own default leaves only four digits."""
    owners = csr_array((np.ones(market.n_bids), np.arange(market.n_bids), market.starts))
    x, y = cp.Variable(market.n_bids, nonneg=True), cp.Variable(market.n_items)
    constraints = [market.bundles.T @ x == y, owners @ x <= 1, *limits(y)]
    problem = cp.Problem(cp.Maximize(market.values @ x - joint(y)), constraints)
    return problem.solve(solver=solver.upper(), **({"eps": 1e-6} if solver == "scs" else {}))


def our_optimum(market: Market, solver: str) -> Optimum:
    return solve_market(market, joint=joint_cost(market, joint, limits), solver=solver)


@pytest.mark.parametrize("method", [our_optimum, plain_optimum])
@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
def time_a_joint_cost(
    timed: Callable[..., Any], solver: str, method: Callable[[Market, str], object]
) -> None:
    market = bundles("0", buyers=10_000)
    try:
        timed(f"a joint cost, 10,000 buyers, on {solver}", method.__name__, lambda: method(market, solver), 2)
    except cp.SolverError:
        pytest.skip(f"{solver} fails on the plain model")
