"""What `solve`, `score` and `plan` find on a market."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from pricebench.benchmarks.plots import COLOURS, by_item
from pricebench.benchmarks.plots.labels import literal
from pricebench.formulations.support.errors import unknown
from pricebench.formulations.support.results import LowerBound, UpperBound

if TYPE_CHECKING:
    from pricebench.online.planning.result import Plan
    from pricebench.online.scoring.scores import RuleScore, Scores
    from pricebench.solvers.offline import Optimum

#: In inches: a rule's row of two lines of text, and the title, axis and legend together.
_ROW, _FRAME = 0.42, 1.6
#: An image has no more columns than a figure has pixels.
_MOST_COLUMNS = 500


def optimum_figure(optimum: Optimum, figure: Figure) -> None:
    """What the optimum produces of each item, and at what price."""
    above, below = figure.subplots(2, sharex=True)
    optimum_panel(optimum, above)
    above.set_xlabel("")
    by_item(below, optimum.market.items, np.asarray(optimum.prices), COLOURS[1])
    below.set_ylabel("relaxation's price" if optimum.integral else "price")


def optimum_panel(optimum: Optimum, axes: Axes) -> None:
    by_item(axes, optimum.market.items, optimum.produced, COLOURS[0])
    if optimum.certified:
        title = f"Optimal welfare {optimum.primal:.7g}"
    else:
        lower, upper = LowerBound(optimum.primal), UpperBound(optimum.dual)
        title = f"Not certified: the optimum is between {lower:.7g} and {upper:.7g}"
    axes.set(ylabel="amount produced", title=title)


def scores_figure(scores: Scores, figure: Figure) -> None:
    """Each rule's welfare against the optimum, and what a guard's guarantee costs."""
    guarded = [score for score in scores.rules if score.interventions is not None and score.share is not None]
    figure.set_size_inches(11 if guarded else 7, max(4.2, _FRAME + _ROW * len(scores.rules)))
    if not guarded:
        scores_panel(scores, figure.add_subplot())
        return
    ranking, slack = figure.subplots(1, 2, width_ratios=(5, 4))
    scores_panel(scores, ranking)
    _draw_slack(guarded, slack)


def scores_panel(scores: Scores, axes: Axes) -> None:
    ranked = scores.ranked[::-1]
    rows = range(len(ranked))
    axes.barh(rows, [score.welfare for score in ranked], color=COLOURS[5], label="welfare")
    axes.barh(rows, [score.profit for score in ranked], height=0.4, color=COLOURS[0], label="of which profit")
    axes.axvline(scores.optimum.primal + scores.salvage_value, color=COLOURS[1], label="offline optimum")
    if scores.fixed_prices is not None:
        axes.axvline(scores.fixed_prices.profit, color=COLOURS[0], linestyle="--", label="best fixed prices")
    axes.set_yticks(rows, map(_label, ranked))
    axes.set(
        xlabel="welfare" if scores.fixed_prices is None else "welfare and profit",
        ylim=(-0.6, len(ranked) - 0.4),
    )
    axes.set_title(f"{scores.optimum.market}; {scores.order} order", pad=22)
    axes.grid(axis="y", visible=False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small", borderaxespad=0)


def _label(score: RuleScore) -> str:
    figure = "sees the future" if score.sees_future else f"ratio {score.ratio:.4g}".replace("inf", "∞")
    return f"{literal(score.rule)}\n{figure}"


def _draw_slack(guarded: list[RuleScore], axes: Axes) -> None:
    # Guards of one rule that differ only in S have one curve.
    curves = {score.rule.split(":", 2)[-1]: score for score in guarded}
    for name, score in curves.items():
        slacks = list(score.by_slack)
        axes.plot(slacks, [each.share or 0.0 for each in score.by_slack.values()], "o-", label=literal(name))
    axes.set(xscale="log", title="What a guarantee costs", ylabel="share of the optimum on this market")
    axes.set_xlabel("$S$: the guarantee is $S$ times the best ratio")
    axes.set_xticks(slacks, [f"{slack:g}" if slack % 0.5 == 0 else "" for slack in slacks])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(min(axes.get_ylim()[0], 0), 1.02)
    axes.legend(title="guarded rule", loc="lower right")


def plan_figure(result: Plan, figure: Figure, item: str | None = None) -> None:
    """A plan's prices over time and amount sold, and its bounds."""
    figure.set_size_inches(11, 4.5)
    left, right = figure.subplots(1, 2)
    plan_panel(result, left, item)
    figure.colorbar(left.images[0], label="price of the next unit")
    _draw_bounds(result, right)


def plan_panel(result: Plan, axes: Axes, item: str | None = None) -> None:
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


def _draw_bounds(result: Plan, axes: Axes) -> None:
    from pricebench.online.planning.result import with_error  # The other figures here need no planner.

    objective = result.objective
    figures = [
        ("fluid optimum", result.fluid, 0.0, COLOURS[7]),
        ("prophet", result.prophet, result.prophet_error, COLOURS[7]),
        ("online ceiling", result.upper, 0.0, COLOURS[1]),
        ("the plan", *result.earned, COLOURS[0]),
    ]
    figures += [
        (literal(each.rule), getattr(each, objective), getattr(each, f"{objective}_error"), COLOURS[5])
        for each in sorted(result.rules, key=lambda each: each.regret)
    ]
    names, means, errors, colours = zip(*figures, strict=True)
    bars = axes.barh(range(len(figures)), means, xerr=errors, color=colours, tick_label=names)
    axes.bar_label(bars, list(map(with_error, means, errors)), padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.3)
    axes.grid(False, axis="y")
    axes.set(xlabel=f"expected {objective}", title="bounds, and what prices earn")
