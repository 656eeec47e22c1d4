"""What the learned rules share. Their prices are floors: a copy sells at its cost if that is more."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.rules.markup import AT_COST
from pricebench.online.simulation.price_arrays import Floors
from pricebench.online.simulation.pricing import PostedPricing, SalesState, Stretch

#: Once more buyers have come than were announced, this share of those so far is taken to be still to come.
_OVERTIME = 0.25
#: So many of the keenest past buyers are all kept, which puts a quantile within about 2%; or so many an item.
#: Three times as many for an item gain under 0.01% of the welfare, and take over twice as long.
_KEENEST, _KEENEST_FOR_AN_ITEM = 2000, 30


class Learner(Rule):
    """A rule that learns. Where the items are time slots, it needs no number of buyers."""

    uses_buyers = True

    def needs_buyers(self, setting: MarketSetting) -> bool:
        return setting.calendar is None


def expected_buyers(setting: MarketSetting, rule: str) -> int:
    if math.isinf(setting.buyers):
        raise NotApplicableError(f"{rule} must be told how many buyers will come: give buyers=N")
    return int(setting.buyers)


def still_to_come(buyers: int, arrivals: int) -> float:
    return buyers - arrivals if arrivals < buyers else max(_OVERTIME * arrivals, 1)


def keenest_kept(n_items: int) -> int:
    return max(_KEENEST, _KEENEST_FOR_AN_ITEM * n_items)


def lowest_values(setting: MarketSetting) -> Floats:
    """L for one of `SalesState.copies` of each item, if the seller was told it, and otherwise 0."""
    if setting.values is None or setting.guessed:
        return np.zeros(len(setting.items))
    return (setting.lot or 1.0) * floats([setting.values.of_items([name]).low for name in setting.items])


def at_least(lows: Floats, prices: Floats, sample: Sample | None) -> Floats:
    """No price below L, but for items that are wanted with others: there it could turn away a whole bundle."""
    floors = lows.copy()
    if sample is not None:
        in_bundle = (np.diff(sample.bids.pointers) > 1) & ~sample.bids.clauses
        floors[sample.bids.items[in_bundle[sample.entry_bids]]] = 0
    return np.maximum(prices, floors)


def carried(old: Floats, origins: Ints, new: Floats | float) -> Floats:
    """A number for each item after a change of items: the `old` one where there is one."""
    return np.where(origins < 0, new, old[origins])


def observed(rule: str, bids: Bids | None, buyers: Ints | range, n_items: int) -> list[Sample]:
    """The sample of these buyers, or none if only their purchases were seen."""
    if bids is not None:
        return [Sample.of(bids, buyers, n_items)]
    notify(
        f"{rule} learns from bids, and so learns nothing from a buyer who is only recorded: "
        "use serve, or dual-descent, which needs only purchases"
    )
    return []


class FloorPricing(PostedPricing):
    """`floors` that hold until `until` buyers have come.

    They open at the `levels`, or else at L. A level is the price for one of `SalesState.copies`.
    """

    def __init__(self, setting: MarketSetting, levels: Floats | None = None, until: float = math.inf) -> None:
        super().__init__(AT_COST.schedules(setting))
        self.setting, self.until = setting, until
        self.lows = lowest_values(setting)
        levels = self.lows if levels is None else levels
        self.floors = Floors(np.array(levels, float), *np.zeros((2, len(levels))))

    def stretch(self, sales: SalesState) -> Stretch:
        return Stretch(self.floors, self.until)

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        columns = zip(old.floors, self.floors, strict=True)
        self.floors, self.until = Floors(*(carried(was, origins, new) for was, new in columns)), old.until

    def state(self) -> dict[str, Any]:
        levels, rises, drifts = (column.tolist() for column in self.floors)
        return {
            "levels": [level if math.isfinite(level) else None for level in levels],
            "until": self.until if math.isfinite(self.until) else None,
        } | {name: column for name, column in [("rises", rises), ("drifts", drifts)] if any(column)}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        slopes = (sales.by_item(state.get(name, 0 * self.lows)) for name in ("rises", "drifts"))
        self.floors = Floors(sales.by_item(state["levels"], missing=math.inf), *slopes)
        self.until = math.inf if state["until"] is None else int(state["until"])
        if self.until <= sales.arrivals:
            raise ValueError("the prices have run out")


class SamplingPricing(FloorPricing):
    """Keeps the bids that it sees, and learns from them whenever a stretch ends. So many `buyers` will come."""

    def __init__(self, setting: MarketSetting, levels: Floats, until: float, rule: str, buyers: int) -> None:
        super().__init__(setting, levels, until)
        self.rule, self.buyers = rule, buyers
        self.seen: list[Sample] = []

    @abstractmethod
    def learn(self, sales: SalesState, sample: Sample | None) -> tuple[Floats, float]:
        """The next levels, and until when they hold. There is no sample if no bids have been seen."""

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        if math.isinf(self.until):
            return
        new = observed(self.rule, bids, buyers, len(self.lows))
        if sales.arrivals < self.until:
            self.seen += new
            return
        sample = None
        if self.seen or new:
            sample = Sample.joined(self.seen + new)
            sample = sample.thinned(self._ranking_prices(sample), keenest_kept(len(self.lows)))
        levels, self.until = self.learn(sales, sample)
        self.floors.levels[:] = at_least(self.lows, levels, sample)
        self.seen = [] if sample is None or math.isinf(self.until) else [sample]

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        super().carry_on(old, sales, origins)
        positions = np.argsort(origins)[np.count_nonzero(origins < 0) :]
        self.seen = [sample.moved(positions, len(origins)) for sample in old.seen]

    def state(self) -> dict[str, Any]:
        return super().state() | {"sample": Sample.joined(self.seen).record() if self.seen else None}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        super().restore(sales, state)
        self.seen = [] if state["sample"] is None else [Sample.from_record(state["sample"], len(self.lows))]

    def _ranking_prices(self, sample: Sample) -> Floats:
        """The present levels, and for an item that has none, what is usually offered for it."""
        levels = self.floors.levels
        known = np.isfinite(levels) & (levels > 0)
        return levels if known.all() else np.where(known, levels, sample.typical_prices)
