"""Fill a shelf from schedules, as far as the selling has come and one more bid could take it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.simulation.piecewise_price import (
    GROWTH,
    PiecewisePrice,
    Schedule,
    extended,
    price_table,
)
from pricebench.online.simulation.price_arrays import PriceArrays
from pricebench.online.simulation.sales_state import SalesState

#: Bids of up to so many whole copies are priced copy by copy, which costs no more than a search for a cell.
_FEW_COPIES = 32
_FIRST_TABLE = 256
_NO_TERMS = np.empty((0, 3))


class Demand(NamedTuple):
    """The `most` that one bid takes of an item, and whether all bids take `whole` copies."""

    most: float
    whole: bool

    @classmethod
    def of(cls, copies: Floats) -> "Demand":
        return cls(float(copies.max(initial=1.0)), not (copies % 1).any())


class PriceCache:
    """Keeps the last shelf of either kind, and the tariffs worked out so far."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self._schedules = schedules
        self._tariffs: list[PiecewisePrice | None] = [None] * len(schedules)
        self._shelves: dict[bool, PriceArrays] = {}

    def shelf(self, stock: SalesState, demand: Demand) -> PriceArrays:
        """A shelf with room for at least one more bid."""
        by_copy = _by_copy(stock, demand)
        shelf = self._shelves.get(by_copy)
        if shelf is None or (stock.copies >= shelf.room - demand.most).any():
            # Twice the largest bid keeps the room, which is less by that bid, clear of what is sold.
            needs = [float(stock.copies[items].max()) + 2 * demand.most for _, items in stock.costs.groups]
            shelf = self._tables(stock, needs) if by_copy else self._cells(stock, needs)
            self._shelves[by_copy] = shelf
        return shelf._replace(room=shelf.room - demand.most)

    def _tables(self, stock: SalesState, needs: list[float]) -> PriceArrays:
        firsts, room = np.empty(len(stock.costs), np.int64), np.empty(len(stock.costs))
        tables, start = [], 0
        for (cost, items), schedule, need in zip(stock.costs.groups, self._schedules, needs, strict=True):
            length = _FIRST_TABLE
            while length < 2 * need:
                length *= GROWTH
            copies = int(min(length, cost.copies(stock.unit) + 1))
            table = price_table(schedule, stock.unit, copies)
            tables.append(table)
            firsts[items] = start
            # A table that ends in an infinite price is never outrun.
            room[items] = math.inf if math.isinf(table[-1]) else copies
            start += copies
        none = np.empty(0)
        return PriceArrays(np.concatenate(tables), none, _NO_TERMS, none, firsts, firsts, room, 1.0)

    def _cells(self, stock: SalesState, needs: list[float]) -> PriceArrays:
        firsts, lasts = np.empty((2, len(stock.costs)), np.int64)
        room = np.empty(len(stock.costs))
        tariffs = [
            extended(tariff, schedule, stock.lot, need)
            for tariff, schedule, need in zip(self._tariffs, self._schedules, needs, strict=True)
        ]
        self._tariffs = list(tariffs)
        start = 0
        for (_, items), tariff in zip(stock.costs.groups, tariffs, strict=True):
            firsts[items] = start
            lasts[items] = start + len(tariff.terms)
            room[items] = math.inf if tariff.closed else tariff.knots[-1]
            start += len(tariff.knots)
        # The last knot of a tariff starts no cell, and gets a row only to keep the arrays in step.
        terms = np.concatenate([rows for tariff in tariffs for rows in (tariff.terms, np.zeros((1, 3)))])
        knots = np.concatenate([tariff.knots for tariff in tariffs])
        totals = np.concatenate([tariff.totals for tariff in tariffs])
        return PriceArrays(
            np.empty(0), knots, terms, totals, firsts, lasts, room, float(stock.lot is not None)
        )


def _by_copy(stock: SalesState, demand: Demand) -> bool:
    """Whether a table with every copy's price can serve, and is no longer than the buyers so far justify."""
    if stock.lot is None or not demand.whole or demand.most > _FEW_COPIES:
        return False
    return stock.copies.max() <= _FEW_COPIES * stock.arrivals + _FIRST_TABLE and not (stock.copies % 1).any()
