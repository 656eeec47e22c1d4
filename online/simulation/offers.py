"""Moved."""

from pricebench.online.simulation.runs import offer_of  # noqa: F401
