"""Costs whose formulas need sympy. It is slow to load, so only such a formula brings these modules in."""
