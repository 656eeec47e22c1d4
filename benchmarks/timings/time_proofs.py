"""Checking a proof, beside writing it; with its size, and the distance between its bounds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

import pricebench as pb
from pricebench.benchmarks.timings.shapes import MARKETS

PROOFS: dict[str, Callable[..., Any]] = {
    "y^2 on 1:100": lambda path: pb.alpha("y^2", values=(1, 100), proof=path),
    "the same, to 1e-6": lambda path: pb.alpha("y^2", values=(1, 100), proof=path, proof_gap=1e-6),
    "y^2 on 1:1e6": lambda path: pb.alpha("y^2", values=(1, 1e6), proof=path),
    "y^1.1 on 1:100": lambda path: pb.alpha("y^1.1", values=(1, 100), proof=path),
    "marginal ln(1+y) on 1:6": lambda path: pb.alpha(marginal="ln(1+y)", values=(1, 6), proof=path),
    "50 whole copies": lambda path: pb.alpha("y^2", values=(2, 100), integral=True, proof=path),
    "100,000 whole copies": lambda path: pb.alpha(supply=1e5, values=(1, 100), integral=True, proof=path),
    "10,000 buyers": lambda path: pb.solve(MARKETS["10,000 buyers, y^2"](), proof=path),
}


@pytest.mark.parametrize("name", PROOFS)
def time_proofs(timed: Callable[..., Any], measured: dict[str, Any], tmp_path: Path, name: str) -> None:
    path, work = tmp_path / "proof.json", f"a proof for {name}"
    PROOFS[name](path)
    found = timed(work, "verify", lambda: pb.verify(path), rounds=1)
    timed(work, "write", lambda: PROOFS[name](path), rounds=1)
    assert found.certified
    size, width = path.stat().st_size / 1000, found.upper - found.lower
    measured[f"{work}, {size:.0f} KB, bounds {width:.1e} apart"] = measured.pop(work)
