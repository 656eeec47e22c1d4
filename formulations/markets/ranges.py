"""Checked settings: the range of values per unit that a seller is promised, β and seeds."""

import math
from collections.abc import Collection, Iterable, Mapping, Set, Sized
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from pricebench.formulations.markets.calendar import without_slot
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError

ValuesLike = str | Collection[float] | Mapping[str, Any]
#: More ranges than this would not fit a line.
_MOST_NAMED = 4


class ValueRange(NamedTuple):
    """The papers' [L, U]: every value per unit lies from `low` to `high`."""

    low: float
    high: float

    @property
    def fares(self) -> tuple[float, ...] | None:
        """The only values that occur, in rising order, or None if any in the range may."""
        return None

    def of_items(self, names: Iterable[str]) -> "ValueRange":
        """The range for these items."""
        return self

    def turned_away(self, prices: ArrayLike) -> Floats:
        """The highest value of a buyer who finds each price too high, or 0 if nobody does."""
        posted = floats(prices)
        if self.fares is None:
            return np.where(posted > self.low, np.minimum(posted, self.high), 0.0)
        return np.r_[0.0, self.fares][np.searchsorted(self.fares, posted)]

    def least_buyer(self, prices: ArrayLike) -> Floats:
        """The lowest value of a buyer who pays each price. Past U it is U."""
        posted = np.minimum(floats(prices), self.high)
        if self.fares is None:
            return np.maximum(posted, self.low)
        return floats(self.fares)[np.searchsorted(self.fares, posted)]

    def __str__(self) -> str:
        return f"{self.low:.7g}:{self.high:.7g}"


class _DetailedRange(ValueRange):
    """A range that is made from a `_detail`, and is equal only to one of its kind with the same."""

    _detail: Any

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return type(self), (self._detail,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._detail == other._detail

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.low, self.high))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._detail})"


class Fares(_DetailedRange):
    """A range in which only the listed values occur. Like any range, it unpacks as (low, high)."""

    def __new__(cls, fares: Iterable[float]) -> Self:
        listed = tuple(sorted(set(fares)))
        made = super().__new__(cls, listed[0], listed[-1])
        made._detail = listed
        return made

    @property
    def fares(self) -> tuple[float, ...]:
        return self._detail

    def __str__(self) -> str:
        return ",".join(f"{fare:.7g}" for fare in self._detail)


class ItemRanges(_DetailedRange):
    """A range for each item, as CPUs and bytes need. It unpacks as the least range that holds them all.

    The range of `gpu` also serves its time slots, such as `gpu@8`.
    """

    by_item: Mapping[str, ValueRange]

    def __new__(cls, by_item: Mapping[str, ValueRange]) -> Self:
        made = super().__new__(cls, *hull(by_item.values()))
        made.by_item = made._detail = dict(by_item)
        return made

    def of_item(self, name: str) -> ValueRange:
        found = self.by_item.get(name) or self.by_item.get(without_slot(name))
        if found is None:
            raise InputError(f"the values give no range for the item {name!r}")
        return found

    def of_items(self, names: Iterable[str]) -> ValueRange:
        return hull(map(self.of_item, names))

    def __str__(self) -> str:
        if len(self.by_item) > _MOST_NAMED:
            return f"{ValueRange(*self)}, by item"
        return ", ".join(f"{name}={values}" for name, values in self.by_item.items())


def hull(ranges: Iterable[ValueRange]) -> ValueRange:
    """The least range that holds all of these."""
    lows, highs = zip(*ranges, strict=True)
    return ValueRange(min(lows), max(highs))


def market_values(given: ValuesLike) -> ValueRange:
    """As `value_range`, or a range for each item: `"cpu=1:100,ram=0.1:2"`, or a dict."""
    if isinstance(given, str) and "=" in given:
        pairs = [part.rpartition("=") for part in given.split(",")]
        given = {name.strip(): ends for name, _, ends in pairs}
    if not isinstance(given, Mapping):
        return given if isinstance(given, ItemRanges) else value_range(given)
    ranges = {str(name): value_range(ends) for name, ends in given.items()}
    if not ranges or "" in ranges or any(values.fares for values in ranges.values()):
        raise InputError("values by item are a range L:U for each, like cpu=1:100,ram=0.1:2")
    return ItemRanges(ranges)


def value_range(given: str | Collection[float]) -> ValueRange:
    """Read a range, `"1:100"` or `(1, 100)`, or fares: `"1,2,4"`, a set, or more than two numbers."""
    if isinstance(given, Fares):
        return given
    if isinstance(given, Mapping) or (isinstance(given, str) and "=" in given):
        raise InputError("this is about one item, so it takes one range of values, and not one for each item")
    if isinstance(given, str):
        if "," in given and ":" not in given:
            return _fares(given, given.split(","))
    elif isinstance(given, Set) or (isinstance(given, Sized) and len(given) > 2):
        return _fares(given, given)
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the value range {given!r} is not two numbers: write it as L:U, like 1:100, "
            "or list the only values that occur, like 1,2,4"
        ) from None
    if not (math.isfinite(low) and math.isfinite(high) and min(low, high) >= 0):
        raise InputError(f"the value range {low:g}:{high:g} must be finite and not negative")
    if low > high:
        raise InputError(f"the value range {low:g}:{high:g} is swapped: did you mean {high:g}:{low:g}?")
    return ValueRange(low, high)


def _fares(given: object, entries: Iterable[str | float]) -> Fares:
    try:
        fares = [float(entry) for entry in entries]
    except (TypeError, ValueError, OverflowError):
        fares = []
    if not fares:
        raise InputError(f"the fares {given!r} are not a list of numbers: write them like 1,2,4")
    if not all(0 <= fare < math.inf for fare in fares):
        raise InputError(f"the fares {given!r} must be finite and not negative")
    return Fares(fares)


def non_negative(number: float, name: str) -> float:
    """The number as a float, refused unless it is finite and at least 0."""
    try:
        if 0 <= float(number) < math.inf:
            return float(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number of at least 0, not {number!r}")


def whole_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"a seed must be a whole number of at least 0, not {seed!r}")
    return int(seed)
