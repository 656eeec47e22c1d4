"""Fill `PriceArrays` from schedules, as far as the selling has come and one more bid could take it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.simulation.piecewise_price import GROWTH, NOTHING_YET, Schedule, extended, price_table
from pricebench.online.simulation.price_arrays import PriceArrays
from pricebench.online.simulation.sales_state import SalesState

#: Bids of up to so many whole copies are priced copy by copy, which costs no more than a search for a cell.
_FEW_COPIES = 32
_FIRST_TABLE = 256


class BidSize(NamedTuple):
    """The `most` that one bid takes of an item, and whether all bids take `whole` copies."""

    most: float
    whole: bool

    @classmethod
    def of(cls, copies: Floats, divisible: bool = False) -> "BidSize":
        return cls(float(copies.max(initial=1.0)), not (divisible or (copies % 1).any()))


class PriceCache:
    """Keeps the last arrays of either kind, and the piecewise prices worked out so far."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self._schedules = schedules
        self._pieces = [NOTHING_YET] * len(schedules)
        self._arrays: dict[bool, PriceArrays] = {}

    def arrays(self, sales: SalesState, size: BidSize) -> PriceArrays:
        """With room for at least one more bid."""
        by_copy = _by_copy(sales, size)
        prices = self._arrays.get(by_copy)
        if prices is None or (sales.copies >= prices.room - size.most).any():
            # Twice the largest bid keeps the room, which is less by that bid, clear of what is sold.
            needs = [float(sales.copies[items].max()) + 2 * size.most for _, items in sales.costs.groups]
            prices = self._tables(sales, needs) if by_copy else self._cells(sales, needs)
            self._arrays[by_copy] = prices
        return prices._replace(room=prices.room - size.most)

    def _tables(self, sales: SalesState, needs: list[float]) -> PriceArrays:
        firsts, room = np.empty(len(sales.costs), np.int64), np.empty(len(sales.costs))
        tables, start = [], 0
        for (cost, items), schedule, need in zip(sales.costs.groups, self._schedules, needs, strict=True):
            length = _FIRST_TABLE
            while length < 2 * need:
                length *= GROWTH
            copies = int(min(length, cost.copies(sales.unit) + 1))
            tables.append(price_table(schedule, sales.unit, copies))
            firsts[items] = start
            # A table that reaches the supply is never outrun.
            room[items] = math.inf if copies < length else copies
            start += copies
        none = np.empty(0)
        return PriceArrays(np.concatenate(tables), none, np.empty((0, 3)), none, firsts, firsts, room, 1.0)

    def _cells(self, sales: SalesState, needs: list[float]) -> PriceArrays:
        firsts, lasts = np.empty((2, len(sales.costs)), np.int64)
        room = np.empty(len(sales.costs))
        self._pieces = pieces = [
            extended(piecewise, schedule, sales.lot, need)
            for piecewise, schedule, need in zip(self._pieces, self._schedules, needs, strict=True)
        ]
        start = 0
        for (_, items), piecewise in zip(sales.costs.groups, pieces, strict=True):
            firsts[items] = start
            lasts[items] = start + len(piecewise.terms)
            room[items] = math.inf if piecewise.closed else piecewise.knots[-1]
            start += len(piecewise.knots)
        # A last knot starts no cell, and gets a row only to keep the arrays in step.
        terms = np.concatenate([rows for each in pieces for rows in (each.terms, np.zeros((1, 3)))])
        knots = np.concatenate([each.knots for each in pieces])
        totals = np.concatenate([each.totals for each in pieces])
        step = float(sales.lot is not None)
        return PriceArrays(np.empty(0), knots, terms, totals, firsts, lasts, room, step)


def _by_copy(sales: SalesState, size: BidSize) -> bool:
    """Whether a table with every copy's price can serve, and is no longer than the buyers so far justify."""
    if sales.lot is None or not size.whole or size.most > _FEW_COPIES:
        return False
    return sales.copies.max() <= _FEW_COPIES * sales.arrivals + _FIRST_TABLE and not (sales.copies % 1).any()
