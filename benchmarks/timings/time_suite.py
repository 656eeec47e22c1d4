"""What a suite of 10,000 small cells spends outside them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pricebench.benchmarks.reports import Report, write_report
from pricebench.benchmarks.suites.running import run_suite
from pricebench.benchmarks.suites.suite import read_suite

SUITE = """
instances = [{generate = "random-bundles", buyers = 50, items = 5}]
rules = ["optimal", "scaled-index", "twice-the-index", "markup", "at-cost"]
orders = ["file", "ascending", "descending", "random"]
seeds = {first = 1, last = 500}
"""


def time_small_cells(timed: Callable[..., Any], measured: dict[str, Any], tmp_path: Path) -> None:
    (tmp_path / "small.toml").write_text(SUITE)

    def bench() -> Report:
        return write_report(
            tmp_path, run_suite(read_suite(tmp_path / "small.toml"), tmp_path, 1, None, False, False)
        )

    report = timed("10,000 small cells in one process", "the whole run", bench, 1)
    measured["10,000 small cells in one process"]["inside the cells"] = sum(
        row["seconds"] for row in report.rows
    )
