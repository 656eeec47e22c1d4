"""Lay cells of text out in columns. Prose wraps at spaces, and no name or number is ever split."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

INDENT = "  "
GAP = "  "
# A cell longer than this is taken for prose, and may wrap down to it. Names and figures are shorter.
_PROSE = 28


@dataclass
class _TextColumn:
    heading: str
    cells: Sequence[str]
    right: bool
    width: int

    @property
    def narrowest(self) -> int:
        longest_cell = max(map(len, self.cells), default=0)
        words = " ".join([self.heading, *self.cells]).split()
        return max(min(longest_cell, _PROSE), *map(len, words), 0)


def wrapped(text: str, width: int | None) -> list[str]:
    """The text as lines, broken only at spaces. A width of None is no limit."""
    lines = text.splitlines() or [""]
    if width is None:
        return lines
    wrapper = textwrap.TextWrapper(max(width, 1), break_long_words=False, break_on_hyphens=False)
    return [part for line in lines for part in wrapper.wrap(line) or [""]]


def labelled(pairs: Sequence[tuple[str, str]], width: int | None) -> list[str]:
    """Each label with its text beside it."""
    margin = max((len(label) for label, _ in pairs), default=0)
    room = None if width is None else width - len(INDENT + GAP) - margin
    return [
        f"{INDENT}{label if row == 0 else '':<{margin}}{GAP}{line}".rstrip()
        for label, text in pairs
        for row, line in enumerate(wrapped(text, room))
    ]


def tabulated(
    headings: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool], width: int | None
) -> list[str]:
    """A table. If it cannot fit the width, its last columns continue below, beside the first one again."""
    columns = []
    for index, heading in enumerate(headings):
        cells = [row[index] for row in rows]
        columns.append(_TextColumn(heading, cells, right[index], max(map(len, [heading, *cells]))))
    if width is None:
        return _lines(columns)
    lines: list[str] = []
    for part in _parts(columns, width):
        _narrow(part, width)
        lines += ["", *_lines(part)]
    return lines[1:]


def _span(widths: Sequence[int]) -> int:
    return len(INDENT) + sum(widths) + len(GAP) * (len(widths) - 1)


def _parts(columns: Sequence[_TextColumn], width: int) -> list[list[_TextColumn]]:
    first, *others = columns
    parts = [[first]]
    for column in others:
        fits = _span([each.narrowest for each in (*parts[-1], column)]) <= width
        if not fits and len(parts[-1]) > 1:
            parts.append([first])
        parts[-1].append(column)
    return parts


def _narrow(columns: Sequence[_TextColumn], width: int) -> None:
    """Take a character at a time from the column with most to spare, and from the names in the first last."""
    limits = [column.narrowest for column in columns]
    for candidates in range(1, len(columns)), range(1):
        while candidates and _span([column.width for column in columns]) > width:
            roomiest = max(candidates, key=lambda index: columns[index].width - limits[index])
            if columns[roomiest].width <= limits[roomiest]:
                break
            columns[roomiest].width -= 1


def _lines(columns: Sequence[_TextColumn]) -> list[str]:
    def line(texts: Sequence[str]) -> str:
        padded = [
            text.rjust(column.width) if column.right else text.ljust(column.width)
            for column, text in zip(columns, texts, strict=True)
        ]
        return (INDENT + GAP.join(padded)).rstrip()

    def row(texts: Sequence[str]) -> list[str]:
        cells = [wrapped(text, column.width) for column, text in zip(columns, texts, strict=True)]
        return [line(parts) for parts in itertools.zip_longest(*cells, fillvalue="")]

    lines = row([column.heading for column in columns])
    lines.append(line(["-" * column.width for column in columns]))
    for texts in zip(*(column.cells for column in columns), strict=True):
        lines += row(texts)
    return lines
