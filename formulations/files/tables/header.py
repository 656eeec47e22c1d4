"""Find a table's header and its columns, in CSV with any delimiter."""

import csv
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from pricebench.formulations.files.parsing.cells import ROW_FAULTS, ZERO, Cells, split_rows
from pricebench.formulations.files.parsing.numerals import is_number, needs_decimal_comma
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables import columns
from pricebench.formulations.files.tables.columns import NAME_ROLES, NO_COLUMN, listed, matching
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError

#: Titles and notes above a header take a few lines, never this many.
_LINES_SEARCHED = 100
#: So many bytes at a table's end are sampled too, since a sorted table's last rows differ from its first.
_TAIL = 2000
#: Python's CSV reader refuses a longer cell.
_LONGEST_LINE = 100_000
#: A lone column may hold decimal commas, so it is read with a delimiter that no text has.
_LONE = "\x1f"
#: Enough rows of unequal length to meet a number that a comma has split, if that is why they differ.
_RAGGED_ROWS = 10_000
_TOTAL = re.compile(r"(grand )?(totals?|sum)\s*:?", re.IGNORECASE)
#: The cells of each role.
Table = Mapping[str, Cells]


@dataclass(frozen=True)
class Layout:
    """A kind of table. It has all the roles of one of its `forms`, and any of the `optional` ones.

    A role's column is headed by the role, or by one of its `headings` if it has any, the first that is found.
    """

    forms: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    headings: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def roles(self) -> list[str]:
        return list(dict.fromkeys([*(role for form in self.forms for role in form), *self.optional]))

    def names(self, role: str, mapped: Mapping[str, str]) -> Sequence[str]:
        if role in mapped:
            return [] if mapped[role] == NO_COLUMN else [mapped[role]]
        return self.headings.get(role, [role])


@dataclass
class Header:
    """A table whose rows are still unread. The line from `start` to `end` has its `headings`.

    `mapped` has the user's own heading for a role, and `places` the column of each role that was found.
    """

    text: Text
    start: int
    end: int
    delimiter: str
    headings: list[str]
    mapped: Mapping[str, str]
    places: dict[str, int] = field(default_factory=dict)

    def heading(self, role: str) -> str:
        return self.headings[self.places[role]]

    def find(self, name: str) -> list[int]:
        return matching(self.headings, name)

    def place(self, role: str, names: Sequence[str]) -> None:
        """Give the role to the first of these headings that is found, and has no other role."""
        for name in names:
            found = self.find(name)
            if len(found) > 1:
                raise self.fault(f"two columns are named {name!r}")
            if found and found[0] not in self.places.values():
                self.places[role] = found[0]
                return
            if found and role in self.mapped:
                raise InputError(f"--columns gives the column {name!r} two roles")

    def unused(self) -> dict[int, str]:
        """The heading of each column that has one, and no role."""
        used = set(self.places.values())
        return {column: name for column, name in enumerate(self.headings) if name and column not in used}

    def kinds(self) -> columns.Kinds:
        """The unused headings, by what their columns seem to hold."""
        kinds = defaultdict(list)
        for column, heading in self.unused().items():
            kinds[columns.kind_of(heading, self.sample[column])].append(heading)
        return kinds

    def fault(self, cause: str) -> InputError:
        return self.text.fault(self.start, cause)

    def total_fault(self, cells: Cells, row: int, reason: str = "") -> InputError:
        advice = f"delete it, or use {self.flag(total=NO_COLUMN)} if it is data"
        return cells.fault(row, f"{reason}the row looks like a total: {advice}")

    def flag(self, **roles: str) -> str:
        """The `--columns` flag to type, with these roles in addition to those that were given."""
        kept = {role: name for role, name in self.mapped.items() if name not in roles.values()}
        return "--columns " + shlex.quote(",".join(f"{role}={name}" for role, name in (kept | roles).items()))

    @cached_property
    def sample(self) -> dict[int, list[str]]:
        """The filled cells of each column in the first and the last rows, which show what it holds."""
        content = self.text.content
        first = list(_lines(self.text, self.end))
        rest = content[max(first[-1].end(), len(content) - _TAIL) :] if first else b""
        found: dict[int, list[str]] = {column: [] for column in range(len(self.headings))}
        for line in [*(line[0] for line in first), *rest.split(b"\n")[1:]]:
            for cells, cell in zip(found.values(), _split(line, self.delimiter), strict=False):
                if cell:
                    cells.append(cell)
        return found

    def sampled(self, heading: str) -> list[str]:
        return self.sample[self.headings.index(heading)]

    def read(self) -> Table:
        text, delimiter = self.text, self.delimiter
        used = list(self.places.values())
        header_line = text.line(self.start)
        for flaw in text.flaws:
            if flaw.line > header_line and flaw.column in used:
                raise InputError(f"{text.name}, {flaw.cause}")
        slots = np.full(len(self.headings), -1, np.int32)
        slots[used] = range(len(used))
        spans = np.zeros((len(used), 2, text.content.count(b"\n") + 1), np.int32)
        widths = np.zeros(spans.shape[2], np.int32)
        data = np.frombuffer(text.content, np.uint8)
        split = split_rows.sized(len(data))
        rows, fault, at = split(data, self.end, ord(delimiter), slots, max(used) + 1, spans, widths)
        has_commas = any(needs_decimal_comma(cell) for cells in self.sample.values() for cell in cells)
        table = {
            role: Cells(text, role.replace("_", " "), starts[:rows], ends[:rows], delimiter, has_commas)
            for role, (starts, ends) in zip(self.places, spans, strict=True)
        }
        if rows and delimiter == ",":
            self._refuse_split_numbers(table, widths[:rows])
        if fault:
            raise text.fault(at, ROW_FAULTS[fault])
        if not rows:
            raise self.fault("no rows follow the header")
        cells = next(iter(table.values()))
        for row in () if "total" in self.mapped else (0, rows - 1):
            if _TOTAL.fullmatch(next(filter(None, self.row_of(cells, row)), "")):
                raise self.total_fault(cells, row)
        return table

    def row_of(self, cells: Cells, row: int) -> list[str]:
        """All the cells of the line on which this one stands."""
        content, at = self.text.content, int(cells.starts[row])
        start, end = content.rfind(b"\n", 0, at) + 1, content.find(b"\n", at)
        return _split(content[start : None if end < 0 else end], self.delimiter)

    def _refuse_split_numbers(self, table: Table, widths: Ints) -> None:
        """An unquoted `1,200` makes its row longer than the others, and like them if its two cells are joined."""
        longer = np.flatnonzero(widths > widths.min())[:_RAGGED_ROWS]
        used = set(self.places.values())
        for role, cells in table.items():
            if not longer.size or role in NAME_ROLES:
                continue
            column, ends = self.places[role], cells.ends[longer]
            around = cells.data.take(ends + np.array([[-1], [0], [1]]), mode="clip")
            is_split = (around[1] == ord(",")) & (around[[0, 2]] - np.uint8(ZERO) < 10).all(axis=0)
            usual = list(map(is_number, self.row_of(cells, int(widths.argmin()))))
            for row in longer[is_split].tolist():
                own = self.row_of(cells, row)
                joined = ",".join(own[column : column + 2])
                kinds = list(map(is_number, [*own[:column], joined, *own[column + 2 :]]))
                is_likely = column + 1 not in used or re.search(r",\d{3}\b", joined)
                if is_likely and is_number(joined) and kinds[: len(usual)] == usual:
                    raise cells.fault(
                        row,
                        f"the row has more cells than others, so {joined} may be one {cells.title}: "
                        "put it in quotes if it is, or give every row all its commas if not",
                    )


