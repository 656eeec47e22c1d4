"""One date or time of day, as people write it. What cannot be read raises `ValueError`."""

import re
from typing import NamedTuple

from pricebench.formulations.markets.calendar import DAY, HOUR, LONGEST_SPELLING, MINUTE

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


def taken_apart(text: str) -> DateParts:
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


def is_time_of_day(text: str) -> bool:
    """Whether the text is a time with no date."""
    try:
        return not taken_apart(text).numbers
    except ValueError:
        return False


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
    if not parts[1].isdigit() or "." in text:
        return numbers, ("day first",)
    return numbers, tuple(ORDERS) if len(parts[0]) == len(parts[2]) == 2 else ("day first", "month first")


def _month(word: str) -> int:
    """The month that starts with these three letters or more, in English, German, French or Spanish."""
    fitting = {n for names in _MONTHS for n, name in enumerate(names.split(), 1) if name.startswith(word)}
    if len(word) < 3 or len(fitting) != 1:
        raise ValueError(word)
    return fitting.pop()
