"""A primal-dual method that factors nothing, for markets whose bids tie very many items together.

It is Chambolle and Pock's hybrid gradient, reflected, anchored after Halpern and restarted. Each buyer's
shares and each item's supply curve are handled exactly, so the only multipliers are the prices.
"""

import math

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import clock, compiled
from pricebench.solvers.native.working import Iterate, Subproblem

#: Steps between two looks at the error, each of which costs about two steps.
_LOOK_EVERY = 16
#: Restart once a step has shrunk to this share of the first, or the run is this share of all steps so far.
_SHRUNK, _LONG = 0.2, 0.36


class FirstOrder:
    """`balance` is how far prices move for each move of the shares. It is learned, and kept for the next round."""

    def __init__(self, problem: Subproblem, balance: float | None) -> None:
        self.problem, self.buyers = problem, problem.buyers
        self.balance = balance or problem.spread
        rows, segments = problem.buyers, problem.segments
        # Step sizes that are inverse to these sums are sure to converge (Pock and Chambolle's diagonal rule).
        self.row_sums = np.maximum(rows.highest(rows.price(np.ones(rows.n_items))), 1e-9)
        self.item_sums = np.maximum(rows.use(rows.row_masses), 1.0)
        self.row_steps = 1 / self.row_sums
        self.carried = rows.amounts * rows.row_masses.take(rows.entry_rows)
        order = np.argsort(segments.items, kind="stable")
        self.ends = np.searchsorted(segments.items[order], np.arange(rows.n_items + 1))
        self.curves = segments.lengths[order], segments.low[order], segments.high[order]

    def solve(self, shares: Floats, steps: int, gap: float, deadline: float) -> Iterate:
        """Improve these shares and the problem's prices for so many steps, or as far as the relative gap."""
        anchor = current = found = self.buyers.nearest_shares(shares), self.problem.prices
        run, first_move = 0, math.inf
        for count in range(1, steps + 1):
            found = self._step(*current)
            run += 1
            if run == 1:
                first_move = math.hypot(*self._distances(found, current))
            if count % _LOOK_EVERY == 0:
                if self._error(*found) <= gap * self.problem.welfare or clock() > deadline:
                    break
                move = math.hypot(*self._distances(found, current))
                if move <= _SHRUNK * first_move or run >= _LONG * count:
                    of_shares, of_prices = self._distances(found, anchor)
                    if of_shares > 0 and of_prices > 0:
                        self.balance *= min(max(math.sqrt(of_prices / of_shares), 0.25), 4)
                    anchor = current = found
                    run = 0
                    continue
            pull = 1 / (run + 1)
            current = (
                _reflect(found[0], current[0], anchor[0], pull),
                _reflect(found[1], current[1], anchor[1], pull),
            )
        return Iterate(found[0], np.empty(0), found[1])

    def _step(self, shares: Floats, prices: Floats) -> tuple[Floats, Floats]:
        rows = self.buyers
        points = rows.price(prices)
        _ascend(points, rows.values, self.row_steps, 1 / self.balance, shares)
        moved = rows.nearest_shares(points)
        np.subtract(moved, shares, out=points)
        points += moved
        demand = rows.use(points, self.carried) + self.problem.fixed
        cleared = np.empty(len(prices))
        _clear(self.ends, *self.curves, prices, demand, self.balance / self.item_sums, cleared)
        return moved, cleared

    def _distances(self, one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> tuple[float, float]:
        """How far apart the shares and the prices are, in the norm of the step sizes."""
        of_shares = (one[0] - other[0]) ** 2 @ (self.row_sums * self.buyers.row_masses)
        of_prices = (one[1] - other[1]) ** 2 @ self.item_sums
        return math.sqrt(of_shares * self.balance), math.sqrt(of_prices / self.balance)

    def _error(self, shares: Floats, prices: Floats) -> float:
        """What buyers and the seller would gain by choosing anew at these prices: the duality gap."""
        rows, segments = self.buyers, self.problem.segments
        surplus = rows.values - rows.price(prices)
        regret = (rows.highest(surplus) - surplus) @ (shares * rows.row_masses)
        demand = rows.use(shares, self.carried) + self.problem.fixed
        return float(regret) + segments.regret(prices, demand)


@compiled
def _ascend(prices: Floats, values: Floats, steps: Floats, scale: float, shares: Floats) -> None:
    """Replace each row's price by its share after a step along its surplus."""
    for row in range(len(prices)):
        prices[row] = shares[row] + scale * steps[row] * (values[row] - prices[row])


@compiled
def _reflect(found: Floats, current: Floats, anchor: Floats, pull: float) -> Floats:
    """The point as far beyond `found` as `current` is before it, drawn towards the anchor."""
    out = np.empty(len(found))
    for k in range(len(found)):
        out[k] = (1 - pull) * (2 * found[k] - current[k]) + pull * anchor[k]
    return out


@compiled(error_model="numpy")
def _clear(
    ends: Ints,
    lengths: Floats,
    low: Floats,
    high: Floats,
    prices: Floats,
    demand: Floats,
    steps: Floats,
    out: Floats,
) -> None:
    """Each item's new price p, which is its old one plus a step times (demand − supply at p)."""
    for item in range(len(prices)):
        step = steps[item]
        left, price = prices[item] + step * demand[item], low[ends[item]]
        for k in range(ends[item], ends[item + 1]):
            if left <= low[k]:
                price = max(left, price)
                break
            share = min((left - low[k]) / (high[k] - low[k] + step * lengths[k]), 1.0)
            price = low[k] + share * (high[k] - low[k])
            if share < 1:
                break
            left -= step * lengths[k]
        out[item] = price
