"""Write a file whole or not at all."""

import csv
import os
import re
from collections.abc import Iterable, Sequence

from pricebench.formulations.support.replacing import replacing

_FORMULA = re.compile(r"['\s]*[-+=@]")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?%?")
_LIKE_A_TIME = re.compile(r"[\d.]+([:/-][\d.]+)+")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_table(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    rows: Iterable[Iterable[object]],
    *,
    spreadsheet: bool = False,
) -> None:
    """Write CSV in which no text can run as a spreadsheet's formula.

    A table for a `spreadsheet`, rather than for a program, starts with a byte-order mark, without which
    Excel garbles α and ±. Text that it would turn into a time or a date, such as 1:100, gets a leading space.
    """
    encoding = "utf-8-sig" if spreadsheet else "utf-8"
    safe = _for_spreadsheet if spreadsheet else inert
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(safe, columns))
        writer.writerows(map(safe, row) for row in rows)


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run this text, or a reader would take its own apostrophe for a guard."""
    return bool(_FORMULA.match(text))


def inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and needs_guard(cell) else cell


def _for_spreadsheet(cell: object) -> object:
    if not isinstance(cell, str) or _NEGATIVE.fullmatch(cell):
        return cell
    return f" {cell}" if _LIKE_A_TIME.fullmatch(cell) else inert(cell)
