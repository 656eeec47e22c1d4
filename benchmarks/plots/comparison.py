"""Each mechanism's profit and welfare, against the best profit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS, literal
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.mechanisms.comparison import Comparison

#: Inches for the title, axis and legend, and for each mechanism.
_MARGIN = 1.9
_ROW = 0.4


def draw(comparison: Comparison, figure: Figure) -> None:
    figure.set_figheight(_MARGIN + _ROW * len(comparison))
    draw_on(comparison, figure.add_subplot())
    legend_below(figure)


def draw_on(comparison: Comparison, axes: Axes) -> None:
    outcomes = comparison.outcomes
    best = comparison.best_profit
    rows = np.arange(len(outcomes))
    if any(outcome.advice for outcome in outcomes):
        richest = [outcome.richest_profit or 0.0 for outcome in outcomes]
        axes.barh(rows, richest, 0.6, color=COLOURS[5], alpha=0.5, label="with --choose profit")
    axes.barh(rows, [outcome.profit for outcome in outcomes], 0.6, color=COLOURS[0], label="profit")
    axes.plot([outcome.welfare for outcome in outcomes], rows, "o", color=COLOURS[1], label="welfare")
    mark_best(axes, best, upright=True)
    names = [f"{literal(each.mechanism)} ({best.share_in_words(each.profit)})" for each in outcomes]
    axes.set_yticks(rows, names)
    axes.set(xlabel="money", ylim=(len(rows) - 0.5, -0.5), title="Profit, and its share of the best")
    axes.grid(False, axis="y")
    axes.legend()


def mark_best(axes: Axes, best: BestProfit, *, upright: bool = False) -> None:
    """A line at the best profit, and a band up to its bound if it is not exact."""
    line, band = (axes.axvline, axes.axvspan) if upright else (axes.axhline, axes.axhspan)
    line(
        best.lower,
        color=COLOURS[6],
        linewidth=1,
        linestyle="--",
        label=f"best profit{'' if best.exact else ' found'}",
    )
    if not best.exact:
        band(best.lower, best.upper, color=COLOURS[7], alpha=0.2, linewidth=0, label="up to its bound")


def legend_below(figure: Figure) -> None:
    """Move the axes' legends to where they hide nothing."""
    for axes in figure.axes:
        if legend := axes.get_legend():
            legend.remove()
    figure.legend(loc="outside lower center", ncols=3)
