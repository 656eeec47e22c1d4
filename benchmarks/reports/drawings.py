"""The figures of a report that are made from its rows."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pricebench.benchmarks.plots import COLOURS
from pricebench.benchmarks.reports.figures import (
    GREY,
    MOST_METHODS,
    legend,
    looks,
    panels,
    plain_log,
    short,
    staggered,
)
from pricebench.benchmarks.reports.labels import name_points
from pricebench.benchmarks.reports.statistics import grouped, margin, mean, numbers
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.markets.ranges import value_range

GUARANTEED = "a guarantee in every cell"
UNGUARANTEED = "none, or a vacuous one, in some"
YARDSTICK = "sees the future"
_FAMILIES: dict[str, dict[str, Any]] = {
    GUARANTEED: {"color": COLOURS[0], "marker": "o"},
    UNGUARANTEED: {"color": COLOURS[1], "marker": "o", "markerfacecolor": "white"},
    YARDSTICK: {"color": GREY, "marker": "D"},
}
#: The room around the points of the main picture, as a share of their spread, for their names.
_ROOM = 0.15


class RulePoint(NamedTuple):
    """A rule's mean share on ordinary markets, and its least on any."""

    name: str
    usual: float
    worst: float
    family: str


def trade_off(points: Sequence[RulePoint], axes: Axes) -> None:
    points = points[:MOST_METHODS]
    for family, look in _FAMILIES.items():
        if own := [(point.usual, point.worst) for point in points if point.family == family]:
            axes.plot(*np.transpose(own), linestyle="", markersize=6, label=family, zorder=3, **look)
    places = [(point.usual, point.worst) for point in points]
    for name, axis, values in zip("xy", (axes.xaxis, axes.yaxis), np.transpose(places), strict=True):
        room = _ROOM * max(np.ptp(values), 0.2)
        axes.set(**{f"{name}lim": (values.min() - room, values.max() + room)})
        low, high = axis.get_view_interval()
        least = max(low, 0) if values.min() >= 0 else low
        axis.set_ticks([tick for tick in axis.get_majorticklocs() if least <= round(tick, 9) <= min(high, 1)])
        axis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="mean share of the optimum on ordinary markets", ylabel="least share in any cell")
    across = 3 if axes.get_window_extent().width > 4 * axes.figure.dpi else 1
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=across, fontsize="small", handletextpad=0.1)
    name_points(axes, [short(point.name) for point in points], places)


def shares(methods: Mapping[str, Sequence[Row]], figure: Figure) -> None:
    axes = figure.add_subplot()
    for name, look in looks(methods).items():
        welfare, welfare_bar = _mean_and_bar(methods[name], "welfare share")
        profit, profit_bar = _mean_and_bar(methods[name], "profit share")
        axes.errorbar(welfare, profit, xerr=welfare_bar, yerr=profit_bar, color=look["color"], linewidth=0.8)
        marker: Any = look | {"linestyle": "", "markersize": 6}
        axes.plot(welfare, profit, **marker)
    axes.set(xlabel="welfare over the optimum", ylabel="profit over the optimum")
    for axis in axes.xaxis, axes.yaxis:
        low, high = axis.get_view_interval()
        axis.set_ticks([tick for tick in axis.get_majorticklocs() if low <= round(tick, 9) <= min(high, 1)])
        axis.set_major_formatter(PercentFormatter(1))
    legend(figure, beside=True)


def price_curves(rows: Sequence[Row], rules: Sequence[str], figure: Figure) -> None:
    """`rows` are those that have a curve."""
    styles = looks(rules)
    by_cost = grouped(rows, "cost")
    titles = [own[0]["instance"] if cost == "own" else cost for cost, own in by_cost.items()]
    all_axes = panels(figure, titles, "amount sold", "price per unit")
    for axes, own in zip(all_axes, by_cost.values(), strict=False):
        markets = grouped(own, lambda row: (row["instance"], row["seed"], row["values"], row["beta"]))
        first_market = next(iter(markets.values()))
        first = first_market[0]["curve"]
        axes.plot(first["sold"], first["cost"], color=GREY, linewidth=3, label="marginal cost")
        for index, (rule, repeats) in enumerate(grouped(first_market, "rule").items()):
            curve = repeats[0]["curve"]
            if rule in styles and np.isfinite(curve["price"]).any():
                axes.plot(curve["sold"], curve["price"], markevery=staggered(index), **styles[rule])
        axes.set_ylim(0, 1.05 * first["top"] or 1)
    legend(figure)


def ratio_curves(rows: Sequence[Row], figure: Figure) -> None:
    """`rows` are those that have a range of values."""
    styles = looks(grouped(rows, "cost"))
    settings = grouped(rows, lambda row: (row["notion"], row["beta"]))
    titles = [notion if beta is None else f"{notion}, β = {beta:g}" for notion, beta in settings]
    from_zero = any(_ends(row)[0] == 0 for row in rows)
    all_axes = panels(figure, titles, "U" if from_zero else "U / L", "optimal ratio α")
    for axes, own in zip(all_axes, settings.values(), strict=False):
        for cost, series in grouped(own, "cost").items():
            widths = np.array([high if from_zero else high / low for low, high in map(_ends, series)])
            alphas = np.array([row["alpha"] if math.isfinite(row["alpha"]) else np.nan for row in series])
            if cost in styles:
                axes.plot(np.sort(widths), alphas[np.argsort(widths)], **styles[cost])
        plain_log(axes, "x")
    legend(figure)


def _mean_and_bar(rows: Sequence[Row], column: str) -> tuple[float, list[list[float]]]:
    """The bar stops at 100%, which no share passes, and at 0 unless some cell made a loss."""
    middle = mean(rows, column) or 0.0
    half = margin(rows, column) or 0.0
    below = half if min(numbers(rows, column)) < 0 else min(half, middle)
    above = min(half, max(1 - middle, 0))
    return middle, [[below], [above]]


def _ends(row: Row) -> tuple[float, float]:
    """Of a range L:U, or of a list of values."""
    if "," not in row["values"]:
        return value_range(row["values"])
    values = [float(value) for value in re.findall(r"[^,\s]+", row["values"])]
    return min(values), max(values)
