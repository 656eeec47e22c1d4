"""Whatever a user hands over, as a text: a path, an open file, a data frame, a dict of columns or a list.

A table from Python is written as CSV, so that it passes the very checks that a file does.
"""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.files.options import Source
from pricebench.formulations.files.parsing.text import Text, decode, read_bytes, read_open_file
from pricebench.formulations.files.parsing.workbooks import cell_text, is_workbook, sheet_text
from pricebench.formulations.markets import Buyer, BuyerType
from pricebench.formulations.support.errors import InputError

#: pandas' own kinds of missing value, which are known by name so that pandas need not be imported.
_MISSING = ("NAType", "NaTType")
_JSON = re.compile(rb'\s*(\{|\[\s*[\[\]{"\d])')


def text_of(source: Source, what: str, headings: Sequence[str]) -> Text:
    """`what` names a source that has no name. In a workbook, one of the `headings` marks the sheet to read."""
    text = _file_text(source, what, headings)
    if text is not None:
        return as_text(_parsed(text), text.name) if re.match(rb"\s*\[\s*\{", text.content) else text
    if isinstance(source, Mapping) and "buyers" in source and "items" in source:
        return _document(source, what)
    return as_text(source, what)


def opened(source: Source, what: str, headings: Sequence[str]) -> Any:
    """As `text_of`, but what comes from JSON or from Python stays the object that it is."""
    text = _file_text(source, what, headings)
    if text is None:
        return source
    return _parsed(text) if is_json(text) else text


def as_text(found: Any, what: str) -> Text:
    """A table that is `opened`, as CSV."""
    return found if isinstance(found, Text) else _table(what, columns_of(found, what))


def is_json(text: Text) -> bool:
    return bool(_JSON.match(text.content))


def is_missing(cell: object) -> bool:
    return cell is None or type(cell).__name__ in _MISSING or (isinstance(cell, float) and cell != cell)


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
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        raise InputError(f"{name} is Parquet: save it as CSV, or pass it as a data frame in Python")
    return sheet_text(name, content, headings) if is_workbook(name, content) else decode(name, content)


def _parsed(text: Text) -> Any:
    from pricebench.formulations.files.parsing.documents import parse_json  # Loads pydantic.

    return parse_json(text)


def _document(market: Mapping[str, Any], what: str) -> Text:
    try:
        return decode(what, json.dumps(dict(market)).encode())
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{what} has `items` and `buyers` like a JSON market, but is not JSON: {error}"
        ) from None


def columns_of(source: Any, what: str) -> list[tuple[object, Any]]:
    """Each heading with its cells."""
    kind = type(source)
    if hasattr(kind, "collect"):  # A lazy Polars frame.
        return columns_of(source.collect(), what)
    if hasattr(kind, "get_columns"):  # Polars.
        return [(column.name, column) for column in source.get_columns()]
    if hasattr(kind, "to_pydict"):  # Arrow.
        return list(source.to_pydict().items())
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
            f"{what} has no headings: give a dict of columns, a dict for each row, or plain values"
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
    texts = []
    for heading, cells in columns:
        if not is_column(cells):
            raise InputError(f"in {what}, the column {heading!r} must be a list, not {type(cells).__name__}")
        texts.append([cell_text(heading), *_cell_texts(as_list(cells), f"in {what}, the column {heading!r}")])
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
    return replace(decode(what, out.getvalue().encode(errors="replace")), rows=True)


def _cell_texts(cells: list[Any], where: str) -> Iterable[str]:
    if set(map(type, cells)) <= {int, float}:
        # The quick way: among commas, a column of bare numbers can be read in one way only.
        return ("" if text == "nan" else text.removesuffix(".0") for text in map(repr, cells))
    return (_text(cell, where) for cell in cells)


def _text(cell: Any, where: str) -> str:
    if isinstance(cell, np.generic | np.ndarray):
        cell = as_list(np.atleast_1d(cell))[0] if cell.ndim == 0 else cell.tolist()
    if isinstance(cell, Mapping):
        raise InputError(f"{where} holds a dict: give each item a column, and name them in item_columns")
    if isinstance(cell, list | tuple | set | frozenset):
        names = [_text(name, where) for name in cell]
        if spaced := next((name for name in names if len(name.replace("|", " ").split()) != 1), None):
            raise InputError(
                f"{where} lists {spaced!r}, and a listed item cannot have a space or a bar in it"
            )
        return "|".join(sorted(names) if isinstance(cell, set | frozenset) else names)
    return "" if is_missing(cell) else cell_text(cell)
