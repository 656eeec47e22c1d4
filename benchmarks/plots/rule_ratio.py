"""A rule's prices with its worst case, and its α at each β beside the least that any rule has."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS, literal
from pricebench.online.adversaries.rule_ratio import RuleRatio

_POINTS = 400
#: Where the ratio is only a limit, the state after about so many units stands for it.
_EXAMPLE_AMOUNT = 10
#: Ratios that span more than this factor get a logarithmic axis.
_STEEP = 30


def draw(ratio: RuleRatio, figure: Figure) -> None:
    figure.set_size_inches(10, 4.2)
    prices, trade_off = figure.subplots(1, 2)
    draw_on(ratio, prices)
    _draw_trade_off(ratio, trade_off)


def draw_on(ratio: RuleRatio, axes: Axes) -> None:
    """The rule earns the area between its price and the cost. The optimum earns that under the last price."""
    states, setting = ratio.states, ratio.setting
    at = _shown_state(ratio)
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
        axes.plot(
            sold,
            price,
            "o",
            color=COLOURS[1],
            clip_on=False,
            label=f"{what}: many buyers just below {price:.4g}",
        )
        axes.set_ylim(0, 1.6 * price or None)
    earned = f"the rule earns {states.profits[at]:.4g}"
    axes.fill_between(
        amounts, costs, posted, where=amounts <= sold, color=line.get_color(), alpha=0.3, label=earned
    )
    axes.set(xlabel="amount sold $y$", ylabel="price per unit", title=_title(ratio), xlim=(0, None))
    axes.legend(loc="upper left", fontsize="small")


def _shown_state(ratio: RuleRatio) -> int:
    if ratio.worst_state is not None:
        return ratio.worst_state
    amounts = ratio.states.amounts
    return min(int(np.searchsorted(amounts, _EXAMPLE_AMOUNT)), len(amounts) - 1)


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
