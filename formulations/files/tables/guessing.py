"""What a table's columns seem to hold, from their headings and a sample of their cells."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.files.tables.headings import is_word, named_kind, plain, words_of

#: The headings of each kind: those of `named_kind`, or else "number" or "text".
Kinds = defaultdict[str, list[str]]
#: The kinds of column that hold labels. Any other holds numbers or times.
LABELS = ("buyer", "item", "side", "name", "text")

_NUMBER = re.compile(
    r"[-+$€£ ]*\d[\d.,' ]*(e[-+]?\d+)?[$€£ ]*([kmgt](wh?|i?b))?|[-+]?\.\d+|true|false|yes|no|x", re.IGNORECASE
)
_MOMENT = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2}|\d\d?:\d\d")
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


def _kind(heading: str, cells: Sequence[str]) -> str:
    named = named_kind(heading)
    if _are_both_sides(cells):
        return "side"
    if cells and not any(re.search(r"\d", cell) for cell in cells) and not are_numbers(cells):
        return named if named in ("buyer", "item") else "text"
    if named == "item" and re.search(r"\d", heading) and are_numbers(cells):
        # `Item1` and `Item2` each hold the amount of one item, and not the items' names.
        return "number"
    if named:
        return named
    if cells and all(_MOMENT.match(cell) for cell in cells):
        return "time"
    if are_numbers(cells):
        return "name" if plain(heading).endswith("id") else "number"
    return "text"


def _are_both_sides(cells: Sequence[str]) -> bool:
    marks = {cell.casefold() for cell in cells}
    return any(marks & buys and marks & sells and marks <= buys | sells for buys, sells in _SIDES)
