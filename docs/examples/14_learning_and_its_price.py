"""
14. Learning, and what a guarantee costs
========================================

**If learned prices do so well, why would anyone run the optimal rule?**

A seller who learns takes the buyers so far as a sample of those to come. That is right in random order, and
badly wrong if the low values come first. The guard lets her learn only as far as a chosen ratio allows.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

values = np.random.default_rng(0).uniform(1, 100, 600)
market = pb.make_market({"seat": pb.make_cost(supply=60)}, values.tolist())
slacks = [1, 1.5, 2, 3, 6]
guards = [f"guard:{slack}:resolve" for slack in slacks]
options = {"rules": ["optimal", "resolve", *guards], "values": (1, 100), "beta": 60, "buyers": 600}
ordinary = pb.score(market, order="random", **options)
misleading = pb.score(market, order="ascending", **options)

# %%
# Each rule is a point. Further right is better in random order, and higher is better when the low values
# come first.

figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")


def place(rule):
    return 100 * ordinary[rule].share, 100 * misleading[rule].share


axes.plot(*np.transpose([place(rule) for rule in guards]), "o-", label="resolve, guarded")
for slack, rule in zip(slacks, guards, strict=True):
    axes.annotate(f"$S = {slack}$", place(rule), (6, 7), textcoords="offset points")
axes.plot(*place("optimal"), "s", markersize=10, zorder=1, label="optimal")
axes.plot(*place("resolve"), "D", label="resolve")
axes.set(xlabel="% of the optimum in random order", ylabel="% with the low values first", ylim=(0, 34))
axes.set_title("Random order against rising values")
axes.margins(x=0.12)
axes.legend(loc="lower left")
figure.savefig("14_learning_and_its_price.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

guarantee = misleading["guard:2:resolve"].guarantee
promised = misleading.optimum.primal / guarantee.alpha - guarantee.beta
best = pb.alpha(supply=60, values=(0, 100), beta=guarantee.beta, integral=True)
pairs = [
    ("the guard's ratio, against twice the best", guarantee.alpha, "=", 2 * best.alpha),
    (
        "its promise, against its welfare on rising values",
        promised,
        "≤",
        misleading["guard:2:resolve"].welfare,
    ),
    ("resolve on rising values, against that promise", misleading["resolve"].welfare, "≤", promised),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Guard ``"at-cost"`` instead, which here gives every seat away. What does the guard make of it?
