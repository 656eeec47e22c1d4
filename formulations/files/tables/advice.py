"""What to tell someone whose table has a column that went unused, lacks one that is needed, or has names alike.

An unused quantity, time or budget changes the answer, so each gets a notice with the flag that would read it.
"""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher

from pricebench.formulations.files.parsing.numerals import is_number
from pricebench.formulations.files.parsing.text import Text, csv_text
from pricebench.formulations.files.tables import columns
from pricebench.formulations.files.tables.columns import NO_COLUMN, VALUE_ROLES, Kinds, are_numbers, listed
from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.support.errors import InputError, notify

#: How alike two headings must be for one to be the other, misspelt: `byuer` for `buyer` scores 0.8.
_TYPO = 0.75
#: So many bytes hold a file's comments and its first row.
_OPENING = 10_000
#: The kinds of column that hold labels. Any other holds numbers or times.
_LABELS = ("buyer", "item", "side", "name", "text")
_TIMES = ("start", "end", "duration", "date", "time")
_BOTH_SIDES = "It marks both buyers and sellers, and all rows were read as {}: give each side its own file."


def _is_table(header: Header) -> bool:
    """Whether words stand above a column of numbers, or above nothing at all."""
    headed = [cells for at, cells in header.sample.items() if columns.is_word(header.headings[at])]
    if len(header.headings) == 1 and re.search(r"\s\d", header.headings[0]):
        return False
    return any(map(are_numbers, headed)) or (len(headed) > 1 and not any(headed))


def _no_known_format(text: Text) -> InputError:
    lines = text.content[:_OPENING].decode(errors="ignore").split("\n")
    first = next((line for line in lines if line.strip() and not line.startswith(("#", "%"))), "?")
    if all(map(is_number, re.findall(r'[^\s,;|"]+', first))):
        return InputError(
            f"{text.name} is a matrix of numbers with no header, in no known format. Put headings above it, "
            "with commas between all cells: `value,size` for a value and an amount in each row, or like "
            "`value,cpu,ram` with --item-columns cpu,ram. A matrix of each buyer's value for each item needs a row "
            "for each of its cells: `buyer,item,value`"
        )
    return InputError(
        f"{text.name} is in no known format. pricebench reads a table with a header row and a `value` column "
        "(CSV, xlsx or JSON), one value on each line, the field's auction and knapsack files, and its own JSON"
    )


def missing_column(header: Header) -> InputError | None:
    """The error for a table of bids that lacks a column, unless its fault is a plain one."""
    if len(header.headings) == 1 and columns.matching(header.headings[0].split(), "value"):
        return header.fault("separate the columns by commas, semicolons or tabs, not by spaces")
    if not _is_table(header):
        return _no_known_format(header.text)
    kinds = header.kinds()
    if header.find("slot_value") and header.find("start"):
        return header.fault("a slot_value needs the width of a slot: add --slot W, like --slot 1d for nights")
    values = [header.mapped.get(role, role) for role in VALUE_ROLES]
    if any(header.find(name) for name in values):
        return _missing_times(header, kinds)
    return None if header.mapped.keys() & VALUE_ROLES else _missing_value(header, kinds)


def check_unused(header: Header, has_items: bool) -> None:
    """Refuse a misspelt `buyer` or `items`, and give notice of the columns that may matter."""
    absent = [] if "buyer" in header.places or "buyer" in header.mapped else ["buyer"]
    if not has_items and "size" not in header.places and not header.mapped.keys() & {"item", "items"}:
        absent.append("items")
    _refuse_typos(header, absent)
    kinds = header.kinds()
    if "start" in header.places and not header.places.keys() & {"end", "duration"}:
        _check_no_end(header, kinds)
    source = next(header.heading(role) for role in VALUE_ROLES if role in header.places)
    _note_amounts(header, kinds, has_items)
    _note(header, kinds["price"], f"The values are those of {source!r}.")
    _note(header, kinds["budget"], "Buyers have no budgets here, so one may pay up to her whole value.")
    if times := [heading for kind in _TIMES for heading in kinds[kind]]:
        _note(header, times, _time_advice(header, kinds, has_items))
    _note(header, kinds["side"], _BOTH_SIDES.format("bids"))
    _note_labels(header, kinds, absent, has_items)


