"""
15. What a coin is worth
========================

**Why does one random number more than halve the ratio for three seats?**

A seller of whole copies with fixed prices must jump from one price to the next, and an adversary sends values
just below each new price. He cannot know where random prices jump, and she sells on average as if her
copies were divisible.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

seats = {"supply": 3, "values": (1, 100), "integral": True}
fixed = pb.alpha(**seats)
random = pb.alpha(**seats, randomised=True)

# %%
# In each stream the values rise to some highest one, with three buyers of each value. Here are both rules
# on every such stream. The random one is run on many draws.

tops = np.geomspace(1, 100, 25)


def ratios(rule):
    streams = (np.repeat(tops[: k + 1], 3).tolist() for k in range(len(tops)))
    return [pb.score(stream, supply=3, rules=rule, values=(1, 100)).rules[0].ratio for stream in streams]


of_fixed, of_random = ratios(fixed.rule), ratios(random.rule)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
divisible = pb.alpha(supply=3, values=(1, 100))
sold = np.linspace(0, 3, 300, endpoint=False)
left.step(sold, fixed.rule(sold), where="post", label="the best fixed list")
left.plot(sold, divisible.rule(sold), label="the best curve for divisible units")
draw = np.arange(3) + 0.3
left.plot(draw, divisible.rule(draw), "o", color="C1", label="one draw's three prices")
left.set(xlabel="seats sold", ylabel="price", yscale="log", title="Prices")
left.legend(loc="upper left")
right.semilogx(tops, of_fixed, label="fixed")
right.semilogx(tops, of_random, label="random, in expectation")
right.set(xlabel="highest value that comes", ylabel="optimum over welfare", title="Ratios", ylim=(0, 14))
right.legend(loc="upper left", ncols=2)
figure.savefig("15_random_prices.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("the best fixed list", fixed.alpha, "=", 12),
    ("random prices, against 1 + ln(U/L)", random.alpha, "=", 1 + np.log(100)),
    ("the fixed list's worst of these streams, against its ratio", max(of_fixed), "≤", fixed.alpha),
    (
        "the random prices' worst, against theirs and 1% for the draws",
        max(of_random),
        "≤",
        1.01 * random.alpha,
    ),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Raise the supply. From how many seats on do random prices gain less than 5%?
