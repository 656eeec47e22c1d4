"""Read a column of dates or times of day, and refuse one that can be read in two ways."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.spellings import ORDERS, DateParts, taken_apart
from pricebench.formulations.markets.calendar import DAY, EPOCH
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import notify

#: As in POSIX, the years 69 to 99 are 1969 to 1999, and 00 to 68 are 2000 to 2068.
_FIRST_SHORT_YEAR = 1969


class Moments(NamedTuple):
    """Microseconds from the epoch; or from midnight, if the cells are not `dated`."""

    microseconds: Ints
    dated: bool


class LocalTimes(NamedTuple):
    """Microseconds as the local clock shows them, from the epoch; or from midnight, if they are not `dated`.

    `offsets` has each one's lead over UTC, if they name time zones.
    """

    microseconds: Ints
    dated: bool
    offsets: Ints | None

    def common_zone(self, name: str) -> int | None:
        """The offset that all have, or else that of UTC. `name` is their file's."""
        if self.offsets is None:
            return None
        if (self.offsets == self.offsets[0]).all():
            return int(self.offsets[0])
        notify(f"{name} has several time zones, so its slots are counted in UTC")
        return 0

    def in_zone(self, zone: int | None) -> Ints:
        if zone is None or self.offsets is None:
            return self.microseconds
        return self.microseconds - self.offsets + zone


def read_moments(cells: Cells) -> Moments:
    """The cells as moments, in UTC if they have several time zones."""
    times = read_times(cells)
    return Moments(times.in_zone(times.common_zone(cells.text.name)), times.dated)


def read_times(cells: Cells) -> LocalTimes:
    """All cells have one order of day and month, and a cell that reads one way decides it."""
    cells.refuse(cells.starts == cells.ends, f"the {cells.title} is missing")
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
        return taken_apart(text)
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
        readings[order] = {key: _day(key[0], key[1][0] if len(key[1]) == 1 else order) for key in dates}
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
    open_dates = [one.numbers for one in written if len(one.orders) == len(ORDERS)]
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
