"""What a report's figures share: one look for each method, panels, axes and a legend."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pricebench.benchmarks.plots import STYLE, styled
from pricebench.benchmarks.plots.labels import Formula, between_dollars, literal
from pricebench.formulations.support.errors import ignoring_warnings

#: More panels than these cannot be read on a page. The tables have them all.
_MOST_PANELS = 9
GREY = "#999999"
#: For each method or cost, the keywords of `Axes.plot` that draw and label it.
Looks = Mapping[Any, Any]

#: In inches: the text of a printed page, and a phone's screen at the same size of letters.
_WIDE, _NARROW = 6.8, 3.4
#: In inches: a figure of one panel, a row of small panels, and a line of a legend.
HEIGHT, _ROW_HEIGHT, _LINE_HEIGHT = 3.2, 1.9, 0.18
_LETTERS_PER_INCH = 14
#: A legend's sample of a line is as wide as so many letters.
_SAMPLE_LETTERS = 8
_PAPER: Any = STYLE | {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "lines.linewidth": 1.4,
    "svg.hashsalt": "pricebench",
}
#: Okabe and Ito's colours come first, since they stay apart for colour-blind readers. No two rules share
#: a colour, and the markers tell them apart in black and white too.
_RULES: dict[str, tuple[str, Any]] = {
    "optimal": ("#0072B2", "o"),
    "resolve": ("#D55E00", "s"),
    "guard:2:resolve": ("#009E73", "D"),
    "twice-the-index": ("#CC79A7", "^"),
    "scaled-index": ("#56B4E9", "v"),
    "at-cost": ("#E69F00", "X"),
    "markup": ("#6A3D9A", "P"),
    "hindsight": ("#000000", "*"),
    "learn-once": ("#8C510A", "<"),
    "dual-descent": ("#A50F15", ">"),
    "profit-lottery": ("#999933", "h"),
    "smoothing": ("#005A5A", "p"),
    "exponential": ("#E7298A", "d"),
    "matching": ("#1A1A80", (4, 1, 0)),
    "randomised": ("#66CC33", (6, 1, 0)),
}
_OTHERS: tuple[tuple[str, Any], ...] = (
    ("#FF3333", (7, 1, 0)),
    ("#00BFBF", "H"),
    ("#B266FF", (4, 1, 45)),
    ("#556B2F", "8"),
    ("#FF9999", (8, 1, 0)),
)
_STYLES = (*_RULES.values(), *_OTHERS)
_DASHES = ("-", "--", "-.", (0, (1, 1)))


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
            figure = Figure(figsize=(width, HEIGHT), layout="constrained")
            self.draw(figure)
            # Once is enough. Saving would do it again for each format, in a drawing of its own.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
            yield figure


def looks(names: Iterable[Any]) -> Looks:
    """A look for each of the first names. More lines than there are styles cannot be told apart on a page.

    A built-in rule always has its own style. Any other name takes one that is free, so call this once with
    all the names that a set of figures shows.
    """
    shown = list(dict.fromkeys(names))[: len(_STYLES)]
    taken = [_RULES[name] for name in shown if name in _RULES]
    # Beside built-in rules, another should not look like one that is absent.
    free = (style for style in ((*_OTHERS, *_STYLES) if taken else _STYLES) if style not in taken)
    chosen = {}
    for name in shown:
        colour, marker = style = _RULES.get(name) or next(free)
        taken.append(style)
        dashes = _DASHES[_STYLES.index(style) % len(_DASHES)]
        line = {"color": colour, "linestyle": dashes, "label": short(name)}
        chosen[name] = line | {"marker": marker, "markersize": 4}
    return chosen


def as_shares(axis: Axis, least: float = -math.inf) -> None:
    """Ticks in per cent, from `least` to at most 100%."""
    low, high = axis.get_view_interval()
    ticks = [tick for tick in axis.get_majorticklocs() if max(low, least) <= round(tick, 9) <= min(high, 1)]
    axis.set_ticks(ticks, [f"{round(100 * tick, 6) + 0:g}%".replace("-", "−") for tick in ticks])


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


def panels(figure: Figure, titles: Sequence[Any], xlabel: str, ylabel: str) -> list[Axes]:
    """A titled axes for each of the first titles."""
    count = min(len(titles), _MOST_PANELS)
    across = min(count, 2 if count == 4 or _is_narrow(figure) else 3)
    down = math.ceil(count / across)
    figure.set_figheight(HEIGHT if count == 1 else 0.5 + _ROW_HEIGHT * down)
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


def _is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < _WIDE


def _saved(figure: Figure, suffix: str) -> bytes:
    """Without a date, the same rows give the same bytes."""
    date = "Date" if suffix == "svg" else "CreationDate"
    content = io.BytesIO()
    figure.savefig(content, format=suffix, metadata={date: None})
    return content.getvalue()
