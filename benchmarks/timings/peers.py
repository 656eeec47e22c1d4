"""Race other solvers against ours, each in a process of its own: `python -m ...peers MARKET SOLVER` prints seconds.

A peer is called directly, as a user who knows it would. It takes a market of bundles and a tolerance, and returns
the bids' shares and the prices. It is run at ever finer tolerances, and only the first run that our certificate
accepts is counted. So it has the tolerance that suits it best for free, and does not pay for the certificate.

PIQP and PDLP need a quadratic or piecewise-linear cost. OR-Tools and highspy cannot share a process, so imports
wait for the call.
"""

import gc
import math
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from timeit import timeit

import numpy as np
from scipy import sparse

from pricebench.benchmarks.timings.shapes import MARKETS
from pricebench.formulations.costs import Power
from pricebench.formulations.costs.piecewise import Tiers
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline import solve_market

GAP = 1e-6
#: Seconds for one solve. A solver that needs more is reported as unfinished.
PATIENCE = 20.0
_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
#: A solve is repeated, and its least time taken, for up to so many seconds and rounds.
_REPEAT_SECONDS, _ROUNDS = 2.0, 9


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


def piqp(market: Market, tolerance: float) -> tuple[Floats, Floats]:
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


def pdlp(market: Market, tolerance: float) -> tuple[Floats, Floats]:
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
    settings.termination_criteria.time_sec_limit = PATIENCE
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance
    result = pdlp.primal_dual_hybrid_gradient(program, settings)
    return np.array(result.primal_solution[: market.n_bids]), -np.array(
        result.dual_solution[: market.n_items]
    )


def plain_model(solver: str, market: Market, tolerance: float) -> tuple[Floats, Floats]:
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
    problem.solve(solver=solver.upper(), **BACKENDS[solver].options(tolerance, PATIENCE))
    return x.value, balance.dual_value


PEERS: dict[str, Callable[[Market, float], tuple[Floats, Floats]]] = {
    "piqp": piqp,
    "pdlp": pdlp,
    **{f"plain {solver}": partial(plain_model, solver) for solver in ("clarabel", "ecos", "scs")},
}


def race(name: str, solver: str) -> float:
    """Seconds to a certified gap; infinite if there was none within the patience."""
    command = [sys.executable, "-m", __name__, name, solver]
    try:
        # PIQP has no time limit of its own.
        done = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE, check=False)
    except subprocess.TimeoutExpired:
        return math.inf
    if done.returncode:
        raise RuntimeError(done.stderr)
    return float(done.stdout.split()[-1])


def _ours(market: Market, solver: str) -> float:
    def solve() -> float:
        # A copy has none of the arrays that an earlier round left cached.
        found = solve_market(replace(market), solver=solver, gap=GAP, time_limit=PATIENCE)
        return found.seconds if found.certified else math.inf

    if solver == "auto":
        # Once to load the compiled loops.
        solve_market(replace(market), solver="native")
    return _least(solve)


def _peer(market: Market, solver: str) -> float:
    for tolerance in _TOLERANCES:
        solve = partial(PEERS[solver], market, tolerance)
        start = time.perf_counter()
        shares, prices = solve()
        seconds = time.perf_counter() - start
        if shares is not None and Certificate.trivial(market).improved(Allocation(shares), prices).gap <= GAP:
            return min(seconds, _least(partial(timeit, solve, gc.enable, number=1), seconds))
        if seconds > PATIENCE:
            break
    return math.inf


def _least(solve: Callable[[], float], spent: float = 0.0) -> float:
    times: list[float] = []
    while len(times) < _ROUNDS and spent < _REPEAT_SECONDS:
        times.append(solve())
        spent += times[-1]
    return min(times, default=math.inf)


if __name__ == "__main__":
    market_name, solver_name = sys.argv[1:]
    print((_peer if solver_name in PEERS else _ours)(MARKETS[market_name](), solver_name))
