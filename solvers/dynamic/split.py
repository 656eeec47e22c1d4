"""A dynamic program for each item, among which every bid's value is split.

The Lagrangian relaxation of Topaloglu (Operations Research 57, 2009), here with production costs, several copies
and alternative bids. Buyer k keeps a utility u_k ≥ 0, and the items of her bid b share the rest:
Σ_j λ_bj = v_b − u_k. Item j then solves V_t(y) = V_{t+1}(y) + Σ_k q_tk·max(0, max_b (λ_bj − P_t(y, x_bj))).
For any split, Σ_j V_0(0) + Σ q·u is a ceiling on every online seller. It is convex in the split, and its gradient
in λ_bj is the chance that item j accepts bid b. L-BFGS lowers it, with the corner of each maximum rounded off.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.compiling import compiled
from pricebench.solvers.backends.cores import one_blas_thread
from pricebench.solvers.dynamic import with_progress
from pricebench.solvers.dynamic.grid import SalesGrid

#: The pairs of steps and gradients that L-BFGS keeps. Twice as many lower the ceiling no sooner.
_MEMORY = 5


class Claims(NamedTuple):
    """A *claim* is all the entries of one buyer's bids on one item.

    Period t has the claims `firsts[t]:lasts[t]`, and claim c the entries `pointers[c]:pointers[c + 1]`. Its item
    has `sizes[c]` states from `starts[c]` on. `totals` has each state's total cost.
    """

    firsts: Ints
    lasts: Ints
    pointers: Ints
    starts: Ints
    sizes: Ints
    chances: Floats
    copies: Ints
    totals: Floats


class SplitProgram:
    """A split has a share λ for each stored entry of the bundles. An item that is not counted gets its cost."""

    def __init__(self, forecast: DemandForecast, grid: SalesGrid) -> None:
        self.forecast = forecast
        self.grid = grid
        market, rows = forecast.market, forecast.market.bundles
        counted = grid.counted[rows.indices]
        self.fixed = np.where(counted, 0.0, market.lot * rows.data * market.costs.marginal(0.0)[rows.indices])
        self.values = market.values - np.bincount(market.entry_bids, self.fixed, market.n_bids)
        buyers = market.owners[market.entry_bids]
        keys = buyers.astype(np.int64) * market.n_items + rows.indices
        #: The counted entries, claim by claim, and the bid of each.
        self.entries = np.flatnonzero(counted)[np.argsort(keys[counted], kind="stable")]
        self.bids = market.entry_bids[self.entries]
        self.widths = np.bincount(self.bids, minlength=market.n_bids)
        heads = np.flatnonzero(np.diff(keys[self.entries], prepend=-1))
        self.claim_owners, items = buyers[self.entries[heads]], rows.indices[self.entries[heads]]
        by_stage = np.searchsorted(self.claim_owners, forecast.firsts)
        self.claims = Claims(
            by_stage[forecast.stages],
            by_stage[forecast.stages + 1],
            np.r_[heads, len(self.entries)],
            grid.starts[items],
            grid.limits[items] + 1,
            forecast.chances[self.claim_owners],
            np.minimum(rows.data, grid.limits[rows.indices] + 1)[self.entries].astype(np.int64),
            np.concatenate([grid.total_costs(market, item) for item in range(market.n_items)]),
        )
        self.steps = split_steps(forecast, grid)
        #: The mean value of a bid.
        self._money = float(np.average(market.values, weights=forecast.expected_counts[market.owners])) or 1.0
        alone = np.where(self.widths == 0, self.values, 0.0).clip(min=0)
        #: What each buyer gains from her bids that need no counted item.
        self._least_utilities = np.maximum.reduceat(alone, market.starts[:-1])

    def net_future(self, split: Floats) -> Floats:
        """V less the total cost, with a row for each period and one for the end. Its differences are the prices."""
        return _backwards.sized(self.steps)(self.claims, split[self.entries], 0.0)

    def first_split(self, prices: Floats) -> Floats:
        """Each entry gets its cost at these prices per unit, and an even part of what its bid gains beyond that."""
        market, rows = self.forecast.market, self.forecast.market.bundles
        shares = (market.lot * rows.data * prices[rows.indices])[self.entries]
        utilities = np.where(np.diff(market.starts) > 1, market.utilities(prices) / 2, 0.0)
        return self._split(shares, np.maximum(utilities, self._least_utilities))

    def improved(self, split: Floats, smoothing: float, iterations: int) -> Floats:
        """A split with a lower ceiling. `smoothing` is a share of the mean value."""
        market, counts = self.forecast.market, self.forecast.expected_counts
        origins = self.grid.starts[:-1]
        # A buyer with one bid is best left no utility, so only the others have that variable.
        choosers = np.flatnonzero(np.diff(market.starts) > 1)
        least = self._least_utilities
        # The ceiling curves in proportion to a buyer's expected count.
        units = self._money / np.sqrt(np.r_[counts[market.owners[self.bids]], counts[choosers]])
        progress = with_progress("lowering the ceiling", range(iterations))

        def unpacked(point: Floats) -> tuple[Floats, Floats]:
            shares, own = np.split(units * point, [len(self.entries)])
            utilities = least.copy()
            utilities[choosers] = own
            return self._split(shares, utilities), utilities

        def ceiling(point: Floats) -> tuple[float, Floats]:
            split, utilities = unpacked(point)
            shares, width = split[self.entries], smoothing * self._money
            net = _backwards.sized(iterations * self.steps)(self.claims, shares, width)
            accepted = _forwards.sized(iterations * self.steps)(self.claims, shares, width, net, origins)
            means = np.bincount(self.bids, accepted, market.n_bids) / self.widths.clip(min=1)
            by_utility = counts - np.bincount(market.owners, means, market.n_buyers)
            slopes = np.r_[accepted - means[self.bids], by_utility[choosers]]
            total = float(net[0, origins].sum() + counts @ utilities)
            return total / self._money, slopes * units / self._money

        left = market.values - np.bincount(market.entry_bids, split, market.n_bids)
        start = np.r_[split[self.entries], np.maximum.reduceat(left, market.starts[:-1])[choosers]]
        floors = np.r_[np.full(len(self.entries), -np.inf), least[choosers]]
        with one_blas_thread():
            found = minimize(
                ceiling,
                start / units,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(floors / units) if choosers.size else None,
                callback=lambda _: next(progress, None),
                options={"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": _MEMORY, "gtol": 0},
            )
        return unpacked(found.x)[0]

    def _split(self, shares: Floats, utilities: Floats) -> Floats:
        """The nearest split that leaves the buyers these utilities."""
        market = self.forecast.market
        missing = self.values - utilities[market.owners] - np.bincount(self.bids, shares, market.n_bids)
        split = self.fixed.copy()
        split[self.entries] = shares + missing[self.bids] / self.widths[self.bids]
        return split


def split_steps(forecast: DemandForecast, grid: SalesGrid) -> float:
    """Periods × copies × types: in each period, the states of each item of each bid."""
    market = forecast.market
    periods = forecast.lengths[forecast.stage_of[market.owners[market.entry_bids]]]
    return float(periods @ floats(grid.limits[market.bundles.indices] + 1))


@compiled
def best_gains(claims: Claims, claim: int, shares: Floats, later: Floats, gains: Floats) -> None:
    """In each state, the most that one of the claim's entries gains. `later` is V less the total cost."""
    size = claims.sizes[claim]
    gains[:size] = -np.inf
    for entry in range(claims.pointers[claim], claims.pointers[claim + 1]):
        after, share = later[claims.copies[entry] :], shares[entry]
        for state in range(size - claims.copies[entry]):
            gains[state] = max(gains[state], share + after[state] - later[state])


