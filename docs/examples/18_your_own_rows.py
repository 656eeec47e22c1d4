"""
18. A new ratio from one added row
==================================

**What does it cost to promise that the first half of the supply sells at one price?**

The best prices start to rise early, so two buyers with the same value are treated differently because one came
later. Lechowicz et al. (*Time Fairness in Online Knapsack Problems*) ask for a share of the supply at one fixed
price. The ratio is a convex program, and that demand is one more row of it.
"""

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import lambertw

import pricebench as pb

top = 100
program = pb.ratio_program(supply=1, values=(1, top), points=500)


def ratio_with(share):
    """`sold[0]` is what is sold at the lowest value, before the price rises."""
    rows = [*program.problem.constraints, program.sold[0] >= share]
    return 1 / cp.Problem(program.problem.objective, rows).solve(solver="CLARABEL")


def closed_form(share):
    """Once the row binds, with Lambert's W."""
    return lambertw(top * (1 - share) / share).real / (1 - share)


# %%
# Each solution is a rule. `certify` works out its ratio again, without the program.

usual, usual_rule = ratio_with(0), program.rule()
fair, fair_rule = ratio_with(0.5), program.rule()
shares = np.linspace(0, 0.9, 10)
ratios = [ratio_with(share) for share in shares]

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
sold = np.linspace(0, 1, 1000, endpoint=False)
left.plot(sold, usual_rule(sold), label=f"no added row: α = {usual:.2f}")
left.plot(sold, fair_rule(sold), label=f"half at one price: α = {fair:.2f}")
left.set(xlabel="share sold", ylabel="price", yscale="log", title="The price waits, and then jumps")
left.legend(loc="upper left")
binding = np.linspace(1 / usual, 0.9, 100)
right.plot(binding, closed_form(binding), color="C2", label="the closed form")
right.plot(shares, ratios, "o", color="black", label="the program")
right.set(
    xlabel="share sold at one price", ylabel="best ratio α", title="What the promise costs", ylim=(0, 20)
)
right.legend(loc="upper left")
figure.savefig("18_your_own_rows.png", dpi=240)
plt.show()

# %%
# Computed, beside the theory:

pairs = [
    ("with no added row, against 1 + ln(U/L)", usual, "=", 1 + np.log(top)),
    ("with half at one price, against the closed form", fair, "=", closed_form(0.5)),
    ("the exact ratio of those prices", pb.certify(fair_rule).alpha, "=", closed_form(0.5)),
]
for what, computed, relation, theory in pairs:
    print(f"{what}: {computed:.6g} {relation} {theory:.6g}")

# %%
# **Exercise.** Give the program the cost ``"y^2"``, for which the closed form does not hold. How much must be
# sold at the price 1 before the promise costs anything?
