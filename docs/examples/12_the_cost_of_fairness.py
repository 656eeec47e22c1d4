"""
12. What fairness costs in a knapsack auction
=============================================

**How much does a seller lose by charging everyone the same price per unit, and by having to learn it from
the bids?**

A seller who knew the values could take them all. One fair price per unit takes less. A truthful auction
cannot even choose the best such price, so Chung, Ligett, Pruhs and Roth read it off a random point of the
knapsack.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

sizes = [50, 100, 200, 400, 800, 1600]
outcomes = [pb.revenue(pb.generate("sized-bids", buyers=n), mechanism="proportional-knapsack") for n in sizes]
best = np.array([outcome.benchmarks["omniscient"] for outcome in outcomes])

# %%
# One price for every bidder, whatever her size, can be far worse (Theorem 3).

gap = pb.revenue(pb.generate("constant-price-gap", buyers=101), mechanism="proportional-knapsack").benchmarks

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for kind in "proportional", "constant":
    axes.plot(
        sizes, [outcome.benchmarks[kind] for outcome in outcomes] / best, "o-", label=f"best {kind} price"
    )
axes.plot(sizes, [outcome.profit for outcome in outcomes] / best, "o-", label="the truthful auction")
axes.plot(
    sizes, [outcome.guarantee.bounds[0].required for outcome in outcomes] / best, "k--", label="its guarantee"
)
axes.set(
    xlabel="bidders",
    ylabel="share of the omniscient profit",
    xscale="log",
    ylim=(0, 1),
    title="The price of fairness and of truth",
)
axes.legend(loc="center right", bbox_to_anchor=(1, 0.42))
figure.savefig("12_the_cost_of_fairness.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    (
        "Theorem 5's promise, against the expected profit",
        outcomes[-1].guarantee.bounds[0].required,
        "≤",
        outcomes[-1].profit,
    ),
    (
        "the optimum over the best constant price, for ε = 1/100",
        gap["omniscient"] / gap["constant"],
        "=",
        100 / 1.01,
    ),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Print ``outcomes[-1]``. Which coin earns most, and why can the auction not always choose it?
