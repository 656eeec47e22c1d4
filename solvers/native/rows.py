"""The choices of some buyers, laid out for the compiled loops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.solvers.native import kernels


@dataclass(frozen=True)
class ChoiceRows:
    """Group g has the rows `groups[g]:groups[g+1]`, and stands for `masses[g]` buyers.

    A row is a bid, or buying nothing. Row r has the entries `pointers[r]:pointers[r+1]`, each an amount of an
    item. `owners` has each row's group, and `entry_rows` each entry's row. Indices are unsigned, which
    saves a test at every use. A *part* is an entry of a clause: it is taken or left on its own, for its own
    value, and its row's value is 0.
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

    @cached_property
    def row_masses(self) -> Floats:
        return self.masses.take(self.owners)

    def price(self, prices: Floats, amounts: Floats | None = None) -> Floats:
        """What each row costs, with its own amounts or with these."""
        out = np.zeros(len(self.values))
        kernels.add_product(self.entry_rows, self.items, self._or_own(amounts), prices, out)
        return out

    def use(self, shares: Floats, amounts: Floats | None = None) -> Floats:
        """How much of each item so much of each row takes."""
        out = np.zeros(self.n_items)
        kernels.add_product(self.items, self.entry_rows, self._or_own(amounts), shares, out)
        return out

    def highest(self, of_rows: Floats) -> Floats:
        """For each row, the highest number in its group."""
        if not len(of_rows):
            return of_rows
        return np.maximum.reduceat(of_rows, self.groups[:-1]).take(self.owners)

    def nearest_shares(self, points: Floats) -> Floats:
        """The nearest shares that sum to 1 in each group."""
        out = np.empty(len(points))
        kernels.project(self.groups, points, out)
        return out

    def weigh(self, weights: Floats) -> "Weighing":
        leaders, rests = np.empty(len(self.masses), np.uint32), np.empty(len(self.masses))
        kernels.find_leaders(self.groups, weights, leaders, rests)
        return Weighing(self, weights, leaders, rests)

    def _or_own(self, amounts: Floats | None) -> Floats:
        return self.amounts if amounts is None else amounts


@dataclass(frozen=True)
class Weighing:
    """How readily each row's share moves, with each group's heaviest row and the weight of the rest."""

    rows: ChoiceRows
    weights: Floats
    leaders: Ints
    rests: Floats

    def respond(self, pulls: Floats) -> Floats:
        """How the shares move when each row's surplus rises by its pull."""
        out, means = np.empty(len(pulls)), np.zeros(len(self.rests))
        kernels.respond(self.rows.owners, self.leaders, self.rests, self.weights, pulls, means, out)
        return out
