"""What a table's columns seem to hold, from their headings and a sample of their cells."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pricebench.formulations.files.parsing.dates import is_moment
from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.files.tables.headings import is_word, named_kind, plain, words_of

#: The headings of each kind: those of `named_kind`, or else "number", "flag" or "text".
Kinds = defaultdict[str, list[str]]
#: The kinds of column that hold labels. Any other holds numbers or times.
LABELS = ("buyer", "item", "side", "name", "text")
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


def kinds_of_unused(header: Header) -> Kinds:
    """The unused headings, by what their columns seem to hold."""
    kinds: Kinds = defaultdict(list)
    for column in header.unused():
        heading = header.headings[column]
        kinds[_kind(heading, header.sample[column])].append(heading)
    return kinds


def is_table(header: Header) -> bool:
    """Whether words stand above a column of numbers, or above nothing at all."""
    columns = [cells for column, cells in header.sample.items() if is_word(header.headings[column])]
    if len(header.headings) == 1 and re.search(r"\s\d", header.headings[0]):
        return False
    return any(map(are_numbers, columns)) or (len(columns) > 1 and not any(columns))


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether most are, since a column may have gaps such as `n/a`."""
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def may_be_per_unit(heading: str) -> bool:
    """Whether a heading speaks of a price or a rate, and not of a total."""
    words = words_of(heading)
    return "total" not in words and (
        "/" in heading or bool(words & {"price", "unit", "per", "rate", "tariff"})
    )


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
        return bool(cells) and all(
            float(end) >= float(start) for end, start in zip(cells, starts, strict=True)
        )
    except ValueError:
        return False


def _kind(heading: str, cells: Sequence[str]) -> str:
    named = named_kind(heading)
    if _are_both_sides(cells):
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


def _are_both_sides(cells: Sequence[str]) -> bool:
    marks = {cell.casefold() for cell in cells}
    return any(marks & buys and marks & sells and marks <= buys | sells for buys, sells in _SIDES)
