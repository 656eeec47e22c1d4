"""Moved."""

from pricebench.online.rules.learning import FloorPricing as FlatPricing  # noqa: F401
from pricebench.online.rules.learning import expected_buyers, still_to_come  # noqa: F401
