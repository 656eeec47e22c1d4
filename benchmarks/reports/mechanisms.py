"""The section of a report that ranks revenue mechanisms."""

from collections.abc import Sequence
from functools import partial

from pricebench.benchmarks.reports import drawings, sweeps, verdicts
from pricebench.benchmarks.reports.figures import ReportFigure, looks
from pricebench.benchmarks.reports.sections import INTERVALS, Section, one_at_a_time
from pricebench.benchmarks.reports.statistics import (
    answered,
    margin,
    mean,
    numbers,
    ranked,
    with_shares,
)
from pricebench.benchmarks.reports.tables import Column, ReportTable
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.support.results import LowerBound, UpperBound

_COLUMNS = (
    Column("mechanism"),
    Column("cells", ",d"),
    Column("of best profit", ".1%", rounded=LowerBound),
    Column("± 95%", ".1%"),
    Column("at most", ".1%", rounded=UpperBound),
    Column("welfare share", ".1%"),
    Column("± 95%", ".1%", data_only=True),
    Column("profit share", ".1%"),
    Column("± 95%", ".1%", data_only=True),
    Column("best among", detail=True),
    Column("guarantee met"),
    Column("caveat", data_only=True),
)
_INTRODUCTION = (
    "Each mechanism ran on the markets that it fits, and every outcome passed an independent checker. "
    "Its best profit is the most that any prices of its kind can earn on the same market."
)
_CAPTION = (
    "Mechanisms by their mean share of the best profit. Where the best is known only between two bounds, the "
    'share is of the upper one, and "at most" is of the lower. '
    f"Welfare and profit shares are of the fractional optimal welfare. {INTERVALS}"
)


def revenue(rows: Sequence[Row]) -> Section:
    good = [row | _of_best_profit(row) for row in with_shares(answered(rows))]
    if not good:
        return Section("Revenue mechanisms", _INTRODUCTION, [])
    by_mechanism = _ranked(good)
    own_looks = looks(by_mechanism)
    table = ReportTable(
        _COLUMNS, _standings(good), "mechanisms", "Mechanisms", _CAPTION, verdicts.notes(good)
    )
    caption = "Each mechanism's means, with 95% intervals. Profit is revenue less the production cost."
    draw = partial(drawings.shares, by_mechanism, own_looks)
    parts: list[ReportTable | ReportFigure] = [
        table,
        ReportFigure("revenue-welfare", "Profit against welfare", caption, draw),
        *sweeps.method_figures(good, "mechanism", "profit share", own_looks),
        one_at_a_time("instance", good, _standings, table),
    ]
    return Section("Revenue mechanisms", _INTRODUCTION, parts)


def _of_best_profit(row: Row) -> Row:
    """The first release stored no best profit."""
    shares = {}
    for column, bound in ("least share", "best_profit_upper"), ("most share", "best_profit_lower"):
        best = row.get(bound)
        if best is not None and best > 0:
            shares[column] = row["profit"] / best
        elif best is not None:
            # Where nothing can be earned, earning nothing is the best, and a loss has no share of it.
            shares[column] = float(row["profit"] >= 0)
    return shares


def _ranked(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return ranked(rows, "mechanism", "least share", "profit share")


def _standings(rows: Sequence[Row]) -> list[list[object]]:
    return list(map(_standing, _ranked(rows).values()))


def _standing(rows: Sequence[Row]) -> list[object]:
    return [
        rows[0]["mechanism"],
        len(rows),
        mean(rows, "least share"),
        margin(rows, "least share"),
        mean(rows, "most share"),
        mean(rows, "welfare share"),
        margin(rows, "welfare share"),
        mean(rows, "profit share"),
        margin(rows, "profit share"),
        "; ".join(dict.fromkeys(numbers(rows, "best_profit_kind"))) or None,
        verdicts.tally(rows),
        verdicts.caveats(rows),
    ]
