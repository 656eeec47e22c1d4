"""Moved."""

from pricebench.formulations.costs.piecewise import Tiers, linear  # noqa: F401