def note_unused_numbers(header: Header, consequence: str) -> Kinds:
    """For a table of costs or items: give notice of every unused column that holds numbers or times."""
    kinds = header.kinds()
    _note(header, [heading for kind in kinds if kind not in _LABELS for heading in kinds[kind]], consequence)
    _note(header, kinds["side"], _BOTH_SIDES.format("offers"))
    return kinds


def note_lookalikes(text: Text, kind: str, names: Sequence[str]) -> None:
    """Point out two names that differ only in case, width, spaces or a full stop."""
    # All at once: a million buyers, one at a time, would take longer than reading them.
    together = "\0".join(names)
    folded = unicodedata.normalize("NFKC", together).casefold()
    if "." in folded:
        folded = re.sub(r"(?<!\d)\.|\.(?!\d)", "", folded)
    folded = "".join(folded.split())
    if folded == together or len(set(folded.split("\0"))) == len(names):
        return
    seen: dict[str, str] = {}
    for name, key in zip(names, folded.split("\0"), strict=True):
        if (first := seen.setdefault(key, name)) != name:
            text.note(f"the {kind} {first!r} and {name!r} look alike, and were kept apart")
            return


def _note(header: Header, headings: Sequence[str], advice: str) -> None:
    if headings:
        header.text.note(f"{listed(headings)} went unused. {advice}")


def _missing_value(header: Header, kinds: Kinds) -> InputError | None:
    prices = kinds["price"] or [header.headings[c] for c in header.find("bid")]
    prices = [heading for heading in prices if are_numbers(header.sampled(heading) or ["0"])]
    if not prices:
        return None
    size = {"size": kinds["size"][0]} if kinds["size"] and "size" not in header.mapped else {}
    advice = f"name yours with {header.flag(value=prices[0], **size)}"
    if size or "size" in header.mapped:
        per_unit = header.flag(unit_value=prices[0], **size)
        advice += f" if it is for a whole bid, or {per_unit} if it is per unit"
    return header.fault(f"no column is named 'value' (found {listed(header.headings)}): {advice}")


def _missing_times(header: Header, kinds: Kinds) -> InputError | None:
    if not all(header.find(name) for name in set(header.mapped.values()) - {NO_COLUMN}):
        return None
    window = _window(header, kinds)
    advice = f"try {header.flag(**window)}" if window else "name one of whole dates or times with --columns"
    return header.fault(f"--slot needs a start (found {listed(header.headings)}): {advice}")


def _check_no_end(header: Header, kinds: Kinds) -> None:
    """A request with no end takes one slot, but an end under another heading must not be passed over."""
    if header.mapped.keys() & {"end", "duration"}:
        return
    starts = header.sample[header.places["start"]]
    later = [heading for heading in kinds["number"] if columns.may_be_ends(header.sampled(heading), starts)]
    found = {"end": kinds["end"] + kinds["time"] + later, "duration": kinds["duration"]}
    role = "duration" if kinds["duration"] and not kinds["end"] else "end"
    if found[role]:
        raise header.fault(
            f"no column is named 'end' or 'duration': use {header.flag(**{role: found[role][0]})} if it is that, "
            f"or {header.flag(end=NO_COLUMN)} if each bid takes one slot"
        )
    if kinds["number"] or kinds["date"]:
        notify(f"{header.text.name} has no `end` or `duration`, so each bid takes the one slot of its start")


def _window(header: Header, kinds: Kinds) -> dict[str, str]:
    """The roles and headings that would give each bid its times; none unless the cells bear that out."""

    def is_numbered(heading: str) -> bool:
        return are_numbers(header.sampled(heading))

    def times(headings: Sequence[str]) -> list[str]:
        fitting = [heading for heading in headings if columns.may_be_times(header.sampled(heading))]
        dates = [heading for heading in fitting if not is_numbered(heading)]
        # Numbers under several such headings are the parts of a date, such as its week and its day.
        return dates or (fitting if len(headings) == 1 else [])

    starts = times(kinds["start"] or kinds["time"] or kinds["date"])
    if not starts:
        return {}
    ends = [end for end in times(kinds["end"]) + starts[1:] if is_numbered(end) == is_numbered(starts[0])]
    if ends:
        return {"start": starts[0], "end": ends[0]}
    return {"start": starts[0]} | ({"duration": kinds["duration"][0]} if len(kinds["duration"]) == 1 else {})


