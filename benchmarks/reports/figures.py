"""What a report's figures share: one look for each method, panels, a legend, and the performance profile."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from pricebench.benchmarks.plots import COLOURS, STYLE
from pricebench.formulations.support.errors import ignoring_warnings

#: More lines or panels than these cannot be told apart on a page. The tables have them all.
MOST_METHODS, MOST_PANELS = 20, 9
GREY = "#999999"

#: In inches: the text of a printed page, and a phone's screen at the same size of letters.
_WIDE, _NARROW = 6.8, 3.4
#: In inches: a figure of one panel, a row of small panels, and a line of a legend.
_HEIGHT, _ROW_HEIGHT, _LINE_HEIGHT = 3.2, 1.9, 0.18
_LETTERS_PER_INCH = 14
#: A legend's sample of a line is as wide as so many letters.
_SAMPLE_LETTERS = 8
#: A profile stops at this factor. A method that is further behind has as good as failed.
_LARGEST_FACTOR = 1e4
_DASHES = ("-", "--", "-.", (0, (1, 1)))
_MARKERS = "osD^vP<>X*h"
_PAPER: Any = STYLE | {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "lines.linewidth": 1.4,
    # Users' names are never mathematics.
    "text.parse_math": False,
    "svg.hashsalt": "pricebench",
}


@dataclass(frozen=True)
class ReportFigure:
    """`name` is the stem of its files."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]

    def files(self) -> dict[str, bytes]:
        """The figure as `svg` and as `pdf`, as wide as a page's text."""
        with self.drawn(_WIDE) as figure:
            return {suffix: _saved(figure, suffix) for suffix in ("svg", "pdf")}

    def narrow(self) -> bytes:
        """The figure as SVG, laid out for a phone."""
        with self.drawn(_NARROW) as figure:
            return _saved(figure, "svg")

    @contextmanager
    def drawn(self, width: float) -> Iterator[Figure]:
        with mpl.rc_context(_PAPER), ignoring_warnings("missing from"):
            figure = Figure(figsize=(width, _HEIGHT), layout="constrained")
            self.draw(figure)
            # Once is enough. Saving would do it again for each format, in a drawing of its own.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
            yield figure


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Line styles for the first names, which stay apart in black and white too."""
    colours = [colour for colour in COLOURS if colour != GREY]
    return {
        name: {
            "color": colours[i % len(colours)],
            "linestyle": _DASHES[i % len(_DASHES)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4,
            "label": short(name),
        }
        for i, name in zip(range(MOST_METHODS), names, strict=False)
    }


def staggered(index: int) -> tuple[float, float]:
    """Where a line's markers start, and their spacing, so that those of lines that coincide all show."""
    spacing, starts = 0.3, 8
    return spacing * (index % starts) / starts, spacing


def short(name: str, width: int = 32) -> str:
    """A name as a label. A leading underscore would hide it from a legend."""
    text = "".join(c if c.isprintable() else " " for c in name)
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[-width // 2 + 1 :]}"
    return f" {text}" if text.startswith("_") else text


def on_one_axes(draw: Callable[[Axes], None], figure: Figure) -> None:
    """A figure that is taller than the others, to leave room for names among its points."""
    figure.set_figheight(1.3 * _HEIGHT)
    draw(figure.add_subplot())


def panels(figure: Figure, titles: Sequence[str], xlabel: str, ylabel: str) -> list[Axes]:
    """A titled axes for each of the first titles."""
    count = min(len(titles), MOST_PANELS)
    across = min(count, 2 if count == 4 or _is_narrow(figure) else 3)
    down = math.ceil(count / across)
    figure.set_figheight(_HEIGHT if count == 1 else 0.5 + _ROW_HEIGHT * down)
    letters = int(0.8 * _LETTERS_PER_INCH * figure.get_figwidth() / across)
    made = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    for i, (axes, title) in enumerate(zip(made, titles, strict=False)):
        axes.set_title(textwrap.fill(short(title, 60), letters))
        if i >= count - across:
            axes.set_xlabel(xlabel)
        if i % across == 0:
            axes.set_ylabel(ylabel)
    return made


def legend(figure: Figure, beside: bool = False) -> None:
    """One legend for all panels. Below them, it makes the figure taller."""
    lines = {
        str(line.get_label()): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]
    }
    height = figure.get_figheight()
    place: Any = "outside right center"
    across = 1
    if beside and not _is_narrow(figure):
        figure.set_figheight(max(height, _LINE_HEIGHT * (len(lines) + 1)))
    else:
        place = "outside lower center"
        widest = max(map(len, lines), default=0) + _SAMPLE_LETTERS
        across = max(int(_LETTERS_PER_INCH * figure.get_figwidth() / widest), 1)
        figure.set_figheight(height + _LINE_HEIGHT * math.ceil(len(lines) / across))
    figure.legend(lines.values(), list(lines), loc=place, ncols=across, handlelength=2.8)


def plain_log(axes: Axes, which: str) -> None:
    """A logarithmic axis with plain numbers, few enough not to touch. Call it after drawing."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    # A number needs about half an inch.
    room = max(int(2 * axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi), 3)
    if decades < 1:
        axis.set_major_locator(MaxNLocator(min(room, 6)))
    elif 3 * decades <= room:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=room))
    else:
        axis.set_major_locator(LogLocator(numticks=room + 1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_profile(factors: Mapping[str, Sequence[float]], xlabel: str, figure: Figure) -> None:
    axes = figure.add_subplot()
    finite = [factor for steps in factors.values() for factor in steps if factor < math.inf]
    largest = min(max(finite, default=1), _LARGEST_FACTOR)
    # A little further, so that the last step shows.
    end = max(largest**1.05, 1.05)
    for index, (name, look) in enumerate(looks(factors).items()):
        steps = np.unique(np.clip([1, *factors[name], end], 1, end))
        solved = np.searchsorted(factors[name], steps, side="right") / len(factors[name])
        axes.step(steps, solved, where="post", markevery=staggered(index), **look)
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel="share of problems")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plain_log(axes, "x")
    legend(figure, beside=True)


def _is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < _WIDE


def _saved(figure: Figure, suffix: str) -> bytes:
    """Without a date, the same rows give the same bytes."""
    date = "Date" if suffix == "svg" else "CreationDate"
    content = io.BytesIO()
    figure.savefig(content, format=suffix, metadata={date: None})
    return content.getvalue()
