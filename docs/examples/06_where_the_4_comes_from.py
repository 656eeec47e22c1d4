r"""
6. Where the 4 comes from
=========================

**Why can no seller with the cost y² do better than 4?**

A seller who wants the ratio α must raise her price no faster than her profit allows:
:math:`f^*(p) \le \alpha \cdot \text{profit}`.
With equality that is Huang and Kim's equation (3.4). If α is too small, the price rises too slowly, the
marginal cost catches it, and she is stuck.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

best = pb.alpha("y^2", values=(1, 100))
aims = {"too small": 3.0, "optimal": best.alpha, "wasteful": 4.0}

# %%
# A straight price p = 2λy solves the equation when λ² = α(λ − 1), which has a root only from α = 4 on.
# Below 4 every curve is caught in the end, so a wider range of values needs an α ever closer to 4.

decades = np.arange(1, 25)
ratios = [pb.alpha("y^2", values=(1, 10.0**decade)).alpha for decade in decades]

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
for name, alpha in aims.items():
    amounts, prices = best.trial(alpha)
    left.plot(amounts, prices, label=f"α = {alpha:.3g}, {name}")
    left.plot(amounts[-1], prices[-1], "o", color=left.lines[-1].get_color())
left.plot([0, 50], [0, 100], "k", label="marginal cost")
left.set(xlabel="amount sold", ylabel="price", title="Values from 1 to 100")
left.legend()
right.plot(decades, ratios, "o-", label="for that range")
right.axhline(4, color="k", linestyle="--", label="for all values")
right.legend(loc="lower right")
right.set(
    xlabel="decades from the least value to the highest",
    ylabel="optimal ratio",
    title="A wider range needs more",
)
figure.savefig("06_where_the_4_comes_from.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("α(f), against Theorem 3.3", pb.alpha("y^2").alpha, "=", 4),
    ("the ratio for 24 decades of values", ratios[-1], "≤", 4),
    ("where the optimal curve ends", best.trial(best.alpha)[1][-1], "=", 100),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** For the cost y³, the straight price needs 2λ³ = α(λ² − 1). Find the least such α, and
# compare it with ``pb.alpha("y^3")``.
