"""Read a column of dates or times of day, and refuse one that can be read in two ways."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.markets.calendar import DAY, EPOCH, HOUR, LONGEST_SPELLING, MINUTE
from pricebench.formulations.support.arrays import Ints

#: As in POSIX, the years 69 to 99 are 1969 to 1999, and 00 to 68 are 2000 to 2068.
_FIRST_SHORT_YEAR = 1969
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
#: Hours ahead of UTC. They are applied only where a table has several zones, as across a change of the clocks.
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
}
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,5})(?=[:h]| ?[ap]\.?m\b)"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|h\b)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    rf" ?(?:(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:(?P<sign>[-+])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?)?(?![\d:])",
    re.ASCII,
)
#: ISO 8601 without separators: 20240301, 20240301T0815 or 20240301081500.
COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:[Tt ]?([0-2]\d)([0-5]\d)([0-5]\d)?)?(?!\d)"
)
_FILLERS = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of|de|uhr)\b|[年月日]"
)
#: Where the year, the month and the day stand among a date's three numbers.
ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}


class DateParts(NamedTuple):
    """A cell taken apart. `numbers` are its date's, in one of the `orders`; `offset` is its time zone's."""

    numbers: tuple[int, ...]
    orders: tuple[str, ...]
    clock: int
    offset: int | None


class LocalTimes(NamedTuple):
    """Microseconds as the local clock shows them, from the epoch; or from midnight, if they are not `dated`.

    `offsets` has each one's lead over UTC, if they name time zones.
    """

    microseconds: Ints
    dated: bool
    offsets: Ints | None

    def in_zone(self, zone: int | None) -> Ints:
        if zone is None or self.offsets is None:
            return self.microseconds
        return self.microseconds - self.offsets + zone


def read_times(cells: Cells) -> LocalTimes:
    """All cells have one order of day and month, and a cell that reads one way decides it."""
    cells.require_filled()
    codes, different = cells.distinct()
    written = [_taken_apart(different, cell, text) for cell, text in enumerate(different.strings())]
    dated = _require_alike(different, [bool(one.numbers) for one in written], "a date")
    _require_alike(different, [one.offset is not None for one in written], "a time zone")
    moments = np.array([one.clock for one in written], np.int64)
    if dated:
        moments += DAY * _days(different, written)
    offsets = None if written[0].offset is None else np.array([one.offset for one in written])[codes]
    return LocalTimes(moments[codes], dated, offsets)


def _taken_apart(cells: Cells, cell: int, text: str) -> DateParts:
    try:
        return _parts(text)
    except ValueError:
        cause = f"{text[:40]!r} is not a date or a time: write it like 2024-03-01 08:15"
        raise cells.fault(cell, cause) from None


def _require_alike(cells: Cells, have: Sequence[bool], what: str) -> bool:
    cells.refuse(np.array(have) != have[0], f"only one of {{}} and {cells[0][:40]!r} has {what}")
    return have[0]


def _days(cells: Cells, written: Sequence[DateParts]) -> Ints:
    """Each date in days from the epoch, under the one order that fits all that leave it open."""
    dates = {(one.numbers, one.orders): cell for cell, one in reversed(list(enumerate(written)))}
    readings = {}
    for order in _plausible_orders(written):
        readings[order] = {key: _day(key[0], order if order in key[1] else key[1][0]) for key in dates}
    for key, cell in sorted(dates.items(), key=lambda pair: pair[1]):
        readings = {order: days for order, days in readings.items() if days[key] is not None}
        if not readings:
            cause = "is no date, or puts day and month in another order than the dates before it"
            raise cells.fault(cell, f"{cells[cell][:40]!r} {cause}")
    first, *others = readings.values()
    for key, cell in sorted(dates.items(), key=lambda pair: pair[1]):
        if other := next((days[key] for days in others if days[key] != first[key]), None):
            cause = f"is ambiguous, and no other date decides: write {first[key]} or {other}"
            raise cells.fault(cell, f"the date {cells[cell][:40]!r} {cause}")
    days = {key: (day - EPOCH.date()).days for key, day in first.items() if day is not None}
    return np.array([days[one.numbers, one.orders] for one in written], np.int64)


def _plausible_orders(written: Sequence[DateParts]) -> list[str]:
    """24/03/01 is taken to end in its year, unless the last number varies more than the first, as days do."""
    open_dates = [one.numbers for one in written if "year first" in one.orders[1:]]
    firsts = {numbers[0] for numbers in open_dates}
    lasts = {numbers[2] for numbers in open_dates}
    return list(ORDERS) if len(lasts) > len(firsts) else ["day first", "month first"]


def _day(numbers: Sequence[int], order: str) -> date | None:
    year, month, day = (numbers[place] for place in ORDERS[order])
    if year < 100:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _parts(text: str) -> DateParts:
    """What cannot be read raises `ValueError`."""
    if len(text) > LONGEST_SPELLING:
        raise ValueError(text)
    rest = text.casefold().removeprefix("'")
    if compact := COMPACT.match(rest):
        year, month, day, *clock = compact.groups()
        rest = f"{year}-{month}-{day} {':'.join(filter(None, clock))}{rest[compact.end() :]}"
    time = _CLOCK.search(rest)
    if time:
        rest = f"{rest[: time.start()]} {rest[time.end() :]}"
    numbers, orders = _date_parts(_FILLERS.sub(" ", rest).strip(" ,"))
    if time is not None:
        return DateParts(numbers, orders, _clock(time, dated=bool(numbers)), _offset(time))
    if not numbers:
        raise ValueError(text)
    return DateParts(numbers, orders, 0, None)


def is_moment(text: str) -> bool:
    """Whether the text is a date, a time of day, or both."""
    try:
        return bool(_parts(text))
    except ValueError:
        return False


def is_time_of_day(text: str) -> bool:
    return is_moment(text) and not _parts(text).numbers


def _clock(time: re.Match[str], dated: bool) -> int:
    hour = int(time["hour"])
    if time["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(time[0])
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    seconds = float((time["second"] or "0").replace(",", "."))
    clock = hour * HOUR + int(time["minute"] or 0) * MINUTE + round(seconds * 1e6)
    # With no date, 30:00 is six in the next morning.
    if dated and clock > DAY:
        raise ValueError(time[0])
    return clock


def _offset(time: re.Match[str]) -> int | None:
    if not time["sign"]:
        return _ZONES[time["zone"]] * HOUR if time["zone"] else None
    offset = int(time["hours"]) * HOUR + int(time["minutes"] or 0) * MINUTE
    return -offset if time["sign"] == "-" else offset


def _date_parts(text: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """A date's three numbers, and the orders that its spelling allows."""
    if not text:
        return (), ()
    parts = re.findall(r"\d+|[^\d\s,./-]+", text)
    if len(parts) != 3 or max(map(len, parts)) > len("septiembre"):
        raise ValueError(text)
    numbers = tuple(int(part) if part.isdigit() else _month(part) for part in parts)
    if not parts[2].isdigit() or not (len(parts[0]) == 4 or len(parts[2]) in (2, 4)):
        raise ValueError(text)
    if not parts[0].isdigit():
        return numbers, ("month first",)
    if len(parts[0]) == 4:
        return numbers, ("year first",)
    # No country that writes dates with points puts the month first.
    orders = ("day first",) if not parts[1].isdigit() or "." in text else ("day first", "month first")
    return numbers, (*orders, "year first") if len(parts[0]) == len(parts[2]) == 2 else orders


def _month(word: str) -> int:
    """The month that starts with these three letters or more, in English, German, French or Spanish."""
    fitting = {n for names in _MONTHS for n, name in enumerate(names.split(), 1) if name.startswith(word)}
    if len(word) < 3 or len(fitting) != 1:
        raise ValueError(word)
    return fitting.pop()
