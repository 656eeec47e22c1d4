"""Markets from a table of bids, one bid a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE, ItemCosts
from pricebench.formulations.files import advice
from pricebench.formulations.files.bundles import has_item_columns, place_item_columns, read_bundles
from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.headings import NO_COLUMN, listed, words_of
from pricebench.formulations.files.names import note_lookalikes
from pricebench.formulations.files.numerals import read_numbers
from pricebench.formulations.files.options import ItemColumns, Slot
from pricebench.formulations.files.slots import in_slots
from pricebench.formulations.files.tables import Header, Layout, find_header
from pricebench.formulations.files.text import Text
from pricebench.formulations.files.windows import TIME_HEADINGS, choose_times, read_windows
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError, notify

_SIZES = ("size", "quantity", "qty", "amount")
_NEGATIVE_BID = (
    ". A buyer who would pay less than nothing never wins, so delete the row; or, if offers are negative too, "
    "add one constant to every price per unit on both sides"
)


@dataclass(frozen=True)
class BidOptions:
    """How to read a table of bids. `known` has the items that were given costs of their own."""

    mapped: Mapping[str, str]
    item_columns: ItemColumns = None
    slot: Slot = None
    divisible: bool = False
    known: Sequence[str] = ()

    @property
    def layout(self) -> Layout:
        # `quantity=MW` may be meant for the cost table alone, so bids take such a heading only if they have it.
        sizes = [self.mapped.get(role, role) for role in _SIZES if role in self.mapped]
        sizes += [role for role in _SIZES if self.mapped.get(role) != NO_COLUMN]
        values, optional = ("value", "unit_value"), ("buyer", "items", "item", "size")
        if self.slot is None:
            return Layout([[value] for value in values], optional, {"size": sizes})
        forms = [(value, "start", finish) for value in values for finish in ("end", "duration")]
        return Layout(forms, (*optional, "date", "end_date"), {"size": sizes, **TIME_HEADINGS})


def read_bids(text: Text, options: BidOptions) -> Market:
    header = _header(text, options)
    table = header.read()
    per_unit = "unit_value" in table
    values = read_numbers(table["unit_value" if per_unit else "value"], if_negative=_NEGATIVE_BID)
    owners, names = _buyers(table.get("buyer"), len(values))
    items, bundles = read_bundles(header, table, options.known)
    sizes = read_numbers(table["size"]) if "size" in table else None
    if per_unit:
        values = _whole_values(table["unit_value"], values, bundles.sum(axis=1) if sizes is None else sizes)
    if sizes is not None:
        bundles.data *= np.repeat(sizes, np.diff(bundles.indptr))
        _note_sizes(header, options, has_alternatives=owners.max() + 1 < len(values))
    if options.slot is not None:
        bundles.eliminate_zeros()
        if not bundles.nnz:
            raise InputError(f"{text.name}: every amount is 0, so no bid needs a slot")
        items, bundles = in_slots(text.name, items, bundles, read_windows(header, table, options.slot))
    if per_unit and np.diff(bundles.indptr).max() > 1 and (sizes is not None or options.slot is not None):
        notify(
            f"{text.name}: a bid's value is its unit value times its size, however many items or slots it has"
        )
    market = grouped_market(items, bundles, values, owners, names)
    only_sizes = table.keys() - {"value", "unit_value", "buyer"} == {"size"}
    return replace(market, sized=True) if only_sizes and market.n_buyers == market.n_bids else market


def grouped_market(
    items: Sequence[str],
    bundles: csr_array,
    values: Floats,
    owners: Ints | None = None,
    names: tuple[str, ...] | None = None,
) -> Market:
    """The market in which bid b belongs to buyer `owners[b]`, numbered in order of arrival; or to its own."""
    if owners is None:
        owners = np.arange(len(values))
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners, kind="stable")
        bundles, values = bundles[order], values[order]
    starts = np.r_[0, np.cumsum(np.bincount(owners))].astype(np.int32)
    return Market(tuple(items), ItemCosts.of(FREE, len(items)), starts, bundles, values, buyer_names=names)


def _header(text: Text, options: BidOptions) -> Header:
    """The header, with one source of values, one of items and one of times."""
    names_times = any(options.mapped.get(role, NO_COLUMN) != NO_COLUMN for role in TIME_HEADINGS)
    if names_times and options.slot is None:
        raise InputError(
            "a start and an end need the width of a slot: add --slot W, like --slot 1h for dates"
        )
    header = find_header(text, options.layout, options.mapped, advice.missing_column)
    _choose_values(header)
    if options.slot is not None:
        choose_times(header)
    _choose_items(header, options)
    has_items = bool(header.places.keys() & {"items", "item"}) or has_item_columns(header)
    advice.check_unused(header, has_items)
    return header


def _choose_values(header: Header) -> None:
    if header.places.keys() >= {"value", "unit_value"}:
        if header.mapped.keys() >= {"value", "unit_value"}:
            raise InputError("--columns names both a value and a unit_value: give one of them")
        del header.places["value" if "unit_value" in header.mapped else "unit_value"]


def _choose_items(header: Header, options: BidOptions) -> None:
    places, mapped = header.places, header.mapped
    if options.item_columns is not None:
        place_item_columns(header, options.item_columns)
    elif places.keys() >= {"items", "item"}:
        if ("items" in mapped) == ("item" in mapped):
            flag = header.flag(item=NO_COLUMN)
            raise header.fault(f"both `item` and `items` are columns: choose with {flag}")
        del places["items" if "item" in mapped else "item"]
    elif not places.keys() & {"items", "item"}:
        unused = {header.headings[column] for column in header.unused()}
        if own := [item for item in options.known if item in unused]:
            notify(f"{header.text.name}: the columns {listed(own)} were read as the amounts of those items")
            place_item_columns(header, own)


def _buyers(cells: Cells | None, bids: int) -> tuple[Ints, tuple[str, ...] | None]:
    """Each bid's buyer, and the buyers' names."""
    if cells is None:
        return np.arange(bids, dtype=np.int32), None
    owners, different = cells.as_names().distinct()
    names = tuple(different.strings())
    if nameless := names.count(""):
        notify(f"{cells.text.name}: {nameless:,} rows name no buyer, and each is a buyer of its own")
    note_lookalikes(cells.text, "buyers", names)
    return owners, names


def _whole_values(cells: Cells, unit_values: Floats, sizes: Floats) -> Floats:
    with np.errstate(over="ignore"):
        values = unit_values * sizes
    cells.refuse(np.isinf(values), "the unit value {} times its size is too large for floating point")
    return values


def _note_sizes(header: Header, options: BidOptions, has_alternatives: bool) -> None:
    name = header.text.name
    if "unit_value" in header.places and not options.divisible:
        notify(f"{name}: a bid is sold whole or not at all; --divisible lets the seller fill it in part")
    size = header.heading("size")
    if options.slot is not None and words_of(size) & {"wh", "kwh", "mwh", "gwh", "energy"}:
        notify(f"{name}: a bid needs all of {size!r} in each of its slots, so give a power and not an energy")
    if has_alternatives:
        notify(
            f"{name}: a buyer's rows are alternatives, of which one wins. "
            f"If they add up, like the steps of a demand curve, use {header.flag(buyer=NO_COLUMN)}"
        )
