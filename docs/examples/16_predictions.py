"""
16. How far to trust a prediction
=================================

**Someone tells you the highest value that will come. What is that worth, if it may be wrong?**

The seller chooses her robustness, the ratio that she keeps whatever comes. The more it exceeds the optimal
ratio, the more she can sell at the predicted value, which improves her consistency: the ratio when
the prediction is right.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import pricebench as pb

stock = {"supply": 1, "values": (1, 100)}
plain = pb.alpha(**stock)
trusting = {robustness: pb.alpha(**stock, predict=10, robustness=robustness) for robustness in (7, 14)}
frontier = trusting[7].frontier

# %%
# The price rests at the prediction, and then jumps: the profit made there pays for turning the next values away.

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
sold = np.linspace(0, 1, 1000, endpoint=False)
left.plot(sold, plain.rule(sold), "k", label="no prediction")
right.plot(*frontier, "k")
for robustness, ratio in trusting.items():
    left.plot(sold, ratio.rule(sold), label=f"robustness {robustness}")
    right.plot(robustness, ratio.consistency, "o")
left.set(xlabel="share of the stock sold", ylabel="price", yscale="log", title="Prices, with 10 predicted")
left.legend()
right.set(xlabel="robustness", ylabel="consistency", title="The best that can be had of both")
figure.savefig("16_predictions.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory. With the robustness G and the consistency η, she sells (1 + ln 10)/G on the way up,
# 1/η − 1/G at the prediction, and ln(100·η/(10·G))/G after the jump. That is all of her stock.

consistency = trusting[7].consistency
stock_used = (1 + np.log(10)) / 7 + (1 / consistency - 1 / 7) + np.log(100 * consistency / 70) / 7
pairs = [
    ("the stock that these prices use", stock_used, "=", 1),
    ("the least robustness, against 1 + ln(U/L)", frontier.robustness[0], "=", 1 + np.log(100)),
    ("the consistency with more trust, against less", trusting[14].consistency, "≤", consistency),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Predict ``(1, 10)`` instead: "no value is above 10". Why is the consistency worse?
