"""Revenue and welfare in each round of a static mechanism; or its prices, if it has no rounds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS, by_item, literal
from pricebench.benchmarks.plots.comparison import legend_below, mark_best
from pricebench.revenue.mechanisms.static.result import StaticOutcome


def draw(outcome: StaticOutcome, figure: Figure) -> None:
    draw_on(outcome, figure.add_subplot())
    legend_below(figure)


def draw_on(outcome: StaticOutcome, axes: Axes) -> None:
    axes.set_title(literal(outcome.headline))
    if outcome.rounds:
        _rounds(outcome, axes)
    else:
        by_item(axes, outcome.market.items, outcome.prices, COLOURS[0], "posted price")
        axes.set_ylabel("price per unit")
    axes.legend()


def _rounds(outcome: StaticOutcome, axes: Axes) -> None:
    rounds = outcome.rounds
    numbers = np.arange(1, len(rounds) + 1)
    chosen = numbers[outcome.chosen]
    axes.axvspan(
        chosen - 0.45, chosen + 0.45, color=COLOURS[4], alpha=0.15, linewidth=0, label="chosen round"
    )
    axes.bar(numbers, [each.revenue for each in rounds], 0.6, color=COLOURS[0], label="revenue")
    axes.plot(numbers, [each.welfare for each in rounds], "o-", color=COLOURS[1], label="welfare")
    if rounds[0].benchmark is not None:
        benchmarks = [each.benchmark or 0.0 for each in rounds]
        axes.plot(numbers, benchmarks, "s--", color=COLOURS[2], label="benchmark's welfare")
    mark_best(axes, outcome.best_profit)
    axes.set(xlabel="round", xticks=numbers, ylabel="money")
