"""The configuration LP, solved to a vertex by HiGHS: exact ties, which an interior point would blur.

A column is a bid, or a *part*: one item of a clause, which is taken only as far as its clause is.
The simplex method takes quadratic time, so on a large market it sees only the buyers who are nearly
indifferent at an interior point's prices. Dual prices for the whole market then prove the result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, eye_array

from pricebench.formulations.costs import FREE
from pricebench.formulations.markets import Market
from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.formulations.support.errors import SolveError
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.ties import snapped
from pricebench.solvers.backends.highs import IntegerProgram, maximise

#: Copies by item number.
Bundle = dict[int, int]
#: A share or a slack below this is rounding.
ZERO = 1e-9
#: The least tolerances that HiGHS accepts.
TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
#: The largest value is scaled to this, well above HiGHS's absolute tolerances.
LARGEST = 1e3
#: Scaled values keep so many bits, so that HiGHS breaks ties in one way whatever the unit of money.
_BITS = 40
#: Up to so many columns, the simplex method on all of them is as quick as screening.
_UNSCREENED = 2_000
#: With more rows and columns than this, HiGHS reaches a vertex sooner from an interior point: 70 times at 5,000.
_SIMPLEX = 2_000
#: An interior point's prices are right to about this share of a bid; the wider margin is the second try.
_MARGINS = (1e-3, 3e-2)
#: Up to so many columns, rounding searches among all buyers at once.
_SMALL = 500
#: On a larger market the rounding stops this near its own bound: closing the rest takes HiGHS minutes.
_ROUNDING_GAP = 2e-3
#: With no time limit from the user, an integer program gives its best answer after so many seconds.
INTEGER_SECONDS = 20.0


@dataclass(frozen=True)
class Whole:
    """Shares of 0 or 1, what they make of the least goal, and a `bound` on what any others could."""

    shares: Floats
    achieved: float
    bound: float
    timed_out: bool


class Packing:
    """With a `reserve` price for every unit, `values` and dual prices are net of it."""

    def __init__(self, market: Market, deadline: Deadline = NEVER, reserve: float = 0.0) -> None:
        self.market = market
        self.deadline = deadline
        self.reserve = reserve
        self.money = float(market.values.max(initial=0)) / LARGEST or 1.0
        is_clause = np.zeros(market.n_bids, bool) if market.clauses is None else market.clauses
        is_part = is_clause[market.entry_bids]
        #: The bid that each part belongs to.
        self.part_bids = market.entry_bids[is_part]
        size = market.n_bids + len(self.part_bids)
        entry_columns = np.where(is_part, market.n_bids + np.cumsum(is_part) - 1, market.entry_bids)
        #: The units of each item in each column.
        self.items = csr_array(
            (market.lot * market.bundles.data, (market.bundles.indices, entry_columns)),
            (market.n_items, size),
        )
        worths = np.empty(0) if market.entry_values is None else market.entry_values[is_part]
        self.values = np.r_[np.where(is_clause, 0.0, market.values), worths]
        self.values -= reserve * self.items.sum(axis=0)
        #: The buyer that each column is for.
        self.owners = np.r_[market.owners, market.owners[self.part_bids]]

    @cached_property
    def choices(self) -> csr_array:
        """The rows that give each buyer at most one bid, and then those that tie each part to its clause."""
        market = self.market
        one_each = selection(market.owners, market.n_buyers).T
        clause_of = selection(self.part_bids, market.n_bids)
        return csr_array(block_array([[one_each, None], [-clause_of, eye_array(len(self.part_bids))]]))

    @cached_property
    def choice_limits(self) -> Floats:
        return np.r_[np.ones(self.market.n_buyers), np.zeros(len(self.part_bids))]

    def equilibrium(self, stock: Floats, *, greatest: bool = False) -> tuple[Floats, Floats]:
        """An optimal share of each column, and the least or the greatest dual prices."""
        for least, most in self._screenings(stock):
            shares = self._vertex(stock, least, most)
            if shares is not None and (prices := self.prices(shares, stock, greatest=greatest)) is not None:
                return shares, prices
        raise SolveError("HiGHS did not solve the configuration LP")

    def prices(self, shares: Floats, stock: Floats, *, greatest: bool = False) -> Floats | None:
        """The least or the greatest dual prices that support these shares; None if they are not optimal."""
        size = self.market.n_items
        if not self.values.size:
            return np.zeros(size)
        limits = np.r_[stock, self.choice_limits]
        slack = limits - self._rows @ shares > ZERO * np.maximum(limits, 1)
        objective = np.r_[-stock if greatest else np.ones(size), np.zeros(len(limits) - size)]
        rows = self.slackness_rows(self._columns, shares)
        bounds = np.column_stack([np.zeros(len(limits)), np.where(slack, 0, np.inf)])
        found = self._linprog(objective, *rows, bounds=bounds)
        return None if found is None else np.maximum(found[:size], 0) * self.money

    def slackness_rows(
        self, columns: csr_array, shares: Floats
    ) -> tuple[csr_array, Floats, csr_array, Floats]:
        """For `linprog`: the duals charge each column at least its value, and just that if it has a share."""
        used, values = shares > ZERO, self.values / self.money
        return -columns[~used], -values[~used], columns[used], values[used]

    def whole(
        self,
        stock: Floats,
        goals: Sequence[Floats],
        guide: Floats,
        enough: float,
        *,
        least: ArrayLike = 0,
        most: ArrayLike = 1,
        gap: float = 1e-9,
    ) -> Whole:
        """Shares of 0 or 1, between these bounds, that make the least of the goals as large as it can be.

        `guide` is a fractional solution. On a large market the buyers whom it serves whole keep their
        shares, unless the least goal then falls short of `enough`.
        """
        low, high = (np.full(len(self.values), bound, float) for bound in (least, most))
        start = np.clip(np.floor(guide), low, high)
        if len(self.values) > _SMALL:
            split = self.by_buyer(guide != start) > 0
            settled = (~split & (self.by_buyer(start) > 0))[self.owners]
            least, most = np.where(settled, start, low), np.where(settled, start, high)
            rounded = self._search(stock, goals, least, most, start, max(gap, _ROUNDING_GAP))
            if rounded.achieved >= enough or self.deadline.passed:
                return replace(rounded, bound=np.inf, timed_out=self.deadline.passed)
            start = rounded.shares
        return self._search(stock, goals, low, high, start, gap)

    def by_buyer(self, amounts: ArrayLike) -> Floats:
        """The sum of each buyer's columns."""
        return floats(np.bincount(self.owners, floats(amounts), self.market.n_buyers))

    def surpluses(self, prices: Floats) -> tuple[Floats, Floats]:
        """What each bid and each part gains at these prices. A clause gains the sum of its parts that gain."""
        bids, parts = np.split(self.values - prices @ self.items, [self.market.n_bids])
        return bids + np.bincount(self.part_bids, np.maximum(parts, 0), len(bids)), parts

    def bundles(self, shares: Floats) -> list[Bundle]:
        """What each buyer gets from these shares, in copies."""
        allocation: list[Bundle] = [{} for _ in range(self.market.n_buyers)]
        columns = np.flatnonzero(shares > ZERO)
        taken = self.items[:, columns].tocoo()
        owners = self.owners[columns[taken.col]].tolist()
        amounts = taken.data * shares[columns[taken.col]] / self.market.lot
        if self.market.whole_copies:
            amounts = amounts.round().astype(int)
        for buyer, item, copies in zip(owners, taken.row.tolist(), amounts.tolist(), strict=True):
            allocation[buyer][item] = allocation[buyer].get(item, 0) + copies
        return allocation

    def shares(self, allocation: Sequence[Bundle]) -> Floats:
        """The other way: each buyer's most valuable bid within her bundle, as shares of 0 or 1."""
        market = self.market
        rows = market.bundles
        entries = zip(market.owners[market.entry_bids].tolist(), rows.indices.tolist(), strict=True)
        held = floats([allocation[buyer].get(item, 0) for buyer, item in entries]) >= rows.data
        complete = np.bincount(market.entry_bids, ~held, market.n_bids) == 0
        parts = held[np.isin(market.entry_bids, self.part_bids)]
        bids, worths = np.split(self.values * np.r_[complete, parts], [market.n_bids])
        values = bids + np.bincount(self.part_bids, worths, market.n_bids)
        won = top_bids(market, values)
        return floats(np.r_[won, parts & won[self.part_bids]])

    @cached_property
    def _rows(self) -> csr_array:
        return csr_array(block_array([[self.items], [self.choices]]))

    @cached_property
    def _columns(self) -> csr_array:
        return csr_array(self._rows.T)

    def _screenings(self, stock: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Ever wider bounds on the shares, ending with all of 0 to 1."""
        if len(self.values) > _UNSCREENED:
            prices = self._rough_prices(stock)
            yield from (self.near_best(prices, margin) for margin in _MARGINS)
        yield np.zeros(len(self.values)), np.ones(len(self.values))

    def _rough_prices(self, stock: Floats) -> Floats:
        from pricebench.solvers.offline import solve_market

        market = self.market
        values = self.surpluses(np.zeros(market.n_items))[0].clip(0)
        worths = market.entry_values
        if worths is not None:
            worths = (worths - self.reserve * market.lot).clip(0)
        net = replace(stocked(market, stock), values=values, entry_values=worths)
        self.deadline.for_steps.require("the configuration LP")
        return solve_market(
            net, gap=1e-8, time_limit=min(self.deadline.for_steps.left, INTEGER_SECONDS) or None
        ).prices

    def near_best(self, prices: Floats, margin: float) -> tuple[Floats, Floats]:
        """Bounds that leave each buyer only the choices within a margin of her best one."""
        market = self.market
        bids, parts = self.surpluses(prices)
        close = margin * buyer_maxima(market, market.values)[market.owners]
        best = buyer_maxima(market, bids)[market.owners]
        may = bids >= best - close
        alone = np.bincount(market.owners, may, market.n_buyers)[market.owners] == 1
        must = may & alone & (best > close)
        clause = self.part_bids
        may_part = may[clause] & (parts >= -close[clause])
        must_part = must[clause] & (parts > close[clause])
        return floats(np.r_[must, must_part]), floats(np.r_[may, may_part])

    def _reduced(self, stock: Floats, least: Floats, most: Floats) -> tuple[Flags, csr_array, Floats]:
        """The columns that may vary, the rows that they touch, and what the others leave of those rows."""
        free = least < most
        rows = csr_array(self._columns[free].T)
        left = np.r_[stock, self.choice_limits] - self._rows @ least
        touched = np.diff(rows.indptr) > 0
        return free, rows[touched], left[touched]

    def _vertex(self, stock: Floats, least: Floats, most: Floats) -> Floats | None:
        if (self.items @ least > stock * (1 + ZERO)).any():
            return None
        free, rows, left = self._reduced(stock, least, most)
        shares = least.copy()
        if free.any():
            found = self._linprog(-_steady(self.values[free] / self.money), rows, left)
            if found is None:
                return None
            shares[free] = snapped(found, ZERO)
        return shares

    def _search(
        self, stock: Floats, goals: Sequence[Floats], least: Floats, most: Floats, start: Floats, gap: float
    ) -> Whole:
        free, rows, left = self._reduced(stock, least, most)
        table = floats(goals)
        if not free.any():
            achieved = float((table @ least).min())
            return Whole(least, achieved, achieved, timed_out=False)
        unit = float(np.abs(table).max()) / LARGEST or 1.0
        scaled = _steady(table / unit)
        # The last variable is the least of the goals.
        is_share = np.r_[np.ones(free.sum(), bool), False]
        program = IntegerProgram(
            floats(~is_share),
            block_array([[rows, None], [csr_array(-scaled[:, free]), np.ones((len(table), 1))]]),
            rows=(-np.inf, np.r_[left, scaled @ least]),
            columns=(0, np.where(is_share, 1, np.inf)),
            whole=is_share,
        )
        deadline = self.deadline.or_after(INTEGER_SECONDS)
        found = maximise(
            program, gap=gap, deadline=deadline.at, start=np.r_[start[free], (scaled @ start).min()]
        )
        shares = start.copy()
        if found.point is not None:
            shares[free] = found.point[:-1].round()
        return Whole(shares, float((table @ shares).min()), found.bound * unit, found.status != "optimal")

    def _linprog(self, *program: Any, **bounds: Any) -> Floats | None:
        self.deadline.for_steps.require("the configuration LP")
        options = TIGHT | {"time_limit": self.deadline.for_steps.left}
        method = "highs-ipm" if min(program[1].shape) > _SIMPLEX else "highs-ds"
        found = linprog(*program, **bounds, method=method, options=options)
        if not found.success:
            self.deadline.for_steps.require("the configuration LP")
        return found.x if found.success else None


def stocked(market: Market, stock: Floats) -> Market:
    """The same bids, with so much of each item and no production cost."""
    by_size = {copies: FREE.with_supply(copies) for copies in set(stock.tolist())}
    return market.with_costs([by_size[copies] for copies in stock.tolist()])


def buyer_maxima(market: Market, by_bid: Floats) -> Floats:
    """The largest amount among each buyer's bids, or 0."""
    largest = np.zeros(market.n_buyers)
    np.maximum.at(largest, market.owners, by_bid)
    return largest


def top_bids(market: Market, by_bid: Floats) -> Flags:
    """Each buyer's first bid with the largest amount, if that is above 0."""
    largest = np.flatnonzero((by_bid > 0) & (by_bid == buyer_maxima(market, by_bid)[market.owners]))
    return np.isin(np.arange(market.n_bids), largest[np.unique(market.owners[largest], return_index=True)[1]])


def _steady(numbers: Floats) -> Floats:
    fractions, exponents = np.frexp(numbers)
    return np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS)
