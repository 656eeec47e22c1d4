"""What a seller knows of her demand: in each period, the chance that each buyer comes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE, ItemCosts
from pricebench.formulations.markets.market import Market, chosen_runs
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, NotApplicableError

#: Chances that are written to six digits, such as 0.333334 three times, may add up to so much.
MOST_CHANCE = 1 + 1e-5
MOST_PERIODS = 1_000_000
#: The buyer of a period in which none comes.
NOBODY = -1


@dataclass(frozen=True, eq=False, repr=False)
class DemandForecast:
    """In each period at most one of the `market`'s buyers comes, whatever happened before.

    A *stage* is a run of `lengths[s]` periods that are alike. In each of them, buyer i among
    `firsts[s]:firsts[s + 1]` comes with the chance `chances[i]`. An `open_ended` forecast has one stage,
    whose length the user chooses. Until then, that is the number of past buyers, or else 0.
    """

    market: Market
    chances: Floats
    firsts: Ints
    lengths: Ints
    open_ended: bool = False

    def __post_init__(self) -> None:
        if not self.market.whole_copies:
            raise NotApplicableError(
                "a plan sells whole copies, and this forecast has fractions or divisible bids: "
                "count the amounts in a unit that makes them whole"
            )
        if self.market.clauses is not None:
            raise NotApplicableError("a plan takes bids on bundles, and this forecast has additive clauses")
        if not self.market.n_bids:
            raise InputError("the forecast has no bid with a chance above 0")
        if not self.open_ended and (self.n_periods > MOST_PERIODS or self.lengths.min() < 1):
            raise InputError(f"a forecast has 1 to {MOST_PERIODS:,} periods, not {self.n_periods:,}")
        if (
            not len(self.stage_of) == len(self.chances) == self.market.n_buyers
            or len(self.firsts) != len(self.lengths) + 1
        ):
            raise InputError("each buyer of a forecast must be in one stage")
        if not (self.chances >= 0).all() or (np.bincount(self.stage_of, self.chances) > MOST_CHANCE).any():
            raise InputError("a period's chances must not be negative, and must add up to at most 1")

    @classmethod
    def of(
        cls, market: Market, chances: Floats, stages: Ints, lengths: Ints, open_ended: bool = False
    ) -> "DemandForecast":
        """From each buyer's chance and stage. Buyers of one stage with the same bids become one."""
        rows, starts = market.bundles, market.starts.tolist()
        ends, items, copies = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
        bids = [
            (value, *items[first:last], *copies[first:last])
            for value, first, last in zip(market.values.tolist(), ends, ends[1:], strict=False)
        ]
        seen: dict[object, int] = {}
        first_alike = [
            seen.setdefault((stage, *bids[starts[buyer] : starts[buyer + 1]]), buyer)
            for buyer, stage in enumerate(stages.tolist())
        ]
        merged = np.bincount(np.array(first_alike, int), chances, market.n_buyers)
        merged = merged / np.bincount(stages, chances).clip(min=1)[stages]
        kept = np.flatnonzero((merged > 0) & (np.diff(starts) > 0))
        kept = kept[np.argsort(stages[kept], kind="stable")]
        types = replace(market.regrouped(*market.bids_of(kept)), sized=False, calendar=None)
        firsts = np.searchsorted(stages[kept], np.arange(len(lengths) + 1))
        return cls(types, merged[kept], firsts, lengths, open_ended)

    def lasting(self, periods: int | None) -> "DemandForecast":
        """With the number of periods settled."""
        if periods is None and not self.n_periods:
            raise InputError("this forecast has chances and no column `period`: give --periods N")
        if periods is None or periods == self.n_periods:
            return replace(self, open_ended=False)
        if not self.open_ended:
            raise InputError(f"this forecast has its own {self.n_periods:,} periods: leave out --periods")
        return replace(self, lengths=np.array([periods]), open_ended=False)

    @property
    def n_periods(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def stages(self) -> Ints:
        """The stage of each period."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def stage_of(self) -> Ints:
        """The stage of each buyer."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))

    @cached_property
    def expected_counts(self) -> Floats:
        """How often each buyer comes, on average."""
        return self.chances * self.lengths[self.stage_of]

    def expected_demand(self) -> Market:
        """The divisible market in which each buyer's amounts and values are multiplied by her expected count."""
        market, counts = self.market, self.expected_counts[self.market.owners]
        bundles = market.bundles.copy()
        bundles.data = bundles.data * counts[market.entry_bids]
        return replace(market, bundles=bundles, values=market.values * counts, promised=None, divisible=True)

    def in_stages(self, count: int) -> "DemandForecast":
        """The same demand, where no stage has much more than a `count`-th of the periods."""
        edges = np.union1d(np.linspace(0, self.n_periods, count + 1).astype(int), np.cumsum(self.lengths))
        stages = self.stages[edges[:-1]]
        buyers, firsts = chosen_runs(self.firsts, stages)
        market = self.market.regrouped(*self.market.bids_of(buyers))
        return DemandForecast(market, self.chances[buyers], firsts, np.diff(edges))

    def draw(self, rng: np.random.Generator, count: int, start: int = 0) -> Ints:
        """So many streams, each a row with the buyer of every period from `start` on, or `NOBODY`."""
        stages = self.stages[start:]
        before = np.r_[0, np.cumsum(self.chances)]
        points = rng.random((count, len(stages))) + before[self.firsts[stages]]
        buyers = np.searchsorted(before, points, side="right") - 1
        return np.where(buyers < self.firsts[stages + 1], buyers, NOBODY)

    def stream_market(self, stream: Ints) -> Market:
        """The market with a buyer for each period. In a period in which nobody comes, she has no bids."""
        came = stream != NOBODY
        bids, starts = self.market.bids_of(stream[came])
        return self.market.regrouped(bids, starts[np.r_[0, np.cumsum(came)]])

    def drawn(self, rng: np.random.Generator) -> Market:
        """One random stream, as a market."""
        return self.stream_market(self.draw(rng, 1)[0])

    def record(self) -> dict[str, Any]:
        """Plain JSON data, without the costs."""
        market = self.market
        arrays = {
            "starts": market.starts,
            "pointers": market.bundles.indptr,
            "columns": market.bundles.indices,
            "copies": market.bundles.data,
            "values": market.values,
            "chances": self.chances,
            "firsts": self.firsts,
            "lengths": self.lengths,
        }
        lists = {name: array.tolist() for name, array in arrays.items()}
        return {"items": list(market.items), "lot": market.lot, "open_ended": self.open_ended, **lists}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "DemandForecast":
        """Damaged data raises a ValueError, since compiled loops trust these arrays."""
        items, values = tuple(map(str, record["items"])), floats(record["values"])
        starts, firsts, lengths = (np.array(record[key], np.int32) for key in ("starts", "firsts", "lengths"))
        rows = floats(record["copies"]), np.array(record["columns"], np.int32), record["pointers"]
        bundles = csr_array(rows, (len(values), len(items)))
        bundles.check_format()
        if starts[0] or firsts[0] or (np.diff(starts) < 1).any():
            raise ValueError("the forecast's buyers are out of order")
        market = Market(
            items, ItemCosts.of(FREE, len(items)), starts, bundles, values, lot=float(record["lot"])
        )
        return cls(market, floats(record["chances"]), firsts, lengths, bool(record["open_ended"]))

    def __repr__(self) -> str:
        types = int(np.diff(self.firsts).max())
        counts = {"period": self.n_periods, "buyer type": types, "item": self.market.n_items}
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
