"""Read a market in the format that its content shows, and give its items their costs."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pricebench.formulations.files.bids import BidOptions
from pricebench.formulations.files.formats import Found, chosen_problem, read_any, require_no_table_options
from pricebench.formulations.files.headings import column_names
from pricebench.formulations.files.item_tables import read_items
from pricebench.formulations.files.items import costs_by_item, with_item_costs, with_item_table
from pricebench.formulations.files.options import (
    Columns,
    CostOptions,
    ItemColumns,
    ReadingOptions,
    Slot,
    Source,
)
from pricebench.formulations.files.sources import text_of
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import notify

_log = logging.getLogger("pricebench")


def read_market(
    path: Source,
    *,
    columns: Columns = None,
    item_columns: ItemColumns = None,
    items: Source | None = None,
    slot: Slot = None,
    problem: int | None = None,
    divisible: bool = False,
) -> Market | LargeMarket:
    """Read a market: a table of bids, an auction or knapsack file, or pricebench's own JSON.

    The content tells the format. Items that are given no cost are free and unlimited.

    Parameters
    ----------
    path : path, open file, data frame, dict of columns or list
        A list holds a dict for each row, or plain values for one item.
    columns : str or dict, optional
        A table's own headings, by role: ``"value=bid,buyer=bidder"``. The roles are `value` or `unit_value`,
        `buyer`, `items` or `item`, `size`, `start`, `end` or `duration`, `date` and `end_date`.
        The heading `none` turns a role off.
    item_columns : str or list of str, optional
        The columns that each hold the amount of one item: ``"cpu,ram"``, or a pattern such as ``"Item*"``.
    items : path, open file, data frame or dict of columns, optional
        A table with a row for each `item`, and any of `cost`, `marginal`, `unit_cost` and `supply`.
    slot : float, str or timedelta, optional
        The width of a time slot: a number, or for dates a duration such as ``"1h"``. Each bid needs its
        items in every slot from its `start` to its `end`.
    problem : int, optional
        Which problem to read, from 1, in a file that holds several.
    divisible : bool
        Whether a bid may be filled in part, for that share of its value.

    Returns
    -------
    Market or LargeMarket
        A `LargeMarket` if the file has buyer types.

    Examples
    --------
    >>> import pricebench as pb
    >>> jobs = {"value": [12, 5], "gpu": [0.5, 1], "start": [0, 1], "end": [2, 3]}
    >>> market = pb.read_market(jobs, item_columns="gpu", slot=1)
    >>> market.items, market.demand.tolist()
    (('gpu@0', 'gpu@1', 'gpu@2'), [0.5, 1.5, 1.0])
    """
    return _with_items(path, ReadingOptions.of(locals())).market


def market_from(
    source: Source | Market | LargeMarket,
    reading: ReadingOptions | None = None,
    costs: CostOptions | None = None,
    *,
    for_profit: bool = False,
) -> Market | LargeMarket:
    """The market as a command takes it: `read_market`, unless it is one already, with this cost and supply.

    A cost replaces the items' own, and of two supplies the smaller holds. An auction file that is given
    neither has one copy of each good, unless it is read `for_profit`: free and unlimited goods make welfare
    trivial, but are a usual setting for a seller who is after profit.
    """
    reading, costs = reading or ReadingOptions(), costs or CostOptions()
    by_item = costs_by_item(costs.cost) if isinstance(costs.cost, Mapping) else None
    shared = costs.one_cost() if by_item is None else None
    market, auction = _with_items(source, reading, list(by_item or ()))
    supply = costs.supply
    if auction and not costs.ways and supply is None and reading.items is None:
        if for_profit:
            notify(
                f"the goods of {auction} are taken as free and unlimited: give --supply 1 for one copy of each"
            )
        else:
            notify(f"{auction} is an auction, so each good has one copy: give --supply or --cost for more")
            supply = 1
    if by_item is not None:
        market = with_item_costs(market, by_item)
    replaced = market.costs.replaced(shared, supply)
    return market if replaced is market.costs else replace(market, costs=replaced)


def _with_items(
    source: Source | Market | LargeMarket, reading: ReadingOptions, known: Sequence[str] = ()
) -> Found:
    mapped = column_names(reading.columns)
    table = None if reading.items is None else read_items(reading.items, mapped)
    options = BidOptions(mapped, reading.item_columns, reading.slot, reading.divisible, list(table or known))
    if isinstance(source, Market | LargeMarket):
        require_no_table_options("this market is already read", options)
        chosen_problem("this market", 1, reading.problem)
        market, auction = source, None
    else:
        _log.info("reading %s", source if isinstance(source, str | os.PathLike) else "the bids")
        headings = [mapped.get(role, role) for role in ("value", "unit_value")]
        market, auction = read_any(text_of(source, "the bids", headings), options, reading.problem)
    if table is not None:
        market = with_item_table(market, table)
    if reading.divisible and isinstance(market, Market):
        market = replace(market, divisible=True)
    return Found(market, auction)
