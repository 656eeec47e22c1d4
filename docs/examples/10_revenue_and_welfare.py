"""
10. Revenue against welfare: doubling and halving
=================================================

**Must a seller give up welfare to earn revenue?**

Anshelevich and Sekar try a short sequence of prices. Whatever welfare one round loses is paid for by that
round's revenue, so some round earns a logarithmic share, and the first such round has lost little
welfare. Price doubling raises a reserve price, and picks that round. Item halving aims to sell half as many
items in each round, and picks the one with the most revenue, whatever its welfare.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

import pricebench as pb

rng = np.random.default_rng(3)
buyers = [pb.Buyer.unit_demand({j: rng.pareto(1.2) for j in range(4)}) for _ in range(60)]
market = pb.make_market({str(j): pb.make_cost(supply=16) for j in range(4)}, buyers)
doubling = pb.revenue(market, mechanism="price-doubling")
halving = pb.revenue(market, mechanism="item-halving")
best = doubling.guarantee.benchmark

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
for axes, outcome in (left, doubling), (right, halving):
    rounds = np.arange(1, len(outcome.rounds) + 1)
    axes.bar(rounds, [each.revenue for each in outcome.rounds], label="revenue")
    axes.plot(rounds, [each.welfare for each in outcome.rounds], "C1o-", label="welfare")
    axes.axvspan(outcome.chosen + 0.5, outcome.chosen + 1.5, color="0.9", zorder=0, label="chosen")
    axes.set(xlabel="round", ylabel="money", title=outcome.mechanism)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("10_revenue_and_welfare.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("doubling: the optimum over its welfare, against 3", best / doubling.welfare, "≤", 3),
    (
        "doubling: the optimum over its revenue, against 12γ",
        best / doubling.profit,
        "≤",
        12 * len(doubling.rounds),
    ),
    (
        "halving: the optimum over its revenue, against 4γ²",
        best / halving.profit,
        "≤",
        4 * len(halving.rounds) ** 2,
    ),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Pass ``welfare_factor=100`` to price doubling, and ``bicriteria=True`` to item halving. Do the
# chosen rounds move?
