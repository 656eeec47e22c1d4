"""The native solver against its peers, our CVXPY path against a plain model, the two ways to α, and proofs."""

import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array

import pricebench as pb
from pricebench.benchmarks.timings.peers import is_quadratic, race
from pricebench.benchmarks.timings.shapes import FOR_CONIC_SOLVERS, SHAPES, bundles

_CONIC = ("clarabel", "ecos", "scs")
#: On more bids than this, the conic solvers take minutes and are far behind PIQP and PDLP.
_MOST_FOR_CONIC = 200_000
_PROOFS: dict[str, Callable[..., Any]] = {
    "y^2 on 1:100": lambda path: pb.alpha("y^2", values=(1, 100), proof=path),
    "the same, to 1e-6": lambda path: pb.alpha("y^2", values=(1, 100), proof=path, proof_gap=1e-6),
    "y^2 on 1:1e6": lambda path: pb.alpha("y^2", values=(1, 1e6), proof=path),
    "y^1.1 on 1:100": lambda path: pb.alpha("y^1.1", values=(1, 100), proof=path),
    "marginal ln(1+y) on 1:6": lambda path: pb.alpha(marginal="ln(1+y)", values=(1, 6), proof=path),
    "50 whole copies": lambda path: pb.alpha("y^2", values=(2, 100), integral=True, proof=path),
    "100,000 whole copies": lambda path: pb.alpha(supply=1e5, values=(1, 100), integral=True, proof=path),
    "10,000 buyers": lambda path: pb.solve(SHAPES["10,000 buyers, y^2"](), proof=path),
}


@pytest.mark.parametrize("name", SHAPES)
def time_against_the_peers(measured: dict[str, Any], name: str) -> None:
    market = SHAPES[name]()
    if not all(map(importlib.util.find_spec, ("piqp", "ortools"))):
        pytest.fail("the strongest peers are missing: install the `peers` extra")
    rivals = ["piqp", "pdlp"] if is_quadratic(market) else ["ecos", "scs"]
    if market.n_bids <= _MOST_FOR_CONIC:
        rivals.append("clarabel")
    measured[name] = {solver: race(name, solver) for solver in ("auto", *rivals)}


@pytest.mark.parametrize("solver", _CONIC)
@pytest.mark.parametrize("name", FOR_CONIC_SOLVERS)
def time_against_a_plain_model(measured: dict[str, Any], name: str, solver: str) -> None:
    FOR_CONIC_SOLVERS[name]()  # This skips if its file is missing.
    measured[f"{name}, on {solver}"] = {each: race(name, each) for each in (solver, f"plain {solver}")}


@pytest.mark.parametrize("solver", _CONIC)
def time_a_joint_cost(timed: Callable[..., Any], solver: str) -> None:
    market = bundles("0", buyers=10_000)

    def joint(y: cp.Expression) -> cp.Expression:
        return cp.sum_squares(y) + cp.square(cp.sum(y)) / 100 + 200 * cp.max(y)

    def limits(y: cp.Expression) -> list[cp.Constraint]:
        return [cp.norm(y) <= 150]

    def plain_model() -> float:
        """SCS is asked for 1e-6, as its own default leaves only four digits."""
        owners = csr_array((np.ones(market.n_bids), np.arange(market.n_bids), market.starts))
        x, y = cp.Variable(market.n_bids, nonneg=True), cp.Variable(market.n_items)
        constraints = [market.bundles.T @ x == y, owners @ x <= 1, *limits(y)]
        problem = cp.Problem(cp.Maximize(market.values @ x - joint(y)), constraints)
        return problem.solve(solver=solver.upper(), **({"eps": 1e-6} if solver == "scs" else {}))

    ours = partial(pb.solve, market, joint=joint, limits=limits, solver=solver)
    try:
        timed(f"a joint cost, 10,000 buyers, on {solver}", {"solve": ours, "a plain model": plain_model}, 2)
    except cp.SolverError:
        pytest.skip(f"{solver} fails on the plain model")


def time_bounded_ratio(timed: Callable[..., Any]) -> None:
    ratio = partial(pb.alpha, pb.make_cost("y^2"), values=(1, 100))
    timed("bounded α, y^2 on 1:100", {method: partial(ratio, method=method) for method in ("ode", "convex")})


@pytest.mark.parametrize("name", _PROOFS)
def time_proofs(timed: Callable[..., Any], tmp_path: Path, name: str) -> None:
    """Checking a proof, beside writing it."""
    path = tmp_path / "proof.json"
    write = partial(_PROOFS[name], path)
    write()
    found = timed(f"a proof for {name}", {"verify": partial(pb.verify, path), "write": write}, 1)
    assert found.certified
    print(f"\n{name}: {path.stat().st_size / 1000:.0f} KB, bounds {found.upper - found.lower:.1e} apart")
