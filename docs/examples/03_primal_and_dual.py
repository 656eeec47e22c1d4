"""
3. The primal and the dual in CVXPY
===================================

**Where do prices come from, in a problem that only mentions allocations?**

The primal program chooses shares of the bids. The dual chooses a price for each item, and pays each buyer
her best utility and the seller her best profit :math:`f^*`. They are two separate CVXPY models.
"""

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

market = pb.generate("random-bundles", "y^2", buyers=60, items=6, size=2, seed=1)
primal, dual = pb.primal_program(market), pb.dual_program(market)
for program in primal, dual:
    program.problem.solve(solver="CLARABEL", tol_gap_rel=1e-12, tol_gap_abs=1e-12)

# %%
# The multipliers of the primal's constraints "use no more than is made" are the dual's prices, and each is
# the marginal cost of what is made.

multipliers, made = primal.balance.dual_value, primal.amounts.value

# %%
# The models are yours to extend. Capping the first item at 5 units lifts its price above its marginal cost.

capped = cp.Problem(primal.problem.objective, [*primal.problem.constraints, primal.amounts[0] <= 5])
capped.solve(solver="CLARABEL")

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
y = np.linspace(0, 1.1 * made.max())
axes.plot(y, 2 * y, "k", label="marginal cost $f'(y)$")
axes.plot(made, multipliers, "o", label="multiplier of each item")
axes.plot(primal.amounts.value[0], primal.balance.dual_value[0], "s", label="the first item, capped")
axes.set(xlabel="amount made", ylabel="price", title="Dual variables are prices")
axes.legend()
figure.savefig("03_primal_and_dual.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the primal's value, against the dual's", primal.problem.value, "=", dual.problem.value),
    ("the first multiplier, against the dual's price", multipliers[0], "=", dual.prices.value[0]),
    ("the same, against f′(y) = 2y", multipliers[0], "=", 2 * made[0]),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Read the cap's own multiplier from ``capped.constraints[-1].dual_value``. Which distance in
# the figure is it?
