"""The earlier home of `files.tables.bundles`."""

from pricebench.formulations.files.tables.bundles import (
    ONLY_ITEM,
    has_item_columns,
    place_item_columns,
    read_bundles,
)

__all__ = ["ONLY_ITEM", "has_item_columns", "place_item_columns", "read_bundles"]
