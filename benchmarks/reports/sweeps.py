"""A figure of the results against each number that a suite swept."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from pricebench.benchmarks.plots.labels import Formula
from pricebench.benchmarks.reports import drawings
from pricebench.benchmarks.reports.figures import Looks, ReportFigure, looks, short
from pricebench.benchmarks.reports.statistics import grouped, mean
from pricebench.benchmarks.suites.jobs import Row


class _Plot(NamedTuple):
    """What is drawn against one parameter: the lines of each panel, by its title."""

    parameter: str
    measure: str
    panels: dict[Any, drawings.Lines]
    looks: Looks

    def figure(self, prefix: str, caption: str) -> ReportFigure:
        name = prefix + re.sub(r"\W", "-", self.parameter)
        title = f"{self.measure[0].upper()}{self.measure[1:]} against {self.parameter}"
        draw = partial(drawings.line_panels, self.panels, self.looks, self.xlabel, self.measure)
        return ReportFigure(name, title, caption, draw)

    @property
    def xlabel(self) -> str:
        return short(Formula(self.parameter))

    def draw_on(self, axes: Axes) -> None:
        drawings.draw_lines(next(iter(self.panels.values())), self.looks, axes)
        axes.set(xlabel=self.xlabel, ylabel=self.measure)
        axes.legend(fontsize="small")


def ratio_figures(rows: Sequence[Row]) -> list[ReportFigure]:
    caption = "An infinite ratio has no point, and neither has a cell that failed."
    return [plot.figure("sweep-", caption) for plot in _ratio_plots(rows)]


def ratio_picture(rows: Sequence[Row]) -> Callable[[Axes], None] | None:
    """What draws the ratio against the first parameter."""
    return next((plot.draw_on for plot in _ratio_plots(rows)), None)


def method_figures(rows: Sequence[Row], method: str, measure: str, looks: Looks) -> list[ReportFigure]:
    """A panel for each cost or instance that was swept, with a line for each rule or mechanism."""
    caption = "Each point is the mean over the cells with that value."
    figures = []
    for parameter, swept in grouped(_swept(rows), "parameter").items():
        panels = {
            family: {name: _points(cells, measure) for name, cells in grouped(own, method).items()}
            for family, own in grouped(swept, "family").items()
        }
        figures.append(_Plot(parameter, measure, dict(panels), looks).figure(f"{method}s-sweep-", caption))
    return figures


def _ratio_plots(rows: Sequence[Row]) -> Iterator[_Plot]:
    """β has a list of its own in a suite, and counts as swept where that has several numbers."""
    by_beta = [
        row | {"parameter": "beta", "at": row["beta"], "beta": None}
        for row in rows
        if row["beta"] is not None
    ]
    for parameter, swept in [*grouped(_swept(rows), "parameter").items(), ("beta", by_beta)]:
        if len(grouped(swept, "at")) < 2:
            continue
        # With a prediction, α is the robustness that was asked for, and the result is the consistency.
        predicted = all(row.get("consistency") is not None for row in swept)
        column, measure = ("consistency", "consistency") if predicted else ("alpha", "optimal ratio α")
        series = grouped(swept, _setting)
        varies = [len(set(words)) > 1 for words in zip(*series, strict=True)]
        # A line is named by what sets it apart, and the title has the rest.
        varies[0] |= not any(varies)
        lines = {_chosen(words, varies): _points(own, column) for words, own in series.items()}
        title = _chosen(next(iter(series)), [not differs for differs in varies])
        yield _Plot(parameter, measure, {title: lines}, looks(lines))


def _swept(rows: Sequence[Row]) -> Iterator[Row]:
    """Each row once for each of its sweeps, with the label of the whole family in place of its own."""
    for row in rows:
        for sweep in row.get("sweeps", ()):
            family = Formula(sweep.family) if isinstance(row[sweep.column], Formula) else sweep.family
            yield row | {sweep.column: family, "family": family, "parameter": sweep.name, "at": sweep.value}


def _setting(row: Row) -> tuple[str, ...]:
    values = f"values {row['values']}" if row["values"] else ""
    return row["cost"], row["notion"], values, "" if row["beta"] is None else f"β = {row['beta']:g}"


def _chosen(words: Sequence[str], wanted: Sequence[bool]) -> tuple[str, ...]:
    return tuple(word for word, is_wanted in zip(words, wanted, strict=True) if is_wanted and word)


def _points(rows: Sequence[Row], column: str) -> list[tuple[float, Any]]:
    return [(value, mean(own, column)) for value, own in grouped(rows, "at").items()]
