"""Moved."""

from pricebench.formulations.programs.coefficients import selection  # noqa: F401
