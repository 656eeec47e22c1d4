"""Time in a market: how it is cut into slots, each item's slot, and when each buyer comes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Real
from typing import Any, Self

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError

#: Between an item's name and its slot's, as in `cpu@12`.
AT = "@"
#: Moments are whole microseconds from here, so that no rounding moves one into the next slot.
EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
#: Long enough for any slot or stay, and far from where microseconds overflow.
CENTURY = 36_525 * DAY
#: Each word for a unit of time, with its microseconds.
UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], SECOND),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], MINUTE),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOUR),
    **dict.fromkeys(["d", "day", "days", "night", "nights"], DAY),
    **dict.fromkeys(["w", "week", "weeks"], WEEK),
}
#: No date or duration is longer than this, which bounds the time that a cell takes.
LONGEST_SPELLING = 100

#: The epoch was a Thursday, and weeks start on Monday.
_FIRST_MONDAY = 4 * DAY
_SPAN = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([A-Za-z]+),?\s*")
_SPAN_AS_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")

#: A number, or for dates a duration such as "1h".
Span = str | float | timedelta


@dataclass(frozen=True)
class Clock:
    """Slots of one `width`. Slot s starts s widths after 0, the epoch or, unless it is `dated`, midnight.

    A number as the width goes with times that are numbers. `zone` is the offset from UTC in which slots are
    counted, in microseconds; without one, times count as they are written.
    """

    width: float | timedelta
    dated: bool = True
    zone: int | None = None

    @classmethod
    def of(cls, slot: Span) -> Self:
        return cls(_span(slot, "a slot"))

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        minutes = spec.get("utc_offset")
        zone = None if minutes is None else round(minutes * MINUTE)
        return cls(_span(spec["slot"], "a slot"), bool(spec.get("dated", True)), zone)

    def spec(self) -> dict[str, Any]:
        """This clock as plain data for JSON."""
        spec: dict[str, Any] = {"slot": self.width if self.is_numbered else str(self)}
        if not self.dated:
            spec["dated"] = False
        if self.zone is not None:
            spec["utc_offset"] = self.zone // MINUTE
        return spec

    @property
    def is_numbered(self) -> bool:
        return not isinstance(self.width, timedelta)

    @property
    def step(self) -> Any:
        """The width in the unit of the times: their own, or whole microseconds."""
        return self.width // MICROSECOND if isinstance(self.width, timedelta) else self.width

    @property
    def origin(self) -> int:
        """The time at which slot 0 starts."""
        return _FIRST_MONDAY if self.dated and not self.is_numbered and self.step % WEEK == 0 else 0

    def slots_in(self, cycle: Span) -> int:
        """How many slots a cycle has."""
        length = Clock(_span(cycle, "a cycle"))
        if length.is_numbered != self.is_numbered:
            kind = "a number in the unit of the times" if self.is_numbered else "a duration, like 1d"
            raise InputError(f"with slots of {self}, the cycle is {kind}; not {cycle!r}")
        count = length.step / self.step
        if not (1 <= count + 0.5 < 2**62 and math.isclose(count, round(count))):
            raise InputError(f"a cycle of {length} is not a whole number of slots of {self}")
        return round(count)

    def name(self, slot: int) -> str:
        """A slot's number, or the moment at which it starts with no more digits than its width needs."""
        if self.is_numbered:
            return str(slot)
        moment = self.origin + slot * self.step
        has_seconds = bool(self.step % MINUTE)
        if not self.dated:
            minutes = f"{moment // HOUR:02}:{moment % HOUR // MINUTE:02}"
            seconds = f"{moment % MINUTE / SECOND:09.6f}".rstrip("0").rstrip(".")
            return f"{minutes}:{seconds}" if has_seconds else minutes
        try:
            start = EPOCH + MICROSECOND * moment
        except OverflowError:
            raise InputError("a slot lies outside the years 1 to 9999") from None
        if self.step % DAY == 0:
            return start.date().isoformat()
        return start.isoformat(timespec="auto" if has_seconds else "minutes")

    def __str__(self) -> str:
        if self.is_numbered:
            return f"{self.width:.15g}"
        for unit in "w", "d", "h", "min", "s":
            if self.step % UNITS[unit] == 0:
                return f"{self.step // UNITS[unit]}{unit}"
        return f"{self.step // SECOND}.{self.step % SECOND:06}s"


@dataclass(frozen=True, eq=False)
class Calendar:
    """Item j is `bases[base_of[j]]` in the slot `slots[j]` of the `clock`.

    Buyer i comes at `arrivals[i]`, in slots: so slot s has ended for her if s + 1 ≤ `arrivals[i]`.
    """

    clock: Clock
    bases: tuple[str, ...]
    base_of: Ints
    slots: Ints
    arrivals: Floats

    @classmethod
    def of(cls, clock: Clock, items: tuple[str, ...], slots: Ints, arrivals: Floats) -> Self:
        """For items that are named like `cpu@12`."""
        places: dict[str, int] = {}
        base_of = [places.setdefault(without_slot(item), len(places)) for item in items]
        return cls(clock, tuple(places), np.array(base_of, np.int32), slots, arrivals)


def without_slot(item: str) -> str:
    return item.rpartition(AT)[0] or item


def duration(text: str) -> timedelta:
    """`15min`, `1h30m`, `1:30` in hours and minutes, or `2 days 01:30:00`. Other text raises `ValueError`."""
    # A capital M is a month to many, and months differ in length.
    if not 0 < len(text) <= LONGEST_SPELLING or text.rstrip().endswith("M"):
        raise ValueError(text)
    spelt = _SPAN_AS_CLOCK.sub(lambda clock: f"{clock[1]}h{clock[2]}m{clock[3] or 0}s", text)
    if _SPAN.sub("", spelt):
        raise ValueError(text)
    parts = [float(count) * UNITS.get(unit.lower(), math.nan) for count, unit in _SPAN.findall(spelt)]
    try:
        return MICROSECOND * sum(parts)
    except OverflowError:
        raise ValueError(text) from None


def _span(given: Span, what: str) -> float | timedelta:
    span = given
    try:
        # An `e` may be a number's exponent.
        if isinstance(given, str) and re.search("[a-df-z:]", given, re.IGNORECASE):
            span = duration(given)
        if isinstance(span, timedelta) and 1 <= span // MICROSECOND <= CENTURY:
            return MICROSECOND * (span // MICROSECOND)
        if isinstance(span, str | Real) and not isinstance(span, bool) and 0 < float(span) < math.inf:
            return float(span)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{what} is a number above 0, or a duration like 15min, 1h, 1d or 1w; not {given!r}")
