"""Bounds on the optimal welfare that hold whatever a solver did: a feasible allocation, and D at some prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import CROSSING
from pricebench.solvers.backends.cores import together

#: A gap of 1e-6 leaves a price off by up to about this share.
_NEARLY = 1e-3
#: Prices that agree to this share are not worth another pass over the bids.
_EXACTLY = 1e-9
#: Two amounts of money that differ by this share are the same but for rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Certificate:
    """`primal` is the welfare of `allocation`, and `dual` is D(`prices`). The optimum lies between."""

    market: Market
    allocation: Allocation
    produced: Floats
    primal: float
    prices: Floats
    dual: float

    @classmethod
    def empty(cls, market: Market) -> "Certificate":
        """Sell nothing, and bound nothing. This takes no pass over the bids."""
        entries = None if market.clauses is None else np.zeros(market.bundles.nnz)
        nothing = Allocation(np.zeros(market.n_bids), entries)
        return cls(market, nothing, np.zeros(market.n_items), 0.0, np.zeros(market.n_items), np.inf)

    @classmethod
    def trivial(cls, market: Market) -> "Certificate":
        """Sell nothing, and price each item at its first unit's cost."""
        return cls.empty(market)._with_prices(np.zeros(market.n_items))

    @property
    def gap(self) -> float:
        """As a share of the upper bound. An optimum of 0 has no such share, and is tested for apart."""
        if self.crossed or self.dual == np.inf:
            return 1.0
        if self.dual <= self.primal or (self.primal < self.dual / 2 and self.gains_nothing):
            return 0.0
        return (self.dual - self.primal) / self.dual

    @property
    def gains_nothing(self) -> bool:
        """Whether D is only the rounding of bids that are worth no more than their first units cost."""
        market = self.market
        if self.dual > _ROUNDING * market.values.sum():
            return False
        first_units = clipped_prices(market, np.zeros(market.n_items))
        return bool((market.surplus(first_units) <= _ROUNDING * market.values).all())

    @property
    def crossed(self) -> bool:
        """Whether the upper bound lies below the lower, as it may if a cost is not convex."""
        return self.dual < self.primal and self.primal - self.dual > CROSSING * self.market.worth(
            self.allocation
        )

    def improved(self, allocation: Allocation, prices: Floats) -> "Certificate":
        """The better of each bound, once the allocation has been made feasible."""
        market = self.market
        tasks: list[Callable[[], Any]] = [
            partial(self._with_prices, prices),
            partial(feasible, market, allocation),
        ]
        best, (allocation, produced) = together(tasks, market.bundles.nnz)
        primal = market.worth(allocation) - float(market.costs.value(produced).sum())
        if primal > best.primal:
            return replace(best, allocation=allocation, produced=produced, primal=primal)
        return best

    def polished(self) -> "Certificate":
        """With each price that is nearly the rate of its item's tier in use set to that, if D falls."""
        rates = self.market.costs.marginal(self.produced, left=True)
        off = np.abs(rates - self.prices)
        near = (off <= _NEARLY * self.prices) & (self.market.costs.curvature(self.produced) == 0)
        if not (off[near] > _EXACTLY * self.prices[near]).any():
            return self
        # Where many prices are optimal, rounding must not decide which of them is given.
        loosened = replace(self, dual=self.dual * (1 + _ROUNDING))
        found = loosened._with_prices(np.where(near, rates, self.prices))
        return self if found is loosened else found

    def _with_prices(self, prices: Floats) -> "Certificate":
        prices = clipped_prices(self.market, prices)
        dual = self.market.dual_bound(prices)
        return replace(self, prices=prices, dual=dual) if dual < self.dual else self


def clipped_prices(market: Market, prices: Floats) -> Floats:
    """Prices moved only in ways that cannot raise D: up to f′(0), and down to where nobody buys."""
    costs = market.costs
    highest = np.minimum(costs.marginal(market.demand), market.dearest)
    return np.minimum(np.maximum(np.nan_to_num(prices), costs.marginal(0.0)), highest)


def feasible(market: Market, allocation: Allocation) -> tuple[Allocation, Floats]:
    """The allocation scaled back within the caps, each buyer's one bid and the supplies, and what it produces."""
    shares = np.fmin(np.fmax(allocation.bids, 0), 1 if market.caps is None else market.caps)
    totals = np.bincount(market.owners, shares, market.n_buyers)
    if totals.max(initial=0) > 1:
        shares /= np.maximum(totals, 1)[market.owners]
    entries = None
    if market.clauses is not None:
        entries = shares[market.entry_bids]
        if allocation.entries is not None:
            parts = np.fmin(np.fmax(allocation.entries, 0), entries)
            entries = np.where(market.clauses[market.entry_bids], parts, entries)
    produced = market.produced(Allocation(shares, entries))
    if (over := produced > market.costs.supply).any():
        room = np.divide(market.costs.supply, produced, out=np.ones(market.n_items), where=over)
        granted = np.flatnonzero(shares * np.diff(market.bundles.indptr))
        rows, kept = market.bundles[granted], np.ones(market.n_bids)
        kept[granted] = np.minimum.reduceat(room[rows.indices], rows.indptr[:-1])
        if entries is not None and market.clauses is not None:
            kept[market.clauses] = 1
            entries *= np.minimum(kept[market.entry_bids], room[market.bundles.indices])
        shares *= kept
        produced = np.minimum(market.produced(Allocation(shares, entries)), market.costs.supply)
    return Allocation(shares, entries), produced
