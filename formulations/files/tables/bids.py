"""Markets from a table of bids, one bid a row."""

import re
from dataclasses import replace

import numpy as np

from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.files.parsing.cells import ZERO, Cells
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables import advice
from pricebench.formulations.files.tables.bundles import place_item_columns, read_bundles
from pricebench.formulations.files.tables.columns import NO_COLUMN, VALUE_ROLES, listed, words_of
from pricebench.formulations.files.tables.header import Header, Layout, Table, find_header
from pricebench.formulations.files.tables.totals import refuse_totals
from pricebench.formulations.files.tables.windows import TIME_HEADINGS, choose_times, read_windows
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import Clock
from pricebench.formulations.markets.making import grouped_market
from pricebench.formulations.markets.slots import Windows, anywhere_in_slots, in_slots
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError

_SIZES = ("size", "quantity", "qty", "amount")
_NEGATIVE_BID = (
    ". A buyer who would pay less than nothing never wins, so delete the row; or, if offers are negative too, "
    "add one constant to every price per unit on both sides"
)
#: What programs and people write for a missing name: no letter or digit, an abbreviation like `N/A`, `k.A.` or
#: `н/д`, a word set apart like `(blank)`, `<NA>` or `\N`, or a usual word for it.
_NO_NAME = re.compile(
    r"[\W_]+|#?[^\W\d]/[^\W\d]|[a-z]\. ?[^\W\d]\.|[(<\[][^\W\d][^\d]*[)>\]]|\\N|#NV|NA|NaN|nan"
    r"|(?i:n\.a\.?|null|none|nil|undefined|missing|not available|anonym(ous|e)?|an[oó]nimo"
    r"|unknown|unbekannt|inconnu|desconocido|sconosciuto|onbekend|неизвестно|不明|未知)"
)


def read_bids(text: Text, options: ReadingOptions) -> tuple[Market, Table]:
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
    owners, names = _read_buyers(table.get("buyer"), len(values))
    with np.errstate(over="ignore"):
        if sizes is not None:
            bundles.data *= np.repeat(sizes, np.diff(bundles.indptr))
            _note_sizes(header, options, has_alternatives=owners.max() + 1 < len(owners))
        totals = bundles.sum(axis=1)
    table[role].refuse(np.isinf(totals), "the bid's amounts are too large for floating point")
    units = totals if sizes is None else sizes
    if role != "value":
        values = _times(table[role], values, units)
    market = grouped_market(items, bundles, values, owners, names)
    rows: Ints = np.argsort(owners, kind="stable")
    if options.slot is None:
        only_sizes = table.keys() - {role, "buyer", *options.extra_roles} == {"size"}
        market = replace(market, sized=only_sizes and market.n_buyers == market.n_bids)
        if not options.extra_roles:
            _note_placeholder(header, market)
    else:
        market, rows = _in_time(header, table, options, market, rows, units)
    if role == "unit_value" and np.diff(market.bundles.indptr).max() > 1 and table.keys() & {"size", "start"}:
        text.note("a bid's value is its unit value times its size, however many items or slots it has")
    return market, {role: table[role].some(rows) for role in options.extra_roles if role in table}


def _read_buyers(cells: Cells | None, bids: int) -> tuple[Ints, tuple[str, ...] | None]:
    """Each bid's buyer, and the buyers' names. A row with no name, or with a sign for none, is a buyer of its own."""
    if cells is None:
        return np.arange(bids, dtype=np.int32), None
    cells = cells.as_names()
    owners, different = cells.distinct()
    names = different.strings()
    is_numbered = different.data[different.ends - 1] - np.uint8(ZERO) < 10
    repeated = np.flatnonzero((np.bincount(owners) > 1) & ~is_numbered).tolist()
    if unknown := [buyer for buyer in repeated if _NO_NAME.fullmatch(names[buyer])]:
        cells.text.note(f"{names[unknown[0]]!r} was taken to name no buyer: rename it if it is one")
        ends = np.where(np.isin(owners, unknown), cells.starts, cells.ends)
        owners, different = replace(cells, ends=ends).distinct()
        names = different.strings()
    if nameless := names.count(""):
        cells.text.note(f"{nameless:,} rows name no buyer, and each is a buyer of its own")
    advice.note_lookalikes(cells.text, "buyers", names)
    return owners, tuple(names)


