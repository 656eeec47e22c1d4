"""The earlier home of `files.tables.costs`."""

from pricebench.formulations.files.tables.costs import (
    fleet,
    place_start,
    read_cost_table,
    read_costs_by_slot,
    read_offers,
    rows_by_slot,
    suffixes_of,
)

__all__ = [
    "fleet",
    "place_start",
    "read_cost_table",
    "read_costs_by_slot",
    "read_offers",
    "rows_by_slot",
    "suffixes_of",
]
