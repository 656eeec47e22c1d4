"""What each bid of a table is for: items that a cell names, or amounts in a column for each item."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
from scipy.sparse import csc_array, csr_array

from pricebench.formulations.files.options import ItemColumns
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import read_amounts
from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.files.tables.headings import VALUE_ROLES, listed, matching
from pricebench.formulations.files.tables.names import check_lists, note_lookalikes
from pricebench.formulations.markets.calendar import AT
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError

#: The name of the only item of a market that names none.
ONLY_ITEM = "item"
#: An item's own column has this role, followed by the item's name.
_AMOUNT_OF = "amount of "
_LIST_MARKS = b"[](){},'\""


def has_item_columns(header: Header) -> bool:
    return any(map(_is_item, header.places))


def place_item_columns(header: Header, given: ItemColumns) -> None:
    """Give each item's column its role. A pattern takes only columns that have no other."""
    headings, places = header.headings, header.places
    chosen: dict[int, None] = {}
    for pattern in _patterns(given, headings):
        found = [headings.index(pattern)] if pattern and pattern in headings else matching(headings, pattern)
        found = found or [
            c for c in header.unused() if fnmatchcase(headings[c].casefold(), pattern.casefold())
        ]
        if not found or not pattern:
            raise header.fault(f"no column matches {pattern!r} of --item-columns (found {listed(headings)})")
        chosen |= dict.fromkeys(found)
    for role, column in list(places.items()):
        if column in chosen or role in ("item", "items"):
            if role in header.mapped or role in (*VALUE_ROLES, "start", "end", "duration"):
                raise InputError(
                    f"the column {headings[column]!r} cannot be the {role} beside --item-columns"
                )
            del places[role]
    for column in chosen:
        if headings.count(headings[column]) > 1:
            raise header.fault(f"two columns are named {headings[column]!r}")
        places[_AMOUNT_OF + headings[column]] = column


def read_bundles(
    header: Header, table: Mapping[str, Cells], known: Sequence[str]
) -> tuple[list[str], csr_array]:
    """The items, and each bid's amounts of them before its size and its slots."""
    if own := {role.removeprefix(_AMOUNT_OF): table[role] for role in table if _is_item(role)}:
        return list(own), _amounts_by_column(own)
    if "item" in table:
        cells = table["item"].as_names()
        return _named_bundles(cells, cells, np.arange(len(cells) + 1, dtype=np.int32))
    if "items" in table:
        return _listed_bundles(header, table["items"].as_names(), known)
    bids = len(next(iter(table.values())))
    given = {name.partition(AT)[0] for name in known} if "start" in table else set(known)
    return [given.pop() if len(given) == 1 else ONLY_ITEM], csr_array(np.ones((bids, 1)))


def _is_item(role: str) -> bool:
    return role.startswith(_AMOUNT_OF)


def _patterns(given: ItemColumns, headings: Sequence[str]) -> list[str]:
    if isinstance(given, str):
        given = [given] if given in headings else next(csv.reader([" ".join(given.splitlines())]), [])
    if not isinstance(given, Iterable) or not (patterns := [str(name).strip() for name in given]):
        raise InputError(f"item_columns lists headings, like 'cpu,ram' or 'Item*'; not {given!r}")
    return [pattern for pattern in patterns if pattern] or patterns


def _amounts_by_column(columns: Mapping[str, Cells]) -> csr_array:
    rows, amounts = [], []
    for item, cells in columns.items():
        column = read_amounts(replace(cells, title=f"amount of {item}"))
        rows.append(np.flatnonzero(column).astype(np.int32))
        amounts.append(column[rows[-1]])
    pointers = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    shape = len(column), len(columns)
    return csc_array((np.concatenate(amounts), np.concatenate(rows), pointers), shape).tocsr()


def _listed_bundles(header: Header, cells: Cells, known: Sequence[str]) -> tuple[list[str], csr_array]:
    cells = _without_brackets(cells)
    items, bundles = _named_bundles(cells, *cells.words())
    whole = header.flag(item=header.heading("items"))
    for item in items:
        if re.search("[,;]", item):
            row = int(bundles[:, [items.index(item)]].nonzero()[0][0])
            raise cells.fault(row, f"{item[:40]!r} is unclear: separate items by spaces or |, or use {whole}")
    if not set(known) >= set(items):
        check_lists(cells, items, whole)
    return items, bundles


def _without_brackets(cells: Cells) -> Cells:
    """A column of lists as pandas writes them, like `['cpu', 'ram']` or `[0, 4]`, with blanks for their marks."""
    is_filled = bool((cells.ends > cells.starts).all())
    if not (is_filled and np.isin(cells.data[cells.starts], list(b"[({")).all()):
        return cells
    if any(":" in cell or cell[-1] not in "])}" for cell in cells.strings()):
        return cells
    content = cells.text.content.translate(bytes.maketrans(_LIST_MARKS, b" " * len(_LIST_MARKS)))
    return replace(cells, text=replace(cells.text, content=content))


def _named_bundles(cells: Cells, words: Cells, pointers: Ints) -> tuple[list[str], csr_array]:
    """Bid b names the `words` from `pointers[b]` on. Items that are all numbered are put in that order."""
    cells.refuse((cells.starts == cells.ends) | (np.diff(pointers) == 0), "the bid names no item")
    codes, different = words.distinct()
    items = different.strings()
    note_lookalikes(cells.text, "items", items)
    if all(re.fullmatch("[0-9]{1,17}", item) for item in items):
        order = np.argsort([int(item) for item in items], kind="stable")
        items = [items[j] for j in order]
        codes = np.argsort(order).astype(np.int32)[codes]
    bundles = csr_array((np.ones(len(codes)), codes, pointers), shape=(len(cells), len(items)))
    bundles.sum_duplicates()
    return items, bundles
