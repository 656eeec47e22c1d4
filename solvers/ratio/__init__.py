"""Optimal competitive ratios, each with the rule that reaches it and the buyers who force it.

A `RatioSetting` states the question, and `settings/` has a class for each kind of question. `shooting.py` finds
a price curve. `checking.py` and `adversary.py` then bound its ratio from both sides, without trusting it.
docs/ratios.md and docs/settings.md have the derivations.
"""
