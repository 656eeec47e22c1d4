"""The most that prices of one kind can earn on a market, which every outcome is measured against."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.results import LowerBound, UpperBound
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.model.deadline import Deadline

ITEM_PRICES = "envy-free item prices"
#: With no time limit from the user: enough to prove a few dozen buyers, and short enough to wait for.
SEARCH_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class BestProfit:
    """`prices` earn `lower`, and no prices of this `kind` earn more than `upper`."""

    lower: float
    upper: float
    kind: str
    prices: Floats

    @property
    def exact(self) -> bool:
        return bool(self.lower >= self.upper * (1 - EXACT))

    def including(self, profit: float, prices: Floats) -> "BestProfit":
        """The bounds, given that these prices of the same kind earn so much. They may refute `upper`."""
        if profit <= self.lower:
            return self
        return replace(self, lower=profit, upper=checked_bound(self.upper, profit), prices=prices)

    def shares(self, profit: float) -> tuple[float, float]:
        """The least and the most that a profit's share of the best can be."""
        return _share(profit, self.upper), _share(profit, self.lower)

    def share_in_words(self, profit: float) -> str:
        least, most = self.shares(profit)
        words = f"{most:.1%}" if self.exact else f"{LowerBound(least):.1%} to {UpperBound(most):.1%}"
        return words.replace("inf%", "∞")

    def record(self) -> dict[str, object]:
        return {
            "lower": self.lower,
            "upper": self.upper,
            "exact": self.exact,
            "kind": self.kind,
            "prices": self.prices,
        }

    def __str__(self) -> str:
        if self.exact:
            return f"{self.lower:.7g} ({self.kind})"
        return f"{LowerBound(self.lower):.7g} found, at most {UpperBound(self.upper):.7g} ({self.kind})"


def checked_bound(upper: float, profit: float) -> float:
    """An upper bound, given prices that earn this profit. One that they pass by more than rounding is false."""
    return max(upper, profit) if profit * (1 - EXACT) <= upper else math.inf


def _share(profit: float, best: float) -> float:
    if best > 0:
        return profit / best
    return math.copysign(math.inf, profit) if profit else 1.0


def separate_parts(wants: csr_array, deadline: Deadline) -> Iterator[tuple[Ints, Ints, Deadline]]:
    """The buyers and the items of each part, from the smallest. What nobody wants is in none.

    When a part's turn comes, its deadline gives it its buyers' share of the time that is left.
    """
    n_buyers = wants.shape[0]
    if not wants.nnz:
        return
    _, labels = connected_components(block_array([[None, wants], [wants.T, None]]), directed=False)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    parts = [(own[own < n_buyers], own[own >= n_buyers] - n_buyers) for own in members if len(own) > 1]
    waiting = sum(len(buyers) for buyers, _ in parts)
    for buyers, items in sorted(parts, key=lambda part: len(part[0])):
        yield buyers, items, deadline.part(len(buyers) / waiting)
        waiting -= len(buyers)
