"""Post the prices that would clear a past market, under today's costs and for today's number of buyers.

The prices are fixed before the first buyer comes. Even a perfect forecast can lose much: where more is wanted
at the price than there is, the first to come take it, and may value it least.
Items are matched by name, and one that the past did not know sells at cost.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import Calendar
from pricebench.formulations.support.errors import InputError, NotApplicableError, notify
from pricebench.online.rules.base import MarketSetting
from pricebench.online.rules.learning import FloorPricing, Learner, at_least, keenest_kept, lowest_values
from pricebench.online.rules.learning.bookings import Bookings
from pricebench.online.rules.learning.clearing import clearing_prices
from pricebench.online.rules.learning.in_time import Progress, SlotPricing
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import Pricing, SalesState

#: A notice names so many items, and counts the rest.
_NAMED = 3
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Forecast(Learner):
    """`source` names the `past` market. That is None in a loaded seller, whose state has the prices."""

    kind = "forecast"

    source: str
    past: Market | None = field(repr=False)

    @classmethod
    def parse(cls, path: str, reading: ReadingOptions) -> "Forecast":
        past = read_past(market_from, path, reading)
        if not isinstance(past, Market):
            raise InputError(f"{path} has buyer types, and a forecast needs bids")
        return cls(path, past)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Forecast":
        return cls(str(record["source"]), None)

    @property
    def name(self) -> str:
        return f"forecast:{self.source}"

    def record(self) -> dict[str, Any]:
        return {"kind": self.kind, "source": self.source}

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        if self.past is not None and not self.past.n_bids:
            raise InputError(f"{self.source} has no bids to learn prices from")
        if setting.calendar is not None:
            pricing = SlotPricing(setting, setting.calendar, self.name, math.inf, math.inf)
            if self.past is not None:
                pricing.past = self._bookings(self.past, setting.calendar, setting.lot)
            return pricing
        if self.past is None:
            return FloorPricing(setting, np.zeros(len(setting.items)))
        sales = SalesState.unsold(setting.costs, setting.lot)
        sample = self._sample(self.past, setting, sales)
        sample = sample.thinned(sample.typical_prices, keenest_kept(len(setting.items)))
        buyers = self._buyers(self.past, setting)
        prices = clearing_prices(sample, buyers / sample.weights.sum(), sales)
        return FloorPricing(setting, at_least(lowest_values(setting), prices, sample))

    @lru_cache(maxsize=4)  # noqa: B019
    def _in_order(self, past: Market, calendar: Calendar, unit: float) -> Bookings:
        """Kept, because a live seller starts the rule again for each new slot."""
        order = np.argsort(calendar.arrivals, kind="stable")
        bids = past.arrays._replace(copies=past.lot * past.bundles.data / unit)
        _, times = Progress().after(calendar.arrivals[order])
        return Bookings.of(Sample.of(bids, order, past.n_items), times, calendar).thinned()

    def _bookings(self, past: Market, today: Calendar, lot: float | None) -> Bookings:
        if past.calendar is None or past.calendar.clock.width != today.clock.width:
            raise NotApplicableError(f"{self.source} has no bids for slots of {today.clock}")
        bookings = self._in_order(past, past.calendar, lot or 1.0)
        return replace(bookings, bases=matched_items(self.source, bookings.bases, today.bases, "forecast"))

    def _buyers(self, past: Market, setting: MarketSetting) -> float:
        """How many like the past's will come. A row with an amount may be the total of many buyers."""
        if math.isinf(setting.buyers) or setting.buyers == past.n_buyers:
            return past.n_buyers
        counts = f"{self.source} has {past.n_buyers:,} buyers, and {int(setting.buyers):,} are expected"
        if setting.counted and not past.single_copies:
            notify(
                f"{counts}. Its amounts may be totals, so its demand is taken as it stands: "
                f"give --buyers {int(setting.buyers)} to scale it"
            )
            return past.n_buyers
        notify(
            f"{counts}, so its demand is multiplied by {setting.buyers / past.n_buyers:.4g}: "
            f"give --buyers {past.n_buyers} to take it as it stands"
        )
        return setting.buyers

    def _sample(self, past: Market, setting: MarketSetting, sales: SalesState) -> Sample:
        """The past bids in today's items. A bundle with an item that has gone is worth nothing."""
        names = matched_items(self.source, past.items, setting.items, "forecast")
        columns = np.array([setting.positions.get(name, -1) for name in names])[past.bundles.indices]
        gone = columns < 0
        bids = past.arrays._replace(
            items=np.maximum(columns, 0).astype(np.int32), copies=sales.counted(past.lot * past.bundles.data)
        )
        values = np.where(np.bincount(past.entry_bids, gone, past.n_bids) > 0, 0.0, bids.values)
        if past.clauses is not None:
            bids = bids._replace(entry_values=np.where(gone, 0.0, bids.entry_values))
            sums = np.bincount(past.entry_bids, bids.entry_values, past.n_bids)
            values = np.where(past.clauses, sums, values)
        return Sample.of(bids._replace(values=values), range(past.n_buyers), len(setting.items))


def read_past(read: Callable[..., T], path: str, reading: ReadingOptions) -> T:
    """A file of past bids is read as today's bids were, or without options if those do not fit it."""
    try:
        return read(path, reading)
    except InputError:
        with suppress(InputError):
            return read(path)
        raise


def matched_items(source: str, past: tuple[str, ...], today: tuple[str, ...], rule: str) -> tuple[str, ...]:
    """Today's name for each past item. Two markets of one item have the same item."""
    if len(past) == len(today) == 1:
        return today
    known = set(past)
    new = [name for name in today if name not in known]
    if len(new) == len(today):
        raise NotApplicableError(
            f"{source} has none of this market's items: it has {_some(past)}, and the market has {_some(new)}"
        )
    if new:
        notify(f"{source} has no bids for {_some(new)}, which the {rule} therefore sells at cost")
    return past


def _some(names: Sequence[str]) -> str:
    named = ", ".join(map(repr, names[:_NAMED]))
    return named if len(names) <= _NAMED else f"{named} and {len(names) - _NAMED:,} more"
