"""Whatever a user hands over, as a text: a path, an open file, a data frame, a dict of columns or a list."""

import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pricebench.formulations.files.options import Source
from pricebench.formulations.files.parsing.objects import as_text, table_in
from pricebench.formulations.files.parsing.text import Text, decode, read_bytes, read_open_file
from pricebench.formulations.files.parsing.workbooks import sheet_text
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


def text_of(source: Source | Text, what: str, headings: Sequence[str]) -> Text:
    """`what` names a source that has no name. One of the `headings` marks the table in a workbook or in JSON."""
    if isinstance(source, Text):
        return source
    text = _file_text(source, what, headings)
    if text is None:
        if isinstance(source, Mapping) and "buyers" in source and "items" in source:
            return _document(source, what)
        return as_text(table_in(source, what, headings) or source, what, headings)
    # A market is not parsed twice.
    if not is_json(text) or (b'"buyers"' in text.content and b'"items"' in text.content):
        return text
    document = _parsed(text)
    table = document if isinstance(document, list) else table_in(document, text.name, headings)
    return text if table is None else as_text(table, text.name)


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
