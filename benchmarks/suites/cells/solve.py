"""One solver on one market: its time, what it claims, and what the certificate shows."""

import importlib.util
from functools import cache
from typing import Any

import numpy as np

from pricebench.benchmarks.generators.ordinary import unit_demand
from pricebench.benchmarks.suites.cells.loading import bids_of
from pricebench.benchmarks.suites.jobs import Job
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.solvers.backends.conic import BACKENDS
from pricebench.solvers.offline import solve_market


def warm_up(job: Job) -> None:
    _load(job.spec["solver"])


def compute(job: Job) -> dict[str, Any]:
    solver = job.spec["solver"]
    if solver in BACKENDS and importlib.util.find_spec(solver) is None:
        raise NotApplicableError(f"{solver} is not installed")
    # A solver that stops by itself still gives its bounds, which the hard limit would lose.
    found = solve_market(bids_of(job), solver=solver, gap=job.spec["gap"], time_limit=job.spec["patience"])
    figures = {
        "optimum": found.primal,
        "dual_bound": found.dual,
        "gap": found.gap,
        "solve_seconds": found.seconds,
    }
    return figures | {"claimed": found.status.startswith("optimal"), "solved": found.certified}


@cache
def _load(solver: str) -> None:
    solve_market(unit_demand(np.random.default_rng(0), buyers=2), solver=solver)
