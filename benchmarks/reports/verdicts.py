"""What some cells come to, in words: their guarantees, and what a reader must be warned of."""

import math
from collections import Counter
from collections.abc import Sequence

from pricebench.benchmarks.reports.statistics import numbers
from pricebench.benchmarks.suites.jobs import FAULTS, Row
from pricebench.formulations.support.results import VACUOUS, VERDICTS, verdict
from pricebench.formulations.support.version import __version__

HOLDS, BROKEN, NOT_CLAIMED = VERDICTS[True], VERDICTS[False], VERDICTS[None]
_CAVEAT_MARK = "†"
_FAULTY_VERSIONS = ("0.1.0", "0.2.0")
_FALSELY_CERTIFIED = (
    "That version certified some false ratios and guarantees, so do not quote these as proven. "
)


def verdict_of(row: Row) -> str | None:
    """None for a cell that has no guarantee to judge."""
    if row["status"] != "ok" or row["kind"] not in ("score", "revenue"):
        return None
    holds = row.get("guarantee_holds")
    alpha = row.get("guarantee_alpha")
    vacuous = row.get("guarantee_vacuous")
    if vacuous is None and alpha is not None:
        # The first release stored no such flag, and even judged an infinite α.
        if math.isinf(alpha):
            return VACUOUS
        vacuous = row["optimum"] <= alpha * (row.get("guarantee_beta") or 0)
    if holds is False:
        return BROKEN
    if row["kind"] == "score" and alpha is None:
        return NOT_CLAIMED
    return verdict(holds, bool(vacuous))


def tally(rows: Sequence[Row]) -> str:
    """Such as "18 of 18†, 6 say nothing". Only guarantees that say something count as met."""
    counts = Counter(map(verdict_of, rows))
    if len(counts) == 1 and counts.keys() <= {VACUOUS, NOT_CLAIMED}:
        parts = list(map(str, counts))
    else:
        tested = counts[HOLDS] + counts[BROKEN]
        parts = [f"{counts[HOLDS]:,} of {tested:,}"] if tested else []
        words = {
            BROKEN: BROKEN,
            VACUOUS: VACUOUS if counts[VACUOUS] == 1 else "say nothing",
            NOT_CLAIMED: NOT_CLAIMED,
        }
        parts += [f"{counts[key]:,} {text}" for key, text in words.items() if counts[key]]
    if caveats(rows):
        parts[0] += _CAVEAT_MARK
    return ", ".join(parts)


def joint_guarantee(rows: Sequence[Row]) -> tuple[float | None, float | None]:
    """An α and a β that are proven together for every cell, or None if some cell has no proof.

    A larger α and a larger β each weaken W ≥ OPT/α − β, so the largest of each will do.
    """
    alphas = numbers(rows, "guarantee_alpha")
    if len(alphas) < len(rows):
        return None, None
    if math.isinf(max(alphas)):
        return math.inf, None
    return max(alphas), max(numbers(rows, "guarantee_beta"), default=0.0)


def promised_share(rows: Sequence[Row]) -> float | None:
    """The mean share of the optimum that W ≥ OPT/α − β promised, with each cell's own α and β.

    A cell that has no guarantee counts as 0. None if no cell has one.
    """
    shares = [
        max(1 / row["guarantee_alpha"] - (row.get("guarantee_beta") or 0) / row["optimum"], 0.0)
        for row in rows
        if row.get("guarantee_alpha") and row["optimum"] > 0
    ]
    return math.fsum(shares) / len(rows) if shares else None


def caveats(rows: Sequence[Row]) -> str | None:
    return "; or ".join(dict.fromkeys(numbers(rows, "guarantee_caveat"))) or None


def notes(rows: Sequence[Row]) -> list[str]:
    """The sentences that explain the tallies of these cells."""
    found = []
    if VACUOUS in map(verdict_of, rows):
        found.append("A guarantee says nothing where it is vacuous: it promises nothing, or next to nothing.")
    if assumed := caveats(rows):
        found.append(f"{_CAVEAT_MARK} In some or all of these cells, the guarantee is {assumed}.")
    return found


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