def find_header(
    text: Text,
    layout: Layout,
    mapped: Mapping[str, str],
    explain: Callable[[Header], InputError | None] = lambda header: None,
) -> Header:
    """The header, with each role in its place. `explain` may give a better error for a missing column."""
    fitting = list(islice((each for each in _candidates(text, mapped) if not _missing(each, layout)), 2))
    if not fitting:
        wordiest = max(_candidates(text, mapped), key=lambda each: sum(map(columns.is_word, each.headings)))
        raise explain(wordiest) or _no_column(wordiest, layout)
    # A title may be the very word that heads a column, so a line of several cells goes before it.
    header = max(fitting, key=lambda each: sum(map(bool, each.headings)) > 1)
    if above := text.content[: header.start].strip(b' \t\n,;"'):
        opening = above[:200].decode(errors="ignore").partition("\n")[0][:40]
        text.note(f"what stands above the header on {text.place(header.start)} was skipped ({opening!r})")
    # The user's own names come first, so that `value=amount` leaves no `amount` to be a size.
    for role in sorted(layout.roles, key=lambda role: role not in mapped):
        header.place(role, layout.names(role, mapped))
    if not any(header.places.keys() >= set(form) for form in layout.forms):
        raise header.fault(f"--columns leaves no column for {' and '.join(layout.forms[0])}")
    return header


def _lines(text: Text, start: int = 0) -> Iterator[re.Match[bytes]]:
    return islice(re.compile(rb"[^\n]+").finditer(text.content, start), _LINES_SEARCHED)


def _split(line: bytes, delimiter: str) -> list[str]:
    string = line[:_LONGEST_LINE].decode(errors="ignore")
    return [cell.strip() for cell in next(csv.reader([string], delimiter=delimiter, skipinitialspace=True))]


def _candidates(text: Text, mapped: Mapping[str, str]) -> Iterator[Header]:
    """The first lines as headers, under each delimiter that they hold, the most frequent first."""
    for line in _lines(text):
        counts = {delimiter: line[0].count(delimiter.encode(), 0, _LONGEST_LINE) for delimiter in ",;\t|"}
        for delimiter in sorted(filter(counts.get, counts), key=counts.__getitem__, reverse=True) or _LONE:
            yield Header(text, line.start(), line.end(), delimiter, _split(line[0], delimiter), mapped)


def _missing(header: Header, layout: Layout) -> list[str]:
    """The roles that a header lacks: those that the user named, then those of its nearest form."""

    def lacking(roles: Sequence[str]) -> list[str]:
        return [role for role in roles if not any(map(header.find, layout.names(role, header.mapped)))]

    named = [role for role in layout.roles if header.mapped.get(role, NO_COLUMN) != NO_COLUMN]
    return lacking(named) or min(map(lacking, layout.forms), key=len)


def _no_column(header: Header, layout: Layout) -> InputError:
    names = {role: header.mapped.get(role, role) for role in _missing(header, layout)}
    guesses = {role: columns.likeliest(role, name, header.headings) for role, name in names.items()}
    return header.fault(
        f"no column is named {' or '.join(map(repr, names.values()))} (found {listed(header.headings)}): "
        f"name yours with {header.flag(**guesses)}"
    )
