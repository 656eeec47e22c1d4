"""The cost and market arguments that the public functions share."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Union

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.files.options import (
    CostOptions,
    ReadingOptions,
    Source,
)
from pricebench.formulations.markets.ranges import ValueRange, non_negative, value_range
from pricebench.formulations.support.errors import InputError

# A ratio needs no market, and should not wait for scipy.
if TYPE_CHECKING:
    from pricebench.formulations.markets import LargeMarket, Market

FilePath = str | os.PathLike[str]
MarketLike = Union["Market", Source]


def promise(
    values: str | Collection[float] | None, beta: float | None
) -> tuple[ValueRange | None, float | None]:
    """The range of values and β, each checked if it is given."""
    told = None if values is None else value_range(values)
    return told, None if beta is None else non_negative(beta, "β")


def given_cost(arguments: Mapping[str, Any]) -> Cost:
    """The cost among the `locals()` of a command that has no market."""
    costs = CostOptions.of(arguments)
    if not costs.ways and costs.supply is None:
        raise InputError("no cost was given: use --cost, --marginal, --unit-cost, --cost-table or --supply")
    return costs.one_cost() or make_cost(supply=costs.supply)


def given_market(
    market: MarketLike | LargeMarket, arguments: Mapping[str, Any], for_profit: bool = False
) -> Market | LargeMarket:
    """The market under the options of reading and of cost among a command's `locals()`."""
    from pricebench.formulations.files.reading import market_from

    return market_from(market, ReadingOptions.of(arguments), CostOptions.of(arguments), for_profit=for_profit)


def given_bids(market: MarketLike, arguments: Mapping[str, Any]) -> Market:
    """As `given_market`, for a command that needs single buyers."""
    from pricebench.formulations.markets import Market

    found = given_market(market, arguments)
    if not isinstance(found, Market):
        raise InputError("this market has buyer types, not bids: price it with `pricebench revenue`")
    return found
