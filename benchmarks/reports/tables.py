"""A report's tables, and their text in Markdown and LaTeX."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import call
from typing import Self

from pricebench.benchmarks.plots.labels import Formula
from pricebench.benchmarks.reports.latex import as_latex, numeric_as_latex
from pricebench.formulations.support.results import Table, shortened

#: From here on, a number is shorter with an exponent.
_WIDEST_PLAIN = 1e5


@dataclass(frozen=True)
class Column:
    """`style` is the format of its numbers, and None for a column of text.

    The terminal has no room for a `detail`. A column that is `data_only` is in the CSV file alone.
    `rounded` is `LowerBound` or `UpperBound` for a column of bounds.
    """

    title: str
    style: str | None = None
    detail: bool = False
    data_only: bool = False
    rounded: type[float] | None = None

    def __str__(self) -> str:
        return self.title

    def text(self, value: object) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "–"
        if not isinstance(value, int | float):
            text = " ".join(str(value).split())
            return Formula(text) if isinstance(value, Formula) else text
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        too_wide = isinstance(value, float) and abs(value) >= _WIDEST_PLAIN
        number = self.rounded(value) if self.rounded else value
        text = format(number, ".2e" if too_wide else self.style or "")
        return re.sub("^-", "−", text)


#: A row of a table, with each value beside its column.
Record = Sequence[tuple[Column, object]]


@dataclass(frozen=True)
class ReportTable(Table):
    """`name` is the stem of its files. The `notes` qualify its numbers, so they stand under it everywhere.

    A table that only repeats another has its files, but is not `on_page`.
    """

    name: str
    title: str
    caption: str
    notes: Sequence[str] = ()
    on_page: bool = True
    in_terminal: bool = True

    @classmethod
    def of(
        cls, records: Sequence[Record], name: str, title: str, caption: str, notes: Sequence[str] = ()
    ) -> Self:
        rows = [[value for _, value in record] for record in records]
        return cls([column for column, _ in records[0]], rows, name, title, caption, notes)

    @property
    def numeric(self) -> list[bool]:
        return [column.style is not None for column in self.columns]

    def for_reading(self) -> Self:
        return self._only([i for i, column in enumerate(self.columns) if not column.data_only])

    def brief(self) -> Table:
        """For the terminal: without details, or columns that are empty."""
        filled = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        table = self._only([i for i in filled if not self.columns[i].detail]).for_reading()
        return replace(table, rows=shortened(table.columns, table.rows).rows)

    def texts(self) -> list[list[str]]:
        return [list(map(Column.text, self.columns, row)) for row in self.rows]

    def markdown(self) -> str:
        rule = ["---:" if column.style else "---" for column in self.columns]
        head, *body = ([_markdown(text) for text in row] for row in [self.headings, *self.texts()])
        lines = [f"| {' | '.join(row)} |\n" for row in [head, rule, *body]]
        return "".join(lines) + "".join(f"\n{_markdown(note)}\n" for note in self.notes)

    def latex(self) -> str:
        """A `tabular` for the booktabs package."""
        alignment = "".join("r" if column.style else "l" for column in self.columns)
        setters = [numeric_as_latex if is_number else as_latex for is_number in self.numeric]
        head, *body = (" & ".join(map(call, setters, row)) + r" \\" for row in [self.headings, *self.texts()])
        across = rf"\multicolumn{{{len(self.columns)}}}{{p{{0.9\linewidth}}}}"
        notes = [rf"{across}{{\footnotesize {as_latex(note)}}} \\" for note in self.notes]
        lines = [
            f"% {self.title}. {self.caption}",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            *notes,
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def _only(self, kept: Sequence[int]) -> Self:
        columns = [self.columns[i] for i in kept]
        return replace(self, columns=columns, rows=[[row[i] for i in kept] for row in self.rows])


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text.replace("&", "&amp;").replace("<", "&lt;"))
