"""A section of a report, and those on ratios, solvers and failures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pricebench.benchmarks.reports import curves
from pricebench.benchmarks.reports.figures import ReportFigure, looks
from pricebench.benchmarks.reports.statistics import answered, grouped, numbers, profiles
from pricebench.benchmarks.reports.tables import Column, Record, ReportTable
from pricebench.benchmarks.suites.jobs import TESTED, Row
from pricebench.formulations.support.results import UpperBound

_ASYMPTOTIC = "An asymptotic ratio comes from the cost's growth alone, and has no checked bounds."
_CONSISTENCY = "With a prediction, α is the robustness, and the second table of ratios has the consistency."
#: Times below a millisecond are mostly noise, and would rule a plain geometric mean.
_SHIFT_SECONDS = 1e-3
Part = ReportTable | ReportFigure


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    parts: Sequence[Part]


def ratios(rows: Sequence[Row]) -> Section:
    introduction = (
        "In each setting, no seller can promise W ≥ OPT/α − β with a smaller α. "
        "The asymptotic ratio leaves β free."
    )
    good = answered(rows)
    if not good:
        return Section("Optimal ratios", introduction, [])
    table = _by_range("ratios", "Optimal ratios", "α for each range of values L:U.", good, "alpha")
    parts: list[Part] = [replace(table, notes=_unproven(good))]
    if predicted := [row for row in good if row.get("consistency") is not None]:
        caption = "The ratio when the predicted highest value is right."
        table = _by_range("consistency", "Ratios with a right prediction", caption, predicted, "consistency")
        parts.append(replace(table, notes=[_CONSISTENCY]))
    if ranged := [row for row in good if row["values"]]:
        caption = "The optimal ratio as the range of values widens. An infinite ratio has no point."
        draw = partial(curves.ratio_curves, ranged)
        on_page = len(grouped(ranged, "values")) > 1
        parts.append(ReportFigure("ratio-curves", "Ratios by range", caption, draw, on_page))
    return Section("Optimal ratios", introduction, parts + curves.ratio_sweeps(good))


def solvers(rows: Sequence[Row]) -> Section:
    introduction = (
        "A problem is solved when a feasible allocation and feasible prices, checked apart, close the gap."
    )
    caption = (
        "Claimed is the solver's own last status. "
        "The typical time is the geometric mean over solved problems, shifted by 1 ms."
    )
    records = [_solver_record(own) for own in grouped(rows, "solver").values()]
    table = ReportTable.of(records, "solvers", "Solvers", caption)
    steps = profiles(rows, "solver", lambda row: row["solve_seconds"] if row["solved"] else math.inf)
    caption = "The share of problems that a solver solved within a factor of the fastest time."
    xlabel = "factor from the fastest solver"
    draw = partial(curves.distribution, steps, looks(steps), xlabel, "share of problems")
    figure = ReportFigure("solver-profiles", "Performance profiles", caption, draw)
    return Section("Solvers", introduction, (table, figure))


def faults(rows: Sequence[Row]) -> Section:
    without_numbers = [row for row in rows if row["status"] != "ok"]
    counts = Counter((row["status"], row[TESTED[row["kind"]]], row["reason"]) for row in without_numbers)
    records = [[*fault, count] for fault, count in counts.most_common()]
    records.sort(key=lambda record: record[0] == "skipped")
    columns = (Column("status"), Column("of"), Column("reason"), Column("cells", ",d"))
    caption = "results.csv has each one's market and cost."
    table = ReportTable(columns, records, "failures", "Cells without numbers", caption)
    introduction = (
        "A cell is skipped when its rule or mechanism does not apply, or its data file is not there."
    )
    return Section("Failures and skips", introduction, [table] if records else [])


def _unproven(rows: Sequence[Row]) -> list[str]:
    loose = grouped(
        (row for row in rows if row.get("tight") is False and math.isfinite(row["alpha"])), "notion"
    )
    notes = [_ASYMPTOTIC] if loose.pop("asymptotic", None) else []
    if loose:
        notes.append(
            f"Some ratios for {'; '.join(loose)} are not proven to be optimal: results.csv has the bounds that are."
        )
    return notes


def _by_range(name: str, title: str, caption: str, rows: Sequence[Row], number: str) -> ReportTable:
    """A row for each cost and notion, and a column for each range of values."""
    ranges = list(grouped(rows, _range_title))
    records = []
    for (cost, notion), own in grouped(rows, lambda row: (row["cost"], row["notion"])).items():
        found = {_range_title(row): row[number] for row in own}
        records.append([cost, notion, *map(found.get, ranges)])
    columns = (Column("cost"), Column("notion"), *(Column(each, ".5f") for each in ranges))
    return ReportTable(columns, records, name, title, caption)


def _range_title(row: Row) -> str:
    words = [row["values"]] if row["values"] else []
    if row["beta"] is not None:
        words.append(f"β = {row['beta']:.15g}")
    return ", ".join(words) or "any values"


def _solver_record(rows: Sequence[Row]) -> Record:
    times = [row["solve_seconds"] for row in rows if row.get("solved")]
    typical = float(np.exp(np.log(np.add(times, _SHIFT_SECONDS)).mean()) - _SHIFT_SECONDS) if times else None
    return [
        (Column("solver"), rows[0]["solver"]),
        (Column("problems", ",d"), len(rows)),
        (Column("claimed", ",d"), sum(numbers(rows, "claimed"))),
        (Column("solved", ",d"), len(times)),
        (Column("worst gap", ".1e", rounded=UpperBound), max(numbers(rows, "gap"), default=None)),
        (Column("typical seconds", ".3f"), typical),
        (Column("most seconds", ".3f"), max(times, default=None)),
    ]
