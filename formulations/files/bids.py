"""The earlier home of `files.tables.bids`."""

from pricebench.formulations.files.tables.bids import grouped_market, read_bids

__all__ = ["grouped_market", "read_bids"]
