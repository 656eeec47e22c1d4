"""Moved."""

from pricebench.formulations.costs.base import ROUNDING, Growth  # noqa: F401
