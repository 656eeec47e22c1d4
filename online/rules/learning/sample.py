"""Past buyers, kept as a weighted sample whose size grows only with the logarithm of their number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.markets.market import Bids, chosen_runs
from pricebench.formulations.support.arrays import Flags, Floats, Ints, floats

#: Buyers are ranked to one part in so many. It fits 16 bits, which sort fastest, and hides rounding.
_RANKS = 30_011
_TYPES = (np.int32, np.int32, np.int32, float, float, bool, float)


@dataclass(frozen=True, eq=False)
class Sample:
    """Each buyer stands for her `weight` in buyers. No array of `bids` is left empty to mean a default.

    Amounts are counted as in `SalesState.copies`, and prices are for one such.
    """

    bids: Bids
    weights: Floats
    n_items: int

    @classmethod
    def of(cls, bids: Bids, buyers: Ints | range, n_items: int) -> "Sample":
        """These buyers, each standing for herself. One who has no bids is kept: she counts as an arrival."""
        chosen = np.asarray(buyers, np.int64)
        own, starts = chosen_runs(bids.starts, chosen)
        entries, pointers = chosen_runs(bids.pointers, own)
        has_clauses = len(bids.clauses) > 0
        taken = Bids(
            starts=starts,
            pointers=pointers,
            items=bids.items[entries],
            copies=bids.copies[entries] if len(bids.copies) else np.ones(len(entries)),
            values=bids.values[own],
            clauses=bids.clauses[own] if has_clauses else np.zeros(len(own), bool),
            entry_values=bids.entry_values[entries] if has_clauses else np.zeros(len(entries)),
        )
        return cls(taken, np.ones(len(chosen)), n_items)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """At least one sample, end to end."""
        starts, pointers, *columns = zip(*(part.bids for part in parts), strict=True)
        bids = Bids(_chained(starts), _chained(pointers), *map(np.concatenate, columns))
        return cls(bids, np.concatenate([part.weights for part in parts]), parts[0].n_items)

    @classmethod
    def from_record(cls, record: dict[str, Any], n_items: int) -> "Sample":
        columns = (np.array(record[name], kind) for name, kind in zip(Bids._fields, _TYPES, strict=True))
        bids, weights = Bids(*columns), floats(record["weights"])
        if not all(column.ndim == 1 and (column >= 0).all() for column in (*bids, weights)):
            raise ValueError("the sample has a negative or missing number")
        sample = cls(bids, weights, n_items)
        sample.bundles.check_format()
        fitting = [
            len(weights) == len(bids.starts) - 1,
            len(sample.owners) == len(bids.values) == len(bids.clauses),
            len(bids.entry_values) == len(bids.items),
        ]
        if not all(fitting):
            raise ValueError("the sample's arrays do not fit each other")
        return sample

    def record(self) -> dict[str, Any]:
        columns = self.bids._asdict() | {"weights": self.weights}
        return {name: column.tolist() for name, column in columns.items()}

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def bundles(self) -> csr_array:
        bids = self.bids
        return csr_array((bids.copies, bids.items, bids.pointers), shape=(len(bids.values), self.n_items))

    @cached_property
    def owners(self) -> Ints:
        """The buyer of each bid."""
        return np.repeat(np.arange(len(self)), np.diff(self.bids.starts))

    @cached_property
    def entry_bids(self) -> Ints:
        return np.repeat(np.arange(len(self.bids.values)), np.diff(self.bids.pointers))

    @cached_property
    def counts(self) -> Ints:
        """The number of bids for each item."""
        return np.bincount(self.bids.items, minlength=self.n_items)

    @cached_property
    def sizes(self) -> Floats:
        """The mean amount of each item in a bid for it. 0 if there is none."""
        return np.bincount(self.bids.items, self.bids.copies, self.n_items) / np.maximum(self.counts, 1)

    @cached_property
    def typical_prices(self) -> Floats:
        """What is offered for each item on average, with a bundle's value split evenly. 0 if nothing is."""
        bids, rows = self.bids, self.entry_bids
        split = bids.values[rows] / np.diff(bids.pointers)[rows]
        values = np.where(bids.clauses[rows], bids.entry_values, split)
        offered = np.bincount(bids.items, values, self.n_items)
        wanted = np.bincount(bids.items, bids.copies, self.n_items)
        return np.divide(offered, wanted, out=np.zeros(self.n_items), where=wanted > 0)

    @cached_property
    def dearest_prices(self) -> Floats:
        """For each item, the price from which on nobody wants it."""
        bids, found = self.bids, np.zeros(self.n_items)
        np.maximum.at(found, bids.items, bids.values[self.entry_bids] / bids.copies)
        return found

    def moved(self, positions: Ints, n_items: int) -> "Sample":
        """With item j at `positions[j]`."""
        bids = self.bids._replace(items=positions[self.bids.items].astype(np.int32))
        return Sample(bids, self.weights, n_items)

    def best(self, by_bid: Floats) -> Floats:
        """Each buyer's highest number, or 0."""
        found = np.zeros(len(self))
        np.maximum.at(found, self.owners, by_bid)
        return found

    def thinned(self, prices: Floats, keenest: int) -> "Sample":
        """The `keenest` buyers at these prices, and of the others ever fewer, with weights to make up for it.

        A buyer with k times as many ahead of her is kept with the chance 1/k. So demand is known equally
        well, as a share of itself, whether one buyer in two can be served or one in a million.
        """
        if len(self) <= keenest:
            return self
        values = self.bids.values
        at_stake = values + self.bundles @ prices
        keenness = self.best(np.divide(values, at_stake, out=np.zeros(len(values)), where=at_stake > 0))
        order = np.argsort(-(_RANKS * keenness).astype(np.int16), kind="stable")
        weights = self.weights[order]
        heavier = np.maximum(weights, np.cumsum(weights) / keenest)
        kept = systematic(weights / heavier)
        return self.some(order[kept], heavier[kept])

    def some(self, buyers: Ints, weights: Floats) -> "Sample":
        return replace(Sample.of(self.bids, buyers, self.n_items), weights=weights)


def systematic(chances: Floats) -> Flags:
    """Systematic sampling: keep one whenever the chances so far pass another whole number."""
    return np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0


def _chained(bounds: Sequence[Ints]) -> Ints:
    return np.cumsum(np.concatenate([[0], *map(np.diff, bounds)]), dtype=np.int32)
