"""Offline optima: choose a solver, and certify its answer outside it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.compiling import clock
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.solvers.backends import prepare
from pricebench.solvers.backends.conic import BACKENDS, find_backend, installed_backends
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline.integral import solve_integral
from pricebench.solvers.offline.optimum import Optimum

if TYPE_CHECKING:
    from pricebench.formulations.programs.joint import Joint, JointCost, Limits

__all__ = ["SOLVERS", "Optimum", "joint_cost", "solve_market"]

SOLVERS = ("auto", "native", *BACKENDS)
PROGRAMS = ("primal", "dual")
#: Seconds for a solver that may otherwise never end.
_DEFAULT_SECONDS = 300.0


@np.errstate(all="ignore")
def solve_market(
    market: Market,
    *,
    joint: "JointCost | None" = None,
    integral: bool = False,
    solver: str = "auto",
    program: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
) -> Optimum:
    """The optimum to within a relative `gap`, or both bounds if that is not reached."""
    _check(solver, program, gap, time_limit)
    _require_supported(market, joint is not None, integral, solver)
    names = _solvers(solver, program, joint is not None)
    # Start-up is not solving, so it comes before the clock.
    _loaded(names[0], program, solver)
    if names[0] != "native":
        # A model stores about this many numbers.
        prepare("cvxpy", market.bundles.nnz + 2 * market.n_bids + 6 * market.n_items)
    start = clock()
    seconds = time_limit or (_DEFAULT_SECONDS if integral or "scs" in names else math.inf)
    # The relaxation leaves half of the gap and of the time to the search for whole bids.
    share = 0.5 if integral else 1.0
    best = _first_bounds(market.in_lots() if integral else market, joint, names[0])
    for name in names:
        best, status = _loaded(name, program, solver)(best, share * gap, start + share * seconds)
        if best.gap <= gap or clock() > start + share * seconds:
            break
    best = best.polished()
    slack = max(best.dual - best.primal, 0.0)
    if integral:
        name = "highs"
        best, status = solve_integral(market, best, gap, start + seconds)
    if best.crossed:
        best = replace(best, dual=math.inf)
        status = "an upper bound below a feasible allocation, so a cost may not be convex"
    return Optimum(
        market=market,
        primal=best.primal,
        dual=max(best.dual, best.primal),
        gap=best.gap,
        wanted_gap=gap,
        allocation=best.allocation,
        produced=best.produced,
        prices=best.prices,
        integral=integral,
        solver=name,
        status=status,
        seconds=clock() - start,
        slack=slack,
        joint=None if joint is None else str(joint),
    )


def joint_cost(market: Market, joint: "Joint | None", limits: "Limits | None") -> "JointCost | None":
    """A user's two functions, checked. CVXPY is loaded only if there is one."""
    if joint is None and limits is None:
        return None
    from pricebench.formulations.programs.joint import JointCost

    return JointCost(market, joint, limits)


def _check(solver: str, program: str | None, gap: float, time_limit: float | None) -> None:
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    if program not in (None, *PROGRAMS):
        raise unknown("program", program, PROGRAMS)
    if not 0 < gap < 1:
        raise InputError(f"the gap must lie between 0 and 1, not {gap:g}")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit:g}")


def _require_supported(market: Market, joint: bool, integral: bool, solver: str) -> None:
    if joint and solver == "native":
        raise InputError(
            f"the native solver takes no joint cost or limits: choose from {', '.join(BACKENDS)}"
        )
    if joint and integral:
        raise InputError(
            "the best whole allocation is not found under a joint cost or limits: leave out integral, or give "
            "primal_program(market, whole=True, ...) to a mixed-integer solver"
        )
    if integral and market.caps is not None:
        raise InputError("a bid with a rate is served in parts, never whole: leave out --integral")


def _solvers(solver: str, program: str | None, joint: bool) -> list[str]:
    """Each is tried if those before it left the gap open."""
    if solver != "auto":
        return [solver]
    if joint:
        return installed_backends()
    return ["native", "clarabel"] if program is None else ["clarabel"]


def _first_bounds(market: Market, joint: "JointCost | None", solver: str) -> Certificate:
    if joint is not None:
        from pricebench.solvers.offline.joint import JointCertificate

        return JointCertificate(**vars(Certificate.empty(market)), joint=joint)
    # The native solver always finds prices, so it needs no bound to fall back on.
    return Certificate.empty(market) if solver == "native" else Certificate.trivial(market)


def _loaded(name: str, program: str | None, asked: str) -> Callable[..., tuple[Certificate, str]]:
    """The solver, as a function of a certificate, a gap and a deadline."""
    if name == "native":
        from pricebench.solvers.native import solve_native

        return partial(solve_native, may_interpret=asked == "auto")
    from pricebench.solvers.offline.conic import solve_conic

    return partial(solve_conic, backend=find_backend(name), program=program or "primal")
