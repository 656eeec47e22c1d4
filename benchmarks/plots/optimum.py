"""What the optimum produces of each item, and at what price."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricebench.benchmarks.plots import COLOURS, by_item
from pricebench.formulations.support.results import LowerBound, UpperBound
from pricebench.solvers.offline import Optimum


def draw(optimum: Optimum, figure: Figure) -> None:
    above, below = figure.subplots(2, sharex=True)
    draw_on(optimum, above)
    above.set_xlabel("")
    by_item(below, optimum.market.items, np.asarray(optimum.prices), COLOURS[1])
    below.set_ylabel("relaxation's price" if optimum.integral else "price")


def draw_on(optimum: Optimum, axes: Axes) -> None:
    by_item(axes, optimum.market.items, optimum.produced, COLOURS[0])
    if optimum.certified:
        title = f"Optimal welfare {optimum.primal:.7g}"
    else:
        lower, upper = LowerBound(optimum.primal), UpperBound(optimum.dual)
        title = f"Not certified: the optimum is between {lower:.7g} and {upper:.7g}"
    axes.set(ylabel="amount produced", title=title)
