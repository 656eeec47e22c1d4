"""The earlier home of `options`."""

from pricebench.formulations.files.options import Columns, CostLike, CostsLike, ItemColumns, Slot, Source

__all__ = ["Columns", "CostLike", "CostsLike", "ItemColumns", "Slot", "Source"]