def _note_placeholder(header: Header, market: Market) -> None:
    """A word for "unknown", in any language, is the one name that repeats, and in bids that are no alternatives."""
    repeated = np.flatnonzero(np.diff(market.starts) > 1)
    if market.buyer_names is None or len(repeated) != 1 or market.n_buyers == 1:
        return
    name = market.buyer_names[repeated[0]]
    own = market.bundles[market.starts[repeated[0]] : market.starts[repeated[0] + 1]]
    if len(name) > 1 and not (own[1:] != own[:-1]).nnz:
        header.text.note(
            f"{name!r} alone has several rows, all for the same items, and wins at most one. "
            f"If it stands for unknown buyers, empty those cells or use {header.flag(buyer=NO_COLUMN)}"
        )


def _in_time(
    header: Header, table: Table, options: ReadingOptions, market: Market, rows: Ints, units: Floats
) -> tuple[Market, Ints]:
    """The market in slots, and the row of each of its bids, which `rows` has for the market without them."""
    assert options.slot is not None
    name, clock = header.text.name, Clock.of(options.slot)
    if not market.bundles.nnz:
        raise InputError(f"{name}: every amount is 0, so no bid needs a slot")
    (clock, firsts, counts), times = read_windows(header, table, clock)
    if "slot_value" in table and not options.flexible:
        market = replace(market, values=_times(table["slot_value"].some(rows), market.values, counts[rows]))
    arrivals = np.minimum.reduceat(times[rows], market.starts[:-1])
    if "booked" in table:
        order = np.argsort(arrivals, kind="stable")
        bids, starts = market.bids_of(order)
        names = market.buyer_names and tuple(market.buyer_names[buyer] for buyer in order.tolist())
        market = replace(market.regrouped(bids, starts), buyer_names=names)
        rows, arrivals = rows[bids], arrivals[order]
    caps = _caps(table["rate"], units)[rows] if "rate" in table else None
    windows = Windows(clock, firsts[rows], counts[rows])
    try:
        if options.flexible:
            return anywhere_in_slots(market, windows, arrivals, caps), rows.repeat(windows.counts)
        return in_slots(market, windows, arrivals), rows
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _layout(options: ReadingOptions) -> Layout:
    mapped = options.mapped
    # `quantity=MW` may be meant for the cost table alone, so bids take such a heading only if they have it.
    sizes = [mapped[role] for role in _SIZES if role in mapped]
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
    found = [role for role in VALUE_ROLES if role in header.places]
    chosen = [role for role in found if role in header.mapped]
    if len(chosen) > 1:
        raise InputError(f"--columns names both a {chosen[0]} and a {chosen[1]}: give one of them")
    for role in set(found) - {(chosen or found)[0]}:
        del header.places[role]
    if options.slot is not None:
        choose_times(header)
    has_items = _choose_items(header, options)
    advice.check_unused(header, has_items)
    return header


def _choose_items(header: Header, options: ReadingOptions) -> bool:
    """Returns whether some column tells the items."""
    places, mapped = header.places, header.mapped
    if options.item_columns is not None:
        place_item_columns(header, options.item_columns)
    elif places.keys() >= {"items", "item"}:
        if ("items" in mapped) == ("item" in mapped):
            flag = header.flag(item=NO_COLUMN)
            raise header.fault(f"both `item` and `items` are columns: choose with {flag}")
        del places["items" if "item" in mapped else "item"]
    elif not places.keys() & {"items", "item"}:
        unused = set(header.unused().values())
        if not (own := [item for item in options.known_items if item in unused]):
            return False
        header.text.note(f"the columns {listed(own)} were read as the amounts of those items")
        place_item_columns(header, own)
    return True


def _times(cells: Cells, rates: Floats, amounts: Floats | Ints) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = rates * amounts
    cause = f"the {cells.title} {{}} times its size is too large for floating point"
    cells.refuse(~np.isfinite(values), cause)
    return values


def _caps(rates: Cells, totals: Floats) -> Floats:
    """The largest share of each bid that one slot can take. An empty rate is no limit."""
    most = read_numbers(rates, if_empty=np.inf)
    return np.divide(most, totals, out=np.ones(len(most)), where=most < totals)


def _note_sizes(header: Header, options: ReadingOptions, has_alternatives: bool) -> None:
    if "unit_value" in header.places and not (options.divisible or options.flexible):
        header.text.note("a bid is sold whole or not at all; --divisible lets the seller fill it in part")
    size = header.heading("size")
    is_energy = words_of(size) & {"wh", "kwh", "mwh", "gwh", "energy"}
    if is_energy and options.slot is not None and not options.flexible:
        header.text.note(
            f"a bid needs all of {size!r} in each of its slots, so give a power and not an energy; "
            "or add --flexible, if it is a total for the window"
        )
    if has_alternatives:
        header.text.note(
            "a buyer's rows are alternatives, of which one wins. "
            f"If they add up, like the steps of a demand curve, use {header.flag(buyer=NO_COLUMN)}"
        )
