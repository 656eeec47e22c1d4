"""Moved."""

from pricebench.formulations.support.arrays import at_each  # noqa: F401
