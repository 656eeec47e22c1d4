"""The figures of a report that have a point for each method. No marker or name hides another."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from pricebench.benchmarks.reports.figures import GREY, HEIGHT, Looks, as_shares, legend
from pricebench.benchmarks.reports.statistics import margin, mean, numbers
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.support.arrays import Floats

#: The room around the points of the main picture, as a share of their spread, for their names.
_ROOM = 0.15
_HOLLOW = {"markerfacecolor": "white", "markeredgewidth": 1.2}
#: In typographic points: a marker, and how much larger it is for each one that lies on top of it.
_MARKER_SIZE, _MARKER_GROWTH = 6.5, 5.5
#: In typographic points: the room around a marker, the room around a name, and how far a name may stand.
_MARKER_ROOM, _NAME_ROOM = 1.2, 1.5
_DISTANCES = (6, 12, 20, 30, 42, 56, 72, 90, 110, 135, 165)
#: In degrees, from the place where a reader looks first.
_ANGLES = (0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248)
#: A line to a name is kept clear of other names at so many places along it.
_LINE_SAMPLES = 16
_LINE = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}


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
    above: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
    axes.legend(handles=key, ncols=across, fontsize="small", handletextpad=0.1, **above)
    marks = [point.look | ({} if point.guaranteed else _HOLLOW) for point in points]
    sizes = _draw_points(axes, places, marks)
    _name_points(axes, [point.look["label"] for point in points], places, sizes)


def on_one_axes(draw: Callable[[Axes], None], figure: Figure) -> None:
    """A figure that is taller than the others, to leave room for names among its points."""
    figure.set_figheight(1.3 * HEIGHT)
    draw(figure.add_subplot())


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
    _draw_points(axes, means, list(looks.values()))
    legend(figure, beside=True)
    for sample in figure.legends[0].get_lines():
        sample.set_markersize(6)


def _mean_and_bar(rows: Sequence[Row], column: str) -> tuple[float, list[list[float]]]:
    """The bar stops at 100%, which no share passes, and at 0 unless some cell made a loss."""
    middle = mean(rows, column) or 0.0
    half = margin(rows, column) or 0.0
    below = half if min(numbers(rows, column)) < 0 else min(half, middle)
    above = min(half, max(1 - middle, 0))
    return middle, [[below], [above]]


def _draw_points(
    axes: Axes, points: Sequence[tuple[float, float]], marks: Sequence[dict[str, Any]]
) -> list[float]:
    """Draw each point with its keywords, and return the markers' sizes. Call it once the limits are set.

    A marker that others would hide is drawn larger, behind them.
    """
    places = axes.transData.transform(np.reshape(points, (-1, 2))) * 72 / axes.figure.dpi
    sizes: list[float] = []
    for index, (point, mark) in enumerate(zip(points, marks, strict=True)):
        is_near = np.linalg.norm(places[:index] - places[index], axis=1) < _MARKER_SIZE
        sizes.append(max(np.compress(is_near, sizes) + _MARKER_GROWTH, default=_MARKER_SIZE))
        own: Any = {"linestyle": "", "markersize": sizes[-1], "zorder": 4 - index / len(points)}
        axes.plot(*point, scalex=False, scaley=False, clip_on=False, **mark | own)
    return sizes


def _name_points(
    axes: Axes, names: Sequence[str], points: Sequence[tuple[float, float]], sizes: Sequence[float]
) -> None:
    """`sizes` are the markers'. Call it last: the places are found for the axes' present size and limits."""
    figure = axes.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    scale = figure.dpi / 72
    places = axes.transData.transform(points) / scale
    frame = Bbox(axes.get_window_extent().get_points() / scale)
    taken = [
        Bbox([place, place]).padded(size / 2 + _MARKER_ROOM)
        for place, size in zip(places, sizes, strict=True)
    ]
    if legend := axes.get_legend():
        taken.append(Bbox(legend.get_window_extent().get_points() / scale))
    written: list[Bbox] = []
    lines = np.empty((0, 2))

    # Points with many close neighbours have the fewest good places, so they choose first.
    distances = np.linalg.norm(places[:, None] - places, axis=2).clip(max=_DISTANCES[-1]).sum(axis=1)
    for index in np.argsort(distances, kind="stable"):
        place = places[index]
        text = axes.annotate(names[index], points[index], (0, 0), textcoords="offset points")
        text.set(in_layout=False, ha="center", va="center", fontsize="small")
        half = np.array(text.get_window_extent().size) / scale / 2 + _NAME_ROOM

        def faults(option: tuple[Bbox, Floats], lines: Floats = lines) -> tuple[int, int]:
            box, line = option
            outside = not (frame.contains(*box.min) and frame.contains(*box.max))
            crossed = box.count_contains(lines) + sum(other.count_contains(line) for other in written)
            return outside + box.count_overlaps(taken + written), crossed

        options = list(_options(place, half))
        faultless = (option for option in options if faults(option) == (0, 0))
        box, line = next(faultless, None) or min(options, key=faults)
        text.xyann = tuple(box.get_points().mean(axis=0) - place)
        written.append(box)
        if np.linalg.norm(line[-1] - place) > _DISTANCES[0] + 1:
            lines = np.vstack([lines, line])
            offset = tuple(line[-1] - place)
            axes.annotate(
                "", points[index], offset, textcoords="offset points", arrowprops=_LINE, in_layout=False
            )


def _options(place: Floats, half: Floats) -> Iterator[tuple[Bbox, Floats]]:
    """Each box that a name could fill, nearest first, with places along the line to it."""
    for distance in _DISTANCES:
        for angle in np.radians(_ANGLES):
            direction = np.array([np.cos(angle), np.sin(angle)])
            end = place + distance * direction
            centre = end + half * np.sign(direction.round(3))
            yield Bbox([centre - half, centre + half]), np.linspace(place, end, _LINE_SAMPLES)
