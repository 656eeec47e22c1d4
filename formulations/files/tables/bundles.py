"""What each bid of a table is for: items that a cell names, or amounts in a column for each item."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array

from pricebench.formulations.files.options import ItemColumns
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import read_amounts
from pricebench.formulations.files.tables.advice import note_lookalikes
from pricebench.formulations.files.tables.columns import VALUE_ROLES, is_word, listed
from pricebench.formulations.files.tables.header import Header, Table
from pricebench.formulations.markets.calendar import AT
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError

#: The name of the only item of a market that names none.
ONLY_ITEM = "item"
#: An item's own column has this role, followed by the item's name.
_AMOUNT_OF = "amount of "
_LIST_MARKS = b"[](){},'\""
#: Enough rows to see most items on their own, and few enough to take no time.
_ROWS_SAMPLED = 10_000
#: An amount beside a name: `cpu:2`, `'cpu': 2`, `cpu*2`, `cpu(2)` or `2x cpu`.
_AMOUNT = re.compile(r"""[^\W\d]['"]?[:=*×] ?\d|\b\d+ ?[x×] [^\W\d]|\b\d+[*×][^\W\d]|\w ?\(\d+\)""")
_COUNT = re.compile(r"[x×]?\d+(\.\d+)?")


def place_item_columns(header: Header, given: ItemColumns) -> None:
    """Give each item's column its role. A pattern takes only columns that have no other."""
    headings, places = header.headings, header.places
    chosen: dict[int, None] = {}
    for pattern in _patterns(given, headings):
        found = [headings.index(pattern)] if pattern and pattern in headings else header.find(pattern)
        unused = header.unused().items()
        found = found or [c for c, name in unused if fnmatchcase(name.casefold(), pattern.casefold())]
        if not found or not pattern:
            raise header.fault(f"no column matches {pattern!r} of --item-columns (found {listed(headings)})")
        chosen |= dict.fromkeys(found)
    for role, column in list(places.items()):
        if column in chosen or role in ("item", "items"):
            if role in header.mapped or role in (*VALUE_ROLES, "start", "end", "duration"):
                heading = headings[column]
                raise InputError(f"the column {heading!r} cannot be the {role} beside --item-columns")
            del places[role]
    for column in chosen:
        if headings.count(headings[column]) > 1:
            raise header.fault(f"two columns are named {headings[column]!r}")
        places[_AMOUNT_OF + headings[column]] = column


def read_bundles(header: Header, table: Table, known: Sequence[str]) -> tuple[list[str], csr_array]:
    """The items, and each bid's amounts of them before its size and its slots."""
    if own := [role for role in table if role.startswith(_AMOUNT_OF)]:
        return [role.removeprefix(_AMOUNT_OF) for role in own], _amounts_by_column(table, own)
    if "item" in table:
        cells = table["item"].as_names()
        return _named_bundles(cells, cells, np.arange(len(cells) + 1, dtype=np.int32))
    if "items" in table:
        return _listed_bundles(header, table["items"].as_names(), known)
    bids = len(next(iter(table.values())))
    given = {name.partition(AT)[0] for name in known} if "start" in table else set(known)
    return [given.pop() if len(given) == 1 else ONLY_ITEM], csr_array(np.ones((bids, 1)))


def _patterns(given: ItemColumns, headings: Sequence[str]) -> list[str]:
    if isinstance(given, str):
        given = [given] if given in headings else next(csv.reader([" ".join(given.splitlines())]), [])
    if not isinstance(given, Iterable) or not (patterns := [str(name).strip() for name in given]):
        raise InputError(f"item_columns lists headings, like 'cpu,ram' or 'Item*'; not {given!r}")
    return [pattern for pattern in patterns if pattern] or patterns


def _amounts_by_column(table: Table, roles: Sequence[str]) -> csr_array:
    rows, amounts = [], []
    for role in roles:
        column = read_amounts(replace(table[role], title=role))
        rows.append(np.flatnonzero(column).astype(np.int32))
        amounts.append(column[rows[-1]])
    pointers = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    shape = len(column), len(roles)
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
        _check_lists(cells, items, whole)
    return items, bundles


def _without_brackets(cells: Cells) -> Cells:
    """A column of lists as pandas writes them, like `['cpu', 'ram']` or `[0, 4]`, with blanks for their marks."""
    if cells.is_empty.any() or not np.isin(cells.data[cells.starts], list(b"[({")).all():
        return cells
    if any(":" in cell or cell[-1] not in "])}" for cell in cells.strings()):
        return cells
    content = cells.text.content.translate(bytes.maketrans(_LIST_MARKS, b" " * len(_LIST_MARKS)))
    return replace(cells, text=replace(cells.text, content=content))


def _named_bundles(cells: Cells, words: Cells, pointers: Ints) -> tuple[list[str], csr_array]:
    """Bid b names the `words` from `pointers[b]` on. Items that are all numbered are put in that order."""
    cells.refuse(cells.is_empty | (np.diff(pointers) == 0), "the bid names no item")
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


def _check_lists(cells: Cells, items: Sequence[str], as_one_name: str) -> None:
    """Point out a list of items that reads like something else. The flag `as_one_name` keeps each cell whole."""
    # A number among names is looked for in every row.
    is_mixed = len({bool(_COUNT.fullmatch(item)) for item in items}) > 1
    strings = cells.some(np.arange(len(cells))[: None if is_mixed else _ROWS_SAMPLED]).strings()
    lists = list(dict.fromkeys(strings))
    known = set(items)
    prefixed = (item for item in items if item[0].isdigit() and re.sub(r"^\d+[x×]?", "", item) in known)
    if counted := next(chain(filter(_AMOUNT.search, lists), prefixed), None):
        cells.text.note(
            f"{counted[:60]!r} was read as names, each wanted once. "
            "For amounts, give each item a column and list those in --item-columns"
        )
    elif is_mixed and (counted := _counted_among(lists)):
        raise cells.fault(
            strings.index(counted),
            f"{counted[:60]!r} may be an amount and an item. For amounts, repeat the name or give each item "
            "a column in --item-columns. If the number is an item, set it apart by |. "
            f"If the cell is one name, use {as_one_name}",
        )
    elif joined := _joined_among(lists):
        cells.text.note(f"{joined[:60]!r} was read as one item. Separate a bundle's items by spaces or |")
    elif phrase := _phrase_among(lists):
        advice = f"If each cell is one name, use {as_one_name}"
        cells.text.note(f"{phrase[:60]!r} was read as {len(phrase.split())} items. {advice}")


def _counted_among(lists: Sequence[str]) -> str | None:
    """A list like `2 cpu`, or `cpu 2` or `cpu x2` where `cpu` stands alone too; unless the number does."""
    alone = {part.strip() for cell in lists for part in cell.split("|")}

    def is_count(word: str) -> bool:
        return bool(_COUNT.fullmatch(word)) and word not in alone

    for cell in lists:
        for first, second in (pair for part in cell.split("|") for pair in pairwise(part.split())):
            if (is_count(first) and first[0].isdigit() and is_word(second)) or (
                first in alone and not _COUNT.fullmatch(first) and is_count(second)
            ):
                return cell
    return None


def _joined_among(lists: Sequence[str]) -> str | None:
    """A name like `a+b`, where one of its parts occurs apart from it too."""
    names = dict.fromkeys(name for cell in lists for name in cell.replace("|", " ").split())
    parts = {name: set(re.split("[+&]", name)) - {""} for name in names}
    uses = Counter(part for own in parts.values() for part in own)
    joined = (name for name, own in parts.items() if len(own) > 1 and any(uses[part] > 1 for part in own))
    return next(joined, None)


def _phrase_among(lists: Sequence[str]) -> str | None:
    """A list of items that reads like one name: it has a real word, and none of its words stands alone."""
    parts = [part.split() for cell in lists for part in cell.split("|")]
    alone = {words[0] for words in parts if len(words) == 1}
    for words in parts:
        if alone.isdisjoint(words) and any(len(word) > 2 and word.isalpha() for word in words):
            return " ".join(words)
    return None
