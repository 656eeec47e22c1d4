"""
19. What knowing the distribution is worth
==========================================

**How much better can a seller do who knows the chance of every buyer, but not who will come?**

One free unit is for sale, and values lie between 1 and U. A seller who knows only that range must allow for the
worst case. Even if she may sell parts of the unit, her best ratio is α = 1 + ln U, which grows without limit.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

tops = np.geomspace(1.5, 1000, 10)
alphas = [pb.alpha(supply=1, values=(1, top)).alpha for top in tops]

# %%
# Now give her a forecast. She prices the unit at what it would bring if she kept it, which ``plan`` finds by
# dynamic programming. Her benchmark is the *prophet*, who sees all buyers before choosing one. The prophet
# inequality says that the prophet expects at most twice as much, whatever U is.
#
# The worst forecast has a sure buyer at 1, and then a buyer at U with the chance 1/U. Selling and waiting both
# bring 1. The prophet takes the second buyer if she comes, and the first if not.


def ratio(forecast, **options):
    best = pb.plan(forecast, supply=1, **options)
    return best.prophet / best.welfare


sure_or_rare = [ratio({"period": [1, 2], "value": [1, top], "chance": [1, 1 / top]}) for top in tops]

# %%
# If all periods are alike, the rare buyer need not come last, and the prophet gains less. Here each of three
# periods has a buyer at 1, √U or U, and the dearer ones are the rarer.

chances = [np.array([1, top**-0.5, 1 / top]) for top in tops]
alike = [
    ratio({"value": [1, top**0.5, top], "chance": chance / chance.sum()}, periods=3)
    for top, chance in zip(tops, chances, strict=True)
]

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.plot(tops, alphas, "o-", label="only the range: α")
axes.plot(tops, sure_or_rare, "s-", label="forecast: sure, then rare")
axes.plot(tops, alike, "^-", label="forecast: periods alike")
axes.axhline(2, color="black", linestyle="--", label="the prophet's factor of 2")
axes.set(
    xlabel="highest value U",
    ylabel="optimum / best seller's welfare",
    xscale="log",
    title="What a forecast is worth",
)
axes.legend()
figure.savefig("19_knowing_the_distribution.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("α for U = 1000, against 1 + ln U", alphas[-1], "=", 1 + np.log(1000)),
    ("the prophet over the plan, against 2 − 1/U", sure_or_rare[-1], "=", 2 - 1 / 1000),
    ("the largest ratio with a forecast", max(sure_or_rare + alike), "≤", 2),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Plan for ``supply=5`` with ``periods=50``. What happens to the ratio as both grow?
