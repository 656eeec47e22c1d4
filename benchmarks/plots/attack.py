"""The worst stream that an attack found: each buyer's value, and the price that she saw."""

import math

import numpy as np
from matplotlib.axes import Axes

from pricebench.benchmarks.plots import literal
from pricebench.online.adversaries.searched_ratio import AttackedRatio


def draw_on(ratio: AttackedRatio, axes: Axes) -> None:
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
