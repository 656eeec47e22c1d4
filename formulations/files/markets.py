"""The earlier home of `reading`."""

from typing import Any

from pricebench.formulations.files.options import CostOptions, ReadingOptions
from pricebench.formulations.files.reading import market_from, read_market
from pricebench.formulations.files.tables.costs import read_cost_table
from pricebench.formulations.files.writing import write_market

__all__ = ["load_market", "read_cost_table", "read_market", "write_market"]


def load_market(source: Any, cost: Any = None, *, for_profit: bool = False, **options: Any) -> Any:
    costs = CostOptions.of(options | {"cost": cost})
    return market_from(source, ReadingOptions.of(options), costs, for_profit=for_profit)
