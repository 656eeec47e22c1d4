"""Markets from a table of bids, one bid a row."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables import advice
from pricebench.formulations.files.tables.bundles import has_item_columns, place_item_columns, read_bundles
from pricebench.formulations.files.tables.header import Header, Layout, find_header
from pricebench.formulations.files.tables.headings import NO_COLUMN, VALUE_ROLES, listed, words_of
from pricebench.formulations.files.tables.names import note_placeholder, read_buyers
from pricebench.formulations.files.tables.totals import refuse_totals
from pricebench.formulations.files.tables.windows import TIME_HEADINGS, choose_times, read_windows
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import Clock
from pricebench.formulations.markets.making import grouped_market
from pricebench.formulations.markets.slots import Windows, anywhere_in_slots, in_slots
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError, notify

_SIZES = ("size", "quantity", "qty", "amount")
_NEGATIVE_BID = (
    ". A buyer who would pay less than nothing never wins, so delete the row; or, if offers are negative too, "
    "add one constant to every price per unit on both sides"
)


def read_bids(text: Text, options: ReadingOptions) -> tuple[Market, dict[str, Cells]]:
    """The market, and the cells of the `extra_roles` in the order of its bids."""
    header = _header(text, options)
    table = header.read()
    role = next(role for role in VALUE_ROLES if role in table)
    values = read_numbers(table[role], if_negative=_NEGATIVE_BID)
    sizes = read_numbers(table["size"]) if "size" in table else None
    if role == "value" or sizes is None:
        refuse_totals(header, table[role], values, sizes)
    else:
        refuse_totals(header, table["size"], sizes, values)
    items, bundles = read_bundles(header, table, options.known_items)
    owners, names = read_buyers(table.get("buyer"), len(values))
    with np.errstate(over="ignore"):
        units = bundles.sum(axis=1) if sizes is None else sizes
        if sizes is not None:
            bundles.data *= np.repeat(sizes, np.diff(bundles.indptr))
            _note_sizes(header, options, has_alternatives=owners.max() + 1 < len(owners))
        table[role].refuse(
            np.isinf(bundles.sum(axis=1)), "the bid's amounts are too large for floating point"
        )
    if role != "value":
        values = _times(table[role], values, units)
    bids = _BidRows(items, bundles, values, owners, names)
    rows: Ints
    if options.slot is None:
        market, rows = grouped_market(*bids), np.argsort(owners, kind="stable")
        only_sizes = table.keys() - {role, "buyer", *options.extra_roles} == {"size"}
        market = replace(market, sized=only_sizes and market.n_buyers == market.n_bids)
        if not options.extra_roles:
            note_placeholder(header, market)
    else:
        market, rows = _in_time(header, table, bids, units, Clock.of(options.slot), options.flexible)
    if role == "unit_value" and np.diff(market.bundles.indptr).max() > 1 and table.keys() & {"size", "start"}:
        notify(
            f"{text.name}: a bid's value is its unit value times its size, however many items or slots it has"
        )
    return market, {role: table[role].some(rows) for role in options.extra_roles if role in table}


class _BidRows(NamedTuple):
    """The bids in the order of their rows, as `grouped_market` takes them."""

    items: list[str]
    bundles: csr_array
    values: Floats
    owners: Ints
    names: tuple[str, ...] | None


def _in_time(
    header: Header, table: Mapping[str, Cells], bids: _BidRows, units: Floats, clock: Clock, flexible: bool
) -> tuple[Market, Ints]:
    """The market in slots, and the row of each of its bids."""
    name = header.text.name
    if not bids.bundles.data.any():
        raise InputError(f"{name}: every amount is 0, so no bid needs a slot")
    windows, times = read_windows(header, table, clock)
    if "slot_value" in table and not flexible:
        bids = bids._replace(values=_times(table["slot_value"], bids.values, windows.counts))
    arrivals = np.full(bids.owners.max() + 1, np.inf)
    np.minimum.at(arrivals, bids.owners, times)
    if "booked" in table:
        order = np.argsort(arrivals, kind="stable")
        names = bids.names and tuple(bids.names[buyer] for buyer in order.tolist())
        bids, arrivals = bids._replace(owners=np.argsort(order)[bids.owners], names=names), arrivals[order]
    rows = np.argsort(bids.owners, kind="stable")
    caps = _caps(table["rate"], units)[rows] if "rate" in table else None
    market, windows = (
        grouped_market(*bids),
        Windows(windows.clock, windows.firsts[rows], windows.counts[rows]),
    )
    try:
        if flexible:
            return anywhere_in_slots(market, windows, arrivals, caps), rows.repeat(windows.counts)
        return in_slots(market, windows, arrivals), rows
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _layout(options: ReadingOptions) -> Layout:
    mapped = options.mapped
    # `quantity=MW` may be meant for the cost table alone, so bids take such a heading only if they have it.
    sizes = [mapped.get(role, role) for role in _SIZES if role in mapped]
    sizes += [role for role in _SIZES if mapped.get(role) != NO_COLUMN]
    optional = [*options.extra_roles, "buyer", "items", "item", "size"]
    if options.slot is None:
        return Layout([["value"], ["unit_value"]], optional, {"size": sizes})
    optional += [*TIME_HEADINGS, *["rate"] * options.flexible]
    return Layout([[value, "start"] for value in VALUE_ROLES], optional, {"size": sizes, **TIME_HEADINGS})


def _header(text: Text, options: ReadingOptions) -> Header:
    """The header, with one source of values, one of items and one of times."""
    named = {role for role, heading in options.mapped.items() if heading != NO_COLUMN}
    if options.slot is None and (options.flexible or named & {*TIME_HEADINGS, "slot_value"}):
        raise InputError("bids in time need the width of a slot: add --slot W, like --slot 1h for dates")
    if "rate" in named and not options.flexible:
        raise InputError(
            "a rate limits a flexible bid: add --flexible, or use slot_value for a price in each slot"
        )
    header = find_header(text, _layout(options), options.mapped, advice.missing_column)
    _choose_values(header)
    if options.slot is not None:
        choose_times(header)
    _choose_items(header, options)
    has_items = bool(header.places.keys() & {"items", "item"}) or has_item_columns(header)
    advice.check_unused(header, has_items)
    return header


def _choose_values(header: Header) -> None:
    found = [role for role in VALUE_ROLES if role in header.places]
    named = [role for role in found if role in header.mapped]
    if len(named) > 1:
        raise InputError(f"--columns names both a {named[0]} and a {named[1]}: give one of them")
    for role in set(found) - {(named or found)[0]}:
        del header.places[role]


def _choose_items(header: Header, options: ReadingOptions) -> None:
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
        if own := [item for item in options.known_items if item in unused]:
            notify(f"{header.text.name}: the columns {listed(own)} were read as the amounts of those items")
            place_item_columns(header, own)


def _times(cells: Cells, rates: Floats, amounts: Floats | Ints) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = rates * amounts
    cells.refuse(
        ~np.isfinite(values), f"the {cells.title} {{}} times its size is too large for floating point"
    )
    return values


def _caps(rates: Cells, totals: Floats) -> Floats:
    """The largest share of each bid that one slot can take. An empty rate is no limit."""
    most = read_numbers(rates, if_empty=np.inf)
    return np.divide(most, totals, out=np.ones(len(most)), where=most < totals)


def _note_sizes(header: Header, options: ReadingOptions, has_alternatives: bool) -> None:
    name = header.text.name
    if "unit_value" in header.places and not (options.divisible or options.flexible):
        notify(f"{name}: a bid is sold whole or not at all; --divisible lets the seller fill it in part")
    size = header.heading("size")
    is_energy = words_of(size) & {"wh", "kwh", "mwh", "gwh", "energy"}
    if is_energy and options.slot is not None and not options.flexible:
        notify(
            f"{name}: a bid needs all of {size!r} in each of its slots, so give a power and not an energy; "
            "or add --flexible, if it is a total for the window"
        )
    if has_alternatives:
        notify(
            f"{name}: a buyer's rows are alternatives, of which one wins. "
            f"If they add up, like the steps of a demand curve, use {header.flag(buyer=NO_COLUMN)}"
        )
