"""Whatever a user hands over, as a text: a path, an open file, a data frame, a dict of columns or a list.

A table in Python objects or in JSON is written as CSV, so that it passes the same checks as a file.
"""

import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.files.options import Source
from pricebench.formulations.files.parsing.text import (
    Flaw,
    Text,
    csv_text,
    decode,
    read_bytes,
    read_open_file,
)
from pricebench.formulations.files.parsing.workbooks import cell_text, is_headed, sheet_text
from pricebench.formulations.markets import Buyer, BuyerType
from pricebench.formulations.support.errors import InputError

_JSON = re.compile(rb'(?:\s|(?://|#)[^\n]*+|/\*.*?\*/)*+(\{|\[\s*[\[\]{"\d/#])', re.DOTALL)
_JSON_LINES = re.compile(rb"\s*\{[^\n]*\}[ \t]*\n\s*\{")
#: How the files of other programs start, with what they are and what to do.
_FOREIGN = {
    b"PAR1": "Parquet: save it as CSV, or pass it as a data frame in Python",
    b"ARROW1": "an Arrow or Feather file: save it as CSV, or pass it as a data frame in Python",
    b"\xd0\xcf\x11\xe0": "an old xls or an encrypted workbook: save it as xlsx or CSV",
    b"MATLAB ": "a MATLAB .mat file: save its bids as CSV with a header row, as `writetable` does",
    b"\x89HDF": "an HDF5 file: save its bids as CSV with a header row",
    b"\x93NUMPY": "a NumPy array: save it as CSV with a header row, or load it and pass it in Python",
    b"SQLite format 3": "an SQLite database: export the table as CSV with a header row",
    b"%PDF-": "a PDF: export its table as CSV with a header row",
}
#: pandas' own kinds of missing value, which are known by name so that pandas need not be imported.
_MISSING = ("NAType", "NaTType")
#: A dict with one of these keys is more likely a JSON market with a fault than a wrapper of rows.
_MARKET_KEYS = {"format", "items", "buyers"}


def text_of(source: Source | Text, what: str, headings: Sequence[str]) -> Text:
    """`what` names a source that has no name. One of the `headings` marks the table in a workbook or in JSON."""
    if isinstance(source, Text):
        return source
    text = _file_text(source, what, headings)
    if text is None:
        if isinstance(source, Mapping) and "buyers" in source and "items" in source:
            return _document(source, what)
        return table_text(_table_in(source, what, headings) or source, what, headings)
    # A market is not parsed twice.
    if not is_json(text) or (b'"buyers"' in text.content and b'"items"' in text.content):
        return text
    document = _parsed(text)
    table = document if isinstance(document, list) else _table_in(document, text.name, headings)
    return text if table is None else table_text(table, text.name)


def opened(source: Source, what: str, headings: Sequence[str]) -> Any:
    """As `text_of`, but what comes from JSON or from Python stays the object that it is."""
    text = _file_text(source, what, headings)
    if text is None:
        return source
    return _parsed(text) if is_json(text) else text


def is_json(text: Text) -> bool:
    return bool(_JSON.match(text.content))


def _file_text(source: Source, what: str, headings: Sequence[str]) -> Text | None:
    """None for a source that is no file."""
    if isinstance(source, str | os.PathLike):
        name, content = os.fsdecode(source), read_bytes(source)
    # By its type, since a frame has an attribute for each of its columns.
    elif isinstance(source, io.IOBase) or (hasattr(source, "read") and not hasattr(type(source), "columns")):
        file: Any = source
        name = file.name if isinstance(getattr(file, "name", None), str) else what
        content = read_open_file(name, file)
    else:
        return None
    # A heading may start as such a file does, but text has no zero byte.
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic) and (b"\0" in content[:1000] or not magic[:1].isalpha()):
            raise InputError(f"{name} is {kind}")
    return sheet_text(name, content, headings) if content.startswith(b"PK\x03\x04") else decode(name, content)


def _parsed(text: Text) -> Any:
    from pricebench.formulations.files.parsing.documents import parse_json  # Loads pydantic.

    if _JSON_LINES.match(text.content):
        text = replace(text, content=b"[%b]" % re.sub(rb"\}(?=[ \t]*\n\s*\{)", b"},", text.content))
    return parse_json(text)


