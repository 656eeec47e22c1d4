"""Moved."""

from pricebench.formulations.programs.coefficients import Units  # noqa: F401
