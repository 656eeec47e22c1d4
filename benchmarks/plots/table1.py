"""The printed bounds of Table 1, with the exact ratios inside them."""

import numpy as np
from matplotlib.axes import Axes

from pricebench.benchmarks.plots import COLOURS, mathematics
from pricebench.online.adversaries.table1 import Table1

#: Three bars stand side by side, and leave a gap between costs.
_WIDTH = 0.27


def draw_on(table: Table1, axes: Axes) -> None:
    places = np.arange(len(table.rows))
    papers = (
        (places - _WIDTH, "blum", "Blum et al.", COLOURS[1]),
        (places, "huang_kim", "Huang and Kim", COLOURS[0]),
    )
    for where, key, name, colour in papers:
        printed = [getattr(row, f"{key}_printed") for row in table.rows]
        exact = [getattr(row, f"{key}_exact") for row in table.rows]
        axes.bar(where, printed, _WIDTH, color=colour, alpha=0.3, label=f"{name}: printed bound")
        axes.bar(where, exact, _WIDTH, color=colour, label=f"{name}: their rule's exact ratio")
    optimal = [row.optimal for row in table.rows]
    axes.bar(places + _WIDTH, optimal, _WIDTH, color=COLOURS[2], label=r"optimal $\alpha(f)$")
    axes.set_xticks(places, [mathematics(row.unit_cost) for row in table.rows])
    axes.set(xlabel="cost of the $k$-th copy", ylabel="competitive ratio")
    axes.set_title("Huang and Kim's Table 1, recomputed")
    axes.grid(axis="x", visible=False)
    axes.legend(loc="upper left", fontsize="small")
