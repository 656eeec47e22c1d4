"""Write a folder's results.csv, its tables and figures, and the one page that holds them all."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.axes import Axes

from pricebench.benchmarks.plots.labels import Formula
from pricebench.benchmarks.reports.curves import ratio_picture
from pricebench.benchmarks.reports.folder import write_page, write_parts
from pricebench.benchmarks.reports.leaderboards import main_picture, online, revenue
from pricebench.benchmarks.reports.sections import Section, faults, ratios, solvers
from pricebench.benchmarks.reports.statistics import answered, grouped
from pricebench.benchmarks.reports.tables import ReportTable
from pricebench.benchmarks.reports.verdicts import is_complete, other_versions, verdict_of, warnings_about
from pricebench.benchmarks.suites.jobs import Row
from pricebench.benchmarks.suites.store import locked, open_store
from pricebench.formulations.support.output import write_table
from pricebench.formulations.support.results import Result, Rows, Summary

#: Programs may read these by position, so a new column goes at the end.
COLUMNS = (
    *("kind", "instance", "cost", "rule", "mechanism", "notion", "solver", "order", "values", "beta", "seed"),
    *("status", "reason", "welfare", "profit", "ratio", "optimum", "gap", "dual_bound", "benchmark"),
    *("guarantee_alpha", "guarantee_beta", "guarantee_holds", "alpha_f", "alpha", "error"),
    *("claimed", "solved", "notices", "solve_seconds", "seconds"),
    *("version", "variant", "ordinary", "guarantee", "guarantee_caveat", "sees_future", "interventions"),
    *("best_profit_lower", "best_profit_upper", "best_profit_kind", "lower", "upper", "consistency"),
    *("tight", "objective"),
)
_SECTIONS = {"score": online, "revenue": revenue, "alpha": ratios, "solve": solvers}
#: How long to wait for another report of the same folder. One of a million cells takes minutes.
_PATIENCE_SECONDS = 600
_log = logging.getLogger("pricebench")


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """What `bench` and `report` return.

    `plot()` draws each rule's ordinary share against its worst, or else the ratio against the first number swept.

    Attributes
    ----------
    folder
        Where `results.csv`, `report.html`, `tables` and `figures` are.
    title
        The suite's title.
    rows
        The rows of `results.csv`, as dicts. `to_frame()` has the same.
    ran
        How many cells this call had to run.
    counts
        How many cells have each status.
    """

    drawing = "report"

    folder: Path
    title: str
    rows: Sequence[Row]
    ran: int
    _leading: Sequence[ReportTable]
    _picture: Callable[[Axes], None] | None = None

    @property
    def counts(self) -> dict[str, int]:
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def certified(self) -> bool:
        return is_complete(self.rows)

    def _record(self) -> Mapping[str, object]:
        return {
            "title": self.title,
            "cells": len(self.rows),
            "ran": self.ran,
            "counts": self.counts,
            "versions": Counter(row["version"] for row in self.rows if row["version"]),
            "results": str(self.folder / "results.csv"),
            "report": str(self.folder / "report.html"),
        }

    def _rows(self) -> Rows:
        return self.rows

    def _summary(self) -> Summary:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items())
        facts = [("cells", f"{counts}; {self.ran:,} run now"), ("report", self.folder / "report.html")]
        tables = [table.brief() for table in self._leading]
        notes = dict.fromkeys(note for table in self._leading for note in table.notes)
        return Summary(self.title, facts, tables, [*notes, *warnings_about(self.rows)])


def write_report(folder: Path, ran: int = 0) -> Report:
    with open_store(folder) as store, locked(folder, "report", _PATIENCE_SECONDS):
        _log.info("writing the report")
        run = store.run()
        swept = dict.fromkeys(column for row in run.rows for column in _parameters(row))
        rows = [result_row(row) | swept | _parameters(row) for row in run.rows]
        write_table(folder / "results.csv", [*COLUMNS, *swept], (row.values() for row in rows))
        by_kind = grouped(map(_with_formula, run.rows), "kind")
        sections = [section(by_kind[kind]) for kind, section in _SECTIONS.items() if kind in by_kind]
        sections = [section for section in (*sections, faults(run.rows)) if section.parts]
        marked = [_marked(section, other_versions(run.rows)) for section in sections]
        write_parts(folder, [part for section in marked for part in section.parts])
        write_page(folder, run, marked, warnings_about(rows))
    tables = [part for section in sections for part in section.parts if isinstance(part, ReportTable)]
    leading = [table for table in tables if table.in_terminal]
    picture = main_picture(by_kind.get("score", [])) or ratio_picture(answered(by_kind.get("alpha", [])))
    return Report(folder, run.about["title"], rows, ran, leading, picture)


def result_row(row: Row) -> Row:
    in_words = {"notices": " | ".join(row["notices"]), "guarantee": verdict_of(row)}
    return {column: row.get(column) for column in COLUMNS} | in_words


def _parameters(row: Row) -> Row:
    """The numbers that were swept, each under its own name unless results.csv has that already."""
    return {
        f"{sweep.column}_{sweep.name}" if sweep.name in COLUMNS else sweep.name: sweep.value
        for sweep in row.get("sweeps", ())
    }


def _with_formula(row: Row) -> Row:
    return row | {"cost": Formula(row["cost"])} if row.get("formula") else row


def _marked(section: Section, notes: Sequence[str]) -> Section:
    """A table is copied into papers alone, so each says if another version computed its cells."""
    parts = [
        replace(part, notes=[*part.notes, *notes]) if isinstance(part, ReportTable) else part
        for part in section.parts
    ]
    return replace(section, parts=parts)
