"""
1. Why selling at cost fails
============================

**A price equal to cost never turns away a buyer who is worth serving. So what can go wrong?**

*Welfare* is the value that buyers get, less the cost of making what they bought. The *offline optimum* is
the most welfare that a seller could make if she knew all the buyers in advance.

The k-th copy costs k. First come m buyers of values 1, 2, ..., m, and then m buyers of value m (Blum,
Gupta, Mansour and Sharma, appendix A.2). At cost, each early buyer takes a copy that is worth just what
it cost, and the cheap copies are gone when the buyers of value m come. The rule ``twice-the-index`` asks for
each copy what the copy twice as far along would cost, and so keeps some in reserve.
"""

# %%
import matplotlib.pyplot as plt

import pricebench as pb

sizes = [5, 10, 20, 30, 40, 50]
markets = [pb.generate("against-at-cost", buyers=2 * m) for m in sizes]
scores = [pb.score(market, rules=["at-cost", "twice-the-index"]) for market in markets]
print(scores[-1])

# %%
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.plot(sizes, [score.optimum.primal for score in scores], "k--", label="offline optimum")
axes.plot(sizes, [score.rules[1].welfare for score in scores], "o-", label="twice-the-index")
axes.plot(sizes, [score.rules[0].welfare for score in scores], "o-", label="at-cost")
axes.set(
    xlabel="$m$, the buyers in each half", ylabel="welfare", title="At cost, the early buyers leave nothing"
)
axes.legend()
figure.savefig("01_selling_at_cost.png", dpi=300)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("at-cost's welfare", scores[-1].rules[0].welfare, "=", 0),
    ("the optimum, m(m − 1)/2", scores[-1].optimum.primal, "=", 50 * 49 / 2),
    ("twice-the-index's ratio", scores[-1].rules[1].ratio, "≤", 6),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Score the same markets with ``order="descending"``. Why is selling at cost optimal then?
