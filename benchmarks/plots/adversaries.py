"""What `certify` and `table1` find: the worst cases of rules."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS
from pricebench.benchmarks.plots.labels import literal, mathematics
from pricebench.online.adversaries.rule_ratio import RuleRatio
from pricebench.online.adversaries.searched_ratio import AttackedRatio
from pricebench.online.adversaries.table1 import Table1

_POINTS = 400
#: Where the ratio is only a limit, the state after about so many units stands for it.
_EXAMPLE_AMOUNT = 10
#: Ratios that span more than this factor get a logarithmic axis.
_STEEP = 30
#: Three bars stand side by side, and leave a gap between costs.
_BAR_WIDTH = 0.27


def rule_ratio_figure(ratio: RuleRatio, figure: Figure) -> None:
    """A rule's prices with its worst case, and its α at each β beside the least that any rule has."""
    figure.set_size_inches(10, 4.2)
    prices, trade_off = figure.subplots(1, 2)
    rule_ratio_panel(ratio, prices)
    _draw_trade_off(ratio, trade_off)


def rule_ratio_panel(ratio: RuleRatio, axes: Axes) -> None:
    """The rule earns the area between its price and the cost. The optimum earns that under the last price."""
    states, setting = ratio.states, ratio.setting
    at = ratio.worst_state
    if at is None:
        at = min(int(np.searchsorted(states.amounts, _EXAMPLE_AMOUNT)), len(states.amounts) - 1)
    sold, price = float(states.amounts[at]), float(states.prices[at])
    wanted = float(setting.paid.amount(price, least=True))
    reach = max(sold, wanted if math.isfinite(wanted) else 2 * sold) or 1.0
    amounts = np.linspace(0, min(1.1 * reach, setting.paid.supply), _POINTS, endpoint=False)
    costs = setting.paid.marginal(amounts)
    posted = ratio.prices(amounts)
    (line,) = axes.plot(amounts, posted, label=f"price of {literal(ratio.rule)}")
    axes.plot(amounts, costs, color="black", linewidth=1, label="marginal cost")
    if math.isfinite(price):
        optimum = f"the optimum earns {states.optima[at]:.4g}".replace("inf", "∞")
        axes.fill_between(
            amounts, costs, price, where=costs <= price, color="grey", alpha=0.15, label=optimum
        )
        what = "worst case" if ratio.worst_state is not None else "an example"
        late = f"{what}: many buyers just below {price:.4g}"
        axes.plot(sold, price, "o", color=COLOURS[1], clip_on=False, label=late)
        axes.set_ylim(0, 1.6 * price or None)
    earned = f"the rule earns {states.profits[at]:.4g}"
    axes.fill_between(
        amounts, costs, posted, where=amounts <= sold, color=line.get_color(), alpha=0.3, label=earned
    )
    axes.set(xlabel="amount sold $y$", ylabel="price per unit", title=_title(ratio), xlim=(0, None))
    axes.legend(loc="upper left", fontsize="small")


def _title(ratio: RuleRatio) -> str:
    if not ratio.certified:
        return "No ratio was certified"
    alpha = r"\infty" if math.isinf(ratio.alpha) else f"{ratio.alpha:.5g}"
    beta = r"with $\beta$ free" if ratio.beta is None else rf"at $\beta$ = {ratio.beta:.4g}"
    return rf"$\alpha = {alpha}$ {beta}"


def _draw_trade_off(ratio: RuleRatio, axes: Axes) -> None:
    curve = ratio.trade_off
    lines = (curve.alpha, literal(ratio.rule), "-"), (curve.optimal, r"the best rule for each $\beta$", "--")
    for (alphas, label, style), colour in zip(lines, COLOURS, strict=False):
        axes.plot(curve.beta, alphas, style, color=colour, label=label)
        infinite = curve.beta[np.isinf(alphas)]
        if infinite.size:
            top = np.ones(infinite.size)
            along_top: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(infinite, top, "^", color=colour, label=rf"{label}: $\alpha = \infty$", **along_top)
    if ratio.beta and math.isfinite(ratio.alpha):
        axes.plot(ratio.beta, ratio.alpha, "o", color=COLOURS[0])
    both = np.r_[curve.alpha, curve.optimal]
    highest = both[np.isfinite(both)].max(initial=1)
    axes.set(xscale="log", yscale="log" if highest > _STEEP else "linear", ylim=(0.9, 1.3 * highest))
    axes.set(xlabel=r"additive loss $\beta$", ylabel=r"ratio $\alpha$")
    axes.set_title(r"Welfare $\geq$ OPT$/\alpha - \beta$ on every stream", pad=10)
    axes.legend(fontsize="small")


def attack_panel(ratio: AttackedRatio, axes: Axes) -> None:
    """The worst stream that a search found: each buyer's value, and the price that she saw."""
    values, prices = ratio.play.values, ratio.play.prices
    buyers = np.arange(1, len(values) + 1)
    bought = values >= prices
    top = 1.1 * max(values.max(), prices[np.isfinite(prices)].max(initial=0))
    label = f"price of {literal(ratio.rule)}" + ", in one draw" * ratio.random
    axes.step(buyers, np.minimum(prices, top), where="mid", zorder=3, label=label)
    axes.plot(buyers[~bought], values[~bought], "x", color="grey", markersize=4, label="value, turned away")
    axes.plot(buyers[bought], values[bought], "o", markersize=3.5, label="value, bought")
    if np.isinf(prices).any():
        axes.annotate("sold out", (len(values), top), (0, 3), textcoords="offset points", ha="right")
    forced = r"\infty" if math.isinf(ratio.lower) else f"{ratio.lower:.4g}"
    proven = "" if ratio.upper is None else rf", and $\alpha \leq {ratio.upper:.4g}$ is proven"
    axes.set_title(rf"An attack forces $\alpha \geq {forced}$ at $\beta$ = {ratio.beta:.4g}{proven}")
    axes.set(xlabel="buyer", ylabel="per unit", ylim=(0, 1.1 * top or None))
    axes.legend(fontsize="small")


def table1_panel(table: Table1, axes: Axes) -> None:
    """The printed bounds of Table 1, with the exact ratios inside them."""
    places = np.arange(len(table.rows))
    papers = (
        (places - _BAR_WIDTH, "blum", "Blum et al.", COLOURS[1]),
        (places, "huang_kim", "Huang and Kim", COLOURS[0]),
    )
    for where, key, name, colour in papers:
        printed = [getattr(row, f"{key}_printed") for row in table.rows]
        exact = [getattr(row, f"{key}_exact") for row in table.rows]
        axes.bar(where, printed, _BAR_WIDTH, color=colour, alpha=0.3, label=f"{name}: printed bound")
        axes.bar(where, exact, _BAR_WIDTH, color=colour, label=f"{name}: their rule's exact ratio")
    optimal = [row.optimal for row in table.rows]
    axes.bar(places + _BAR_WIDTH, optimal, _BAR_WIDTH, color=COLOURS[2], label=r"optimal $\alpha(f)$")
    axes.set_xticks(places, [mathematics(row.unit_cost) for row in table.rows])
    axes.set(xlabel="cost of the $k$-th copy", ylabel="competitive ratio")
    axes.set_title("Huang and Kim's Table 1, recomputed")
    axes.grid(axis="x", visible=False)
    axes.legend(loc="upper left", fontsize="small")
