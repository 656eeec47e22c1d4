"""
5. The Structural Lemma as two areas
====================================

**Why does one picture of one item settle a rule's ratio in every market?**

Say the seller has sold y and posts the price p(y). The buyers have kept their utility, and she has her
profit: the area between her prices and the marginal cost. The optimum can add at most :math:`f^*(p(y))`:
the area between that last price and the marginal cost. So the rule's ratio is the largest quotient of
the two areas.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

cost, sold = pb.make_cost("y^2"), 2.0
y = np.linspace(0, sold, 201)
prices = cost.marginal(2 * y)
profit = np.trapezoid(prices - cost.marginal(y), y)
optimum = cost.conjugate(prices[-1])

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
z = np.linspace(0, cost.amount(prices[-1]))
axes.fill_between(z, cost.marginal(z), prices[-1], color="C1", alpha=0.3, label=f"$f^*(p(y))$ = {optimum:g}")
axes.fill_between(y, cost.marginal(y), prices, color="C0", alpha=0.6, label=f"profit = {profit:g}")
axes.plot(y, prices, "C0", label="price $f'(2y)$")
axes.plot(z, cost.marginal(z), "k", label="marginal cost")
axes.set(xlabel="amount", ylabel="price", title="The optimum's area is four times the seller's")
axes.legend(loc="lower right")
figure.savefig("05_two_areas.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the quotient of the areas, against Theorem 3.3", optimum / profit, "=", 4),
    ("the largest quotient, by certify", pb.certify("scaled-index:2", cost).alpha, "=", 4),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Price at f′(λy). Work out the quotient from the two triangles, and show that λ = 2 makes it
# least.
