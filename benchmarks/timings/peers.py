"""Other solvers, called directly as a user who knows them would, on a market of bundles.

Each takes a market and a tolerance, and returns the bids' shares and the prices. PIQP and PDLP need a
quadratic or piecewise-linear cost. OR-Tools and highspy cannot share a process, so imports wait for the call.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pricebench.formulations.costs import Power
from pricebench.formulations.costs.tiered import Tiers
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True)
class Quadratic:
    """Minimise ½·Σ bends·x² + slopes·x over 0 ≤ x ≤ tops, with balance·x = 0 and choices·x ≤ 1."""

    bends: Floats
    slopes: Floats
    tops: Floats
    balance: sparse.csc_matrix
    choices: sparse.csc_matrix


def is_quadratic(market: Market) -> bool:
    cost = market.costs[0]
    return isinstance(cost, Tiers) or (isinstance(cost, Power) and cost.exponent == 2)


def quadratic(market: Market) -> Quadratic:
    """A variable for each bid and each tier of each item. A buyer with one bid needs a bound, and no row."""
    cost, items, bids = market.costs[0], market.n_items, market.n_bids
    if isinstance(cost, Tiers):
        rates, lengths, bend = np.array(cost.rates), np.diff([*cost.starts, cost.supply]), 0.0
    else:
        rates, lengths, bend = np.zeros(1), np.array([cost.supply]), float(cost.curvature(1.0))
    tiers, rows = len(rates) * items, market.bundles
    # The arrays of a matrix by rows are those of its transpose by columns.
    data = np.concatenate([rows.data, -np.ones(tiers)])
    indices = np.concatenate([rows.indices, np.arange(tiers) % items])
    ends = np.concatenate([rows.indptr, rows.nnz + 1 + np.arange(tiers)])
    balance = sparse.csc_matrix((data, indices, ends), shape=(items, bids + tiers))
    several = np.diff(market.starts) > 1
    rivalled = several[market.owners]
    owners = (np.cumsum(several) - 1)[market.owners[rivalled]]
    ends = np.concatenate([[0], np.cumsum(rivalled), np.full(tiers, len(owners))])
    choices = sparse.csc_matrix((np.ones(len(owners)), owners, ends), shape=(several.sum(), bids + tiers))
    return Quadratic(
        bends=np.concatenate([np.zeros(bids), np.full(tiers, bend)]),
        slopes=np.concatenate([-market.values, np.repeat(rates, items)]),
        tops=np.concatenate([np.where(rivalled, np.inf, 1.0), np.repeat(lengths, items)]),
        balance=balance,
        choices=choices,
    )


def piqp(market: Market, tolerance: float, seconds: float) -> tuple[Floats, Floats]:
    import piqp

    problem, solver = quadratic(market), piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tolerance
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tolerance
    size, buyers = len(problem.bends), problem.choices.shape[0]
    solver.setup(
        P=sparse.csc_matrix((problem.bends, np.arange(size), np.arange(size + 1))),
        c=problem.slopes,
        A=problem.balance,
        b=np.zeros(market.n_items),
        G=problem.choices,
        h_l=np.full(buyers, -np.inf),
        h_u=np.ones(buyers),
        x_l=np.zeros(size),
        x_u=problem.tops,
    )
    solver.solve()
    return np.array(solver.result.x[: market.n_bids]), np.array(solver.result.y)


def pdlp(market: Market, tolerance: float, seconds: float) -> tuple[Floats, Floats]:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    problem, program = quadratic(market), pdlp.QuadraticProgram()
    balanced, buyers = np.zeros(market.n_items), problem.choices.shape[0]
    program.objective_vector = problem.slopes
    if problem.bends.any():
        program.set_objective_matrix_diagonal(problem.bends)
    program.constraint_matrix = sparse.vstack([problem.balance, problem.choices], format="csc")
    program.constraint_lower_bounds = np.concatenate([balanced, np.full(buyers, -np.inf)])
    program.constraint_upper_bounds = np.concatenate([balanced, np.ones(buyers)])
    program.variable_lower_bounds = np.zeros(len(problem.tops))
    program.variable_upper_bounds = problem.tops
    settings = solvers_pb2.PrimalDualHybridGradientParams()
    # Threads cost PDLP more than they save on a small problem.
    settings.num_threads = 2 if market.n_bids > 20_000 else 1
    settings.termination_criteria.time_sec_limit = seconds
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance
    result = pdlp.primal_dual_hybrid_gradient(program, settings)
    return np.array(result.primal_solution[: market.n_bids]), -np.array(
        result.dual_solution[: market.n_items]
    )


def plain_model(solver: str, market: Market, tolerance: float, seconds: float) -> tuple[Floats, Floats]:
    """The five lines of CVXPY that anyone would write for a power cost: the baseline for our own model."""
    import cvxpy as cp

    from pricebench.solvers.backends.conic import BACKENDS

    cost = market.costs[0]
    assert isinstance(cost, Power)
    owners = sparse.csr_array((np.ones(market.n_bids), np.arange(market.n_bids), market.starts))
    x, y = cp.Variable(market.n_bids, nonneg=True), cp.Variable(market.n_items)
    balance = market.bundles.T @ x <= y
    welfare = market.values @ x - cost.scale * cp.sum(cp.power(y, cost.exponent))
    problem = cp.Problem(cp.Maximize(welfare), [balance, owners @ x <= 1])
    problem.solve(solver=solver.upper(), **BACKENDS[solver].options(tolerance, seconds))
    return x.value, balance.dual_value
