"""
7. Playing the adversary
========================

**Which buyers hurt a rule most?**

Buy every unit from the seller at exactly her price, so that the buyers gain nothing. Then send many buyers
whose value is just below her next price. ``certify`` finds the best place to stop and builds that market.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

ratio = pb.certify("markup:3", "y^2", values=(0, 30))
worst = ratio.worst_case
worst_run = pb.score(worst, rules="markup:3").rules[0]

# %%
# Against all rules at once, the adversary sends buyers of rising values, a *staircase*, and stops at
# a random step. Whatever the seller does, she loses on average.

best = pb.alpha("y^2", values=(1, 30))
staircase = best.adversary

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
values = worst.values / worst.lot
asked = worst.lot * np.arange(1, len(values) + 1)
served = worst_run.run.sold[0]
early = asked <= served
left.plot(asked[early], values[early], linewidth=3, label="served, at just their value")
left.plot(asked[~early], values[~early], linewidth=3, label="turned away")
left.plot(asked, 2 * asked, "k", label="marginal cost")
left.set(xlabel="amount asked for so far", ylabel="value per unit", title="Against markup:3")
left.set(ylim=(0, 1.3 * values.max()))
left.legend(loc="lower right")
right.loglog(staircase.values, np.cumsum(staircase.weights[::-1])[::-1], "C2")
right.set(xlabel="value per unit", ylabel="chance that this step comes", title="Against every rule")
figure.savefig("07_playing_the_adversary.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the rule's ratio, against λ²/(λ − 1)", ratio.alpha, "=", 9 / 2),
    ("its ratio on the worst case, to one place", round(worst_run.ratio, 1), "=", 4.5),
    ("what the staircase forces, against the optimal ratio", staircase.bound, "≤", best.alpha),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Score ``worst`` with ``"optimal"`` and ``"at-cost"``. Is the worst case of one rule bad for the
# others?
