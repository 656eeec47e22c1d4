"""What every result can do: become strict JSON or a data frame, draw itself, and print."""

from __future__ import annotations

import decimal
import html
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pricebench.formulations.support import layout

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A table for people shows this many rows; the JSON has all of them.
SHOWN_ROWS = 20
#: The word for whether a guarantee holds.
VERDICTS = {True: "holds", False: "BROKEN", None: "not claimed"}
#: The verdict on a guarantee that any outcome would meet, and the sentence that goes under its table.
VACUOUS = "says nothing"
VACUOUS_NOTE = f"{VACUOUS}: the guarantee is vacuous here: it promises nothing, or next to nothing."

#: Records with the same keys, or columns of the same length.
Rows = Sequence[Mapping[str, object]] | Mapping[str, Any]


class _RoundedOutwards(float):
    """A number that stays a bound when it is formatted to fewer digits. Arithmetic gives plain floats."""

    _rounding: ClassVar[str]

    def __format__(self, spec: str) -> str:
        shortening = re.search(r"(?:\.(\d+))?([eEfFgG%]?)$", spec)
        if not (shortening and shortening[0] and math.isfinite(self)):
            return format(float(self), spec)
        digits = int(shortening[1] or 6)
        exact = decimal.Decimal(repr(float(self)))
        last_places = {"f": -digits, "%": -digits - 2, "e": exact.adjusted() - digits}
        last_place = last_places.get(shortening[2].lower(), exact.adjusted() - max(digits, 1) + 1)
        context = decimal.Context(prec=decimal.MAX_PREC, rounding=self._rounding)
        return format(float(context.quantize(exact, decimal.Decimal(f"1e{last_place}"))), spec)


class LowerBound(_RoundedOutwards):
    """Prints rounded down.

    >>> f"{LowerBound(2 / 3):.3g}"
    '0.666'
    """

    _rounding = decimal.ROUND_FLOOR


class UpperBound(_RoundedOutwards):
    """Prints rounded up.

    >>> f"{UpperBound(1 / 3):.1%}"
    '33.4%'
    """

    _rounding = decimal.ROUND_CEILING


@dataclass(frozen=True)
class Table:
    """Each of the `columns` prints as its heading."""

    columns: Sequence[Any]
    rows: Sequence[Sequence[object]]

    @property
    def headings(self) -> list[str]:
        return list(map(str, self.columns))

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it is set to the right."""
        return [not any(isinstance(row[i], str) for row in self.rows) for i in range(len(self.columns))]

    def texts(self) -> list[list[str]]:
        return [list(map(shown, row)) for row in self.rows]


@dataclass(frozen=True)
class Summary:
    """A result as people read it: a title, labelled facts, tables, then sentences."""

    title: str
    facts: Sequence[tuple[str, object]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()


class Result(ABC):
    """What the functions return. A result is frozen, and prints as a table, in a notebook too.

    Examples
    --------
    >>> import pricebench as pb
    >>> best = pb.alpha("y^2")
    >>> best.certified, best.to_dict()["alpha"]
    (True, 4.0)
    """

    # Subclasses are dataclasses with `frozen=True, repr=False`.

    #: The name under which `benchmarks/plots` draws this kind of result.
    drawing: ClassVar[str | None] = None

    @abstractmethod
    def _record(self) -> Mapping[str, object]:
        """The JSON keys. Arrays, nested results and infinities may stand as they are."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def _rows(self) -> Rows:
        """All that `to_frame` holds, unrounded. By default, one row of the record's single values."""
        record = self._record()
        return [{key: value for key, value in record.items() if not isinstance(plain(value), list | dict)}]

    @property
    def certified(self) -> bool:
        """False when the result holds bounds but no answer. The command line then exits with status 1."""
        return True

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with None for a number that is not finite."""
        return {key: plain(value) for key, value in self._record().items()}

    def to_frame(self) -> pandas.DataFrame:
        """The result's rows as a pandas frame, unrounded. A result without rows gives one row."""
        rows = self._rows()
        try:
            import pandas  # Only this needs it, which is why it is optional.
        except ImportError:
            raise ImportError("to_frame() needs pandas: pip install pandas, or use to_dict()") from None
        return pandas.DataFrame(dict(rows) if isinstance(rows, Mapping) else list(rows))

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw the result, and return the figure.

        Parameters
        ----------
        path : str or path, optional
            Also save the figure there, as .png, .svg or .pdf.
        ax : matplotlib.axes.Axes, optional
            Draw the main panel on these axes, beside whatever they hold, instead of on a new figure.
        **options
            Choices that one kind of result offers; its own page names them.
        """
        # The one import against the order of the layers: it keeps matplotlib out of all that computes.
        from pricebench.benchmarks.plots import plot

        return plot(self, path, ax, **options)

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        summary = self._summary()
        tables = [_html_rows(summary.facts, "td")]
        tables += [_html_rows([t.headings], "th") + _html_rows(t.texts(), "td") for t in summary.tables]
        return (
            f"<b>{html.escape(summary.title)}</b>"
            + "".join(f"<table>{rows}</table>" for rows in tables if rows)
            + "".join(f"<p>{html.escape(note)}</p>" for note in summary.notes)
        )


def verdict(holds: bool | None, vacuous: bool = False) -> str:
    """A guarantee's verdict in words. One that is vacuous claims nothing, so it neither holds nor breaks."""
    return VACUOUS if vacuous else VERDICTS[holds]


def shortened(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    """A table of the first rows, ending with a count of those left out."""
    if len(rows) <= SHOWN_ROWS + 1:
        return Table(columns, rows)
    return Table(
        columns, [*rows[:SHOWN_ROWS], [f"… {len(rows) - SHOWN_ROWS:,} more", *[None] * len(columns[1:])]]
    )


def plain(value: Any) -> Any:
    """The value in the types that strict JSON has."""
    if isinstance(value, Result):
        return value.to_dict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def shown(value: Any) -> str:
    """One cell of a table, as text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not math.isnan(value):
        return f"{value:.7g}".replace("inf", "∞")
    return "–" if value is None or isinstance(value, float) else str(value)


def as_text(summary: Summary, width: int | None = None, spell: Callable[[str], str] = str) -> str:
    """The summary as lines of at most `width`, where names allow. `spell` rewrites each piece beforehand."""
    facts = [(spell(label), spell(shown(value))) for label, value in summary.facts]
    blocks = [layout.wrapped(spell(summary.title), width) + layout.labelled(facts, width)]
    for table in summary.tables:
        cells = [list(map(spell, row)) for row in table.texts()]
        blocks.append(layout.tabulated(list(map(spell, table.headings)), cells, table.numeric, width))
    blocks.append([line for note in summary.notes for line in layout.wrapped(spell(note), width)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _html_rows(rows: Sequence[Sequence[object]], tag: str) -> str:
    cells = ("".join(f"<{tag}>{html.escape(shown(cell))}</{tag}>" for cell in row) for row in rows)
    return "".join(f"<tr>{row}</tr>" for row in cells)
