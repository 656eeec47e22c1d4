"""The cost and market arguments that the public functions share."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, TypedDict, Union, Unpack

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.arguments import Columns, CostLike, CostsLike, ItemColumns, Slot, Source
from pricebench.formulations.markets.ranges import (
    ValueRange,
    ValuesLike,
    market_values,
    non_negative,
    value_range,
)
from pricebench.formulations.support.errors import InputError

# A ratio needs no market, and should not wait for scipy.
if TYPE_CHECKING:
    from pricebench.formulations.markets import LargeMarket, Market

FilePath = str | os.PathLike[str]
MarketLike = Union["Market", Source]
UnitCosts = Curve | Sequence[float]


class CostOptions(TypedDict, total=False):
    """The other ways to give a cost, a capacity for it, and a table's own column names."""

    marginal: Curve | None
    unit_cost: UnitCosts | None
    cost_table: Source | None
    supply: float | None
    columns: Columns


class MarketOptions(CostOptions, total=False):
    """Those, and the keywords of `read_market`."""

    item_columns: ItemColumns
    items: Source | None
    slot: Slot
    problem: int | None
    divisible: bool


def promise(
    values: str | Collection[float] | None, beta: float | None
) -> tuple[ValueRange | None, float | None]:
    """The range of values and β, each checked if it is given."""
    return None if values is None else value_range(values), additive_loss(beta)


def market_promise(values: ValuesLike | None, beta: float | None) -> tuple[ValueRange | None, float | None]:
    """As `promise`, where each item may have its own range."""
    return None if values is None else market_values(values), additive_loss(beta)


def additive_loss(beta: float | None) -> float | None:
    return None if beta is None else non_negative(beta, "β")


def required_cost(cost: CostLike | None, **options: Unpack[CostOptions]) -> Cost:
    """The cost for a command that has no market."""
    if isinstance(cost, Mapping):
        raise InputError("this needs one cost, not a cost for each item")
    given = _one_cost(cost, options)
    if given is None and options.get("supply") is None:
        raise InputError("no cost was given: use --cost, --marginal, --unit-cost, --cost-table or --supply")
    return given or make_cost(supply=options.get("supply"))


def any_market(
    market: MarketLike | LargeMarket,
    cost: CostsLike | None,
    for_profit: bool = False,
    **options: Unpack[MarketOptions],
) -> Market | LargeMarket:
    """The market, read unless it is one. A given cost replaces its own; the smaller capacity holds."""
    from pricebench.formulations.files.markets import load_market

    _require_one_way(cost, options)
    return load_market(
        market,
        cost if isinstance(cost, Mapping) else _one_cost(cost, options),
        supply=options.get("supply"),
        columns=options.get("columns"),
        item_columns=options.get("item_columns"),
        items=options.get("items"),
        slot=options.get("slot"),
        problem=options.get("problem"),
        divisible=options.get("divisible", False),
        for_profit=for_profit,
    )


def bid_market(market: MarketLike, cost: CostsLike | None, **options: Unpack[MarketOptions]) -> Market:
    """As `any_market`, for a command that needs single buyers."""
    from pricebench.formulations.markets import Market

    found = any_market(market, cost, **options)
    if not isinstance(found, Market):
        raise InputError("this market has buyer types, not bids: price it with `pricebench revenue`")
    return found


def _require_one_way(cost: CostsLike | None, options: CostOptions) -> None:
    ways = cost, options.get("marginal"), options.get("unit_cost"), options.get("cost_table")
    if sum(way is not None for way in ways) > 1:
        raise InputError("give only one of --cost, --marginal, --unit-cost and --cost-table")


def _one_cost(cost: CostLike | None, options: CostOptions) -> Cost | None:
    """None if no more than a supply was given."""
    _require_one_way(cost, options)
    marginal = options.get("marginal")
    unit_cost = options.get("unit_cost")
    if (table := options.get("cost_table")) is not None:
        from pricebench.formulations.files.markets import read_cost_table

        cost = read_cost_table(table, columns=options.get("columns"))
    if cost is None and marginal is None and unit_cost is None:
        return None
    return make_cost(cost, marginal=marginal, unit_cost=unit_cost, supply=options.get("supply"))
