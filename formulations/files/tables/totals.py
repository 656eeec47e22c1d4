"""Tell a row of totals from a row of data, by its sum and by how its other cells differ from those it sums.

A sum alone proves little, since 10 is a fair bid beside 7 and 3. So a row that is labelled as the others are is
data, a row that is not is a total, and in between it depends on how many rows it sums and on what follows it.
"""

import math
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto

import numpy as np

from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import is_number
from pricebench.formulations.files.tables.columns import NAME_ROLES
from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.errors import notify

#: A total of rounded cells is off their sum by less than this share.
_ROUNDING = 1e-3
#: At most so many rows close a table: a total, a mean, a median, a count and the two extremes.
_CLOSING_ROWS = 6
#: A row is compared with so many of those that it sums.
_COMPARED = 100
#: Doubling values make every row a sum. So many sums are looked at.
_MOST_SUMS = 20
#: So many signs make a row a total. One fewer gets a notice.
_SURE = 2
#: Among values of one size, a row is hardly ever the sum of so many others.
_MANY_TERMS = 6
#: The roles whose cells tell one row from another.
_LABELS = (*NAME_ROLES, "start", "end", "date")
#: These decide where the sums cannot, as with a subtotal of one row.
_SUM_WORD = re.compile(
    r"total|\bsum\b|summe|gesamt|\bsomm[ae]\b|\bsum+a\b|итог|[合小总總][计計]", re.IGNORECASE
)


class _Label(Enum):
    """How a row is labelled, beside the rows that it sums."""

    TOTAL = auto()
    ALIKE = auto()
    UNLIKE = auto()
    ANY_NAME = auto()
    NONE = auto()


def refuse_totals(header: Header, cells: Cells, numbers: Floats, beside: Floats | None = None) -> None:
    """Refuse a row whose number in this column sums the rows above it, or those below it.

    `beside` has another column's numbers, in which a row of totals has a sum or some mean.
    """
    if "total" in header.mapped or "chance" in header.places:
        return
    for side, rows in ("above", np.arange(len(cells))), ("below", np.arange(len(cells))[::-1]):
        ordered = numbers[rows]
        with np.errstate(all="ignore"):
            for count, place in _sums(ordered):
                row, summed = int(rows[place]), rows[:count]
                label = _label(header, *(header.row_of(cells, each) for each in [row, *summed[-_COMPARED:]]))
                signs = _signs(label, ordered, count, place, None if beside is None else beside[rows])
                cause = f"the {cells.title} {cells[row]} is the sum of {count:,} rows {side} it"
                # A program's own numbers are refused only for their label, never for a sum that may be chance.
                if signs >= _SURE and (label in (_Label.TOTAL, _Label.UNLIKE) or not header.text.rows):
                    raise header.total_fault(cells, row, f"{cause}, so ")
                # One sign is not worth pointing out in falling values like 10, 7 and 3, or in a program's list.
                is_usual = (count == 2 and side == "below") or (header.text.rows and label is _Label.NONE)
                if signs >= (_SURE if is_usual else 1):
                    notify(str(cells.fault(row, f"{cause}. It was read as data: delete it if it is a total")))


def _signs(label: _Label, numbers: Floats, count: int, place: int, beside: Floats | None) -> int:
    """How many things say that it is no chance that the number at `place` sums the first `count`."""
    terms, total = numbers[:count][numbers[:count] > 0], numbers[place]
    if label is _Label.TOTAL or (label is _Label.UNLIKE and len(terms) > 1):
        return _SURE
    is_exact = math.isclose(total, terms.sum())
    # One large term and a few small ones are near any number that is near the large one.
    is_vague = not is_exact and terms.max() > total * (1 - 10 * _ROUNDING)
    if label is _Label.ALIKE or len(terms) < 2 or is_vague or not (groups := _closing_groups(numbers, count)):
        return 0
    is_summed_too = beside is not None and bool(_near(beside[place], beside[:count].sum()))
    if beside is not None and not (
        is_summed_too or beside[:count].min() <= beside[place] <= beside[:count].max()
    ):
        return 0
    # In a doubling series, every value is the sum of those before it.
    is_doubling = len(terms) > 2 and 2 * terms.max() >= total
    has_many_digits = is_exact and len(f"{total:.6g}".replace(".", "").strip("0")) > 2
    signs = [
        label is _Label.ANY_NAME,
        label is _Label.ANY_NAME and groups > 1,
        len(terms) > 2,
        not is_doubling and (len(terms) >= _MANY_TERMS or has_many_digits),
        is_summed_too,
    ]
    return sum(signs)


