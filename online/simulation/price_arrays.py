"""Posted prices as the compiled loops take them, and what an amount costs at those prices.

Positions and amounts count copies where there is a lot, and units where there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled

#: A sum of amounts may pass the supply by this share of it, which is within what a cost allows for rounding.
OVERSHOOT = 5e-13
#: Halving an interval this often leaves it at the precision of floating point.
HALVINGS = 60


class PriceArrays(NamedTuple):
    """The prices of all items, good while less than `room` of each is sold.

    Either copy k of item j, counted from 0, costs `table[firsts[j] + k]`. Or the table is empty, and item j
    has the cells `firsts[j]:lasts[j]` of the `PiecewisePrice`s that are laid end to end in the other arrays.
    `step` is 1 where a price holds for a whole copy, and 0 where there is no lot.
    """

    table: Floats
    knots: Floats
    terms: Floats
    totals: Floats
    firsts: Ints
    lasts: Ints
    room: Floats
    step: float


class Floors(NamedTuple):
    """At arrival t, with y of item j sold, no price of j is below `levels[j] + rises[j]·y − drifts[j]·t`.

    The arrays are empty where there are no floors. No rise and no drift is negative.
    """

    levels: Floats
    rises: Floats
    drifts: Floats


NO_FLOORS = Floors(np.empty(0), np.empty(0), np.empty(0))


class Facing(NamedTuple):
    """The prices that one arrival faces. She pays the `surcharge` on top of each."""

    prices: PriceArrays
    floors: Floors
    sold: Floats
    arrival: int
    surcharge: float


@compiled
def floor_at(floors: Floors, item: int, sold: float, arrival: int) -> float:
    if len(floors.levels) == 0:
        return 0.0
    return floors.levels[item] + floors.rises[item] * sold - floors.drifts[item] * arrival


@compiled
def _cell(knots: Floats, first: int, last: int, position: float) -> int:
    """The last of the cells `first:last` that starts at or before the position."""
    while last - first > 1:
        middle = (first + last) // 2
        if knots[middle] <= position:
            first = middle
        else:
            last = middle
    return first


@compiled
def price_at(prices: PriceArrays, item: int, position: float) -> float:
    """The price of what is sold next."""
    if len(prices.table):
        return prices.table[prices.firsts[item] + int(position)]
    if position >= prices.knots[prices.lasts[item]] * (1 - OVERSHOOT):
        return math.inf
    cell = _cell(prices.knots, prices.firsts[item], prices.lasts[item], position)
    offset = position - prices.knots[cell]
    if prices.step:
        offset = np.floor(offset)
    return prices.terms[cell, 0] + offset * (prices.terms[cell, 1] + offset * prices.terms[cell, 2])


@compiled
def _within(terms: Floats, cell: int, start: float, end: float, step: float) -> float:
    """The price of all between two offsets in a cell. A part of a copy costs that part of its price."""
    constant, slope, bend = terms[cell, 0], terms[cell, 1], terms[cell, 2]
    total = 0.0
    if step:
        first, last = np.floor(start), np.floor(end)
        if first == last:
            return (end - start) * (constant + first * (slope + first * bend))
        total += (first + 1 - start) * (constant + first * (slope + first * bend))
        total += (end - last) * (constant + last * (slope + last * bend))
        start, end = first + 1, last
    width = end - start
    middle = (start + end - step) / 2
    spread = (width - step) * (width + step) / 12
    return total + width * (constant + slope * middle + bend * (middle * middle + spread))


@compiled
def _between(prices: PriceArrays, item: int, start: float, end: float) -> float:
    knots, terms, step = prices.knots, prices.terms, prices.step
    first = _cell(knots, prices.firsts[item], prices.lasts[item], start)
    if end <= knots[first + 1]:
        return _within(terms, first, start - knots[first], end - knots[first], step)
    last = _cell(knots, first, prices.lasts[item], end)
    head = _within(terms, first, start - knots[first], knots[first + 1] - knots[first], step)
    tail = _within(terms, last, 0.0, end - knots[last], step)
    return head + (prices.totals[last] - prices.totals[first + 1]) + tail


@compiled
def _crossing(prices: PriceArrays, item: int, start: float, end: float, floor: float) -> float:
    """Where a rising price passes the floor, held between the two positions."""
    if price_at(prices, item, start) >= floor:
        return start
    if price_at(prices, item, end) <= floor:
        return end
    low, high = start, end
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if price_at(prices, item, middle) < floor:
            low = middle
        else:
            high = middle
    return min(max(np.rint(high), start), end) if prices.step else high


@compiled
def charge(prices: PriceArrays, item: int, start: float, amount: float, floor: float) -> float:
    """The price of an amount, from the position `start` on. Under a floor the prices must not fall."""
    if len(prices.table):
        total = 0.0
        first = prices.firsts[item] + int(start)
        for copy in range(first, first + int(amount)):
            total += max(prices.table[copy], floor)
            if total == math.inf:
                break
        return total
    if amount == 0:
        return 0.0
    limit = prices.knots[prices.lasts[item]]
    if start + amount > limit * (1 + OVERSHOOT) or floor == math.inf:
        return math.inf
    end = min(start + amount, limit)
    if end <= start:
        return amount * max(price_at(prices, item, start), floor)
    crossing = _crossing(prices, item, start, end, floor) if floor > 0 else start
    total = floor * (crossing - start) + _between(prices, item, crossing, end)
    # A small amount is rounded when it is added to a large position.
    return total * (amount / (end - start))


@compiled
def charges(
    prices: PriceArrays,
    floors: Floors,
    sold: Floats,
    arrival: int,
    items: Ints,
    amounts: Floats,
    found: Floats,
) -> None:
    """Put in `found` the price of each amount, as if it were the only one."""
    for entry in range(len(items)):
        item = items[entry]
        floor = floor_at(floors, item, sold[item], arrival)
        found[entry] = charge(prices, item, sold[item], amounts[entry], floor)


@compiled
def next_prices(prices: PriceArrays, floors: Floors, sold: Floats, arrival: int, found: Floats) -> None:
    """Put in `found` the price of what is sold next of each item."""
    for item in range(len(sold)):
        found[item] = max(price_at(prices, item, sold[item]), floor_at(floors, item, sold[item], arrival))
