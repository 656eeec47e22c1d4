"""The optimal price against the marginal cost, and the adversary or the trade-off behind its ratio."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter

from pricebench.benchmarks.plots import COLOURS
from pricebench.benchmarks.plots.labels import cost_label, literal
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.results import LowerBound, UpperBound
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.result import Ratio

_MARGINAL = "marginal cost"
#: The amount up to which a cost without a supply is drawn, where there is no price curve to set one.
_SHOWN = 10
#: A curve that does half of its work in less than this share of an axis gets a logarithmic one.
_CRAMPED = 0.01
#: More stages than this would run together as bars.
_MOST_BARS = 30


def ratio_figure(ratio: Ratio, figure: Figure, label: str | None = None, color: str | None = None) -> None:
    adversary = ratio.adversary if ratio.consistency is None else None
    has_weights = adversary is not None and adversary.weights is not None and np.ptp(adversary.values) > 0
    two_panels = has_weights or ratio.consistency is not None
    figure.set_figwidth(10 if two_panels else 7)
    figure.suptitle(_title(ratio))
    axes = figure.add_subplot(1, 2 if two_panels else 1, 1)
    if ratio.rule is None:
        _draw_without_rule(ratio, axes)
        return
    ratio_panel(ratio, axes, label or _rule_name(ratio), color)
    _spread_out(axes, *np.array(axes.lines[0].get_data(), dtype=float))
    if two_panels:
        axes.set_title("The prices that reach it", fontsize="medium")
        right = figure.add_subplot(1, 2, 2)
        if adversary is None:
            _draw_frontier(ratio, right)
        else:
            _draw_adversary(ratio, adversary, right)


def ratio_panel(ratio: Ratio, axes: Axes, label: str | None = None, color: str | None = None) -> None:
    """The price, with the marginal cost dashed in the same colour, so that several costs can share axes."""
    label = label or f"{cost_label(ratio.cost)}: {_answer(ratio)}"
    table = ratio.price_table()
    if "draw" in table:
        axes.plot(table["draw"], table["price"], label=label, color=color)
        axes.set(xlabel="number drawn, uniformly from 0 to 1", ylabel="the one price")
        axes.legend()
        return
    if ratio.rule is None:
        amounts, rates = _marginal_costs(ratio)
        axes.plot(amounts, rates, "--", label=f"{label}, no price curve", color=color, linewidth=1)
    else:
        amounts, prices, rates = table["sold"], table["price"], table["marginal_cost"]
        style = "default"
        if table["lot"].any():
            # The last copy needs a right-hand end to its step.
            amounts = np.r_[amounts, amounts[-1] + table["lot"][-1]]
            prices, rates = np.r_[prices, prices[-1]], np.r_[rates, rates[-1]]
            style = "steps-post"
        (line,) = axes.plot(amounts, prices, drawstyle=style, label=label, color=color)
        axes.plot(amounts, rates, "--", drawstyle=style, color=line.get_color(), linewidth=1, gid=_MARGINAL)
    axes.set(xlabel="amount sold $y$", ylabel="price per unit")
    handles, _ = axes.get_legend_handles_labels()
    if any(line.get_gid() == _MARGINAL for line in axes.lines):
        handles.append(Line2D([], [], linestyle="--", color="grey", linewidth=1, label=_MARGINAL))
    axes.legend(handles=handles)


def _answer(ratio: Ratio) -> str:
    if not ratio.certified:
        return "not certified"
    if ratio.consistency is not None:
        return f"consistency {ratio.consistency:.4g} at robustness {ratio.alpha:.4g}"
    if _is_loose(ratio):
        return rf"$\alpha \leq {UpperBound(ratio.upper or math.inf):.4g}$"
    return r"$\alpha = \infty$" if math.isinf(ratio.alpha) else rf"$\alpha = {ratio.alpha:.4g}$"


def _is_loose(ratio: Ratio) -> bool:
    return ratio.upper is not None and not ratio.tight


def _title(ratio: Ratio) -> str:
    """The answer, and under it all that it depends on."""
    setting = ratio.setting
    facts = [cost_label(ratio.cost)]
    if ratio.values is None:
        facts.append("any values")
    elif setting.fares:
        facts.append(f"{len(setting.fares)} fares from {ratio.values.low:g} to {ratio.values.high:g}")
    else:
        facts.append(f"values from {ratio.values.low:g} to {ratio.values.high:g}".replace("inf", "∞"))
    optional = {
        rf"$\beta$ = {ratio.beta or 0:g}": ratio.beta,
        "whole copies": setting.lot,
        f"salvage value {setting.salvage:g}": setting.salvage,
        f"prediction {setting.prediction}": setting.predicted,
        "one price" if setting.prices == 1 else f"at most {setting.prices} prices": setting.prices,
        "drawn at random" if setting.prices else "random prices": setting.randomised,
        "matching": setting.matching,
    }
    facts += [fact for fact, applies in optional.items() if applies]
    kind = "trade-off" if ratio.consistency is not None else f"{ratio.notion} ratio"
    kind = f"Best {kind} found" if _is_loose(ratio) else f"Optimal {kind}"
    return f"{kind}: {_answer(ratio)}\n{', '.join(facts)}"


def _rule_name(ratio: Ratio) -> str:
    setting = ratio.setting
    if setting.randomised and setting.lot and not setting.prices:
        return "copy $k$ sells at the price at\n$k - 1 + u$, for a random $u$"
    return "optimal price"


def _marginal_costs(ratio: Ratio) -> tuple[Floats, Floats]:
    supply = ratio.cost.supply
    amounts = np.linspace(0, supply if math.isfinite(supply) else _SHOWN, 400, endpoint=False)
    return amounts, ratio.cost.marginal(amounts)


def _draw_without_rule(ratio: Ratio, axes: Axes) -> None:
    axes.plot(*_marginal_costs(ratio), color="black", label=_MARGINAL)
    if math.isfinite(ratio.cost.supply):
        axes.axvline(ratio.cost.supply, color=COLOURS[1], label="the supply ends")
    reason = textwrap.fill(ratio.reason or "There is no price curve to show.", 90)
    axes.set_title(literal(reason), fontsize="small")
    axes.set(xlabel="amount $y$", ylabel="cost per unit")
    axes.set_ylim(0, axes.get_ylim()[1] if axes.lines[0].get_ydata().any() else 1)  # type: ignore[union-attr]
    axes.legend(loc="upper left")


def _spread_out(axes: Axes, amounts: Floats, prices: Floats) -> None:
    """Choose logarithmic scales where the curve would otherwise hug an edge."""
    shown = np.isfinite(prices) & (prices > 0) & (amounts > 0)
    amounts, prices = amounts[shown], prices[shown]
    if len(amounts) < 2 or prices[0] == prices[-1]:
        return
    half_way = amounts[np.argmax(prices >= (prices[0] + prices[-1]) / 2)]
    if half_way < _CRAMPED * amounts[-1]:
        axes.set_xscale("symlog", linthresh=max(amounts[0], _CRAMPED * half_way))
        axes.set_xlim(left=0)
    if np.interp(amounts[-1] / 2, amounts, prices) < _CRAMPED * prices[-1]:
        axes.set_yscale("symlog", linthresh=prices[0])
        axes.set_ylim(bottom=0)


def _draw_adversary(ratio: Ratio, adversary: Adversary, axes: Axes) -> None:
    assert adversary.weights is not None
    reached = np.cumsum(adversary.weights[::-1])[::-1]
    if len(reached) <= _MOST_BARS:
        axes.bar([f"{value:.4g}" for value in adversary.values], reached, color=COLOURS[2])
    else:
        axes.loglog(adversary.values, reached, color=COLOURS[2])
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.1, 0.4)))
    what = "share of items wanted at this value" if ratio.setting.matching else "chance that this value comes"
    axes.set(xlabel="value per unit", ylabel=what)
    shortfall = 1 - adversary.bound / ratio.alpha
    # Below this the bound and α look the same to the four digits of the title.
    close = shortfall < 5e-4
    forced = "it" if close else f"{LowerBound(adversary.bound):.4g}, a proven lower bound"
    axes.set_title(f"The buyers who force {forced}", fontsize="medium")


def _draw_frontier(ratio: Ratio, axes: Axes) -> None:
    assert ratio.frontier is not None and ratio.consistency is not None
    axes.plot(*ratio.frontier, color=COLOURS[2], label="the best for each robustness")
    axes.plot(ratio.alpha, ratio.consistency, "o", color=COLOURS[0], label="these prices")
    axes.set(xlabel="robustness: the ratio if the prediction is wrong", ylabel="consistency: if it is right")
    axes.set_title("What trusting the prediction buys", fontsize="medium")
    axes.legend()
