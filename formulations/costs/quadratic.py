"""Moved."""

from pricebench.formulations.costs.piecewise import plants  # noqa: F401
