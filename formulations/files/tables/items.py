"""Tables with a row for each item or shared resource, which gives its cost and supply. Items may have offers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.files.options import Source
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import is_number, read_numbers
from pricebench.formulations.files.parsing.sources import columns_of, is_missing, opened, table_text, text_of
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables.advice import note_unused_numbers
from pricebench.formulations.files.tables.bundles import place_item_columns, read_bundles
from pricebench.formulations.files.tables.columns import NO_COLUMN, are_numbers, likeliest, listed
from pricebench.formulations.files.tables.costs import RISES, read_fleets, rows_by_slot
from pricebench.formulations.files.tables.header import Header, Layout, Table, find_header
from pricebench.formulations.files.tables.totals import refuse_totals
from pricebench.formulations.files.tables.windows import place_start, slot_suffixes
from pricebench.formulations.markets.calendar import Clock
from pricebench.formulations.markets.resources import COST_KEYS, Resource, described_resources
from pricebench.formulations.support.arrays import floats
from pricebench.formulations.support.errors import InputError

_KEYS = ("item", "name", "resource")
_RESOURCE_KEYS = ("resource", "name")
_UNLIMITED = ("", "inf", "infinity", "∞", "unlimited")


def read_resources(source: Source) -> dict[str, Resource]:
    """Resources that have no time slots of their own."""
    return ResourceTable(source, {}).resources(None)


class ItemTable:
    """A table of items. Their `names` help to read the bids, whose clock then places its rows in slots."""

    def __init__(self, source: Source, mapped: Mapping[str, str]) -> None:
        self.header = _header(source, mapped, "item", _KEYS, ["offered", *RISES])
        _choose_offers(self.header)
        self.names = _names(replace(self.header, places={"key": self.header.places["key"]}).read()["key"])

    def costs(self, clock: Clock | None) -> dict[str, Cost]:
        """Each item's cost, and each one's in a slot. An empty cell is no cost, or no limit."""
        if clock is not None:
            place_start(self.header)
        note_unused_numbers(self.header, "An item has a cost, marginal or unit_cost, and a supply.")
        table = self.header.read()
        suffixes = slot_suffixes(table, clock)
        if "offered" not in table:
            second = "which only offers may have: `item,quantity,marginal_cost`"
            return _row_costs(self.header, table, suffixes, f"the item {{}} has a second row, {second}")
        return read_fleets(self.header, table, "offered", "marginal", rows_by_slot(self.names, suffixes))


class ResourceTable:
    """Shared resources from a table, or as Python or JSON describes them. `names` are the goods that use them."""

    def __init__(self, source: Source, mapped: Mapping[str, str]) -> None:
        what = "the table of resources"
        found = opened(source, what, _RESOURCE_KEYS)
        self.described = _described(found, what)
        if self.described is not None:
            self.names = list({good: None for resource in self.described.values() for good in resource.uses})
            return
        text = found if isinstance(found, Text) else table_text(found, what)
        self.header = header = _header(text, mapped, "resource", _RESOURCE_KEYS)
        _require_a_cost(header, "resources")
        place_start(header)
        labels = {c: name for c, name in header.unused().items() if _are_labels(header.sample[c])}
        self.names = [name for column, name in header.unused().items() if column not in labels]
        if not self.names:
            raise header.fault(
                "a table of resources needs a column for each item, with the amount that a unit uses"
            )
        if labels:
            text.note(f"{listed(list(labels.values()))} has no amounts, and went unused")
        place_item_columns(header, self.names)

    def resources(self, clock: Clock | None) -> dict[str, Resource]:
        if self.described is not None:
            return self.described
        table = self.header.read()
        if "start" in table and clock is None:
            raise self.header.fault("a row with a `start` holds for one slot, so the bids need --slot")
        suffixes = slot_suffixes(table, clock)
        costs = _row_costs(self.header, table, suffixes, "the resource {} has a second row")
        goods, amounts = read_bundles(self.header, table, ())
        return {
            name: Resource(cost, dict(zip(goods, uses, strict=True)))
            for (name, cost), uses in zip(costs.items(), amounts.toarray().tolist(), strict=True)
        }


def _described(found: Any, what: str) -> dict[str, Resource] | None:
    """None for a plain table. Others are a dict by name, or rows that hold `uses`, a function or a `Cost`."""
    if isinstance(found, Text):
        return None
    if isinstance(found, Mapping) and list(found) == ["resources"]:
        found = found["resources"]
    is_by_name = isinstance(found, Mapping) and not found.keys() & set(_RESOURCE_KEYS)
    if is_by_name and not any(isinstance(cells, list | tuple) for cells in found.values()):
        return described_resources(found)
    columns = {str(heading): cells for heading, cells in columns_of(found, what)}
    key = next((key for key in _RESOURCE_KEYS if key in columns), None)
    cells = [cell for column in columns.values() for cell in column]
    if key is None or not any(callable(cell) or isinstance(cell, Cost | Mapping | list) for cell in cells):
        return None
    names = columns.pop(key)
    if len(set(names)) < len(names) or {len(column) for column in columns.values()} - {len(names)}:
        raise InputError(f"{what} needs one row for each resource, and columns of one length")
    return described_resources(
        {
            name: {heading: column[row] for heading, column in columns.items() if not is_missing(column[row])}
            for row, name in enumerate(names)
        }
    )


def _are_labels(cells: Sequence[str]) -> bool:
    return bool(cells) and not are_numbers(cells) and not any(cell[0].isdigit() for cell in cells)


def _header(
    source: Source | Text, mapped: Mapping[str, str], kind: str, keys: Sequence[str], more: Sequence[str] = ()
) -> Header:
    """A table of the `kind`, whose rows are named in the column headed by one of the `keys`."""

    def headings(role: str, *others: str) -> list[str]:
        """A heading in `--columns` may be meant for the bids alone, so this table need not have it."""
        return [name for name in (mapped.get(role, NO_COLUMN), role, *others) if name != NO_COLUMN]

    def no_key(header: Header) -> InputError | None:
        if any(header.find(name) for name in headings(*keys)):
            return None
        found = listed(header.headings)
        return header.fault(f"a table of {kind}s needs a column named {kind!r} (found {found})")

    layout = Layout(
        forms=[["key"]],
        optional=[*COST_KEYS, *more],
        headings={
            "key": headings(*keys),
            "marginal": ["marginal", *headings("marginal_cost")],
            "supply": ["supply", "capacity"],
            "offered": headings("quantity"),
            **{role: headings(role, *names) for role, names in RISES.items()},
        },
    )
    return find_header(text_of(source, f"the table of {kind}s", headings(*keys)), layout, mapped, no_key)


def _choose_offers(header: Header) -> None:
    """A quantity is a supply, unless each row is an offer: a quantity at a marginal cost, as in a cost table."""
    places = header.places
    if "quadratic" in places and "supply" in places:
        places.setdefault("offered", places.pop("supply"))
    has_offers = places.keys() - RISES.keys() == {"key", "offered", "marginal"}
    if not (has_offers and all(map(is_number, header.sample[places["marginal"]]))):
        if "quadratic" in places:
            heading = header.heading("quadratic")
            raise header.fault(f"{heading!r} needs a quantity and a marginal_cost that are numbers")
        places.pop("slope", None)
        if "offered" in places:
            places.setdefault("supply", places.pop("offered"))
    _require_a_cost(header, "items")


def _require_a_cost(header: Header, kind: str) -> None:
    if len(header.places) == 1:
        unused = list(header.unused().values())
        supply = header.flag(supply=likeliest("quantity", "supply", unused))
        marginal = header.flag(marginal=likeliest("marginal_cost", "marginal", unused))
        raise header.fault(
            f"a table of {kind} needs a cost, marginal, unit_cost or supply (found {listed(header.headings)}): "
            f"name yours with {supply} or {marginal}"
        )


def _names(cells: Cells) -> list[str]:
    cells.refuse(cells.is_empty, "the row names no item or resource")
    return cells.as_names().strings()


def _row_costs(header: Header, table: Table, suffixes: Sequence[str], if_twice: str) -> dict[str, Cost]:
    """The cost that each row gives, under its name and `@slot`."""
    keys = table["key"]
    columns = {role: _settings(table[role]) for role in COST_KEYS if role in table}
    if "supply" in table:
        refuse_totals(header, table["supply"], floats([supply or 0 for supply in columns["supply"]]))
    costs: dict[str, Cost] = {}
    made: dict[tuple[object, ...], Cost] = {}
    for row, (name, suffix) in enumerate(zip(_names(keys), suffixes, strict=True)):
        if name + suffix in costs:
            raise keys.fault(row, if_twice.format(repr(name + suffix)))
        given = tuple((role, column[row]) for role, column in columns.items() if column[row] is not None)
        try:
            costs[name + suffix] = made[given] = made.get(given) or _cost(header, dict(given))
        except InputError as error:
            raise keys.fault(row, f"for {name!r}, {error}") from None
    return costs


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
