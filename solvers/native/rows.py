"""The choices of some buyers, laid out for compiled loops.

A *group* is a set of rows whose shares have a fixed sum. Each row has a sparse vector of items and a
*weight* d, by which its share responds to a change in its surplus. Sums are taken relative to the group's
heaviest row, whose weight grows without bound as the group's choice settles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled

#: No such loop allocates or uses `fastmath`. So they compile quickly, and give the same bits when interpreted.
kernel = compiled(error_model="numpy", nogil=True)


@dataclass(frozen=True)
class ChoiceRows:
    """Group g has the rows `groups[g]:groups[g+1]`, and stands for `masses[g]` buyers.

    A row is a bid, or buying nothing. Row r has the entries `pointers[r]:pointers[r+1]`, each an amount of an
    item. `owners` has each row's group, and `entry_rows` each entry's row. Indices are unsigned, which
    saves a test at every use. A *part* is an entry of a clause: it is taken or left on its own, for its own
    value, and its row's value is 0.

    `bids` has the market's bid behind each buyer's row (−1 for buying nothing), and `entries` its entry behind
    each of her entries.
    """

    n_items: int
    groups: Ints
    owners: Ints
    pointers: Ints
    entry_rows: Ints
    items: Ints
    amounts: Floats
    values: Floats
    masses: Floats
    parts: Ints
    part_values: Floats
    bids: Ints
    entries: Ints

    @cached_property
    def row_masses(self) -> Floats:
        return self.masses.take(self.owners)

    def price(self, prices: Floats, amounts: Floats | None = None) -> Floats:
        """What each row costs, with its own amounts or with these."""
        out = np.zeros(len(self.values))
        _add_product(self.entry_rows, self.items, self._or_own(amounts), prices, out)
        return out

    def use(self, shares: Floats, amounts: Floats | None = None) -> Floats:
        """How much of each item so much of each row takes."""
        out = np.zeros(self.n_items)
        _add_product(self.items, self.entry_rows, self._or_own(amounts), shares, out)
        return out

    def highest(self, of_rows: Floats) -> Floats:
        """For each row, the highest number in its group."""
        if not len(of_rows):
            return of_rows
        return np.maximum.reduceat(of_rows, self.groups[:-1]).take(self.owners)

    def nearest_shares(self, points: Floats) -> Floats:
        """The nearest shares that sum to 1 in each group."""
        out = np.empty(len(points))
        _project(self.groups, points, out)
        return out

    def weighted(self, weights: Floats) -> "RowWeights":
        leaders, rests = np.empty(len(self.masses), np.uint32), np.empty(len(self.masses))
        _find_leaders(self.groups, weights, leaders, rests)
        return RowWeights(self, weights, leaders, rests)

    def _or_own(self, amounts: Floats | None) -> Floats:
        return self.amounts if amounts is None else amounts


@dataclass(frozen=True)
class RowWeights:
    """How readily each row's share moves, with each group's heaviest row and the weight of the rest."""

    rows: ChoiceRows
    weights: Floats
    leaders: Ints
    rests: Floats

    def respond(self, pulls: Floats) -> Floats:
        """How the shares move when each row's surplus rises by its pull."""
        out, means = np.empty(len(pulls)), np.zeros(len(self.rests))
        _respond(self.rows.owners, self.leaders, self.rests, self.weights, pulls, means, out)
        return out


@kernel
def _add_product(targets: Ints, sources: Ints, amounts: Floats, vector: Floats, out: Floats) -> None:
    """Add a sparse product to `out`. One flat loop has no ends of rows for the processor to mispredict."""
    for entry in range(len(amounts)):
        out[targets[entry]] += amounts[entry] * vector[sources[entry]]


@kernel
def _project(groups: Ints, points: Floats, out: Floats) -> None:
    """The shares nearest to `points` that sum to 1 in each group, by Michelot's method."""
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        if last - first == 2:
            share = min(max(0.5 * (1 + points[first] - points[last - 1]), 0.0), 1.0)
            out[first], out[last - 1] = share, 1 - share
            continue
        top = points[first]
        for row in range(first, last):
            top = max(top, points[row])
        # The level, counted from the top, rises until what stands above it sums to 1.
        level, mixed = -1.0, len(points) + 1
        while True:
            above, total = 0, 0.0
            for row in range(first, last):
                height = points[row] - top
                above += height > level
                total += max(height - level, 0.0)
            if above >= mixed or above <= 1:
                break
            level, mixed = level + (total - 1) / above, above
        for row in range(first, last):
            out[row] = max(points[row] - top - level, 0.0)


@kernel
def _find_leaders(groups: Ints, weights: Floats, leaders: Ints, totals: Floats) -> None:
    """Each group's heaviest row, and the weight of its other rows."""
    for group in range(len(groups) - 1):
        leader, heaviest, rest = groups[group], 0.0, 0.0
        for row in range(groups[group], groups[group + 1]):
            weight = weights[row]
            leader = row if weight > heaviest else leader
            rest += weight if weight < heaviest else heaviest
            heaviest = weight if weight > heaviest else heaviest
        leaders[group], totals[group] = leader, rest


@kernel
def _respond(
    owners: Ints, leaders: Ints, rests: Floats, weights: Floats, pulls: Floats, means: Floats, out: Floats
) -> None:
    """How the shares move when each row's surplus rises by its pull, and each group's sum stays.

    `means` is room for a number for each group, and must be zero.
    """
    for row in range(len(pulls)):
        out[row] = pulls[row] - pulls[leaders[owners[row]]]
        means[owners[row]] += weights[row] * out[row]
    for group in range(len(means)):
        means[group] /= weights[leaders[group]] + rests[group]
    for row in range(len(pulls)):
        out[row] = weights[row] * (out[row] - means[owners[row]])
