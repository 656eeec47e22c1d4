"""Moved."""

from pricebench.formulations.markets.market import MOST_BIDS, MOST_ITEMS  # noqa: F401
