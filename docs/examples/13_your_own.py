"""
13. Bring your own cost and your own rule
=========================================

**How good is my rule on my cost?**

A cost can be a formula, a table or a function. This plant makes 40 units at 2, then 30 at 5, then 30 at
12. A rule is a function of the amount sold; it gets the cost and the range of values if it names them.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

plant, values = pb.tiers([40, 30, 30], [2, 5, 12]), (4, 40)


def straight(sold, cost, values):
    """Stay at L for a fifth of the supply, and then rise evenly to U."""
    return np.interp(sold, [0.2 * cost.supply, cost.supply], values)


mine, best = pb.certify(straight, plant, values=values), pb.alpha(plant, values=values)
print(mine)

# %%
# The worst case is one market among many. On ordinary bids both rules do far better.

rng = np.random.default_rng(0)
market = pb.make_market(
    {"power": plant}, [pb.Buyer.unit_demand({"power": v}) for v in rng.uniform(*values, 300)]
)
scores = pb.score(market, rules=[straight, "optimal"], values=values)
print(scores)

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
y = np.linspace(0, 99.9, 1000)
axes.plot(y, best.rule(y), label=f"optimal, α = {best.alpha:.3f}")
axes.plot(y, straight(y, plant, values), label=f"mine, α = {mine.alpha:.3f}")
axes.plot(y, plant.marginal(y), "k", label="marginal cost")
axes.set(xlabel="amount sold", ylabel="price", title="My rule beside the best one")
axes.legend()
figure.savefig("13_your_own.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the optimal ratio, against mine", best.alpha, "≤", mine.alpha),
    (
        "the optimal curve, certified like any other rule",
        pb.certify(best.rule, plant, values=values).alpha,
        "=",
        best.alpha,
    ),
    ("my ratio on these bids, against my worst", scores.rules[0].ratio, "≤", mine.alpha),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** ``print(mine)`` says where the rule is weakest. Add one corner to it there, and get within 10%
# of the optimum.
