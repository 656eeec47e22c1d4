"""Moved."""

from pricebench.online.rules.scaled_index import best_general_bound, gamma_plus, gamma_times  # noqa: F401
