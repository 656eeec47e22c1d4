"""A plan's prices over time and amount sold, and its ladder of bounds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pricebench.benchmarks.plots import COLOURS, literal
from pricebench.formulations.support.errors import unknown
from pricebench.online.planning.result import Plan, with_error

#: An image has no more columns than a figure has pixels.
_MOST_COLUMNS = 500


def draw(result: Plan, figure: Figure, item: str | None = None) -> None:
    figure.set_size_inches(11, 4.5)
    left, right = figure.subplots(1, 2)
    draw_on(result, left, item)
    figure.colorbar(left.images[0], label="price of the next unit")
    _ladder(result, right)


def draw_on(result: Plan, axes: Axes, item: str | None = None) -> None:
    """The prices of one item, by default the one in most demand, while no other is sold."""
    plan, grid, market = result.prices, result.prices.grid, result.prices.forecast.market
    if item is not None and item not in market.items:
        raise unknown("item", item, market.items)
    column = market.items.index(item) if item else int(plan.forecast.expected_demand().demand.argmax())
    states = grid.strides[column] * np.arange(max(grid.limits[column], 1))
    last = plan.forecast.n_periods
    periods = np.linspace(0, last - 1, min(last, _MOST_COLUMNS)).round().astype(int)
    prices = np.array([plan.next_prices(period, column)[states] for period in periods]).T / market.lot
    extent = 0.5, last + 0.5, -0.5 * market.lot, (len(states) - 0.5) * market.lot
    axes.imshow(
        np.ma.masked_invalid(prices), origin="lower", aspect="auto", extent=extent, interpolation="nearest"
    )
    linked = bool((grid.blocks == grid.blocks[column]).sum() > 1)
    title = f"prices of {market.items[column]}" if market.n_items > 1 else "prices"
    axes.set(
        xlabel="period", ylabel="amount sold", title=literal(title + ", with no other item sold" * linked)
    )
    axes.grid(False)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _ladder(result: Plan, axes: Axes) -> None:
    objective = result.objective
    rungs = [
        ("fluid optimum", result.fluid, 0.0, COLOURS[7]),
        ("prophet", result.prophet, result.prophet_error, COLOURS[7]),
        ("online ceiling", result.upper, 0.0, COLOURS[1]),
        ("the plan", *result.earned, COLOURS[0]),
    ]
    rungs += [
        (literal(each.rule), getattr(each, objective), getattr(each, f"{objective}_error"), COLOURS[5])
        for each in sorted(result.rules, key=lambda each: each.regret)
    ]
    names, means, errors, colours = zip(*rungs, strict=True)
    bars = axes.barh(range(len(rungs)), means, xerr=errors, color=colours, tick_label=names)
    axes.bar_label(bars, list(map(with_error, means, errors)), padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.3)
    axes.grid(False, axis="y")
    axes.set(xlabel=f"expected {objective}", title="bounds, and what prices earn")
