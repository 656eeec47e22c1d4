"""The earlier home of `markets.limits`."""

from pricebench.formulations.markets.limits import MOST_BIDS, MOST_ITEMS

__all__ = ["MOST_BIDS", "MOST_ITEMS"]
