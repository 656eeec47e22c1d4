"""The rows of results.csv, and what a reader must be warned of."""

from collections import Counter
from collections.abc import Sequence

from pricebench.benchmarks.reports.verdicts import BROKEN, verdict_of
from pricebench.benchmarks.suites.jobs import FAULTS, Row
from pricebench.formulations.support.version import __version__

#: Programs may read these by position, so a new column goes at the end.
COLUMNS = (
    *("kind", "instance", "cost", "rule", "mechanism", "notion", "solver", "order", "values", "beta", "seed"),
    *("status", "reason", "welfare", "profit", "ratio", "optimum", "gap", "dual_bound", "benchmark"),
    *("guarantee_alpha", "guarantee_beta", "guarantee_holds", "alpha_f", "alpha", "error"),
    *("claimed", "solved", "notices", "solve_seconds", "seconds"),
    *("version", "variant", "ordinary", "guarantee", "guarantee_caveat", "sees_future", "interventions"),
    *("best_profit_lower", "best_profit_upper", "best_profit_kind", "lower", "upper", "consistency"),
)
_FAULTY_VERSIONS = ("0.1.0", "0.2.0")
_FALSELY_CERTIFIED = (
    "That version certified some false ratios and guarantees, so do not quote these as proven. "
)


def result_row(row: Row) -> Row:
    in_words = {"notices": " | ".join(row["notices"]), "guarantee": verdict_of(row)}
    return {column: row.get(column) for column in COLUMNS} | in_words


def is_complete(rows: Sequence[Row]) -> bool:
    """Whether every cell has run, some did not fail, and no guarantee broke."""
    statuses = {row["status"] for row in rows}
    broken = any(row["guarantee"] == BROKEN for row in rows)
    return "missing" not in statuses and bool(statuses & {"ok", "skipped"}) and not broken


def warnings_about(rows: Sequence[Row]) -> list[str]:
    """`rows` are those of results.csv."""
    statuses = Counter(row["status"] for row in rows)
    counts = {
        "have not run yet: run the same command again": statuses["missing"],
        "broke a proven guarantee, which is a bug to report": sum(row["guarantee"] == BROKEN for row in rows),
        "gave no numbers, and are left out of the means": sum(statuses[fault] for fault in FAULTS),
    }
    found = [f"Of {len(rows):,} cells, {count:,} {text}." for text, count in counts.items() if count]
    return found + other_versions(rows)


def other_versions(rows: Sequence[Row]) -> list[str]:
    versions = Counter(row.get("version") or __version__ for row in rows)
    return [
        f"Of {len(rows):,} cells, {count:,} were computed by pricebench {version}. "
        + (_FALSELY_CERTIFIED if version in _FAULTY_VERSIONS else "")
        + f"This is {__version__}, whose numbers may differ: `bench` runs them again."
        for version, count in versions.items()
        if version != __version__
    ]
