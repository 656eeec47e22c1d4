"""Read a column of numbers as people write them: `1234.5`, `1.234,5`, `$1,234.50`, `1 234,5 €`, `2.5 MW`.

The whole column has one decimal mark. A cell that reads only one way decides it for the others.
"""

import re
from dataclasses import replace

import numpy as np

from pricebench.formulations.files.parsing.cells import MINUS, ZERO, Cells
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł)"
#: No single letter is among them: `2k` may be a formula, and `500m` a half.
_UNIT = r"(?:[kMGT]Wh?|[kKMGT]i?B|Wh|kg)"
_AFTER = rf"{_CURRENCY}(?:/{_UNIT})?|/?{_UNIT}"
#: A number as a spreadsheet formats it: a sign or a bracket, a currency, a sign, the digits, and a unit.
_FORMATTED = re.compile(rf"'?([-+−–(]?) *({_CURRENCY})? *([-+−–]?)(.*?) *({_AFTER})?\)?", re.DOTALL)


def _form(mark: str, other: str) -> re.Pattern[str]:
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{other} '’])(?:\d{{3}}(?P=by))*\d{{3}}|{lakhs}"
    return re.compile(rf"(?=[{mark}]?\d)(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_AS_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TICKS = dict.fromkeys(["true", "yes", "y", "x", "✓"], 1.0) | dict.fromkeys(["false", "no", "n", "-"], 0.0)
#: A float holds every whole number of so many digits, so its quotient by a power of ten is rounded once.
_EXACT_DIGITS = 15
_TENS = 10.0 ** np.arange(_EXACT_DIGITS + 1)
#: More than the largest float has. Longer text is not matched, which bounds the time that a cell takes.
_MOST_DIGITS = 400
#: So many cells become Python strings at a time, which bounds the memory that a column takes.
_BLOCK = 200_000


def read_numbers(
    cells: Cells, *, if_negative: str = "", if_empty: float | None = None, signed: bool = False
) -> Floats:
    """The cells as finite numbers of at least 0; anything else is refused by its line.

    `if_negative` is advice for the message about a negative number, which only a `signed` column may have.
    An empty cell is refused too, unless `if_empty` says what it stands for.
    """
    if if_empty is not None:
        complete = np.full(len(cells), if_empty, float)
        complete[cells.filled] = read_numbers(cells.some(cells.filled), if_negative=if_negative)
        return complete
    cells.require_filled()
    if signed:
        is_negative = cells.data[cells.starts] == MINUS
        return np.where(is_negative, -1, 1) * read_numbers(replace(cells, starts=cells.starts + is_negative))
    numbers = _plain(cells, ".")
    if numbers is None:
        numbers = _plain(cells, ",")
    if numbers is None:
        codes, different = cells.distinct()
        numbers = _formatted(different, if_negative)[codes]
    cells.refuse(np.isinf(numbers), f"the {cells.title} {{}} is too large for floating point")
    return numbers


def read_amounts(cells: Cells) -> Floats:
    """As `read_numbers`, where an empty cell is 0 and a tick, such as `x` or `TRUE`, is 1."""
    amounts = np.zeros(len(cells))
    filled = cells.filled
    is_digit = cells.data[cells.starts[filled]] - np.uint8(ZERO) < 10
    others = filled[~is_digit]
    amounts[others] = [_TICKS.get(word.casefold(), np.nan) for word in cells.some(others).strings()]
    numeric = np.union1d(filled[is_digit], np.flatnonzero(np.isnan(amounts)))
    amounts[numeric] = read_numbers(cells.some(numeric))
    return amounts


def is_number(text: str) -> bool:
    """Whether the text is a number in any of the spellings that `read_numbers` takes."""
    parts = _FORMATTED.fullmatch(text)
    return parts is not None and bool(_fitting_marks(parts[4]))


def needs_decimal_comma(text: str) -> bool:
    parts = _FORMATTED.fullmatch(text) if "," in text else None
    return parts is not None and _fitting_marks(parts[4]) == [","]


def bare_numbers(cells: Cells, mark: str = ".") -> tuple[Floats, Ints]:
    """Each cell of digits with at most one decimal `mark`, and how many digits follow the mark.

    Any other cell is NaN. One with more digits than a float holds exactly is infinite.
    """
    return _plain_numbers.sized(cells.size)(cells.data, cells.starts, cells.ends, ord(mark))


@compiled(by_number=True)
def _plain_numbers(data: Ints, starts: Ints, ends: Ints, mark: int) -> tuple[Floats, Ints]:
    numbers = np.full(len(starts), np.nan)
    decimals = np.zeros(len(starts), np.int8)
    for cell in range(len(starts)):
        whole = digits = 0
        # The digits after the mark, or −1 before it.
        after = -1
        for at in range(starts[cell], ends[cell]):
            if ZERO <= data[at] <= ZERO + 9:
                whole = whole * 10 + int(data[at]) - ZERO
                digits += 1
                if after >= 0:
                    after += 1
            elif data[at] == mark and after < 0:
                after = 0
            else:
                digits = 0
                break
        if digits:
            decimals[cell] = min(max(after, 0), 99)
            numbers[cell] = whole / _TENS[max(after, 0)] if digits <= _EXACT_DIGITS else np.inf
    return numbers, decimals


def _fitting_marks(digits: str) -> list[str]:
    """The decimal marks under which these digits are a number."""
    return [mark for mark, form in _FORMS.items() if len(digits) < _MOST_DIGITS and form.fullmatch(digits)]


def _plain(cells: Cells, mark: str) -> Floats | None:
    """The quick way, for a column of bare decimals in which the mark cannot be a thousands separator."""
    numbers, decimals = bare_numbers(cells, mark)
    if np.isnan(numbers).any():
        return None
    may_group = mark == "," or cells.delimiter in ";\t" or cells.among_commas or not decimals.all()
    if may_group and decimals.any() and not ((decimals > 0) & (decimals != 3)).any():
        return None
    long = np.flatnonzero(np.isinf(numbers))
    for block in np.array_split(long, len(long) // _BLOCK + 1):
        strings = cells.some(block).strings()
        numbers[block] = np.array(strings if mark == "." else [s.replace(",", ".") for s in strings], float)
    return numbers


def _formatted(cells: Cells, if_negative: str) -> Floats:
    bare: list[str] = []
    #: For each decimal mark, and each currency or unit, the first cell that shows it.
    marks: dict[str, int] = {}
    units: dict[str, int] = {}
    for cell, text in enumerate(cells.strings()):
        parts = _FORMATTED.fullmatch(text)
        assert parts is not None
        sign, before, inner_sign, digits, after = parts.groups()
        fitting = _fitting_marks(digits)
        if not fitting or (sign == "(") != text.endswith(")"):
            raise cells.fault(cell, f"the {cells.title} {text[:40]!r} is not a number")
        if (sign + inner_sign).strip("+") and re.match(r"[^eE]*[1-9]", digits):
            raise cells.fault(cell, f"the {cells.title} {text} is negative{if_negative}")
        if len(fitting) == 1:
            marks.setdefault(fitting[0], cell)
        if before or after:
            units.setdefault(before or after, cell)
        bare.append(digits)
    for what, seen in ("decimal marks", marks), ("currencies or units", units):
        if len(seen) > 1:
            first, second, *_ = seen.values()
            place = cells.text.place(int(cells.starts[first]))
            raise cells.fault(second, f"{cells[second]} and {cells[first]} on {place} mix two {what}")
    mark = next(iter(marks)) if marks else _undecided_mark(cells, bare, next(iter(units), ""))
    return np.array([float(digits.translate(_AS_PYTHON[mark])) for digits in bare])


def _undecided_mark(cells: Cells, bare: list[str], unit: str) -> str:
    """No cell decides, so each mark has three digits behind it. A point is decimal unless the table casts doubt.

    It often groups among semicolons and decimal commas, and in money that is not dollars or pounds. Beside whole
    numbers it does so in any money, and where a last 0 shows that it is no decimal in its shortest form.
    """
    is_money = bool(re.match(_CURRENCY, unit))
    has_wholes = any(digits.isdigit() for digits in bare)
    may_group = cells.delimiter == ";" or cells.among_commas
    may_group |= is_money and (has_wholes or not re.search("[$£]|USD|GBP", unit))
    for cell, digits in enumerate(bare):
        if "," in digits or ("." in digits and (may_group or (has_wholes and digits.endswith("0")))):
            whole = re.sub("[.,]", "", digits)
            raise cells.fault(
                cell,
                f"the {cells.title} {digits} is ambiguous, and nothing else in its column decides: "
                f"write {whole} for thousands or {digits}0 for a decimal",
            )
    if cells.delimiter == "\t" and (pointed := next((digits for digits in bare if "." in digits), None)):
        cells.text.note(f"the point in {pointed} was read as a decimal point")
    return "."
