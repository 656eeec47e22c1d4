"""The figures of a report that are made from its rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricebench.benchmarks.reports.figures import (
    GREY,
    Looks,
    as_shares,
    draw_points,
    legend,
    looks,
    panels,
    plain_log,
    staggered,
)
from pricebench.benchmarks.reports.labels import name_points
from pricebench.benchmarks.reports.statistics import grouped, margin, mean, numbers
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.markets.ranges import value_range

#: The room around the points of the main picture, as a share of their spread, for their names.
_ROOM = 0.15
#: A parameter whose values span this factor is drawn on a logarithmic axis.
_WIDE_SPAN = 30
_HOLLOW = {"markerfacecolor": "white", "markeredgewidth": 1.2}
#: For each line, its points in any order.
Lines = Mapping[Any, Sequence[tuple[float, float]]]


class RulePoint(NamedTuple):
    """A rule's mean share on ordinary markets and its least on any, and whether every cell has a guarantee."""

    usual: float
    worst: float
    guaranteed: bool
    look: dict[str, Any]


def trade_off(points: Sequence[RulePoint], axes: Axes) -> None:
    places = [(point.usual, point.worst) for point in points]
    for name, axis, values in zip("xy", (axes.xaxis, axes.yaxis), np.transpose(places), strict=True):
        room = _ROOM * max(np.ptp(values), 0.2)
        axes.set(**{f"{name}lim": (values.min() - room, values.max() + room)})
        as_shares(axis, least=0 if values.min() >= 0 else -math.inf)
    axes.set(xlabel="mean share of the optimum on ordinary markets", ylabel="least share in any cell")
    sample: Any = {"color": GREY, "marker": "o", "linestyle": ""}
    key = [
        Line2D([], [], label="filled: a guarantee in every cell", **sample),
        Line2D([], [], label="hollow: none, or a vacuous one, in some", **sample | _HOLLOW),
    ]
    across = 2 if axes.get_window_extent().width > 4 * axes.figure.dpi else 1
    axes.legend(
        handles=key,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=across,
        fontsize="small",
        handletextpad=0.1,
    )
    sizes = draw_points(
        axes, places, [point.look | ({} if point.guaranteed else _HOLLOW) for point in points]
    )
    name_points(axes, [point.look["label"] for point in points], places, sizes)


def shares(methods: Mapping[str, Sequence[Row]], looks: Looks, figure: Figure) -> None:
    axes = figure.add_subplot()
    means = []
    for name, look in looks.items():
        welfare, welfare_bar = _mean_and_bar(methods[name], "welfare share")
        profit, profit_bar = _mean_and_bar(methods[name], "profit share")
        axes.errorbar(welfare, profit, xerr=welfare_bar, yerr=profit_bar, color=look["color"], linewidth=0.8)
        means.append((welfare, profit))
    axes.set(xlabel="welfare over the optimal welfare", ylabel="profit over the optimal welfare")
    as_shares(axes.xaxis)
    as_shares(axes.yaxis)
    draw_points(axes, means, list(looks.values()))
    legend(figure, beside=True)
    for sample in figure.legends[0].get_lines():
        sample.set_markersize(6)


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
            look = looks[rule] | {"markersize": size, "markevery": staggered(index)}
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
    line_panels(lines, looks(grouped(rows, "cost")), "U" if from_zero else "U / L", "optimal ratio α", figure)


def line_panels(titled: Mapping[Any, Lines], looks: Looks, xlabel: str, ylabel: str, figure: Figure) -> None:
    for axes, lines in zip(panels(figure, list(titled), xlabel, ylabel), titled.values(), strict=False):
        draw_lines(lines, looks, axes)
    legend(figure)


def draw_lines(lines: Lines, looks: Looks, axes: Axes) -> None:
    """An infinite height has no point."""
    shown = [name for name in looks if name in lines]
    for name, size in zip(shown, _falling_sizes(len(shown)), strict=True):
        x, y = np.transpose(sorted(lines[name]))
        axes.plot(x, np.where(np.isfinite(y), y, np.nan), **looks[name] | {"markersize": size})
    places = [x for points in lines.values() for x, _ in points]
    if 0 < _WIDE_SPAN * min(places) <= max(places):
        plain_log(axes, "x")


def _falling_sizes(lines: int) -> list[float]:
    """A later line has smaller markers, so that it hides none of an earlier one."""
    return np.linspace(min(3 + lines, 8), 3, lines).tolist()


def _mean_and_bar(rows: Sequence[Row], column: str) -> tuple[float, list[list[float]]]:
    """The bar stops at 100%, which no share passes, and at 0 unless some cell made a loss."""
    middle = mean(rows, column) or 0.0
    half = margin(rows, column) or 0.0
    below = half if min(numbers(rows, column)) < 0 else min(half, middle)
    above = min(half, max(1 - middle, 0))
    return middle, [[below], [above]]
