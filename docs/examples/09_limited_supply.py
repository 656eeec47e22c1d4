"""
9. Limited supply, smoothing, and what β buys
=============================================

**What is left of a guarantee when the supply is limited?**

Under a hard supply no ratio is finite for all values, since a buyer of higher value can always come after the
last sale. With values from 1 to U the best is 1 + ln U. A guarantee may also allow an *additive loss* β:
welfare ≥ optimum/α − β. The seller can then turn the lowest values away, and reach a smaller α.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

limited = {"supply": 1000, "values": (1, 1000), "integral": True}
rules = {rule: pb.certify(rule, **limited) for rule in ("twice-the-index", "smoothing", "exponential")}

# %%
# Twice-the-index gives half of the supply away and withholds the rest. Smoothing climbs to the top value in
# steps, for any rising cost. The exponential rule is made for a limited supply.

curves = {rule: ratio.trade_off for rule, ratio in rules.items()}
# Theorem 4.4's B, for U = 1000 and the rule's default ε = 1/2.
levels = np.ceil(12 * np.log(4 * 1000 / 0.5))

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
for rule, ratio in rules.items():
    left.step(ratio.states.amounts, ratio.states.prices, where="post", label=rule)
    right.plot(curves[rule].beta, curves[rule].alpha, label=rule)
right.plot(curves[rule].beta, curves[rule].optimal, "k--", label="optimal")
left.set(
    xlabel="copies sold",
    ylabel="price, held between 1 and 1000",
    yscale="log",
    title="Prices under a supply of 1000",
)
right.set(xlabel="additive loss β", ylabel="ratio α", xscale="log", yscale="log", title="What β buys")
figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=4)
figure.savefig("09_limited_supply.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    (
        "the best for divisible units, against 1 + ln U",
        pb.alpha(supply=1000, values=(1, 1000)).alpha,
        "=",
        1 + np.log(1000),
    ),
    (
        "exponential, against Theorem 5.1",
        rules["exponential"].alpha,
        "≤",
        2 * 1000 * (2000 ** (1 / 1000) - 1),
    ),
    ("smoothing, against 12·B of Theorem 4.4", rules["smoothing"].alpha, "≤", 12 * levels),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Replace the supply by ``unit_cost="k"``. Which of the three rules still runs, and which is now
# best?
