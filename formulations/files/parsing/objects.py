"""A table in Python objects, such as a data frame or what JSON holds, written as CSV.

So it passes the very checks that a file does.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.files.parsing.text import Flaw, Text, decode
from pricebench.formulations.files.parsing.workbooks import cell_text, is_headed
from pricebench.formulations.markets import Buyer, BuyerType
from pricebench.formulations.support.errors import InputError

#: pandas' own kinds of missing value, which are known by name so that pandas need not be imported.
_MISSING = ("NAType", "NaTType")
#: A dict with one of these keys is more likely a JSON market with a fault than a wrapper of rows.
_MARKET_KEYS = {"format", "items", "buyers"}


def as_text(table: Any, what: str, headings: Sequence[str] = ()) -> Text:
    """`what` names the table, and `headings` are those that are looked for."""
    return table if isinstance(table, Text) else _table(what, columns_of(table, what, headings))


def table_in(document: Any, what: str, headings: Sequence[str]) -> Any:
    """The rows or the columns in a dict: in any of pandas' layouts, or as records inside a wrapper. Else None."""

    def has_heading(keys: Iterable[object]) -> bool:
        return any(is_headed(",".join(map(str, keys)), heading) for heading in headings)

    if not isinstance(document, Mapping) or not document:
        return None
    entries = list(document.values())
    found = dict(_records_in(document))
    fitting = [key for key, records in found.items() if has_heading(records[0])]
    if isinstance(document.get("items"), list) and set(fitting) - {"items"}:
        return None
    if len(fitting) > 1:
        raise InputError(f"{what} has rows under both {fitting[0]!r} and {fitting[1]!r}: keep one of them")
    if fitting:
        return found[fitting[0]]
    if all(isinstance(entry, Mapping) for entry in entries):
        if not has_heading(document) and (
            has_heading(entries[0]) or all(map(str.isdigit, map(str, document)))
        ):
            return entries
        labels = dict.fromkeys(label for entry in entries for label in entry)
        return {name: list(map(column.get, labels)) for name, column in document.items()}
    if has_heading(document) and all(map(is_column, entries)):
        return document
    if all(map(str.isdigit, map(str, document))) and not any(map(is_column, entries)):
        return entries
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(_is_row(row, len(names)) for row in rows):
        return {str(name): [row[column] for row in rows] for column, name in enumerate(names)}
    if document.keys() & _MARKET_KEYS:
        return None
    if len(found) == 1:
        return next(iter(found.values()))
    return document if all(isinstance(entry, list) for entry in entries) else None


def _is_row(row: object, width: int) -> bool:
    return isinstance(row, list) and len(row) == width


def _records_in(document: Mapping[Any, Any], depth: int = 3) -> Iterator[tuple[str, list[Any]]]:
    """Each list of dicts within so many levels, under its keys."""
    for key, entry in document.items():
        if isinstance(entry, list) and entry and all(isinstance(row, Mapping) for row in entry):
            yield str(key), entry
        elif isinstance(entry, Mapping) and depth > 1:
            yield from ((f"{key}.{inner}", records) for inner, records in _records_in(entry, depth - 1))


def is_missing(cell: object) -> bool:
    return cell is None or type(cell).__name__ in _MISSING or (isinstance(cell, float) and cell != cell)


