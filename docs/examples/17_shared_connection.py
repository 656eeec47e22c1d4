"""
17. Two items that share a connection
=====================================

**What is an item's price, when its cost depends on how much of another is sold?**

Chargers and heat pumps draw on one connection. Its cost is :math:`F(y) = (y_1 + y_2)^2/20`, and it allows
only the amounts with :math:`\\|y\\| \\le 25`. Both are stated in CVXPY, and nothing is derived by hand.
"""

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

rng = np.random.default_rng(1)
highest = {"charger": 12, "heat pump": 8}
buyers = [pb.Buyer.unit_demand({item: rng.uniform(1, highest[item])}) for item in [*highest] * 60]
market = pb.make_market(dict.fromkeys(highest, "0"), buyers)
model = {"joint": lambda y: cp.sum(y) ** 2 / 20, "limits": lambda y: [cp.norm(y) <= 25]}

# %%
# The dual needs the seller's best profit :math:`F^*(p)`, which it builds as a support function.

primal, dual = pb.primal_program(market, **model), pb.dual_program(market, **model)
for program in primal, dual:
    program.problem.solve(solver="CLARABEL", tol_gap_rel=1e-10)
made, prices = primal.amounts.value, dual.prices.value

# %%
# Each price is the marginal cost, which the items share, plus a rent that points straight out of the limit.

rents = prices - made.sum() / 10

# %%
# Online, a sale that would break the limit is not made. At cost, the first buyers fill the connection.

scores = pb.score(market, rules=["at-cost", "scaled-index", "resolve"], buyers=120, **model)

# %%
figure, axes = plt.subplots(figsize=(9, 4.5), layout="compressed")
angles = np.linspace(0, np.pi / 2)
axes.fill(
    np.r_[0, 25 * np.cos(angles)], np.r_[0, 25 * np.sin(angles)], color="0.92", label="within the limit"
)
for score in scores.rules:
    path = np.cumsum([[0, 0], *map(score.run.amounts, range(len(score.run.ledger.bids)))], axis=0)
    axes.plot(*path.T, "o-", markevery=[-1], label=f"{score.rule}: {score.share:.0%} of the optimum")
axes.plot(*made, "k*", markersize=14, label="the optimum, and its rents")
axes.annotate("", made + 2 * rents, made, arrowprops={"arrowstyle": "->"})
axes.set(xlim=(0, 32), ylim=(0, 27), aspect=1, xlabel="chargers sold", ylabel="heat pumps sold")
axes.set_title("Sales on a shared connection")
figure.legend(loc="outside right center")
figure.savefig("17_shared_connection.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the primal's value, against the dual's", primal.problem.value, "=", dual.problem.value),
    ("the rents' direction, against the limit's normal", rents[0] / rents[1], "=", made[0] / made[1]),
    ("the optimum, against resolve's dual bound", scores.optimum.primal, "≤", scores["resolve"].dual_bound),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Replace the limit by ``cp.sum(y) <= 30``. Why are the two prices now equal? State the same
# market with ``resources=``, and score the rule ``optimal`` on it.