def _note_amounts(header: Header, kinds: Kinds, has_items: bool) -> None:
    sizes, numbers = kinds["size"], kinds["number"]
    ticks = [heading for heading in kinds["flag"] if not columns.named_kind(heading)]
    amounts = sorted(numbers + ticks, key=header.headings.index)
    if not has_items and len(amounts) > 1:
        flag = "--item-columns " + shlex.quote(csv_text([amounts]).removesuffix("\n"))
        _note(header, amounts, f"If each is the amount of an item, add {flag}")
    elif "size" in header.places or has_items:
        _note(header, numbers, "These numbers change nothing.")
    else:
        sizes = sizes + numbers

    price = header.heading("value") if "value" in header.places else ""
    is_rate = columns.may_be_per_unit(price)
    if "size" in header.places:
        _note(header, sizes, f"The amounts are those of {header.heading('size')!r}.")
        if is_rate:
            advice = f"If it is per unit, use {header.flag(unit_value=price)}"
            header.text.note(f"{price!r} was read as the value of a whole bid. {advice}")
    elif sizes:
        advice = f"If it is the amount that a bid is for, use {header.flag(size=sizes[0])}"
        if is_rate:
            advice += f" or, if {price!r} is per unit, {header.flag(unit_value=price, size=sizes[0])}"
        _note(header, sizes, advice)


def _time_advice(header: Header, kinds: Kinds, has_items: bool) -> str:
    if "start" in header.places:
        roles = [role for role in ("date", "start", "end", "duration") if role in header.places]
        return f"The times are those of {listed(list(map(header.heading, roles)))}."
    together = "All bids compete for one period"
    window = _window(header, kinds)
    if len(window) > 1 or (window and kinds["start"]):
        flags = f"--slot {'1' if are_numbers(header.sampled(window['start'])) else '1h'}"
        if any(columns.plain(heading) != role for role, heading in window.items()):
            flags = f"{header.flag(**window)} {flags}"
        return f"{together}. For time slots, of any width, use {flags}"
    if len(periods := kinds["time"] + kinds["date"]) == 1 and not has_items:
        return f"{together}. If each period is sold apart, use {header.flag(item=periods[0])}"
    return f"{together}. Bids for time slots need --slot, and a column `start` with whole dates or times."


def _note_labels(header: Header, kinds: Kinds, absent: Sequence[str], has_items: bool) -> None:
    """Columns of names that may be the buyers or the items. One in which no name repeats would group no bids."""
    labels = {h: header.sampled(h) for h in kinds["name"] + kinds["text"] if header.sampled(h)}
    others = [heading for heading, cells in labels.items() if len(set(cells)) < len(cells)]
    possible = kinds["buyer"] + others if "buyer" in absent else []
    buyers = [heading for heading in possible if columns.may_name_buyers(heading, header.sampled(heading))]
    if buyers:
        _note(header, buyers, f"If a buyer's rows are alternatives, use {header.flag(buyer=buyers[0])}")
    items = [] if has_items or "item" in header.mapped else kinds["item"]
    if items:
        flag = header.flag(item=items[0])
        _note(header, items, f"All bids are for one item. To tell them apart, use {flag}")
    readings = {"buyer": "each row is a buyer of its own", "items": "all bids are for one item"}
    if unnamed := [readings[role] for role in absent if not (buyers if role == "buyer" else items)]:
        candidates = kinds["buyer"] + (list(labels) if "items" in absent else others)
        unplaced = [heading for heading in candidates if heading not in buyers]
        _note(header, unplaced, f"So {', and '.join(unnamed)}.")


def _refuse_typos(header: Header, absent: Sequence[str]) -> None:
    unused = header.unused().values()
    for role in absent:
        close = [name for name in unused if SequenceMatcher(None, role, columns.plain(name)).ratio() >= _TYPO]
        # `item1` and `item2` are no typos: each is an item's own column.
        if close and not close[0][-1].isdigit():
            raise header.fault(
                f"the column {close[0]!r} is not {role!r}: use {header.flag(**{role: close[0]})} "
                f"if you mean that, or {header.flag(**{role: NO_COLUMN})} if not"
            )