def _document(market: Mapping[str, Any], what: str) -> Text:
    try:
        return decode(what, json.dumps(dict(market)).encode())
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{what} has `items` and `buyers` like a JSON market, but is not JSON: {error}"
        ) from None


def _table_in(document: Any, what: str, headings: Sequence[str]) -> Any:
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
    if has_heading(document) and all(map(_is_column, entries)):
        return document
    if all(map(str.isdigit, map(str, document))) and not any(map(_is_column, entries)):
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


def columns_of(source: Any, what: str, wanted: Sequence[str] = ()) -> Iterator[tuple[object, list[Any]]]:
    """Each heading with its cells. A series is headed `value`, unless its own name is `wanted`."""
    for heading, cells in _raw_columns(source, what, wanted):
        if not _is_column(cells):
            raise InputError(f"in {what}, the column {heading!r} must be a list, not {type(cells).__name__}")
        yield heading, _as_list(cells)


def _raw_columns(source: Any, what: str, wanted: Sequence[str] = ()) -> list[tuple[object, Any]]:
    kind = type(source)
    if hasattr(kind, "collect"):  # A lazy Polars frame.
        return _raw_columns(source.collect(), what)
    if hasattr(kind, "get_columns"):  # Polars.
        return [(column.name, column) for column in source.get_columns()]
    if hasattr(kind, "to_pydict"):  # Arrow.
        return list(source.to_pydict().items())
    is_series = kind.__name__ == "Series" and hasattr(kind, "iloc")
    if is_series and not any(isinstance(row, Mapping) for row in source.head(1)):
        return _raw_columns(source.to_frame(source.name if source.name in wanted else "value"), what)
    if hasattr(kind, "columns") and hasattr(kind, "reset_index"):  # pandas, whose index may be the buyers.
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        return list((source.reset_index(named) if named else source).items())
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if not _is_column(source):
        raise InputError(
            f"{what} must be a path, an open file, a data frame, a dict of columns or a list, not {kind.__name__}"
        )
    rows = _as_list(source)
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


def _is_column(cells: object) -> bool:
    if isinstance(cells, np.ndarray):
        return cells.ndim > 0
    return isinstance(cells, Iterable) and not isinstance(cells, str | bytes | bytearray | set | frozenset)


def _as_list(cells: Any) -> list[Any]:
    if isinstance(cells, Mapping):  # pandas' `to_dict()` maps each row's label to its cell.
        return list(cells.values())
    if isinstance(cells, np.ndarray):
        # As a list, nanoseconds would become plain numbers.
        return (cells.astype("datetime64[us]") if cells.dtype.kind == "M" else cells).tolist()
    return cells.to_list() if hasattr(cells, "to_list") else list(cells)


def table_text(table: Any, what: str, headings: Sequence[str] = ()) -> Text:
    """A column that no cell of text can hold is left empty. It is a flaw, which matters only if it is read."""
    texts, flaws = [], []
    for column, (heading, cells) in enumerate(columns_of(table, what, headings)):
        try:
            texts.append([cell_text(heading), *_cell_texts(cells)])
        except InputError as error:
            texts.append([cell_text(heading), *[""] * len(cells)])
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
    content = csv_text(zip(*texts, strict=True)).encode(errors="replace")
    return replace(decode(what, content), rows=True, flaws=tuple(flaws))


def _cell_texts(cells: list[Any]) -> Iterable[str]:
    if set(map(type, cells)) <= {int, float}:
        # The quick way of `cell_text`.
        texts = (text + "0" if text[-4:-3] == "." else text.removesuffix(".0") for text in map(repr, cells))
        return ("" if text == "nan" else text for text in texts)
    return (_text(cell) for cell in cells)


def _text(cell: Any) -> str:
    if isinstance(cell, np.generic | np.ndarray):
        cell = _as_list(np.atleast_1d(cell))[0] if cell.ndim == 0 else cell.tolist()
    if isinstance(cell, Mapping):
        raise InputError("holds a dict: give each item a column, and name them in item_columns")
    if isinstance(cell, list | tuple | set | frozenset):
        names = [_text(name) for name in cell]
        if spaced := next((name for name in names if len(name.replace("|", " ").split()) != 1), None):
            raise InputError(f"lists {spaced!r}, and a listed item cannot have a space or a bar in it")
        return "|".join(sorted(names) if isinstance(cell, set | frozenset) else names)
    return "" if is_missing(cell) else cell_text(cell)
