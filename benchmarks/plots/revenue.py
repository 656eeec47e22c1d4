"""Revenue mechanisms: each kind of outcome, and a comparison of several."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pricebench.benchmarks.plots import COLOURS, by_item
from pricebench.benchmarks.plots.labels import literal

if TYPE_CHECKING:
    from pricebench.revenue.bounds.best_profit import BestProfit
    from pricebench.revenue.mechanisms.comparison import Comparison
    from pricebench.revenue.mechanisms.fair.lottery import FairOutcome
    from pricebench.revenue.mechanisms.large.result import LargeOutcome
    from pricebench.revenue.mechanisms.static.result import StaticOutcome

#: In inches, in a comparison: the title, axis and legend together, and each mechanism.
_MARGIN, _ROW = 1.9, 0.4
#: Each benchmark of a random auction, with its name, colour and line.
_BENCHMARKS = {
    "omniscient": ("omniscient optimum", COLOURS[1], "-"),
    "proportional": ("best proportional price", COLOURS[2], "--"),
    "constant": ("best constant price", COLOURS[3], ":"),
}
#: The two stop parameters of Algorithm 2 for large markets, with a marker for each.
_STOPS = ((np.e, "k = e", "o"), (np.e**0.5, "k = √e", "s"))


def comparison_figure(comparison: Comparison, figure: Figure) -> None:
    figure.set_figheight(_MARGIN + _ROW * len(comparison))
    comparison_panel(comparison, figure.add_subplot())
    _legend_below(figure)


def comparison_panel(comparison: Comparison, axes: Axes) -> None:
    """Each mechanism's profit and welfare, against the best profit."""
    outcomes = comparison.outcomes
    best = comparison.best_profit
    rows = np.arange(len(outcomes))
    if any(outcome.advice for outcome in outcomes):
        richest = [outcome.richest_profit or 0.0 for outcome in outcomes]
        axes.barh(rows, richest, 0.6, color=COLOURS[5], alpha=0.5, label="with --choose profit")
    axes.barh(rows, [outcome.profit for outcome in outcomes], 0.6, color=COLOURS[0], label="profit")
    axes.plot([outcome.welfare for outcome in outcomes], rows, "o", color=COLOURS[1], label="welfare")
    _mark_best(axes, best, upright=True)
    names = [f"{literal(each.mechanism)} ({best.share_in_words(each.profit)})" for each in outcomes]
    axes.set_yticks(rows, names)
    axes.set(xlabel="money", ylim=(len(rows) - 0.5, -0.5), title="Profit, and its share of the best")
    axes.grid(False, axis="y")
    axes.legend()


def rounds_figure(outcome: StaticOutcome, figure: Figure) -> None:
    rounds_panel(outcome, figure.add_subplot())
    _legend_below(figure)


def rounds_panel(outcome: StaticOutcome, axes: Axes) -> None:
    """Revenue and welfare in each round of a static mechanism; or its prices, if it has no rounds."""
    axes.set_title(literal(outcome.headline))
    rounds = outcome.rounds
    if not rounds:
        by_item(axes, outcome.market.items, outcome.prices, COLOURS[0], "posted price")
        axes.set_ylabel("price per unit")
        axes.legend()
        return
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
    _mark_best(axes, outcome.best_profit)
    axes.set(xlabel="round", xticks=numbers, ylabel="money")
    axes.legend()


def coins_figure(outcome: FairOutcome, figure: Figure) -> None:
    coins_panel(outcome, figure.add_subplot())
    _legend_below(figure)


def coins_panel(outcome: FairOutcome, axes: Axes) -> None:
    """What a random auction earns under each coin, against what a seller who knows the values could."""
    profits = [coin.totals(outcome.bidders)[0] for coin in outcome.coins]
    axes.bar(range(1, len(profits) + 1), profits, color=COLOURS[5], label="profit under each coin")
    axes.axhline(outcome.profit, color=COLOURS[0], label="expected profit")
    for kind, (name, colour, style) in _BENCHMARKS.items():
        axes.axhline(outcome.benchmarks[kind], color=colour, linestyle=style, label=name)
    axes.set(xlabel="coin", ylabel="profit", title=literal(outcome.headline))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()


def large_figure(outcome: LargeOutcome, figure: Figure) -> None:
    """A large market's prices, and profit against welfare as the stop parameter varies."""
    figure.set_size_inches(10, 4.8)
    left, right = figure.subplots(1, 2)
    market = outcome.market
    marginals = market.costs.marginal(market.produced(outcome.flow), left=True)
    by_item(left, market.items, outcome.prices, COLOURS[5], "price")
    by_item(left, market.items, marginals, COLOURS[0], "marginal cost")
    left.set(ylabel="per unit", title="prices")
    large_panel(outcome, right)
    right.set_title("profit against welfare")
    figure.suptitle(literal(outcome.headline))
    _legend_below(figure)


def large_panel(outcome: LargeOutcome, axes: Axes) -> None:
    curve = outcome.trade_off
    axes.plot(curve.welfare, curve.profit, color=COLOURS[2], label="ascending, for each k")
    mechanism = literal(outcome.mechanism)
    axes.plot(outcome.welfare, outcome.profit, "*", markersize=16, color=COLOURS[1], label=mechanism)
    for k, name, marker in _STOPS:
        at = np.argmin(np.abs(curve.k - k))
        axes.plot(curve.welfare[at], curve.profit[at], marker, markersize=5, color=COLOURS[2], label=name)
    _mark_best(axes, outcome.best_profit)
    axes.set(xlabel="welfare", ylabel="profit", title=literal(outcome.headline))
    axes.legend()


def _mark_best(axes: Axes, best: BestProfit, *, upright: bool = False) -> None:
    """A line at the best profit, and a band up to its bound if it is not exact."""
    line, band = (axes.axvline, axes.axvspan) if upright else (axes.axhline, axes.axhspan)
    label = "best profit" if best.exact else "best profit found"
    line(best.lower, color=COLOURS[6], linewidth=1, linestyle="--", label=label)
    if not best.exact:
        band(best.lower, best.upper, color=COLOURS[7], alpha=0.2, linewidth=0, label="up to its bound")


def _legend_below(figure: Figure) -> None:
    """Move the axes' legends to where they hide nothing."""
    for axes in figure.axes:
        if legend := axes.get_legend():
            legend.remove()
    figure.legend(loc="outside lower center", ncols=3)
