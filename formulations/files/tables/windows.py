"""A table's times as slots: each bid's window, when its buyer comes, and the slot of a row of costs."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.dates import COMPACT, is_time_of_day, read_times
from pricebench.formulations.files.parsing.numerals import is_number, read_numbers
from pricebench.formulations.files.parsing.workbooks import cell_text
from pricebench.formulations.files.tables.columns import words_of
from pricebench.formulations.files.tables.header import Header, Table
from pricebench.formulations.markets import calendar
from pricebench.formulations.markets.calendar import AT, DAY, HOUR, MINUTE, SECOND, UNITS, Clock
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.markets.slots import Windows
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, notify

#: The roles that tell a bid's time, with the headings that each is found by.
TIME_HEADINGS = {
    "start": ("start", "start_time", "start_hour", "start_date"),
    "end": ("end", "end_time", "end_hour", "end_date"),
    "duration": ("duration",),
    "date": ("date", "start_date"),
    "end_date": ("end_date",),
    "booked": ("booked",),
}
#: Past this, floating point cannot tell a slot from the next.
_LAST_SLOT = 2.0**48
#: 0.3/0.1 falls short of 3 by rounding. A quotient within this share of a whole number is that number.
_ROUNDING = 4 * np.finfo(float).eps
#: Sums in float32, and long fills in a spreadsheet, leave a time off a slot's border by less than this share of
#: the time. It is moved there only if that is also less than `_MOST_MOVED` of a slot.
_DRIFT = 4 * float(np.finfo(np.float32).eps)
_MOST_MOVED = 1e-5


def choose_times(header: Header) -> None:
    """Keep an end or a duration, not both. A column of dates serves only starts that are times of day."""
    places = header.places
    if places.keys() >= {"end", "duration"}:
        del places["end" if "duration" in header.mapped and "end" not in header.mapped else "duration"]
    starts = header.sample[places["start"]]
    if starts and not is_time_of_day(starts[0]) and "date" in places:
        if "date" in header.mapped or is_number(starts[0]):
            raise header.fault(
                f"beside the dates of {header.heading('date')!r}, write each start as a time of day, like 8:15; "
                f"or leave the dates out with {header.flag(date='none')}"
            )
        del places["date"]
    if not places.keys() >= {"date", "end"}:
        places.pop("end_date", None)
    # A column of yes and no may have this heading too.
    bookings = header.sample[places["booked"]] if "booked" in places else []
    if "booked" not in header.mapped and not any(map(str.isdigit, "".join(bookings))):
        places.pop("booked", None)


def read_windows(header: Header, table: Table, clock: Clock) -> tuple[Windows, Floats]:
    """The slots from ⌊start/W⌋ to ⌈end/W⌉ − 1 for the width W, and at least one; and when each bid is made."""
    starts = table["start"]
    starts.require_filled()
    _require_kind(clock, starts)
    booked = table.get("booked", starts)
    spans = np.where(booked.is_empty, [starts.starts, starts.ends], [booked.starts, booked.ends])
    booked = replace(booked, starts=spans[0], ends=spans[1])
    if clock.is_numbered:
        begin, finish, made = _numbered_times(table, booked, clock.step)
    else:
        clock, begin, finish, made = _dated_times(header, table, booked, clock)
    advice = "past midnight, give dates or count the hours on (30:00)"
    table.get("end", starts).refuse(finish < begin, f"the end {{}} is before its start: {advice}")
    windows = Windows(clock, *covering(begin, finish))
    if "booked" in table:
        is_late = made > windows.firsts + windows.counts
        booked.refuse(is_late, "the bid is booked at {}, after its last slot has ended")
    return windows, made


def place_start(header: Header) -> None:
    """Give a table of costs its column of starts. A heading in `--columns` may be meant for the bids alone."""
    header.place("start", [header.mapped.get("start", "start"), *TIME_HEADINGS["start"]])


def slot_suffixes(table: Table, clock: Clock | None) -> list[str]:
    """For a table of costs: `@` and the name of the slot that each row holds for; empty if it has no start."""
    suffixes = np.full(len(next(iter(table.values()))), "", object)
    if clock and "start" in table and (filled := table["start"].filled).size:
        cells = table["start"].some(filled)
        _require_kind(clock, cells)
        times = _in_widths(read_numbers(cells), clock.step) if clock.is_numbered else _on_clock(cells, clock)
        cells.refuse(times > _LAST_SLOT, f"slots of {clock} are too narrow to count up to {{}}")
        different, firsts, codes = np.unique(np.floor(times), return_index=True, return_inverse=True)
        cause = f"{{}} is a second start within one slot of {clock}: give one start for each slot, or a narrower --slot"
        cells.refuse(times != times[firsts][codes], cause)
        suffixes[filled] = np.array([AT + clock.name(int(slot)) for slot in different], object)[codes]
    return list(suffixes)


def window_of(clock: Clock, start: Any, end: Any = None) -> range:
    """The slots of one request. Its times are numbers, text or datetimes; with no end it takes one slot."""
    times = _given_times(clock, [start, start if end is None else end])
    if times[1] < times[0]:
        raise InputError(f"the end {end} is before the start {start}")
    firsts, counts = covering(times[:1], times[1:])
    return range(int(firsts[0]), int(firsts[0] + counts[0]))


def moment_of(clock: Clock, time: Any) -> float:
    """One such time, in slots."""
    return float(_given_times(clock, [time])[0])


def both(*columns: Cells) -> Cells:
    """The starts and then the ends as one column, since they share a spelling."""
    starts = np.concatenate([cells.starts for cells in columns])
    ends = np.concatenate([cells.ends for cells in columns])
    return replace(columns[0], title="start or end", starts=starts, ends=ends)


def covering(begin: Floats, finish: Floats) -> tuple[Ints, Ints]:
    """The first slot and the number of slots that each span touches, for spans measured in slots."""
    firsts = np.floor(begin + _ROUNDING * abs(begin)).astype(np.int64)
    pasts = np.ceil(finish - _ROUNDING * abs(finish)).astype(np.int64)
    return firsts, np.maximum(pasts - firsts, 1)


def _require_kind(clock: Clock, starts: Cells) -> None:
    """Numbers go with a width that is a number, and dates with a duration."""
    first = starts[0]
    if clock.is_numbered and not is_number(first):
        raise starts.fault(0, f"the start {first[:40]!r} is not a number: dates need a slot like --slot 1h")
    if not clock.is_numbered and is_number(first) and not COMPACT.fullmatch(first):
        raise starts.fault(
            0,
            f"the start {first} is a number, so give the slot in the same unit: --slot {clock.step / SECOND:g} "
            f"for seconds, --slot {clock.step / HOUR:g} for hours, or --slot {clock.step / 1000:.0f} for the "
            "milliseconds of pandas' JSON. If it is a spreadsheet's number for a date, format the column as dates",
        )


def _given_times(clock: Clock, times: list[Any]) -> Floats:
    """Times from Python, in slots."""
    if not clock.is_numbered:
        if any(isinstance(time, Real) for time in times):
            raise InputError(f"with slots of {clock}, a time is a date or a datetime, and not a number")
        return _on_clock(Cells.of("the request", "time", [cell_text(time) for time in times]), clock)
    numbers = floats([non_negative(time, f"with slots of {clock}, a time") for time in times])
    slots = _in_widths(numbers, clock.step)
    if slots.max() > _LAST_SLOT:
        raise InputError(f"slots of {clock} are too narrow to count up to {times[-1]}")
    return slots


def _numbered_times(table: Table, booked: Cells, width: float) -> tuple[Floats, Floats, Floats]:
    """Each bid's start, end and booking, in slots."""
    starts = table["start"]
    ends = table.get("end") or table.get("duration") or starts
    if "duration" in table:
        begin = read_numbers(starts)
        with np.errstate(over="ignore"):
            finish = begin + read_numbers(ends)
    else:
        begin, finish = np.split(read_numbers(both(starts, ends)), 2)
    made = read_numbers(booked, signed=True) if "booked" in table else begin
    begin, finish, made = (_in_widths(times, width) for times in (begin, finish, made))
    for cells, slots in (starts, begin), (ends, finish), (booked, made):
        cells.refuse(abs(slots) > _LAST_SLOT, f"slots of {width:g} are too narrow to count up to {{}}")
    if COMPACT.fullmatch(starts[0]) and all(map(COMPACT.fullmatch, starts.strings())):
        starts.text.note(f"{starts[0]} was read as a number. If it is a date, use a slot like --slot 1d")
    return begin, finish, made


