"""Whole commands, against the time that Python needs to import CVXPY or against a simple one; and a suite."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pytest

import pricebench as pb

_POWER = "alpha y^2 --values 1:100"
_SCORE = "score bids.csv --cost y^2"
#: Each command for a harder ratio, with the one that it is measured in. The last two ratios are slow limits.
_HARDER = {
    f"alpha {cost}{values}": f"alpha y^2{values}"
    for cost in ("ln(1+exp(y))-ln(2)", "sqrt(1+y^2)-1", "y/(10-y)")
    for values in ("", " --values 0.6:100")
} | {f"alpha --marginal {marginal} --beta 3": _POWER for marginal in ("y/(1+y)", "1-1/sqrt(1+y)")}
_SUITE = """
instances = [{generate = "random-bundles", buyers = 50, items = 5}]
rules = ["optimal", "scaled-index", "twice-the-index", "markup", "at-cost"]
orders = ["file", "ascending", "descending", "random"]
seeds = {first = 1, last = 500}
"""


def _python(*words: str) -> Callable[[], object]:
    return partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True)


def _command(line: str) -> Callable[[], object]:
    return _python("-m", "pricebench", *line.split())


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("line", [_POWER, _SCORE, "solve bids.csv --cost y^2"])
def time_waiting(timed: Callable[..., Any], line: str) -> None:
    Path("bids.csv").write_text("value\n" + "".join(f"{3 + 7 * k % 40}\n" for k in range(60)))
    timed(line, {"pricebench": _command(line), "import cvxpy": _python("-c", "import cvxpy")})


@pytest.mark.parametrize("buyers", [60, 10_000])
def time_the_first_score(timed: Callable[..., Any], monkeypatch: pytest.MonkeyPatch, buyers: int) -> None:
    """The first run finds numba's cache empty, and the second fills it. The target is twice a later one."""
    _command(f"generate random-bundles --buyers {buyers} -o bids.csv")()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    runs = dict.fromkeys(("the first", "the second", "the third", "the fourth"), _command(_SCORE))
    timed(f"score, {buyers:,} buyers", runs, 1)


@pytest.mark.parametrize("line", _HARDER)
def time_harder_ratios(timed: Callable[..., Any], line: str) -> None:
    timed(line, {"this cost": _command(line), _HARDER[line]: _command(_HARDER[line])}, 2)


def time_small_cells(timed: Callable[..., Any], measured: dict[str, Any]) -> None:
    """What a suite spends outside its cells."""
    Path("small.toml").write_text(_SUITE)
    work = "10,000 small cells in one process"
    report = timed(work, {"the whole run": partial(pb.bench, "small.toml", "results", jobs=1)}, 1)
    measured[work]["inside the cells"] = sum(row["seconds"] for row in report.rows)
