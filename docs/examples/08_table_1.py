"""
8. Table 1 recomputed, and where it is not tight
================================================

**Are the published ratios the true ones?**

Huang and Kim's Table 1 compares their upper bounds with those of Blum et al. An upper bound may be loose
in two ways: the rule may be better than its proof, or another rule may be better still.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

table = pb.table1(degrees=[2, 3])
print(table)
linear, square, _, logarithm = table.rows

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
places = np.arange(len(table.rows))
series = [
    ("blum_printed", "Blum et al.'s bound", "navajowhite"),
    ("blum_exact", "their rule's exact ratio", "C1"),
    ("huang_kim_printed", "Huang and Kim's bound", "lightblue"),
    ("optimal", "the optimum", "C0"),
]
for shift, (key, name, colour) in zip((-0.3, -0.1, 0.1, 0.3), series, strict=True):
    heights = [getattr(row, key) for row in table.rows]
    bars = axes.bar(places + shift, heights, 0.19, color=colour, label=name)
    axes.bar_label(bars, fmt="%.3g", fontsize="x-small")
axes.annotate("tight", (0.2, 4.6), (0.3, 6), arrowprops={"arrowstyle": "->"})
axes.set_xticks(places, ["$k$", "$k^2$", "$k^3$", r"$\ln(1+k)$"])
axes.set(
    xlabel="cost of the $k$-th copy",
    ylabel="competitive ratio",
    title="Only one published bound is the optimum",
)
axes.legend(loc="upper left")
figure.savefig("08_table_1.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("k: Huang and Kim's bound is tight", linear.optimal, "=", linear.huang_kim_printed),
    ("k^2: the optimum, against (d + 1)^((d + 1)/d)", square.optimal, "=", 3**1.5),
    ("k^2: the optimum, against the printed bound", square.optimal, "≤", square.huang_kim_printed),
    ("ln(1+k): twice-the-index, against 2/ln 2", logarithm.blum_exact, "=", 2 / np.log(2)),
    ("ln(1+k): the optimum, against e", logarithm.optimal, "=", np.e),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Add the degrees 5 and 8. Twice-the-index grows like 2d: how does the optimum grow?
