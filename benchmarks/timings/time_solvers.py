"""The native solver against its peers, and our CVXPY path against a plain model; and the two ways to α."""

import importlib.util
import os
from collections.abc import Callable
from typing import Any

import pytest

from pricebench.benchmarks.timings.peers import is_quadratic
from pricebench.benchmarks.timings.racing import race
from pricebench.benchmarks.timings.shapes import FOR_CONIC_SOLVERS, MARKETS, SHAPES
from pricebench.formulations.costs import make_cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.solvers.ratio import optimal_ratio

_CONIC = ("clarabel", "ecos", "scs")
#: On more bids than this, the conic solvers take minutes and are far behind PIQP and PDLP.
_MOST_FOR_CONIC = 200_000


def _require_data(name: str) -> None:
    if ".txt" in name and "PRICEBENCH_DATA" not in os.environ:
        pytest.skip("PRICEBENCH_DATA does not name the folder of public data")


@pytest.mark.parametrize("name", SHAPES)
def time_against_the_peers(measured: dict[str, Any], name: str) -> None:
    _require_data(name)
    if not all(map(importlib.util.find_spec, ("piqp", "ortools"))):
        pytest.fail("the strongest peers are missing: install the `peers` extra")
    market = MARKETS[name]()
    rivals = ["piqp", "pdlp"] if is_quadratic(market) else ["ecos", "scs"]
    if market.n_bids <= _MOST_FOR_CONIC:
        rivals.append("clarabel")
    measured[name] = {solver: race(name, solver) for solver in ("auto", *rivals)}


@pytest.mark.parametrize("solver", _CONIC)
@pytest.mark.parametrize("name", FOR_CONIC_SOLVERS)
def time_against_a_plain_model(measured: dict[str, Any], name: str, solver: str) -> None:
    _require_data(name)
    measured[f"{name}, on {solver}"] = {each: race(name, each) for each in (solver, f"plain {solver}")}


@pytest.mark.parametrize("method", ["ode", "convex"])
def time_bounded_ratio(timed: Callable[..., Any], method: str) -> None:
    cost, values = make_cost("y^2"), ValueRange(1, 100)
    timed("bounded α, y^2 on 1:100", method, lambda: optimal_ratio(cost, values, method=method))