@compiled
def _backwards(claims: Claims, shares: Floats, width: float) -> Floats:
    """V less the total cost. Within `width` of 0, max(0, x) is replaced by a parabola."""
    net = np.empty((len(claims.firsts) + 1, len(claims.totals)))
    net[-1] = -claims.totals
    gains = np.empty(len(claims.totals))
    bend = 0.25 / width if width else 0.0
    for period in range(len(claims.firsts) - 1, -1, -1):
        net[period] = net[period + 1]
        for claim in range(claims.firsts[period], claims.lasts[period]):
            best_gains(claims, claim, shares, net[period + 1, claims.starts[claim] :], gains)
            now, chance = net[period, claims.starts[claim] :], claims.chances[claim]
            for state in range(claims.sizes[claim]):
                near = max(width - abs(gains[state]), 0.0)
                now[state] += chance * (max(gains[state], 0.0) + bend * near * near)
    return net


@compiled
def _forwards(claims: Claims, shares: Floats, width: float, net: Floats, origins: Ints) -> Floats:
    """How often each entry is accepted on average, from these states on."""
    accepted = np.zeros(len(shares))
    following = np.zeros(len(claims.totals))
    for state in origins:
        following[state] = 1.0
    gains = np.empty(len(claims.totals))
    for period in range(len(claims.firsts)):
        visits = following.copy()
        for claim in range(claims.firsts[period], claims.lasts[period]):
            start, chance = claims.starts[claim], claims.chances[claim]
            later, here, there = net[period + 1, start:], visits[start:], following[start:]
            best_gains(claims, claim, shares, later, gains)
            for entry in range(claims.pointers[claim], claims.pointers[claim + 1]):
                copies, share, total = claims.copies[entry], shares[entry], 0.0
                for state in range(claims.sizes[claim] - copies):
                    gain = gains[state]
                    if gain > -width and gain == share + later[state + copies] - later[state]:
                        flow = chance * here[state] * min(0.5 + 0.5 * gain / width, 1.0)
                        there[state] -= flow
                        there[state + copies] += flow
                        total += flow
                        # Of entries that tie, only the first is accepted.
                        gains[state] = -np.inf
                accepted[entry] += total
    return accepted
