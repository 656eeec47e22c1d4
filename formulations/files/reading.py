"""Read a market in the format that its content shows, and give its items their costs."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from pricebench.formulations.costs import Cost
from pricebench.formulations.files.formats import format_of
from pricebench.formulations.files.formats.topaloglu import is_topaloglu
from pricebench.formulations.files.options import (
    Columns,
    CostOptions,
    ItemColumns,
    ReadingOptions,
    Slot,
    Source,
)
from pricebench.formulations.files.parsing.sources import text_of
from pricebench.formulations.files.tables.bids import read_bids
from pricebench.formulations.files.tables.columns import VALUE_ROLES
from pricebench.formulations.files.tables.costs import read_costs_by_slot
from pricebench.formulations.files.tables.header import Table
from pricebench.formulations.files.tables.items import ItemTable, ResourceTable
from pricebench.formulations.markets import LargeMarket, Market, item_costs
from pricebench.formulations.markets.calendar import Clock, without_slot
from pricebench.formulations.markets.resources import (
    Resource,
    resources_of,
    with_resources,
    without_resources,
)
from pricebench.formulations.support.errors import InputError, notify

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
    resources: Source | None = None,
    flexible: bool = False,
) -> Market | LargeMarket:
    """Read a market: a table of bids, an auction or knapsack file, or pricebench's own JSON.

    The content tells the format. Items that are given no cost are free and unlimited.

    Parameters
    ----------
    path : path, open file, data frame, dict of columns or list
        A list holds a dict for each row, or plain values for one item.
    columns : str or dict, optional
        A table's own headings, by role: ``"value=bid,buyer=bidder"``. The roles are `value`, `unit_value` or
        `slot_value`, `buyer`, `items` or `item`, `size`, `start`, `end` or `duration`, `date`, `end_date`,
        `booked` and `rate`. The heading `none` turns a role off.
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
    resources : path, open file, data frame, dict of columns or dict by name, optional
        What the items share. A table has a row for each `resource`, any of `cost`, `marginal`, `unit_cost` and
        `supply`, and a column for each item with the amount that a unit of it uses. For a dict, see `make_market`.
    flexible : bool
        Whether a bid's `size` is a total, wanted anywhere in its window and at most at its `rate` in a slot.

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
    return market_and_cells(path, ReadingOptions.of(locals()), None)[0]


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
    return market_and_cells(source, reading or ReadingOptions(), costs or CostOptions(), for_profit)[0]


def market_and_cells(
    source: Source | Market | LargeMarket,
    reading: ReadingOptions,
    costs: CostOptions | None,
    for_profit: bool = False,
) -> tuple[Market | LargeMarket, Table]:
    """`market_from`, and a table's cells of the `extra_roles`. Without `costs`, the market's own stay as they are."""
    items = None if reading.items is None else ItemTable(reading.items, reading.mapped)
    shared = None if reading.resources is None else ResourceTable(reading.resources, reading.mapped)
    by_item = item_costs.costs_by_item(costs.cost) if costs and isinstance(costs.cost, Mapping) else {}
    priced = list(dict.fromkeys(items.names if items else by_item))
    known = priced or (shared.names if shared else ())
    market, extra, auction = _bids(source, replace(reading, known_items=known))
    if auction and costs and not (costs.ways or items) and costs.supply is None:
        if for_profit:
            notify(
                f"the goods of {auction} are taken as free and unlimited: give --supply 1 for one copy of each"
            )
        else:
            notify(f"{auction} is an auction, so each good has one copy: give --supply or --cost for more")
            costs = CostOptions(supply=1)
    if items or shared or (costs and (costs.ways or costs.supply is not None)):
        clock = market.calendar.clock if isinstance(market, Market) and market.calendar else None
        resources = shared.resources(clock) if shared else resources_of(market)
        market = without_resources(market) if isinstance(market, Market) else market
        if items:
            market = item_costs.with_item_table(market, items.costs(clock))
        if costs:
            market = _with_costs(market, costs, by_item, clock)
        if resources:
            market = with_resources(market, _in_use(resources, market, priced))
    if reading.divisible and isinstance(market, Market):
        market = replace(market, divisible=True)
    return market, extra


def _bids(
    source: Source | Market | LargeMarket, reading: ReadingOptions
) -> tuple[Market | LargeMarket, Table, str | None]:
    """The market, the cells of its extra roles, and the file's name if it is an auction."""
    if isinstance(source, Market | LargeMarket):
        _require_no_table_options("this market is already read", reading)
        _chosen("this market", 1, reading.problem)
        return source, {}, None
    _log.info("reading %s", source if isinstance(source, str | os.PathLike) else "the bids")
    text = text_of(source, "the bids", [reading.mapped.get(role, role) for role in VALUE_ROLES])
    if is_topaloglu(text):
        raise InputError(
            f"{text.name} is a forecast in Topaloglu's format, not a file of bids: use `pricebench plan`"
        )
    found, problems = format_of(text)
    position = _chosen(text.name, len(problems) or 1, reading.problem)
    if not problems:
        return *read_bids(text, reading), None
    _require_no_table_options(f"{text.name} is no table", reading)
    return problems[position](), {}, text.name if found.is_auction else None


def _chosen(name: str, count: int, problem: int | None) -> int:
    """The position, from 0, of the problem that was asked for."""
    if problem is None and count > 1:
        raise InputError(f"{name} holds {count:,} problems: choose one with --problem N, from 1")
    if problem is None:
        return 0
    if isinstance(problem, bool) or not isinstance(problem, Integral) or not 1 <= int(problem) <= count:
        holds = "one problem" if count == 1 else f"the problems 1 to {count:,}"
        raise InputError(f"{name} holds {holds}, so there is no problem {problem!r}")
    return int(problem) - 1


def _require_no_table_options(cause: str, reading: ReadingOptions) -> None:
    flags = {
        "--item-columns": reading.item_columns,
        "--slot": reading.slot,
        "--flexible": reading.flexible or None,
    }
    for flag, given in flags.items():
        if given is not None:
            raise InputError(f"{cause}, and {flag} is for reading a table of bids")


def _in_use(
    resources: Mapping[str, Resource], market: Market | LargeMarket, priced: Sequence[str]
) -> dict[str, Resource]:
    """Without the goods that have a cost and no bid. Any other name that the bids lack is misspelt."""
    idle = set(priced) - {*market.items, *map(without_slot, market.items)}
    return {
        name: Resource(cost, {good: amount for good, amount in uses.items() if good not in idle})
        for name, (cost, uses) in resources.items()
    }


def _with_costs(
    market: Market | LargeMarket, costs: CostOptions, by_item: Mapping[str, Cost], clock: Clock | None
) -> Market | LargeMarket:
    one = None
    if isinstance(costs.cost, Mapping):
        market = item_costs.with_item_costs(market, by_item)
    elif costs.cost_table is not None and clock is not None:
        market = item_costs.with_slot_costs(market, read_costs_by_slot(costs.cost_table, costs.mapped, clock))
    else:
        one = costs.one_cost()
    return replace(market, costs=market.costs.replaced(one, costs.supply))
