r"""
2. Conjugates and Fenchel duality, in pictures
==============================================

**How much can a seller earn at a price p, if she may choose how much to make?**

The answer is the conjugate :math:`f^*(p) = \sup_y\, (p y - f(y))`. It is the widest gap between the
revenue :math:`p y` and the cost, and also the area between the price and the marginal cost.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

cost, price = pb.make_cost("y^3/3"), 4.0
best, profit = cost.amount(price), cost.conjugate(price)
y = np.linspace(0, 3, 3001)

# %%
# So :math:`p y \le f(y) + f^*(p)` for every amount and price, with equality where :math:`p = f'(y)`.
# Every dual bound in pricebench is this inequality, added up over the items.

slack = cost.value(y) + profit - price * y

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
left.plot(y, cost.value(y), "k", label="cost $f(y)$")
left.plot(y, price * y, label="revenue $py$")
left.vlines(best, cost.value(best), price * best, "C1", linewidth=4, label="$f^*(p)$")
left.set(xlabel="amount $y$", ylabel="money", title="$f^*$ as a gap")
right.plot(y, cost.marginal(y), "k", label="marginal cost $f'(y)$")
right.axhline(price, label="price $p$")
right.fill_between(y, cost.marginal(y), price, y <= best, color="C1", alpha=0.4, label="$f^*(p)$")
right.set(xlabel="amount $y$", ylabel="money per unit", title="$f^*$ as an area")
left.legend()
right.legend()
figure.savefig("02_conjugates.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("f*(4), against (2/3)·p^(3/2)", profit, "=", 2 / 3 * price**1.5),
    ("the widest gap on a grid", np.max(price * y - cost.value(y)), "=", profit),
    ("the least slack of the inequality", slack.min(), "=", 0),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Use ``pb.make_cost(supply=2)``: free, but only two units. What is f*(p), and what does the
# area look like?
