"""Whole commands, against the time that Python needs to import CVXPY."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pytest

_POWER = "alpha y^2 --values 1:100"
_SCORE = "score bids.csv --cost y^2"
_CURVED = ("ln(1+exp(y))-ln(2)", "sqrt(1+y^2)-1", "y/(10-y)")
_ROUNDS = 5


def _seconds(folder: Path, words: list[str], rounds: int = _ROUNDS, **environment: str) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *words],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            check=True,
        )
        times.append(time.perf_counter() - start)
    return min(times)


def _command(line: str) -> list[str]:
    return ["-m", "pricebench", *line.split()]


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    (tmp_path / "bids.csv").write_text("value\n" + "".join(f"{3 + 7 * k % 40}\n" for k in range(60)))
    return tmp_path


@pytest.mark.parametrize("line", [_POWER, _SCORE, "solve bids.csv --cost y^2"])
def time_waiting(measured: dict[str, Any], folder: Path, line: str) -> None:
    measured[line] = {
        "pricebench": _seconds(folder, _command(line)),
        "import cvxpy": _seconds(folder, ["-c", "import cvxpy"]),
    }


@pytest.mark.parametrize("buyers", [60, 10_000])
def time_the_first_score(measured: dict[str, Any], folder: Path, buyers: int) -> None:
    """The first run finds numba's cache empty, and the second fills it. The target is twice a later one."""
    _seconds(folder, _command(f"generate random-bundles --buyers {buyers} -o bids.csv"), 1)
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    measured[f"score, {buyers:,} buyers"] = {
        "the first": _seconds(folder, _command(_SCORE), 1, **cache),
        "the second": _seconds(folder, _command(_SCORE), 1, **cache),
        "later ones": _seconds(folder, _command(_SCORE), 2, **cache),
    }


@pytest.mark.parametrize("values", ["", " --values 0.6:100"])
@pytest.mark.parametrize("cost", _CURVED)
def time_curved_costs(measured: dict[str, Any], folder: Path, cost: str, values: str) -> None:
    measured[f"alpha {cost}{values}"] = {
        "this cost": _seconds(folder, _command(f"alpha {cost}{values}"), 2),
        "y^2": _seconds(folder, _command(f"alpha y^2{values}"), 2),
    }
