"""The figures of a report that have a line for each method or cost: prices, ratios, distributions and sweeps."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots.labels import Formula
from pricebench.benchmarks.reports.figures import (
    GREY,
    Looks,
    ReportFigure,
    as_shares,
    legend,
    looks,
    panels,
    plain_log,
    short,
)
from pricebench.benchmarks.reports.statistics import grouped, mean
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.markets.ranges import value_range

#: A parameter whose values span this factor is drawn on a logarithmic axis.
_WIDE_SPAN = 30
#: A profile stops at this factor. A method that is further behind has as good as failed.
_LARGEST_FACTOR = 1e4
_POINTS_ON_A_LINE = 100
#: For each line, its points in any order.
Lines = Mapping[Any, Sequence[tuple[float, float]]]


class _LinePlot(NamedTuple):
    """The lines of each panel, by its title."""

    titled: Mapping[Any, Lines]
    looks: Looks
    xlabel: str
    ylabel: str

    def draw(self, figure: Figure) -> None:
        all_axes = panels(figure, list(self.titled), self.xlabel, self.ylabel)
        for axes, lines in zip(all_axes, self.titled.values(), strict=False):
            self._draw_lines(lines, axes)
        legend(figure)

    def draw_first_panel(self, axes: Axes) -> None:
        self._draw_lines(next(iter(self.titled.values())), axes)
        axes.set(xlabel=self.xlabel, ylabel=self.ylabel)
        axes.legend(fontsize="small")

    def _draw_lines(self, lines: Lines, axes: Axes) -> None:
        """An infinite height has no point."""
        shown = [name for name in self.looks if name in lines]
        for name, size in zip(shown, _falling_sizes(len(shown)), strict=True):
            x, y = np.transpose(sorted(lines[name]))
            axes.plot(x, np.where(np.isfinite(y), y, np.nan), **self.looks[name] | {"markersize": size})
        places = [x for points in lines.values() for x, _ in points]
        if 0 < _WIDE_SPAN * min(places) <= max(places):
            plain_log(axes, "x")


def price_curves(rows: Sequence[Row], looks: Looks, figure: Figure) -> None:
    """`rows` are those that have a curve."""
    by_cost = grouped(rows, "cost")
    titles = [own[0]["instance"] if cost == "own" else cost for cost, own in by_cost.items()]
    all_axes = panels(figure, titles, "amount sold", "price per unit")
    for axes, own in zip(all_axes, by_cost.values(), strict=False):
        markets = grouped(own, lambda row: (row["instance"], row["seed"], row["values"], row["beta"]))
        first_market = next(iter(markets.values()))
        first = first_market[0]["curve"]
        axes.plot(first["sold"], first["cost"], color=GREY, linewidth=3, label="marginal cost")
        curves = {rule: repeats[0]["curve"] for rule, repeats in grouped(first_market, "rule").items()}
        shown = [rule for rule in looks if rule in curves and np.isfinite(curves[rule]["price"]).any()]
        for index, (rule, size) in enumerate(zip(shown, _falling_sizes(len(shown)), strict=True)):
            look = looks[rule] | {"markersize": size, "markevery": _staggered(index)}
            axes.plot(curves[rule]["sold"], curves[rule]["price"], **look)
        axes.set_ylim(0, 1.05 * first["top"] or 1)
    legend(figure)


def ratio_curves(rows: Sequence[Row], figure: Figure) -> None:
    """`rows` are those that have a range of values."""
    from_zero = any(value_range(row["values"]).low == 0 for row in rows)

    def point(row: Row) -> tuple[float, float]:
        values = value_range(row["values"])
        return values.high / (1 if from_zero else values.low), row["alpha"]

    settings = grouped(
        rows, lambda row: row["notion"] + ("" if row["beta"] is None else f", β = {row['beta']:g}")
    )
    lines = {
        title: {cost: list(map(point, series)) for cost, series in grouped(own, "cost").items()}
        for title, own in settings.items()
    }
    xlabel = "U" if from_zero else "U / L"
    _LinePlot(lines, looks(grouped(rows, "cost")), xlabel, "optimal ratio α").draw(figure)


def distribution(
    factors: Mapping[str, Sequence[float]], looks: Looks, xlabel: str, ylabel: str, figure: Figure
) -> None:
    """The share of each method's sorted factors that are at most x. An infinite one is never reached."""
    axes = figure.add_subplot()
    finite = [factor for steps in factors.values() for factor in steps if factor < math.inf]
    largest = min(max([1, *finite]), _LARGEST_FACTOR)
    # A little further, so that the last step shows.
    end = max(largest**1.05, 1.05)
    for index, name in enumerate(name for name in looks if name in factors):
        # Markers stand on these points, and must not wait for the next step.
        steps = np.union1d(np.clip(factors[name], 1, end), np.geomspace(1, end, _POINTS_ON_A_LINE))
        within = np.searchsorted(factors[name], steps, side="right") / len(factors[name])
        axes.step(steps, within, where="post", markevery=_staggered(index), **looks[name])
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel=ylabel)
    as_shares(axes.yaxis)
    plain_log(axes, "x")
    legend(figure, beside=True)


def ratio_sweeps(rows: Sequence[Row]) -> list[ReportFigure]:
    caption = "An infinite ratio has no point, and neither has a cell that failed."
    return [_sweep_figure("sweep-", parameter, plot, caption) for parameter, plot in _ratio_plots(rows)]


def ratio_picture(rows: Sequence[Row]) -> Callable[[Axes], None] | None:
    """What draws the ratio against the first parameter."""
    return next((plot.draw_first_panel for _, plot in _ratio_plots(rows)), None)


def method_sweeps(rows: Sequence[Row], method: str, measure: str, looks: Looks) -> Iterator[ReportFigure]:
    """A panel for each cost or instance that was swept, with a line for each rule or mechanism."""
    caption = "Each point is the mean over the cells with that value."
    for parameter, swept in grouped(_swept(rows), "parameter").items():
        titled = {
            family: {name: _points(cells, measure) for name, cells in grouped(own, method).items()}
            for family, own in grouped(swept, "family").items()
        }
        plot = _LinePlot(titled, looks, short(Formula(parameter)), measure)
        yield _sweep_figure(f"{method}s-sweep-", parameter, plot, caption)


def _sweep_figure(prefix: str, parameter: str, plot: _LinePlot, caption: str) -> ReportFigure:
    title = f"{plot.ylabel[0].upper()}{plot.ylabel[1:]} against {parameter}"
    return ReportFigure(prefix + re.sub(r"\W", "-", parameter), title, caption, plot.draw)


def _ratio_plots(rows: Sequence[Row]) -> Iterator[tuple[str, _LinePlot]]:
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
        yield parameter, _LinePlot({title: lines}, looks(lines), short(Formula(parameter)), measure)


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


def _falling_sizes(lines: int) -> list[float]:
    """A later line has smaller markers, so that it hides none of an earlier one."""
    return np.linspace(min(3 + lines, 8), 3, lines).tolist()


def _staggered(index: int) -> tuple[float, float]:
    """Where a line's markers start, and their spacing, so that those of lines that coincide all show."""
    spacing, starts = 0.3, 11
    return spacing * (index % starts) / starts, spacing
