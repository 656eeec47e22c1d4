"""A large market's prices, and profit against welfare as the stop parameter varies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS, by_item, literal
from pricebench.benchmarks.plots.comparison import legend_below, mark_best
from pricebench.revenue.mechanisms.large.result import LargeOutcome

#: The two stops of Algorithm 2, with a marker for each.
_STOPS = ((np.e, "k = e", "o"), (np.e**0.5, "k = √e", "s"))


def draw(outcome: LargeOutcome, figure: Figure) -> None:
    figure.set_size_inches(10, 4.8)
    left, right = figure.subplots(1, 2)
    market = outcome.market
    marginals = market.costs.marginal(market.produced(outcome.flow), left=True)
    by_item(left, market.items, outcome.prices, COLOURS[5], "price")
    by_item(left, market.items, marginals, COLOURS[0], "marginal cost")
    left.set(ylabel="per unit", title="prices")
    draw_on(outcome, right)
    right.set_title("profit against welfare")
    figure.suptitle(literal(outcome.headline))
    legend_below(figure)


def draw_on(outcome: LargeOutcome, axes: Axes) -> None:
    curve = outcome.trade_off
    axes.plot(curve.welfare, curve.profit, color=COLOURS[2], label="ascending, for each k")
    axes.plot(
        outcome.welfare,
        outcome.profit,
        "*",
        markersize=16,
        color=COLOURS[1],
        label=literal(outcome.mechanism),
    )
    for k, name, marker in _STOPS:
        at = np.argmin(np.abs(curve.k - k))
        axes.plot(curve.welfare[at], curve.profit[at], marker, markersize=5, color=COLOURS[2], label=name)
    mark_best(axes, outcome.best_profit)
    axes.set(xlabel="welfare", ylabel="profit", title=literal(outcome.headline))
    axes.legend()
