"""The time slots that each bid needs, from a table's starts and its ends or durations."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from numbers import Real

import numpy as np

from pricebench.formulations.files import spellings
from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.dates import read_moments
from pricebench.formulations.files.headings import words_of
from pricebench.formulations.files.numerals import is_number, read_numbers
from pricebench.formulations.files.options import Slot
from pricebench.formulations.files.slots import Windows
from pricebench.formulations.files.spellings import DAY, EPOCH, HOUR, MICROSECOND, MINUTE, WEEK
from pricebench.formulations.files.tables import Header
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.errors import InputError, notify

#: The roles that tell a bid's time, with the headings that each is found by.
TIME_HEADINGS = {
    "start": ("start", "start_time", "start_hour", "start_date"),
    "end": ("end", "end_time", "end_hour", "end_date"),
    "duration": ("duration",),
    "date": ("date", "start_date"),
    "end_date": ("end_date",),
}
#: A century: long enough for any slot or stay, and far from where microseconds overflow.
_LONGEST = timedelta(days=36_525)
#: The epoch was a Thursday, and weeks start on Monday.
_FIRST_MONDAY = 4 * DAY
#: Past this, floating point cannot tell a slot from the next.
_LAST_SLOT = 2.0**48
#: 0.3/0.1 falls short of 3 by rounding. A quotient within this share of a whole number is that number.
_ROUNDING = 4 * np.finfo(float).eps


def choose_times(header: Header) -> None:
    """Keep an end or a duration, not both. A column of dates serves only starts that are times of day."""
    places = header.places
    if places.keys() >= {"end", "duration"}:
        del places["end" if "duration" in header.mapped and "end" not in header.mapped else "duration"]
    starts = header.sample[places["start"]]
    if starts and not spellings.is_time_of_day(starts[0]) and "date" in places:
        if "date" in header.mapped or is_number(starts[0]):
            raise header.fault(
                f"beside the dates of {header.heading('date')!r}, write each start as a time of day, like 8:15; "
                f"or leave the dates out with {header.flag(date='none')}"
            )
        del places["date"]
    if not places.keys() >= {"date", "end"}:
        places.pop("end_date", None)


def read_windows(header: Header, table: Mapping[str, Cells], slot: Slot) -> Windows:
    """The slots from ⌊start/W⌋ to ⌈end/W⌉ − 1 for the width W, and at least one."""
    width = _width(slot)
    starts = table["start"]
    starts.refuse(starts.starts == starts.ends, "the start is missing")
    if not isinstance(width, timedelta):
        return _numbered_windows(table, width)
    if is_number(starts[0]) and not spellings.COMPACT.fullmatch(starts[0]):
        raise starts.fault(
            0,
            f"the start {starts[0]} is a number, so give the slot in the same unit: "
            f"--slot {width.total_seconds():g} for seconds, or --slot {width / timedelta(hours=1):g} for hours. "
            "If it is a spreadsheet's number for a date, format the column as dates and save it again",
        )
    return _dated_windows(header, table, width // MICROSECOND)


def both(starts: Cells, ends: Cells) -> Cells:
    """The starts and then the ends as one column, since they share a spelling."""
    return replace(
        starts,
        title="start or end",
        starts=np.r_[starts.starts, ends.starts],
        ends=np.r_[starts.ends, ends.ends],
    )


def covering(begin: Floats, finish: Floats) -> tuple[Ints, Ints]:
    """The first slot and the number of slots that each span touches, for spans measured in slots."""
    firsts = np.floor(begin * (1 + _ROUNDING)).astype(np.int64)
    pasts = np.ceil(finish * (1 - _ROUNDING)).astype(np.int64)
    return firsts, np.maximum(pasts - firsts, 1)


def _width(slot: Slot) -> float | timedelta:
    """A number, or a duration such as `15min` or `1h30m`."""
    width = slot
    try:
        # An `e` may be a number's exponent.
        if isinstance(slot, str) and re.search("[a-df-z:]", slot, re.IGNORECASE):
            width = spellings.duration(slot)
        if isinstance(width, timedelta) and MICROSECOND <= width <= _LONGEST:
            return width
        if isinstance(width, str | Real) and not isinstance(width, bool) and 0 < float(width) < math.inf:
            return float(width)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"a slot is a number above 0, or a duration like 15min, 1h, 1d or 1w; not {slot!r}")


def _numbered_windows(table: Mapping[str, Cells], width: float) -> Windows:
    starts = table["start"]
    if not is_number(starts[0]):
        raise starts.fault(
            0, f"the start {starts[0][:40]!r} is not a number: dates need a slot like --slot 1h"
        )
    if "end" in table:
        ends = table["end"]
        begin, finish = np.split(read_numbers(both(starts, ends)), 2)
        _require_forward(ends, finish < begin)
    else:
        ends = table["duration"]
        begin = read_numbers(starts)
        finish = begin + read_numbers(ends)
    ends.refuse(finish / _LAST_SLOT > width, f"slots of {width:g} are too narrow to count up to {{}}")
    if spellings.COMPACT.fullmatch(starts[0]) and all(map(spellings.COMPACT.fullmatch, starts.strings())):
        notify(
            f"{starts.text.name}: {starts[0]} was read as a number. If it is a date, use a slot like --slot 1d"
        )
    return Windows(*covering(begin / width, finish / width), str)


def _dated_windows(header: Header, table: Mapping[str, Cells], width: int) -> Windows:
    if "end" in table:
        moments, dated = read_moments(both(table["start"], table["end"]))
        begin, finish = np.split(moments, 2)
    else:
        begin, dated = read_moments(table["start"])
        finish = begin + _durations(table["duration"], header.heading("duration"))
    if "date" in table:
        begin, finish = _on_their_dates(table, begin, finish)
        dated = True
    if "end" in table:
        _require_forward(table["end"], finish < begin)
    origin = _FIRST_MONDAY if dated and width % WEEK == 0 else 0
    firsts = (begin - origin) // width
    pasts = -((origin - finish) // width)
    return Windows(firsts, np.maximum(pasts - firsts, 1), partial(_slot_name, origin, width, dated))


def _on_their_dates(table: Mapping[str, Cells], begin: Ints, finish: Ints) -> tuple[Ints, Ints]:
    """Times of day, moved to the dates that stand in other columns."""
    dates = replace(both(table["date"], table.get("end_date", table["date"])), title="date")
    midnights, dated = read_moments(dates)
    dates.refuse((midnights % DAY != 0) | (not dated), "{} is not a plain date: write it like 2024-03-01")
    first_days, last_days = np.split(midnights, 2)
    if "end_date" not in table and (overnight := finish < begin).any():
        notify(f"{dates.text.name}: an end before its start was taken to be on the next day")
        last_days = last_days + DAY * overnight
    return first_days + begin, last_days + finish


def _durations(cells: Cells, heading: str) -> Ints:
    """In microseconds. Bare numbers take their unit from the heading, as in `duration (min)`."""
    cells.refuse(cells.starts == cells.ends, "the duration is missing")
    if is_number(cells[0]):
        units = {spellings.UNITS[word] for word in words_of(heading) & spellings.UNITS.keys()}
        if len(units) != 1:
            advice = "write it like 90min, or head the column like `duration (min)`"
            raise cells.fault(0, f"the duration {cells[0]} has no unit: {advice}")
        spans = read_numbers(cells) * units.pop()
    else:
        codes, different = cells.distinct()
        spans = np.array([_microseconds(text) for text in different.strings()])[codes]
    is_sound = spans <= _LONGEST / MICROSECOND
    cells.refuse(~is_sound, "{} is not a duration: write it like 90min or 1:30, of at most a century")
    return np.round(spans).astype(np.int64)


def _microseconds(text: str) -> float:
    try:
        return spellings.duration(text) / MICROSECOND
    except ValueError:
        return math.nan


def _require_forward(ends: Cells, backward: Flags) -> None:
    advice = "past midnight, give dates or count the hours on (30:00)"
    ends.refuse(backward, f"the end {{}} is before its start: {advice}")


def _slot_name(origin: int, width: int, dated: bool, slot: int) -> str:
    """The moment at which a slot starts, with no more digits than its width needs."""
    moment = origin + slot * width
    has_seconds = bool(width % MINUTE)
    if not dated:
        clock = f"{moment // HOUR:02}:{moment % HOUR // MINUTE:02}"
        seconds = f"{moment % MINUTE / 1e6:09.6f}".rstrip("0").rstrip(".")
        return f"{clock}:{seconds}" if has_seconds else clock
    try:
        start = EPOCH + MICROSECOND * moment
    except OverflowError:
        raise InputError("a slot lies outside the years 1 to 9999") from None
    if width % DAY == 0:
        return start.date().isoformat()
    return start.isoformat(timespec="auto" if has_seconds else "minutes")