def _in_widths(times: Floats, width: float) -> Floats:
    """Times counted in slots. One that rounding left slightly off a slot's border is put on it."""
    with np.errstate(over="ignore", invalid="ignore"):
        slots = times / width
        borders = np.round(slots)
        gaps = abs(slots - borders)
        in_float32 = (borders * width).astype(np.float32)
        drifted = (gaps <= np.minimum(_DRIFT * borders, _MOST_MOVED)) | (times == in_float32)
        return np.where((gaps <= _ROUNDING * borders) | (drifted & (times % 1 != 0)), borders, slots)


def _dated_times(
    header: Header, table: Table, booked: Cells, clock: Clock
) -> tuple[Clock, Floats, Floats, Floats]:
    """The clock that the table's times are on, and each bid's start, end and booking in slots."""
    starts = table["start"]
    ends = table.get("end", starts)
    # Beside a column of dates the start is a time of day, so the booking has a spelling of its own.
    is_apart = "date" in table and "booked" in table
    times = read_times(both(starts, ends, starts if is_apart else booked))
    zone = None
    # A day is the local day, however long the change of the clocks makes it.
    if clock.step % DAY and times.offsets is not None:
        zone = int(times.offsets[0])
        if (times.offsets != zone).any():
            notify(f"{header.text.name} has several time zones, so its slots are counted in UTC")
            zone = 0
    clock = replace(clock, dated=times.dated or "date" in table, zone=zone)
    begin, finish, made = np.split(times.in_zone(zone), 3)
    if "duration" in table:
        finish = begin + _durations(table["duration"], header.heading("duration"))
    if "date" in table:
        begin, finish = _on_their_dates(table, begin, finish)
        made = begin
    first, last, booking = np.split(_dated_slots(np.r_[begin, finish, made], clock), 3)
    if is_apart and (filled := table["booked"].filled).size:
        booking[filled] = _on_clock(booked.some(filled), clock)
    return clock, first, last, booking


