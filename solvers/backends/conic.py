"""The conic solvers, and what each supports. Their status is recorded, never believed."""

import importlib.util
import math
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from pricebench.formulations.support.errors import InputError, ignoring_warnings, unknown
from pricebench.solvers.backends import stoppable

if TYPE_CHECKING:
    import cvxpy as cp


#: Solvers take a time limit as a finite number of seconds above 0.
_LEAST_SECONDS, _MOST_SECONDS = 0.01, 1e9
#: ECOS and SCS swap in their own handler of Ctrl-C, and two at once would put back each other's.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Backend:
    """`options` maps a tolerance and a number of seconds to the solver's own settings.

    `interrupted` tells from a raw answer whether the solver caught Ctrl-C, which is then passed on.
    A `first_order` solver pays for every digit, and goes on from its last answer when a problem is run again.
    """

    name: str
    power_cones: bool
    options: Callable[[float, float], dict[str, Any]]
    interrupted: Callable[[Any], bool] = lambda answer: False
    first_order: bool = False

    def run(
        self, problem: "cp.Problem", tolerance: float, seconds: float = math.inf, **settings: Any
    ) -> str | None:
        """Solve, and return the solver's status; None if it left no solution in so many seconds.

        `settings` are the solver's own.
        """
        import cvxpy as cp

        deadline = time.monotonic() + seconds
        with ignoring_warnings():
            try:
                options = self.options(tolerance, _MOST_SECONDS)
                data, chain, inverse = problem.get_problem_data(self.name.upper(), solver_opts=options)
                data.pop(cp.settings.PARAM_PROB, None)
                left = min(max(deadline - time.monotonic(), _LEAST_SECONDS), _MOST_SECONDS)
                last = problem.solver_stats.extra_stats if self.first_order and problem.solver_stats else None
                task = chain.solver, data, self.options(tolerance, left) | settings, last
                size = sum(getattr(entry, "nnz", 0) for entry in data.values())
                answer = stoppable(_solve, *task, size=size, deadline=deadline)
                if answer is None:
                    return None
                if self.interrupted(answer):
                    signal.raise_signal(signal.SIGINT)
                    return None
                problem.unpack_results(answer, chain, inverse)
            except (cp.SolverError, cp.DCPError, ValueError, ArithmeticError):
                return None
        return problem.status if all(variable.value is not None for variable in problem.variables()) else None


def _solve(solver: Any, data: dict[str, Any], options: dict[str, Any], last: Any) -> Any:
    """The solver's raw answer, in a form that pickles."""
    with _ONE_AT_A_TIME:
        answer = solver.solve_via_data(data, last is not None, False, options, {solver.name(): last})
    if isinstance(answer, dict):
        return answer
    fields = {name: getattr(answer, name) for name in ("x", "z", "obj_val", "solve_time", "iterations")}
    return SimpleNamespace(status=str(answer.status), **fields)


def _clarabel(tolerance: float, seconds: float) -> dict[str, Any]:
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    return tolerances | {"time_limit": seconds, "accept_unknown": True}


def _ecos(tolerance: float, seconds: float) -> dict[str, Any]:
    """ECOS has no clock. `stoppable` ends it."""
    return dict.fromkeys(("abstol", "reltol", "feastol"), tolerance) | {"max_iters": 300}


def _scs(tolerance: float, seconds: float) -> dict[str, Any]:
    return {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": seconds}


#: The codes that ECOS calls ECOS_SIGINT, and SCS calls SCS_SIGINT.
_ECOS_SIGINT, _SCS_SIGINT = -4, -5

BACKENDS = {
    "clarabel": Backend("clarabel", True, _clarabel),
    "ecos": Backend("ecos", False, _ecos, lambda answer: answer["info"]["exitFlag"] == _ECOS_SIGINT),
    "scs": Backend(
        "scs", True, _scs, lambda answer: answer["info"]["status_val"] == _SCS_SIGINT, first_order=True
    ),
}


def installed_backends() -> list[str]:
    return [name for name in BACKENDS if importlib.util.find_spec(name)]


def find_backend(name: str) -> Backend:
    if name not in BACKENDS:
        raise unknown("solver", name, BACKENDS)
    if importlib.util.find_spec(name) is None:
        raise InputError(f"the solver {name} is not installed: pip install {name}")
    return BACKENDS[name]
