"""The past bids from which the prices of time slots are learned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricebench.formulations.markets.calendar import Calendar
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.online.rules.learning.sample import Sample, systematic

#: The buyers of so many cycles are kept, and at least so many for each item. More would follow changes too slowly.
_CYCLES, _FEWEST = 6, 500
#: Past twice this many they are thinned to it, which still puts the demand within a few percent.
_MOST = 2000
#: At least this share of the first slot is taken to have passed, so that one early buyer is not counted too often.
_LEAST_PASSED = 0.05


@dataclass(frozen=True, eq=False)
class Bookings:
    """Past buyers of time slots, kept by the names of the items and the numbers of the slots.

    The items of the `sample` are the `bases`. Each entry has its slot, and each buyer her time, in order.
    No slot before the `opening` was ever asked for.
    """

    bases: tuple[str, ...]
    sample: Sample
    slots: Ints
    times: Floats
    opening: float

    @classmethod
    def of(cls, sample: Sample, times: Floats, calendar: Calendar) -> "Bookings":
        """For a sample in the calendar's items."""
        slots = calendar.slots[sample.bids.items]
        in_bases = sample.moved(calendar.base_of, len(calendar.bases))
        return cls(calendar.bases, in_bases, slots, times, float(slots.min() if len(slots) else times.max()))

    @classmethod
    def joined(cls, parts: Sequence["Bookings"]) -> "Bookings":
        bases = sorted({base for part in parts for base in part.bases})
        samples = [part.sample.moved(np.searchsorted(bases, part.bases), len(bases)) for part in parts]
        slots = np.concatenate([part.slots for part in parts])
        times = np.concatenate([part.times for part in parts])
        return cls(tuple(bases), Sample.joined(samples), slots, times, min(part.opening for part in parts))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Bookings":
        bases = tuple(map(str, record["bases"]))
        sample = Sample.from_record(record, len(bases))
        slots, times = np.array(record["slots"], np.int64), floats(record["times"])
        fitting = slots.shape == sample.bids.items.shape and times.shape == (len(sample),)
        if not (fitting and len(times) and np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise ValueError("the times of the past bids do not fit them")
        return cls(bases, sample, slots, times, float(record["opening"]))

    def record(self) -> dict[str, Any]:
        when = {"slots": self.slots.tolist(), "times": self.times.tolist(), "opening": self.opening}
        return self.sample.record() | {"bases": list(self.bases)} | when

    def recent(self, cycle: int) -> "Bookings":
        first = np.searchsorted(self.times, self.times[-1] - _CYCLES * cycle)
        kept = np.arange(max(min(first, len(self.times) - self._fewest), 0), len(self.times))
        return self._only(kept, self.sample.weights[kept])

    def thinned(self) -> "Bookings":
        weights, most = self.sample.weights, max(_MOST, self._fewest)
        if len(weights) <= 2 * most:
            return self
        heavier = np.maximum(weights, weights.sum() / most)
        kept = np.flatnonzero(systematic(weights / heavier))
        return self._only(kept, heavier[kept])

    def extrapolated(self) -> "Bookings":
        """While the first slot lasts, its buyers so far stand for those of the whole slot."""
        passed = np.clip(self.times[-1] - np.floor(self.times[0]), _LEAST_PASSED, 1)
        return replace(self, sample=replace(self.sample, weights=self.sample.weights / passed))

    @property
    def _fewest(self) -> int:
        return _FEWEST * max(int(np.count_nonzero(self.sample.counts)), 1)

    def _only(self, buyers: Ints, weights: Floats) -> "Bookings":
        slots = self.slots[np.isin(self.sample.owners[self.sample.entry_bids], buyers)]
        return replace(self, sample=self.sample.some(buyers, weights), slots=slots, times=self.times[buyers])
