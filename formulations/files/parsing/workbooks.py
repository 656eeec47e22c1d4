"""Read a sheet of an xlsx workbook as CSV text, whose line numbers are the sheet's rows."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple
from xml.etree import ElementTree

from pricebench.formulations.files.parsing.numerals import is_number
from pricebench.formulations.files.parsing.text import (
    Flaw,
    Text,
    csv_text,
    decode,
    require_modest,
    unpacked_limit,
)
from pricebench.formulations.support.errors import InputError, ignoring_warnings, notify

#: A header stands within so many characters of a sheet's start.
_SEARCHED = 100_000
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_UNSTORED = "its formula has no stored value: open the workbook in a spreadsheet and save it"


class _Sheet(NamedTuple):
    title: str
    content: str
    flaws: tuple[Flaw, ...]
    hidden: bool
    active: bool
    merged: str


def sheet_text(name: str, content: bytes, headings: Sequence[str]) -> Text:
    """The first sheet that has one of these headings. A hidden one gives way to the active one, or any other."""
    try:
        with ignoring_warnings():
            sheets = list(_sheets(name, content))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do.
        raise InputError(f"{name} is not a whole xlsx workbook: {error}") from None
    if not sheets:
        raise InputError(f"{name} is empty")
    headed = [sheet for sheet in sheets if any(is_headed(sheet.content, heading) for heading in headings)]
    fitting = headed or sheets
    chosen = fitting[0]
    if chosen.hidden:
        chosen = max(fitting, key=lambda sheet: (not sheet.hidden, sheet.active))
    if len(sheets) > 1:
        which = f"the hidden sheet {chosen.title!r}" if chosen.hidden else repr(chosen.title)
        notify(f"{name} has {len(sheets)} sheets, and only {which} was read")
    if chosen.merged:
        notify(f"{name}: merged cells such as {chosen.merged} were read as holding their value in each cell")
    return replace(decode(f"{name}, sheet {chosen.title}", chosen.content.encode()), flaws=chosen.flaws)


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A stored number is never ambiguous, so it must not look like a group of thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).removesuffix(".0")
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, rest = divmod(value, timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return "" if value is None else " ".join(str(value).splitlines())


def is_headed(content: str, heading: str) -> bool:
    """Whether a cell near the start of this CSV is the heading."""
    words = "[ _-]?".join(map(re.escape, re.split("[ _-]", heading)))
    return bool(re.search(rf'(?im)(^|,)[ "]*{words}[ "]*($|[,(\[])', content[:_SEARCHED]))


def _sheets(name: str, content: bytes) -> Iterator[_Sheet]:
    """The sheets that are not empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_modest(name, len(content), sum(part.file_size for part in archive.infolist()))
        parts = [part for part in archive.namelist() if part.endswith(".xml")]
        has_formulas = any(_FORMULA_TAG.search(archive.read(part)) for part in parts)
        uncomputed = any(_NEVER_COMPUTED.search(archive.read(part)) for part in parts if "workbook" in part)
        ranges = _merged_ranges(archive, parts)
    # openpyxl gives either the formulas or their stored values, so a workbook that has both is read twice.
    formulas = _formulas(name, content) if has_formulas else {}
    with closing(_opened(content, values=True)) as book:
        for sheet in book.worksheets:
            rows, flaws = _values(name, sheet, formulas.get(sheet.title, set()), uncomputed)
            if any(rows):
                merged = _fill_merged(rows, ranges.get(sheet.title, []))
                width = max(map(len, rows))
                require_modest(name, len(content), width * sum(map(bool, rows)))
                text = csv_text(row and row + [""] * (width - len(row)) for row in rows)
                hidden = sheet.sheet_state != "visible"
                yield _Sheet(sheet.title, text, flaws, hidden, sheet is book.active, merged)


def _merged_ranges(archive: zipfile.ZipFile, parts: Sequence[str]) -> dict[str, list[bytes]]:
    """Each sheet's merged cells, like `A2:A3`. openpyxl gives them only if it holds the whole workbook in memory."""
    merged = {part: _MERGED.findall(archive.read(part)) for part in parts}
    if not any(merged.values()):
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.attrib["Target"])[1:] for link in links}
    return {
        sheet.attrib["name"]: merged.get(paths[link], [])
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _fill_merged(rows: list[list[str]], ranges: Sequence[bytes]) -> str:
    """Copy each merged cell down its rows, and across if it is a number. Returns the first range that was filled.

    Merged text that spans columns is a title or a heading, and a row with no cell of its own is no further row.
    """
    from openpyxl.utils import range_boundaries

    filled, width = "", max(map(len, rows))
    for span in map(bytes.decode, ranges):
        left, top, right, bottom = range_boundaries(span)
        text = "".join(cell for row in rows[top - 1 : top] for cell in row[left - 1 : left])
        right = min(right, width) if is_number(text) else left
        for row in filter(None, rows[top - 1 : bottom] if text else ()):
            row += [""] * (right - len(row))
            if not all(row[left - 1 : right]):
                row[left - 1 : right], filled = [text] * (right - left + 1), filled or span
    return filled


def _opened(content: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    # Some programs record a wrong size, by which rows would be dropped.
    sheet.reset_dimensions()
    size = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        size += len(row) + 1
        if size > unpacked_limit(0):
            raise InputError(f"{name} has more than the limit of {unpacked_limit(0):,} cells")
        yield line, row


def _formulas(name: str, content: bytes) -> dict[str, set[tuple[int, int]]]:
    """For each sheet, the line and the column of each formula."""
    with closing(_opened(content, values=False)) as book:
        return {
            sheet.title: {
                (line, column)
                for line, row in _rows(name, sheet)
                for column, cell in enumerate(row)
                if cell.data_type == "f"
            }
            for sheet in book.worksheets
        }


def _values(
    name: str, sheet: Any, formulas: set[tuple[int, int]], uncomputed: bool
) -> tuple[list[list[str]], tuple[Flaw, ...]]:
    """A sheet's cells as text, and those that hold an error or a formula with no result."""
    rows, flaws, zeros = [], [], []
    for line, row in _rows(name, sheet):
        texts = [cell_text(cell.value) for cell in row]
        while texts and not texts[-1].strip():
            texts.pop()
        rows.append(texts)
        for column, cell in enumerate(row):
            is_formula = (line, column) in formulas
            if cell.data_type == "e":
                cause = f"it holds the error {cell.value}: correct it, or delete its row"
                flaws.append(_flaw(line, column, cause))
            # A formula whose result is empty text has the type "str", and is an empty cell.
            elif is_formula and cell.value is None and cell.data_type != "str":
                flaws.append(_flaw(line, column, _UNSTORED))
            elif is_formula and cell.value == 0:
                zeros.append(_flaw(line, column, _UNSTORED))
    while rows and not rows[-1]:
        rows.pop()
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to compute them when it opens the file.
    if uncomputed and len(zeros) == len(formulas):
        flaws = sorted(flaws + zeros)
    return rows, tuple(flaws)


def _flaw(line: int, column: int, cause: str) -> Flaw:
    from openpyxl.utils import get_column_letter

    return Flaw(line, column, f"cell {get_column_letter(column + 1)}{line}: {cause}")