def _on_clock(cells: Cells, clock: Clock) -> Floats:
    times = read_times(cells)
    if times.dated != clock.dated:
        own, others = ("a date", "none") if times.dated else ("no date", "one")
        raise cells.fault(0, f"{cells[0][:40]!r} has {own}, and the bids' times have {others}")
    return _dated_slots(times.in_zone(clock.zone), clock)


def _dated_slots(moments: Ints, clock: Clock) -> Floats:
    """Microseconds counted in slots.

    A spreadsheet's fill leaves times like 9:59:59.995, whereas a log's fractions of a second lie anywhere. So if
    every time with a fraction is within a second of a whole minute, it is that minute.
    """
    minutes = (moments + MINUTE // 2) // MINUTE * MINUTE
    has_fraction = moments % SECOND != 0
    if clock.step % MINUTE == 0 and (abs(moments - minutes)[has_fraction] < SECOND).all():
        moments = np.where(has_fraction, minutes, moments)
    whole, rest = np.divmod(moments - clock.origin, clock.step)
    return whole + rest / clock.step


def _on_their_dates(table: Table, begin: Ints, finish: Ints) -> tuple[Ints, Ints]:
    """Times of day, moved to the dates that stand in other columns."""
    dates = replace(both(table["date"], table.get("end_date", table["date"])), title="date")
    midnights, dated, _ = read_times(dates)
    dates.refuse((midnights % DAY != 0) | (not dated), "{} is not a plain date: write it like 2024-03-01")
    first_days, last_days = np.split(midnights, 2)
    if "end_date" not in table and (overnight := finish < begin).any():
        dates.text.note("an end before its start was taken to be on the next day")
        last_days = last_days + DAY * overnight
    return first_days + begin, last_days + finish


def _durations(cells: Cells, heading: str) -> Ints:
    """In microseconds. Bare numbers take their unit from the heading, as in `duration (min)`."""
    cells.require_filled()
    if is_number(cells[0]):
        units = {UNITS[word] for word in words_of(heading) & UNITS.keys()}
        if len(units) != 1:
            advice = "write it like 90min, or head the column like `duration (min)`"
            raise cells.fault(0, f"the duration {cells[0]} has no unit: {advice}")
        spans = read_numbers(cells) * units.pop()
    else:
        codes, different = cells.distinct()
        spans = np.array([_microseconds(text) for text in different.strings()])[codes]
    is_sound = spans <= calendar.CENTURY
    cells.refuse(~is_sound, "{} is not a duration: write it like 90min or 1:30, of at most a century")
    return np.round(spans).astype(np.int64)


def _microseconds(text: str) -> float:
    try:
        return calendar.duration(text) / calendar.MICROSECOND
    except ValueError:
        return math.nan
