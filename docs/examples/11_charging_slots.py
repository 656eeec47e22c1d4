"""
11. Envy-free prices for charging slots
=======================================

**What should each hour of charging cost, if every driver takes the cheapest hour that suits her?**

Prices are *envy-free* if every buyer gets what she likes best at those prices.
Drivers come in types, each with a window of hours and values that fall from 1 to 0. Prices at marginal
cost give the most welfare. Anshelevich, Kar and Sekar raise them until each margin is a k-th of the most
that it could be.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

market = pb.generate("charging-types", buyers=150, items=24, seed=1)
outcome = pb.revenue(market, mechanism="ascending:e")
margins = market.costs.marginal(market.produced(outcome.flow))
curve = outcome.trade_off

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
left.stairs(outcome.prices, fill=True, alpha=0.4, label="price")
left.stairs(margins, fill=True, color="C0", label="marginal cost")
left.set(xlabel="hour", ylabel="per unit", title="Prices at k = e", ylim=(0, 0.85))
left.legend(loc="upper left")
right.plot(curve.welfare, curve.profit, label="each k")
right.plot(outcome.welfare, outcome.profit, "o", label="k = e")
right.set(xlabel="welfare", ylabel="profit", title="What welfare costs")
right.legend()
figure.savefig("11_charging_slots.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    (
        "a margin as a share of its most, against 1/e",
        np.mean((outcome.prices - margins) / (1 - margins)),
        "=",
        1 / np.e,
    ),
    (
        "the optimal welfare over ours, against Theorem 3.7",
        outcome.guarantee.benchmark / outcome.welfare,
        "≤",
        2,
    ),
    (
        "a ceiling on profit over ours, against the same",
        outcome.details["profit_ceiling"] / outcome.profit,
        "≤",
        np.e,
    ),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** The most profit is at k = 2 here. Show why, for linear demand; then find the best k for the
# demand exp(−x).
