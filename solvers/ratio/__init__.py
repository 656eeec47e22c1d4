"""Optimal competitive ratios, each with the rule that reaches it and the buyers who force it.

A `RatioSetting` states the question, and `settings/` has a class for each kind of question. `shooting.py` finds
a price curve. `checking.py` and `adversary.py` then bound its ratio from both sides, without trusting it.
docs/ratios.md and docs/settings.md have the derivations.
"""

from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.random_prices import RandomPrices, rule_from_spec
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.solving import optimal_ratio, rule_bounds, solve_ratio

__all__ = [
    "PriceCurve",
    "RandomPrices",
    "Ratio",
    "RatioSetting",
    "optimal_ratio",
    "rule_bounds",
    "rule_from_spec",
    "solve_ratio",
]
