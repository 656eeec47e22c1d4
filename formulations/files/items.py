"""The earlier home of `markets.item_costs`."""

from pricebench.formulations.markets.item_costs import (
    AnyMarket,
    costs_by_item,
    with_item_costs,
    with_item_table,
    with_slot_costs,
)

__all__ = ["AnyMarket", "costs_by_item", "with_item_costs", "with_item_table", "with_slot_costs"]
