"""Name the points of a plot, so that no name covers a point or another name."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from pricebench.formulations.support.arrays import Floats

#: In typographic points: the room around a marker, the room around a name, and how far a name may stand.
_MARKER_ROOM, _NAME_ROOM = 1.2, 1.5
_DISTANCES = (6, 12, 20, 30, 42, 56, 72, 90, 110, 135, 165)
#: In degrees, from the place where a reader looks first.
_ANGLES = (0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248)
#: A line to a name is kept clear of other names at so many places along it.
_LINE_SAMPLES = 16


def name_points(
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

    # Points in a crowd have the fewest good places, so they choose first.
    crowding = np.linalg.norm(places[:, None] - places, axis=2).clip(max=_DISTANCES[-1]).sum(axis=1)
    for index in np.argsort(crowding, kind="stable"):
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
        box, line = next((option for option in options if faults(option) == (0, 0)), None) or min(
            options, key=faults
        )
        text.xyann = tuple(box.get_points().mean(axis=0) - place)
        written.append(box)
        if np.linalg.norm(line[-1] - place) > _DISTANCES[0] + 1:
            lines = np.vstack([lines, line])
            _point_at(axes, points[index], line[-1] - place)


def _options(place: Floats, half: Floats) -> Iterator[tuple[Bbox, Floats]]:
    """Each box that a name could fill, nearest first, with places along the line to it."""
    for distance in _DISTANCES:
        for angle in np.radians(_ANGLES):
            direction = np.array([np.cos(angle), np.sin(angle)])
            end = place + distance * direction
            centre = end + half * np.sign(direction.round(3))
            yield Bbox([centre - half, centre + half]), np.linspace(place, end, _LINE_SAMPLES)


def _point_at(axes: Axes, point: tuple[float, float], offset: Floats) -> None:
    line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
    axes.annotate("", point, tuple(offset), textcoords="offset points", arrowprops=line, in_layout=False)
