"""Mehrotra's interior-point method, with every buyer eliminated so that a step solves for prices alone.

    maximise  Σ values·x − ½ Σ bends·x² + Σ part_values·w
    so that   each group's x sum to its mass,  0 ≤ w ≤ the x of its row,  and  rowsᵀx + Σ w + fixed = 0

Buyers are groups, and so is each segment of a supply curve, whose rows are making it and not making it.
The multipliers of the last equation are the prices.
"""

import math
from dataclasses import replace

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.native.curves import Segments
from pricebench.solvers.native.factoring import Dense, Sparse
from pricebench.solvers.native.rows import ChoiceRows, kernel
from pricebench.solvers.native.working import Iterate, Subproblem

#: A solve takes 10 to 30 steps; one that has not ended after this many never will.
_MOST_STEPS = 120
#: An error this many times the least so far means that rounding has taken over.
_LOST = 1e4
#: A step stops short of the boundary by a share between these, and by less as the error shrinks.
_LEAST_MARGIN, _MOST_MARGIN = 1e-4, 1e-2


def with_segments(buyers: ChoiceRows, segments: Segments) -> ChoiceRows:
    """The buyers' groups, and then one for each segment."""
    count, n_rows, n_entries = len(segments.items), len(buyers.values), len(buyers.items)
    steps = np.arange(2 * count, dtype=np.uint32)
    values = np.concatenate([buyers.values, np.zeros(2 * count)])
    values[n_rows::2] = -segments.low
    return replace(
        buyers,
        groups=np.concatenate([buyers.groups, steps[::2] + (n_rows + 2)]),
        owners=np.concatenate([buyers.owners, steps // 2 + len(buyers.masses)]),
        pointers=np.concatenate([buyers.pointers, steps // 2 + (n_entries + 1)]),
        entry_rows=np.concatenate([buyers.entry_rows, steps[::2] + n_rows]),
        items=np.concatenate([buyers.items, segments.items.astype(np.uint32)]),
        amounts=np.concatenate([buyers.amounts, np.full(count, -1.0)]),
        values=values,
        masses=np.concatenate([buyers.masses, segments.lengths]),
    )


@np.errstate(all="ignore")
def follow_path(
    problem: Subproblem, rows: ChoiceRows, factoring: Dense | Sparse, gap: float, deadline: float
) -> Iterate:
    """The best point on the central path, which is followed as far as the relative gap.

    `rows` are those of `with_segments`.
    """
    newton, prices = _Newton(problem, rows, factoring), problem.prices
    # Each variable with its slack: the rows' shares, the parts, and the room that the parts leave.
    x, z, pulls = newton.start()
    best, least = (x, prices), math.inf
    for _ in range(_MOST_STEPS):
        excess = newton.use(x) + problem.fixed
        slackness = float(x @ z)
        error = slackness + float(np.abs(excess) @ np.abs(prices))
        if error < least:
            best, least = (x, prices), error
        welfare = min(problem.welfare, newton.objective(x) + problem.offset + error)
        if error <= gap * welfare or not 0 < error < _LOST * least or clock() > deadline:
            break
        if not newton.factor(x, z):
            break
        # The predictor asks for no slackness at all. How far it gets says how much centring is needed.
        targets, dz = -z, np.empty(len(z))
        dx, _ = newton.direction(targets, excess)
        step = min(_slack_moves(x, z, targets, dx, dz), 1.0)
        centring = max(1 - step + step**2 * float(dx @ dz) / slackness, 0) ** 2
        dx *= dz
        targets += (centring * slackness * pulls - min(1.0, 2 * step) * dx) / x
        dx, dp = newton.direction(targets, excess)
        margin = min(max(centring, _LEAST_MARGIN), _MOST_MARGIN)
        step = min((1 - margin) * _slack_moves(x, z, targets, dx, dz), 1.0)
        x, z, prices = x + step * dx, z + step * dz, prices + step * dp
    return newton.point(*best)


class _Newton:
    def __init__(self, problem: Subproblem, rows: ChoiceRows, factoring: Dense | Sparse) -> None:
        self.problem, self.rows, self.factoring = problem, rows, factoring
        self.count, self.n_choices = len(rows.values), len(problem.buyers.values)
        self.made = slice(self.n_choices, self.count, 2)
        self.bends = problem.segments.slopes
        self.has_parts = bool(rows.parts.size)
        self.part_rows = rows.entry_rows[rows.parts].astype(np.intp)
        self.part_items = rows.items[rows.parts].astype(np.intp)
        # The entries' amounts without the parts, and with each part as it follows its row.
        self.whole = self.following = rows.amounts
        if self.has_parts:
            self.whole, self.following = rows.amounts.copy(), rows.amounts.copy()
            self.whole[rows.parts] = 0

    def start(self) -> tuple[Floats, Floats, Floats]:
        """A point near the central path that meets every equation but the items'.

        Also each variable's part of the slackness on that path: a merged buyer counts as all she stands for.
        """
        buyers, prices, spread = self.problem.buyers, self.problem.prices, self.problem.spread
        surplus = buyers.values - buyers.price(prices, self.whole[: len(buyers.items)])
        gains = buyers.part_values - prices[self.part_items]
        rooms = np.maximum(gains, 0) + spread
        surplus += self._by_row(rooms)[: self.n_choices]
        slacks = buyers.highest(surplus) - surplus + spread
        shares = 1 / slacks
        shares *= (buyers.masses / np.bincount(buyers.owners, shares, len(buyers.masses))).take(buyers.owners)
        amounts, margins = _segments_start(self.problem.segments, prices, spread)
        taken = shares[self.part_rows] * rooms / (2 * rooms - gains)
        left = shares[self.part_rows] * (rooms - gains) / (2 * rooms - gains)
        x = np.concatenate([shares, amounts, taken, left])
        z = np.concatenate([slacks, margins, rooms - gains, rooms])
        part_masses = buyers.row_masses[self.part_rows]
        pulls = np.concatenate([buyers.row_masses, np.ones(len(amounts)), part_masses, part_masses])
        return x, z, pulls / pulls.sum()

    def point(self, x: Floats, prices: Floats) -> Iterate:
        masses = self.problem.buyers.row_masses
        return Iterate(x[: self.n_choices] / masses, self._parts(x) / masses[self.part_rows], prices)

    def objective(self, x: Floats) -> float:
        made = x[self.made]
        of_rows = float(self.rows.values @ x[: self.count] - (self.bends * made) @ made / 2)
        return of_rows + float(self.rows.part_values @ self._parts(x)) if self.has_parts else of_rows

    def use(self, x: Floats) -> Floats:
        used = self.rows.use(x, self.whole)
        return used + self._by_item(self._parts(x)) if self.has_parts else used

    def factor(self, x: Floats, z: Floats) -> bool:
        stiffness = z[: self.count] / x[: self.count]
        diagonal: Floats | float = 0.0
        stiffness[self.made] += self.bends
        if self.has_parts:
            taken, left = np.split(x[self.count :] / z[self.count :], 2)
            # A part follows its row by this share, and moves with its own price by this much.
            self.follows, self.own = taken / (taken + left), taken * left / (taken + left)
            self.following[self.rows.parts] = self.follows
            stiffness += self._by_row(1 / (taken + left))
            diagonal = self._by_item(self.own)
        self.weighted = self.rows.weighted(1 / stiffness)
        return self.factoring.factor(self.weighted, self.following, diagonal)

    def direction(self, targets: Floats, excess: Floats) -> tuple[Floats, Floats]:
        pulls, rows = targets[: self.count], self.rows
        if self.has_parts:
            for_taken, for_left = np.split(targets[self.count :], 2)
            lean = for_taken - for_left
            pulls = pulls + self._by_row(for_left + self.follows * lean)
            excess = excess + self._by_item(self.own * lean)
        dp = self.factoring.solve(excess + rows.use(self.weighted.respond(pulls), self.following))
        dx = self.weighted.respond(pulls - rows.price(dp, self.following))
        if not self.has_parts:
            return dx, dp
        own, with_row = self.own * (lean - dp[self.part_items]), dx[self.part_rows]
        return np.concatenate([dx, self.follows * with_row + own, (1 - self.follows) * with_row - own]), dp

    def _parts(self, x: Floats) -> Floats:
        return x[self.count : self.count + len(self.part_rows)]

    def _by_row(self, of_parts: Floats) -> Floats:
        return np.bincount(self.part_rows, of_parts, self.count).astype(float, copy=False)

    def _by_item(self, of_parts: Floats) -> Floats:
        return np.bincount(self.part_items, of_parts, self.rows.n_items).astype(float, copy=False)


def _segments_start(segments: Segments, prices: Floats, spread: float) -> tuple[Floats, Floats]:
    """How much of each segment is made and not made, and their slacks, with each product near `spread`."""
    lengths, slopes, gains = segments.lengths, segments.slopes, prices[segments.items] - segments.low
    made = segments.made_at(prices)
    stiffness = np.abs(gains - slopes * made) + np.sqrt(spread * slopes)
    edge = spread / (stiffness + 2 * spread / lengths)
    x, z = np.empty((2, 2 * len(lengths)))
    x[::2] = np.minimum(np.maximum(made, edge), lengths - edge)
    x[1::2] = np.minimum(np.maximum(lengths - made, edge), lengths - edge)
    gains -= slopes * x[::2]
    least = spread / np.maximum(x[::2], x[1::2])
    z[::2], z[1::2] = np.maximum(-gains, 0) + least, np.maximum(gains, 0) + least
    return x, z


@kernel
def _slack_moves(shares: Floats, slacks: Floats, targets: Floats, moves: Floats, out: Floats) -> float:
    """Fill in the slacks' moves that go with the shares'. Returns the step at which the first reaches 0."""
    fastest = 1e-30
    for k in range(len(shares)):
        relative = moves[k] / shares[k]
        out[k] = targets[k] - slacks[k] * relative
        if -relative > fastest:
            fastest = -relative
        if -out[k] > fastest * slacks[k]:
            fastest = -out[k] / slacks[k]
    return 1 / fastest
