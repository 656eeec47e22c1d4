"""A table of items: a row for each with its cost and supply, or several rows of offers for each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, make_cost, plants
from pricebench.formulations.files.advice import note_unused_numbers
from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.cost_tables import read_offers
from pricebench.formulations.files.headings import NO_COLUMN, likeliest, listed, matching
from pricebench.formulations.files.numerals import is_number, read_numbers
from pricebench.formulations.files.options import Source
from pricebench.formulations.files.sources import text_of
from pricebench.formulations.files.tables import Header, Layout, find_header
from pricebench.formulations.support.errors import InputError

_KEYS = ("item", "name", "resource")
_WAYS = ("cost", "marginal", "unit_cost")
_UNLIMITED = ("", "inf", "infinity", "∞", "unlimited")


def read_items(source: Source, mapped: Mapping[str, str]) -> dict[str, Cost]:
    """Each item of a table with its cost. An empty cell is no cost, or no limit."""
    header = _header(source, mapped)
    table = header.read()
    items = table.pop("key").as_names()
    items.refuse(items.starts == items.ends, "the row names no item")
    return _from_offers(items, table) if "offered" in table else _from_rows(header, items, table)


def _header(source: Source, mapped: Mapping[str, str]) -> Header:
    def headings(role: str, *others: str) -> list[str]:
        """A heading in `--columns` may be meant for the bids alone, so this table need not have it."""
        return [name for name in (mapped.get(role, NO_COLUMN), role, *others) if name != NO_COLUMN]

    keys = headings(*_KEYS)
    layout = Layout(
        forms=[["key"]],
        optional=[*_WAYS, "supply", "offered", "slope"],
        headings={
            "key": keys,
            "marginal": ["marginal", *headings("marginal_cost")],
            "supply": ["supply", "capacity"],
            "offered": headings("quantity"),
        },
    )
    header = find_header(text_of(source, "the table of items", keys), layout, mapped, _no_item_column)
    places = header.places
    if not _has_offers(header):
        places.pop("slope", None)
        if "offered" in places:
            places.setdefault("supply", places.pop("offered"))
    if len(places) == 1:
        unused = [header.headings[column] for column in header.unused()]
        supply = header.flag(supply=likeliest("quantity", "supply", unused))
        marginal = header.flag(marginal=likeliest("marginal_cost", "marginal", unused))
        raise header.fault(
            f"a table of items needs a cost, marginal, unit_cost or supply (found {listed(header.headings)}): "
            f"name yours with {supply} or {marginal}"
        )
    note_unused_numbers(header, "An item has a cost, marginal or unit_cost, and a supply.")
    return header


def _has_offers(header: Header) -> bool:
    """Whether each row is a quantity at a marginal cost, as in a cost table."""
    if header.places.keys() - {"slope"} != {"key", "offered", "marginal"}:
        return False
    return all(map(is_number, header.sample[header.places["marginal"]]))


def _from_offers(items: Cells, table: Mapping[str, Cells]) -> dict[str, Cost]:
    quantities, rates, slopes = read_offers(table["offered"], table["marginal"], table.get("slope"))
    codes, different = items.distinct()
    rows_by_item = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {
        item: plants(quantities[rows], rates[rows], slopes[rows])
        if quantities[rows].any()
        else make_cost(supply=0)
        for item, rows in zip(different.strings(), rows_by_item, strict=True)
    }


def _from_rows(header: Header, items: Cells, table: Mapping[str, Cells]) -> dict[str, Cost]:
    codes, _ = items.distinct()
    items.refuse(
        codes != np.arange(len(items)),
        "the item {} has a second row, which only offers may have: `item,quantity,marginal_cost`",
    )
    columns = {role: _settings(cells) for role, cells in table.items()}
    costs: dict[str, Cost] = {}
    made: dict[tuple[object, ...], Cost] = {}
    for row, item in enumerate(items.strings()):
        given = tuple((role, column[row]) for role, column in columns.items() if column[row] is not None)
        try:
            costs[item] = made[given] = made.get(given) or _cost(header, dict(given))
        except InputError as error:
            raise items.fault(row, f"for {item!r}, {error}") from None
    return costs


def _no_item_column(header: Header) -> InputError | None:
    if any(matching(header.headings, name) for name in (header.mapped.get("item", "item"), *_KEYS)):
        return None
    return header.fault(f"a table of items needs a column named 'item' (found {listed(header.headings)})")


def _settings(cells: Cells) -> list[str | float | None]:
    """Each cell as a number, a formula, or None for one that sets nothing."""
    strings = cells.strings()
    is_supply = cells.title == "supply"
    unset = _UNLIMITED if is_supply else ("",)
    settings: list[str | float | None] = [None if text.casefold() in unset else text for text in strings]
    numeric = [row for row, text in enumerate(strings) if settings[row] and (is_supply or is_number(text))]
    for row, number in zip(numeric, read_numbers(cells.some(np.array(numeric, int))).tolist(), strict=True):
        settings[row] = number
    return settings


def _cost(header: Header, given: Mapping[str, Any]) -> Cost:
    if isinstance(total := given.get("cost"), float) and total:
        raise InputError(
            f"the total cost {total:g} is the same whatever is sold. For a cost of each unit write {total:g}*y, "
            f"or use {header.flag(marginal=header.heading('cost'))}"
        )
    return make_cost(**given)
