"""Draw results. A result names its kind of picture in `drawing`, such as "ratio".

`ratio_panel(result, axes)` then draws the main panel, and touches nothing outside those axes.
If the result's own figure has more than this panel, there is also `ratio_figure(result, figure)`.
"""

import importlib
import io
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pricebench.benchmarks.plots.labels import literal
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import replacing
from pricebench.formulations.support.results import Result

#: The modules here, with the drawings of each. A plot imports only its own.
_MODULES = {
    "ratio": ("ratio",),
    "markets": ("optimum", "scores", "plan"),
    "adversaries": ("rule_ratio", "attack", "table1"),
    "revenue": ("comparison", "rounds", "coins", "large"),
    "report": ("report",),
}
#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
#: TrueType fonts. matplotlib's default is Type 3, which publishers reject.
FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
STYLE: Any = FONTS | {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "savefig.dpi": 130,
}
_SUFFIXES = (".png", ".svg", ".pdf")
# Past a dozen, even slanted names overlap in a panel of half a figure.
_MOST_NAMED_ITEMS = 12
_LONGEST_NAME = 20
# Of DejaVu Sans at 10 points, matplotlib's default.
_LETTERS_PER_INCH = 11
#: matplotlib's settings belong to the whole process, so two threads could each put back the other's.
_drawing = threading.RLock()


@contextmanager
def styled(settings: Any) -> Iterator[None]:
    with _drawing, mpl.rc_context(settings):
        yield


class ResultFigure(Figure):
    """A figure that pyplot does not hold on to, yet shows in a notebook and saves fit for print."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled(FONTS):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot(
    result: Result, path: str | os.PathLike[str] | None = None, ax: Axes | None = None, **options: Any
) -> Figure:
    """Draw on the user's axes, in the user's style, or else on a new figure in ours."""
    if result.drawing is None:
        raise InputError(f"a {type(result).__name__} has no plot")
    if path is not None and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a plot to {path}: its name must end in {', '.join(_SUFFIXES)}")
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    home = next(module for module, drawings in _MODULES.items() if result.drawing in drawings)
    module = importlib.import_module(f"{__name__}.{home}")
    draw_panel = getattr(module, f"{result.drawing}_panel")
    if ax is not None:
        draw_panel(result, ax, **options)
        # The axes may be in a subfigure, whose own `figure` is the whole one.
        return _saved(ax.figure.figure, path)
    with styled(STYLE):
        figure = ResultFigure(figsize=(7, 4.2), layout="constrained")
        if draw_figure := getattr(module, f"{result.drawing}_figure", None):
            draw_figure(result, figure, **options)
        else:
            draw_panel(result, figure.add_subplot(), **options)
        return _saved(figure, path)


def _saved(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    if path is not None:
        with replacing(path) as scratch, styled(FONTS):
            figure.savefig(scratch)
    return figure


def by_item(axes: Axes, items: Sequence[str], heights: Floats, colour: str, label: str | None = None) -> None:
    """A bar for each item, named if the names fit. An infinite height is marked ∞, and has no bar."""
    finite = np.isfinite(heights)
    bars = np.where(finite, heights, 0.0)
    places = np.arange(len(items))
    if len(items) > _MOST_NAMED_ITEMS:
        axes.stairs(bars, np.arange(len(items) + 1) - 0.5, fill=True, color=colour, label=label)
    else:
        axes.bar(places, bars, color=colour, label=label)
        _name_ticks(axes, items)
        for place in places[np.isposinf(heights)]:
            axes.annotate("∞", (place, 0), (0, 3), textcoords="offset points", ha="center")
    axes.set_xlabel("item")


def _name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Put the names under 0, 1, 2 and so on, slanted if they would collide."""
    short = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in names]
    widest = max(map(len, short), default=0) + 1
    room = axes.bbox.width / axes.figure.dpi * _LETTERS_PER_INCH
    slant: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(short)), map(literal, short), **(slant if widest * len(short) > room else {}))
