"""What a report's figures share: one look for each method, panels, a legend, and a distribution of factors."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pricebench.benchmarks.plots import STYLE, styled
from pricebench.benchmarks.plots.labels import Formula, between_dollars, literal
from pricebench.benchmarks.plots.styles import styles
from pricebench.formulations.support.errors import ignoring_warnings

#: More panels than these cannot be read on a page. The tables have them all.
MOST_PANELS = 9
GREY = "#999999"
#: For each method or cost, the keywords of `Axes.plot` that draw and label it.
Looks = Mapping[Any, Any]

#: In inches: the text of a printed page, and a phone's screen at the same size of letters.
_WIDE, _NARROW = 6.8, 3.4
#: In inches: a figure of one panel, a row of small panels, and a line of a legend.
_HEIGHT, _ROW_HEIGHT, _LINE_HEIGHT = 3.2, 1.9, 0.18
_LETTERS_PER_INCH = 14
#: A legend's sample of a line is as wide as so many letters.
_SAMPLE_LETTERS = 8
#: A profile stops at this factor. A method that is further behind has as good as failed.
_LARGEST_FACTOR = 1e4
_POINTS_ON_A_LINE = 100
#: In typographic points: a marker, and how much larger it is for each one that lies on top of it.
_MARKER_SIZE, _MARKER_GROWTH = 6.5, 5.5
_PAPER: Any = STYLE | {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "lines.linewidth": 1.4,
    "svg.hashsalt": "pricebench",
}


@dataclass(frozen=True)
class ReportFigure:
    """`name` is the stem of its files. A figure that adds nothing to a table has them, but is not `on_page`."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]
    on_page: bool = True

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
        with styled(_PAPER), ignoring_warnings("missing from"):
            figure = Figure(figsize=(width, _HEIGHT), layout="constrained")
            self.draw(figure)
            # Once is enough. Saving would do it again for each format, in a drawing of its own.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
            yield figure


def looks(names: Iterable[Any]) -> Looks:
    """Call it once for all the figures that show these names, so that each looks the same in all of them."""
    return {name: style | {"markersize": 4, "label": short(name)} for name, style in styles(names).items()}


def draw_points(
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


def as_shares(axis: Axis, least: float = -math.inf) -> None:
    """Ticks in per cent, from `least` to at most 100%."""
    low, high = axis.get_view_interval()
    ticks = [tick for tick in axis.get_majorticklocs() if max(low, least) <= round(tick, 9) <= min(high, 1)]
    axis.set_ticks(ticks, [f"{round(100 * tick, 6) + 0:g}%".replace("-", "−") for tick in ticks])


def staggered(index: int) -> tuple[float, float]:
    """Where a line's markers start, and their spacing, so that those of lines that coincide all show."""
    spacing, starts = 0.3, 11
    return spacing * (index % starts) / starts, spacing


def short(name: str | tuple[str, ...], width: int = 32) -> str:
    """A name, or several, as a label. A leading underscore would hide it from a legend."""
    if isinstance(name, tuple):
        return ", ".join(short(part, width) for part in name)
    if isinstance(name, Formula) and len(name) <= width:
        before, formula, after = name.parts()
        if typeset := between_dollars(formula):
            # A title may be broken at any space, and mathematics may not.
            return before + typeset.replace(" ", "{}") + after
    text = "".join(c if c.isprintable() else " " for c in name)
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[-width // 2 + 1 :]}"
    return literal(f" {text}" if text.startswith("_") else text)


def on_one_axes(draw: Callable[[Axes], None], figure: Figure) -> None:
    """A figure that is taller than the others, to leave room for names among its points."""
    figure.set_figheight(1.3 * _HEIGHT)
    draw(figure.add_subplot())


def panels(figure: Figure, titles: Sequence[Any], xlabel: str, ylabel: str) -> list[Axes]:
    """A titled axes for each of the first titles."""
    count = min(len(titles), MOST_PANELS)
    across = min(count, 2 if count == 4 or _is_narrow(figure) else 3)
    down = math.ceil(count / across)
    figure.set_figheight(_HEIGHT if count == 1 else 0.5 + _ROW_HEIGHT * down)
    letters = int(0.8 * _LETTERS_PER_INCH * figure.get_figwidth() / across)
    made = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    for i, (axes, title) in enumerate(zip(made, titles, strict=False)):
        text = short(title, 60)
        axes.set_title(textwrap.fill(text, letters, break_long_words="$" not in text, break_on_hyphens=False))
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
    if decades < 0.75:
        axis.set_major_locator(MaxNLocator(min(room, 6)))
    elif 3 * decades <= room:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=room))
    else:
        axis.set_major_locator(LogLocator(numticks=room + 1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_distribution(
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
        axes.step(steps, within, where="post", markevery=staggered(index), **looks[name])
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel=ylabel)
    as_shares(axes.yaxis)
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
