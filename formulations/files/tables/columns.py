"""The roles that a table's columns can have, and what a column's heading and a sample of its cells say about it."""

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from pricebench.formulations.files.parsing.dates import is_moment
from pricebench.formulations.support.errors import InputError, unknown

#: What a column can stand for. One `--columns` serves all the files of a command.
ROLES = (
    *("value", "unit_value", "slot_value", "buyer", "items", "item", "size", "qty"),
    *("start", "end", "duration", "date", "end_date", "booked", "rate", "chance", "period"),
    *("quantity", "marginal_cost", "slope", "quadratic", "amount", "total_cost"),
    *("cost", "marginal", "unit_cost", "supply", "resource", "total"),
    *("kwh", "start_hour", "end_hour"),
)
#: The ways to give a bid's value: whole, for each unit, or for each unit in each slot.
VALUE_ROLES = ("value", "unit_value", "slot_value")
#: The roles whose cells are names. `key` is the name of a row in a table of items or resources.
NAME_ROLES = ("buyer", "item", "items", "key")
#: The heading that turns a role off, as in `--columns buyer=none`.
NO_COLUMN = "none"

#: The words by which a heading shows the kind of its column. The first kind that has one of its words wins.
_WORDS = {
    "budget": "budget budgets spend spending",
    "price": "price prices value valuation wtp cost profit precio preis prix eur usd",
    "start": "start starts started begin begins from arrival arrive arrives arrived creation created checkin "
    "connection submit submitted pickup",
    "end": "end ends ended finish finished stop to until departure depart departs deadline due deletion deleted "
    "checkout disconnect dropoff",
    "duration": "duration length runtime elapsed nights days hours minutes seconds",
    "date": "date day fecha datum",
    "time": "time timestamp datetime hour period slot interval hora stunde",
    "size": "quantity quantities qty amount size units volume count copies demand weight load energy capacity "
    "pmax nom mw mwh kw kwh gwh seats menge cantidad energía",
    "buyer": "buyer bidder customer client user guest tenant agent",
    "item": "item product good room resource sku zone",
    "name": "id no nr name index row zip unnamed",
}
_KIND_OF_ROLE = {
    **dict.fromkeys(["value", "unit_value", "marginal_cost", "total_cost"], "price"),
    **dict.fromkeys(["size", "quantity", "amount", "kwh"], "size"),
    **dict.fromkeys(["start", "start_hour"], "start"),
    **dict.fromkeys(["end", "end_hour"], "end"),
}
#: A message lists so many headings, each cut to so many characters.
_MOST_LISTED = 12
_LONGEST_LISTED = 30

#: The headings of each kind of column.
Kinds = defaultdict[str, list[str]]
#: A column of names has more different cells than a year has months.
_MOST_CATEGORIES = 12
#: A buyer has fewer rows than this on average, whereas a category has more.
_ROWS_OF_A_BUYER = 20

_NUMBER = re.compile(
    r"(?!\d+\.\d\d?\.)[-+$€£ ]*\d[\d.,' ]*(e[-+]?\d+)?[$€£ ]*([kmgt](wh?|i?b))?|[-+]?\.\d+|true|false|yes|no|x",
    re.IGNORECASE,
)
_FLAG = re.compile(r"[01](\.0)?|true|false|yes|no|x", re.IGNORECASE)
_ASKS = re.compile(r"(?i:is|has)(?:[_ ]|[A-Z][a-z])")
#: How exchanges mark the two sides of a market. C and V are the Iberian market's compra and venta.
_SIDES = (
    ({"buy", "bid", "purchase", "demand"}, {"sell", "ask", "offer", "sale", "supply"}),
    ({"b"}, {"s"}),
    ({"c"}, {"v"}),
)


