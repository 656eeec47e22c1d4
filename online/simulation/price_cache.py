"""Fill `PriceArrays` from schedules, as far as the selling has come and one more bid could take it.

Few whole copies are priced from a table. For any other amount, so that time and memory do not depend on the unit,
a schedule is cut into cells, on each of which a quadratic stands for it. A cell is halved until its
quadratic is within `TOLERANCE` of the schedule at seven points, and is then raised by the largest error
found. Steps and polynomials up to degree 2 are thus kept to rounding. The cells depend on the schedule
alone, so that a live seller charges what a simulation does.

Positions count copies where there is a lot, and units where there is none.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.simulation.price_arrays import PriceArrays
from pricebench.online.simulation.sales_state import SalesState

#: Maps amounts sold to the price per unit of what is sold next; infinite where nothing more is sold.
Schedule = Callable[[Floats], Floats]

#: The relative error allowed in a price. The costs of far copies have rounding errors of a tenth of it.
TOLERANCE = 1e-9
#: Each of the first so many copies is a cell of its own, and so has exactly its price.
EXACT_COPIES = 4096
#: Prices are worked out a block at a time, each reaching this many times as far as the one before.
GROWTH = 4
_FIRST_COPIES = 256.0
#: Without a lot the first block is [0, 1], halved this often towards 0, where y^1.5 fits no quadratic.
_OCTAVES_BELOW_ONE = 64
#: A cell that is this small a part of its position is not halved: floating point ends soon after.
_NARROWEST = 2.0**-44
#: With more open cells than this in a block, the schedule is noise or has more steps than are worth keeping.
_MOST_OPEN_CELLS = 1 << 15
#: The quadratic passes through the first three. The others are uneven, so that no regular staircase hides.
_SAMPLES = np.array([0.0, 0.5, 1.0, 0.146, 0.382, 0.691, 0.854])
#: Bids of up to so many whole copies are priced copy by copy, which costs no more than a search for a cell.
_FEW_COPIES = 32
_FIRST_TABLE = 256


class PiecewisePrice(NamedTuple):
    """From `knots[i]` on, the price t further on is `terms[i] @ (1, t, t²)`.

    `totals[i]` is the price of all before `knots[i]`. Both have one entry more than there are cells.
    Where it is `closed`, nothing is sold past the last knot.
    """

    knots: Floats
    terms: Floats
    totals: Floats
    closed: bool


NOTHING_YET = PiecewisePrice(np.zeros(1), np.empty((0, 3)), np.zeros(1), False)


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
            tables.append(_price_table(schedule, sales.unit, copies))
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
            _extended(piecewise, schedule, sales.lot, need)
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


@lru_cache(maxsize=64)
def _price_table(schedule: Schedule, lot: float, copies: int) -> Floats:
    """The price of each of the first copies. Kept, because a lottery runs the same schedules many times."""
    return lot * schedule(lot * np.arange(copies, dtype=float))


def _extended(
    piecewise: PiecewisePrice, schedule: Schedule, lot: float | None, position: float
) -> PiecewisePrice:
    """The same price with as many more blocks as it takes to reach past this position."""
    while not piecewise.closed and piecewise.knots[-1] <= position:
        start = float(piecewise.knots[-1])
        block = _block(schedule, lot, start, GROWTH * start or (_FIRST_COPIES if lot else 1.0))
        with np.errstate(over="ignore"):
            totals = np.concatenate([piecewise.totals, piecewise.totals[-1] + block.totals[1:]])
        # What would cost more than floating point can hold is not sold.
        cells = int(np.isfinite(totals).sum()) - 1
        piecewise = PiecewisePrice(
            np.concatenate([piecewise.knots, block.knots[1:]])[: cells + 1],
            np.concatenate([piecewise.terms, block.terms])[:cells],
            totals[: cells + 1],
            block.closed or cells + 1 < len(totals),
        )
    return piecewise


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _block(schedule: Schedule, lot: float | None, start: float, end: float) -> PiecewisePrice:
    if lot is not None and end <= EXACT_COPIES:
        starts = np.arange(start, end)
        terms = np.zeros((len(starts), 3))
        terms[:, 0] = lot * schedule(lot * starts)
    else:
        starts, terms = _cells(schedule, lot, start, end)
    knots = np.append(starts, end)
    # Nobody gets past an infinite price, so whatever follows it is of no account.
    open_cells = int(np.append(np.isfinite(terms[:, 0]), False).argmin())
    closed = open_cells < len(terms) or math.isinf(GROWTH * end)
    knots, terms = knots[: open_cells + 1], terms[:open_cells]
    widths = np.diff(knots)
    step = 0.0 if lot is None else 1.0
    middles = (widths - step) / 2
    spreads = (widths - step) * (widths + step) / 12
    means = terms[:, 0] + terms[:, 1] * middles + terms[:, 2] * (middles**2 + spreads)
    return PiecewisePrice(knots, terms, np.append(0.0, np.cumsum(means * widths)), closed)


def _cells(schedule: Schedule, lot: float | None, start: float, end: float) -> tuple[Floats, Floats]:
    """The start and the terms of each cell, in order."""
    octaves = _OCTAVES_BELOW_ONE if start == 0 else round(math.log2(GROWTH))
    edges = np.unique(np.append(start, end * 0.5 ** np.arange(octaves + 1)))
    starts, widths = edges[:-1], np.diff(edges)
    kept_starts, kept_terms = [], []
    while len(starts):
        terms, fits = _fit(schedule, lot, starts, widths)
        narrowest = np.maximum(_NARROWEST * starts, 0.5**_OCTAVES_BELOW_ONE if lot is None else 1.0)
        done = fits | (widths <= narrowest)
        if len(starts) > _MOST_OPEN_CELLS:
            done |= np.isfinite(terms[:, 0])
        kept_starts.append(starts[done])
        kept_terms.append(terms[done])
        halves = widths[~done] / 2
        starts = np.concatenate([starts[~done], starts[~done] + halves])
        widths = np.tile(halves, 2)
    starts = np.concatenate(kept_starts)
    order = np.argsort(starts)
    return starts[order], np.concatenate(kept_terms)[order]


def _fit(schedule: Schedule, lot: float | None, starts: Floats, widths: Floats) -> tuple[Floats, np.ndarray]:
    """A quadratic for each cell, and whether it is close enough."""
    if lot is None:
        # The price at the end of a cell belongs to the next one.
        last = np.nextafter(starts + widths, 0) - starts
        positions = starts[:, None] + last[:, None] * _SAMPLES
    else:
        positions = starts[:, None] + np.floor((widths[:, None] - 1) * _SAMPLES)
    unit = lot or 1.0
    prices = unit * schedule(unit * positions.ravel()).reshape(positions.shape)
    offsets = positions - starts[:, None]
    middle, last = offsets[:, 1], offsets[:, 2]
    to_middle = (prices[:, 1] - prices[:, 0]) / middle
    to_last = (prices[:, 2] - prices[:, 0]) / last
    bend = np.where(middle > 0, (to_last - to_middle) / (last - middle), 0.0)
    slope = np.where(last > 0, to_last - bend * last, 0.0)
    fitted = prices[:, :1] + offsets * (slope[:, None] + offsets * bend[:, None])
    error = np.abs(fitted - prices).max(axis=1)
    highest = prices.max(axis=1)
    close = error <= TOLERANCE * highest
    terms = np.column_stack([prices[:, 0] + error, slope, bend])
    # A cell that ends up with no close fit is charged at its highest price.
    flat = ~close | np.isinf(highest)
    terms[flat] = 0.0
    terms[flat, 0] = highest[flat]
    return terms, ~flat | np.isinf(prices[:, 0])