def _sums(numbers: Floats) -> Iterator[tuple[int, int]]:
    """Each count of first numbers whose sum follows them, or is among the closing ones; and the place of that sum."""
    sums = np.cumsum(numbers)
    for count in np.flatnonzero(_near(numbers[1:], sums[:-1]))[:_MOST_SUMS].tolist():
        yield count + 1, count + 1
    for count in range(max(len(numbers) - _CLOSING_ROWS, 1), len(numbers) - 1):
        for further in np.flatnonzero(_near(numbers[count + 1 :], sums[count - 1])).tolist():
            if _are_summaries(numbers[count:], numbers[:count]):
                yield count, count + 1 + further


def _near(numbers: Floats | float, target: Floats | float) -> Flags:
    return (abs(np.subtract(numbers, target)) <= _ROUNDING * numbers) & np.greater(numbers, 0)


def _are_summaries(closing: Floats, data: Floats) -> bool:
    """Whether they are a sum alone, or a sum and a mean with perhaps a count, a median and extremes."""
    if len(closing) > _CLOSING_ROWS:
        return False
    is_mean = _near(closing, data.mean()) | (closing == data.mean().round(1))
    others = np.array([data.sum(), np.median(data), len(data), data.min(), data.max()])
    return (len(closing) == 1 or is_mean.any()) and all(
        _near(number, others).any() for number in closing[~is_mean]
    )


def _closing_groups(numbers: Floats, count: int) -> int:
    """How many groups of several numbers are each followed by their sum; 0 if any numbers are left over."""
    if _are_summaries(numbers[count:], numbers[:count]):
        return 1
    groups, terms, group, whole = 1, 0, 0.0, float(numbers[count])
    for number in numbers[count + 1 :].tolist():
        if group and abs(number - group) <= _ROUNDING * number:
            groups, terms, group, whole = groups + (terms > 1), 0, 0.0, whole + group
        else:
            terms, group = terms + 1, group + number
    return groups if not group or _near(group, whole) else 0


def _label(header: Header, own: Sequence[str], *summed: Sequence[str]) -> _Label:
    roles = {column: role for role, column in header.places.items()}
    found = {_Label.NONE}
    for column, (cell, *others) in enumerate(zip(own, *summed, strict=False)):
        role = roles.get(column)
        if role not in (None, *_LABELS) or (role is None and is_number(cell)):
            continue
        shapes = set(map(_shape, others))
        is_patterned = len(shapes) == 1 and bool(re.search("9|^a$", min(shapes)))
        words = {word for other in others for word in other.replace("|", " ").split()}
        if _SUM_WORD.search(cell) and cell not in others:
            found.add(_Label.TOTAL)
        elif cell and (
            (is_patterned and _shape(cell) in shapes)
            or (role and words >= set(cell.replace("|", " ").split()))
        ):
            found.add(_Label.ALIKE)
        elif (role or column == 0) and (is_patterned or (all(others) if not cell else not any(others))):
            found.add(_Label.UNLIKE)
        elif cell and cell not in others:
            found.add(_Label.ANY_NAME)
    return next(label for label in _Label if label in found)


def _shape(cell: str) -> str:
    """`9` for each run of digits, and `a` for each letter that stands alone: `B-12` is `a-9`."""
    return re.sub(r"(?<![^\W\d])[A-Za-z](?![^\W\d])", "a", re.sub(r"\d+", "9", cell))