def column_names(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """Read `"value=bid,buyer=bidder"` as a mapping from role to heading."""
    if isinstance(columns, str):
        pairs = [part.partition("=") for part in re.split(r",(?=[^,]*=)", columns.strip(", "))]
        if not all(heading.strip() for _, _, heading in pairs):
            raise InputError(f"cannot read the columns {columns!r}: write them like value=bid,buyer=bidder")
        columns = {role: heading for role, _, heading in pairs}
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is a dict or text like 'value=bid', not {type(columns).__name__}")
    names = {
        plain(str(role)): NO_COLUMN if heading is None else str(heading).strip()
        for role, heading in (columns or {}).items()
    }
    for role in names.keys() - ROLES:
        raise unknown("column role", role, ROLES)
    return names


def matching(headings: Sequence[str], name: str) -> list[int]:
    """The columns with this name, in any case; failing that, those that add a unit in brackets to it."""
    for pattern in "", r"[(\[].*[)\]]\s*$":
        bare = [plain(re.sub(pattern, "", heading)).replace("_", "") for heading in headings]
        if found := [c for c, heading in enumerate(bare) if heading == plain(name).replace("_", "")]:
            return found
    return []


def plain(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().lstrip("#").strip().casefold())


def words_of(heading: str) -> set[str]:
    """`checkIn time` has `check`, `in` and `time`, and also all of them run together."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    return {*words, "".join(words), "".join(words[:2])}


def named_kind(heading: str) -> str | None:
    """The kind of column that the heading's words speak of, if any."""
    words = words_of(heading)
    return next((kind for kind, known in _WORDS.items() if words & set(known.split())), None)


def likeliest(role: str, name: str, headings: Sequence[str]) -> str:
    """The heading to suggest for a role that was not found under this name."""
    of_its_kind = [h for h in headings if role in _KIND_OF_ROLE and named_kind(h) == _KIND_OF_ROLE[role]]
    alike = difflib.get_close_matches(name, of_its_kind or headings, 1)
    return next(iter(alike + of_its_kind), "NAME")


def is_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell))


def listed(headings: Sequence[str]) -> str:
    """Some headings, for a message."""
    shown = [repr(heading[:_LONGEST_LISTED]) for heading in headings[:_MOST_LISTED]]
    return ", ".join([*shown, "…"] if headings[_MOST_LISTED:] else shown)


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether most are, since a column may have gaps such as `n/a`."""
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def may_be_per_unit(heading: str) -> bool:
    """Whether a heading speaks of a price or a rate, and not of a total."""
    words = words_of(heading)
    is_rate = "/" in heading or bool(words & {"price", "unit", "per", "rate", "tariff"})
    return is_rate and "total" not in words


def may_name_buyers(heading: str, cells: Sequence[str]) -> bool:
    """Whether the cells tell people apart, and are no category such as a weekday or a kind of customer."""
    different = len(set(cells))
    if different * _ROWS_OF_A_BUYER < len(cells):
        return False
    last = [word for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading) if named_kind(word) != "name"][-1:]
    is_named_so = list(map(named_kind, last)) == ["buyer"]
    return is_named_so or (different > _MOST_CATEGORIES and not are_numbers(cells))


def may_be_times(cells: Sequence[str]) -> bool:
    """Whether the cells are dates or times, or else numbers that are no calendar years."""
    if are_numbers(cells):
        return not all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells)
    return bool(cells) and all(map(is_moment, cells[:3]))


def may_be_ends(cells: Sequence[str], starts: Sequence[str]) -> bool:
    """Whether plain numbers follow these starts, row by row."""
    try:
        pairs = zip(cells, starts, strict=True)
        return bool(cells) and all(float(end) >= float(start) for end, start in pairs)
    except ValueError:
        return False


def kind_of(heading: str, cells: Sequence[str]) -> str:
    """What the column seems to hold: a kind of `named_kind`, or else "side", "flag", "number" or "text"."""
    named = named_kind(heading)
    marks = {cell.casefold() for cell in cells}
    if any(marks & buys and marks & sells and marks <= buys | sells for buys, sells in _SIDES):
        return "side"
    if cells and all(map(_FLAG.fullmatch, cells)) and (named in (None, "buyer") or _ASKS.match(heading)):
        return "flag"
    if cells and not any(re.search(r"\d", cell) for cell in cells) and not are_numbers(cells):
        return named if named in ("buyer", "item") else "text"
    if named == "item" and re.search(r"\d", heading) and are_numbers(cells):
        # `Item1` and `Item2` each hold the amount of one item, and not the items' names.
        return "number"
    if named:
        return named
    if are_numbers(cells):
        return "name" if plain(heading).endswith("id") else "number"
    return "time" if may_be_times(cells) else "text"
