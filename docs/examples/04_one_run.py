"""
4. One online run, buyer by buyer
=================================

**How can a seller know that she is doing well, without knowing the optimum?**

Huang and Kim's Algorithm 1 keeps two numbers. The primal is the welfare so far. The dual is the buyers'
utilities plus :math:`f^*` at the posted prices, and no allocation of the buyers so far can beat it. If each sale
raises the primal by 1/α of what it adds to the dual, the rule is *α-competitive*: whatever buyers come, it
makes at least 1/α of the optimal welfare, less the dual's starting value over α.
"""

# %%
import matplotlib.pyplot as plt

import pricebench as pb

market = pb.generate("random-bundles", "y^2", buyers=150, items=5, size=2, seed=2)
scores = pb.score(market, rules="scaled-index:2:0.25", order="ascending")
run = scores.rules[0]
arrived, primal, dual = run.history

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.step(arrived, dual, "C1", where="post", label="dual: a ceiling on the optimum so far")
axes.step(arrived, primal, "C0", where="post", label="primal: welfare")
axes.plot(market.n_buyers, scores.optimum.primal, "k*", markersize=11, label="offline optimum")
axes.set(xlabel="buyers so far", ylabel="welfare", title="Both objectives climb")
axes.legend()
figure.savefig("04_one_run.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the optimum, against the last dual", scores.optimum.primal, "≤", dual[-1]),
    ("the dual's rise over the primal's, against 4(1 + ε)", (dual[-1] - dual[0]) / primal[-1], "≤", 4 * 1.25),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Run ``"at-cost"`` instead. The dual is still a ceiling: which part of the argument fails?
