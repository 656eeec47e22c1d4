"""What a random auction earns under each coin, against what a seller who knows the values could."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pricebench.benchmarks.plots import COLOURS, literal
from pricebench.benchmarks.plots.comparison import legend_below
from pricebench.revenue.mechanisms.fair.lottery import FairOutcome

#: Each benchmark's name, colour and line.
_BENCHMARKS = {
    "omniscient": ("omniscient optimum", COLOURS[1], "-"),
    "proportional": ("best proportional price", COLOURS[2], "--"),
    "constant": ("best constant price", COLOURS[3], ":"),
}


def draw(outcome: FairOutcome, figure: Figure) -> None:
    draw_on(outcome, figure.add_subplot())
    legend_below(figure)


def draw_on(outcome: FairOutcome, axes: Axes) -> None:
    profits = [coin.totals(outcome.bidders)[0] for coin in outcome.coins]
    axes.bar(range(1, len(profits) + 1), profits, color=COLOURS[5], label="profit under each coin")
    axes.axhline(outcome.profit, color=COLOURS[0], label="expected profit")
    for kind, (name, colour, style) in _BENCHMARKS.items():
        axes.axhline(outcome.benchmarks[kind], color=colour, linestyle=style, label=name)
    axes.set(xlabel="coin", ylabel="profit", title=literal(outcome.headline))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()