def columns_of(source: Any, what: str, wanted: Sequence[str] = ()) -> list[tuple[object, Any]]:
    """Each heading with its cells. A series is headed `value`, unless its own name is `wanted`."""
    kind = type(source)
    if hasattr(kind, "collect"):  # A lazy Polars frame.
        return columns_of(source.collect(), what)
    if hasattr(kind, "get_columns"):  # Polars.
        return [(column.name, column) for column in source.get_columns()]
    if hasattr(kind, "to_pydict"):  # Arrow.
        return list(source.to_pydict().items())
    is_series = kind.__name__ == "Series" and hasattr(kind, "iloc")
    if is_series and not any(isinstance(row, Mapping) for row in source.head(1)):
        return columns_of(source.to_frame(source.name if source.name in wanted else "value"), what)
    if hasattr(kind, "columns") and hasattr(kind, "reset_index"):  # pandas, whose index may be the buyers.
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        return list((source.reset_index(named) if named else source).items())
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if not is_column(source):
        raise InputError(
            f"{what} must be a path, an open file, a data frame, a dict of columns or a list, not {kind.__name__}"
        )
    rows = as_list(source)
    if rows and all(isinstance(row, Mapping) for row in rows):
        headings = dict.fromkeys(heading for row in rows for heading in row)
        return [(heading, [row.get(heading) for row in rows]) for heading in headings]
    if any(isinstance(row, Buyer | BuyerType) for row in rows):
        raise InputError("buyers become a market with `make_market(items, buyers)`")
    if any(isinstance(row, list | tuple | Mapping) for row in rows):
        raise InputError(
            f"{what} is a matrix with no headings: give a dict of columns, a dict for each row, or plain values"
        )
    return [("value", rows)]


def is_column(cells: object) -> bool:
    if isinstance(cells, np.ndarray):
        return cells.ndim > 0
    return isinstance(cells, Iterable) and not isinstance(cells, str | bytes | bytearray | set | frozenset)


def as_list(cells: Any) -> list[Any]:
    if isinstance(cells, Mapping):  # pandas' `to_dict()` maps each row's label to its cell.
        return list(cells.values())
    if isinstance(cells, np.ndarray):
        # As a list, nanoseconds would become plain numbers.
        return (cells.astype("datetime64[us]") if cells.dtype.kind == "M" else cells).tolist()
    return cells.to_list() if hasattr(cells, "to_list") else list(cells)


def _table(what: str, columns: Sequence[tuple[object, Any]]) -> Text:
    """A column that no cell of text can hold is left empty. It is a flaw, which matters only if it is read."""
    texts, flaws = [], []
    for column, (heading, cells) in enumerate(columns):
        if not is_column(cells):
            raise InputError(f"in {what}, the column {heading!r} must be a list, not {type(cells).__name__}")
        listed = as_list(cells)
        try:
            texts.append([cell_text(heading), *_cell_texts(listed)])
        except InputError as error:
            texts.append([cell_text(heading), *[""] * len(listed)])
            flaws.append(Flaw(2, column, f"the column {heading!r} {error}"))
        if len(texts[-1]) != len(texts[0]):
            raise InputError(
                f"in {what}, the column {heading!r} has {len(texts[-1]) - 1:,} rows, "
                f"and {texts[0][0]!r} has {len(texts[0]) - 1:,}"
            )
    if not texts:
        raise InputError(f"{what} has no columns")
    if len(texts) == 1:
        # An empty line is skipped, and a missing value must not be. A second column keeps each row filled.
        texts.append(["", *"." * (len(texts[0]) - 1)])
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(zip(*texts, strict=True))
    return replace(decode(what, out.getvalue().encode(errors="replace")), rows=True, flaws=tuple(flaws))


def _cell_texts(cells: list[Any]) -> Iterable[str]:
    if set(map(type, cells)) <= {int, float}:
        # The quick way of `cell_text`.
        texts = (text + "0" if text[-4:-3] == "." else text.removesuffix(".0") for text in map(repr, cells))
        return ("" if text == "nan" else text for text in texts)
    return (_text(cell) for cell in cells)


def _text(cell: Any) -> str:
    if isinstance(cell, np.generic | np.ndarray):
        cell = as_list(np.atleast_1d(cell))[0] if cell.ndim == 0 else cell.tolist()
    if isinstance(cell, Mapping):
        raise InputError("holds a dict: give each item a column, and name them in item_columns")
    if isinstance(cell, list | tuple | set | frozenset):
        names = [_text(name) for name in cell]
        if spaced := next((name for name in names if len(name.replace("|", " ").split()) != 1), None):
            raise InputError(f"lists {spaced!r}, and a listed item cannot have a space or a bar in it")
        return "|".join(sorted(names) if isinstance(cell, set | frozenset) else names)
    return "" if is_missing(cell) else cell_text(cell)
