"""A divisible buyer spreads her purchase over her alternative bids, as a car does its charge over the cheapest hours.

She chooses shares x_b ≤ cap_b that add up to at most 1, for the most value less price. The method is greedy
with a step that halves: give back two steps of every bid, fill up again a step at a time with the bid that
gains most, and keep the result if it is better. Where her bids share no item and no price falls, that ends at
her best choice. Otherwise it ends no worse than it started, and no worse than filling whole bids greedily.
"""

import math

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.price_arrays import Facing, charge, floor_at

#: The last step is 2 to the minus this. What it leaves of a supply is within rounding.
_HALVINGS = 46
#: Bids that share no item need one pass at each step. Others creep along a ridge, and stop after so many.
_MOST_PASSES = 8


@compiled
def spread(
    bids: Bids, facing: Facing, first: int, caps: Floats, shares: Floats, taken: Floats, buy_ties: bool
) -> None:
    """Improve the `shares` of the bids from `first` on. `taken` is all 0 before and after: room for each item."""
    tilt = 1 + BUYER_TIE if buy_ties else 1 - BUYER_TIE
    _improve(bids, facing, first, caps, shares, taken, tilt, 1.0)
    # A small bid is usually best taken whole, which the smallest step shows at once.
    if not _improve(bids, facing, first, caps, shares, taken, tilt, 0.5**_HALVINGS):
        return
    for halvings in range(1, _HALVINGS + 1):
        for _ in range(_MOST_PASSES):
            if not _improve(bids, facing, first, caps, shares, taken, tilt, 0.5**halvings):
                break


@compiled
def _improve(
    bids: Bids,
    facing: Facing,
    first: int,
    caps: Floats,
    shares: Floats,
    taken: Floats,
    tilt: float,
    step: float,
) -> bool:
    """One pass at this step, and whether it changed the shares."""
    count, left, gain, worth = len(shares), 1.0, 0.0, 0.0
    trial, rates = np.empty(count), np.empty(count)
    for own in range(count):
        trial[own] = max(shares[own] - 2 * step, 0.0)
        left -= trial[own]
        take(bids, taken, first + own, trial[own])
    for own in range(count):
        given_back = shares[own] - trial[own]
        gain -= given_back * _rate(bids, facing, taken, first + own, given_back, tilt) if given_back else 0.0
        take(bids, taken, first + own, given_back)
        worth = max(worth, bids.values[first + own])
    _clear(bids, taken, first, count)
    for own in range(count):
        take(bids, taken, first + own, trial[own])
        rates[own] = math.inf
    # A pass moves her by a few steps for each bid, however much of her total is open.
    left = min(left, 4 * count * step)
    # A rate only falls as she takes more, so the highest is the only one that need be worked out again.
    while left > 0:
        best = 0
        for own in range(count):
            if rates[own] > rates[best]:
                best = own
        if not rates[best] >= 0:
            break
        piece = min(step, caps[best] - trial[best], left)
        rate = _rate(bids, facing, taken, first + best, piece, tilt) if piece > 0 else -math.inf
        if rate >= rates[best]:
            take(bids, taken, first + best, piece)
            trial[best] = min(trial[best] + piece, caps[best])
            left -= piece
            gain += piece * rate
        rates[best] = rate
    _clear(bids, taken, first, count)
    if not gain > BUYER_TIE / 4 * step * worth:
        return False
    for own in range(count):
        shares[own] = trial[own]
    return True


@compiled
def _rate(bids: Bids, facing: Facing, taken: Floats, bid: int, piece: float, tilt: float) -> float:
    """What a further piece of a bid gains her, for each share."""
    return tilt * bids.values[bid] - price_of_more(bids, facing, taken, bid, piece) / piece


@compiled
def price_of_more(bids: Bids, facing: Facing, taken: Floats, bid: int, share: float) -> float:
    """The price of a share of a bid, for a buyer who has `taken` so much of each item already."""
    prices, floors, sold, arrival, surcharge = facing
    total = 0.0
    for entry in range(bids.pointers[bid], bids.pointers[bid + 1]):
        item, amount = bids.items[entry], share * bids.copies[entry]
        floor = floor_at(floors, item, sold[item], arrival)
        total += charge(prices, item, sold[item] + taken[item], amount, floor) + surcharge * amount
    return total


@compiled
def take(bids: Bids, taken: Floats, bid: int, share: float) -> None:
    for entry in range(bids.pointers[bid], bids.pointers[bid + 1]):
        taken[bids.items[entry]] += share * bids.copies[entry]


@compiled
def _clear(bids: Bids, taken: Floats, first: int, count: int) -> None:
    for entry in range(bids.pointers[first], bids.pointers[first + count]):
        taken[bids.items[entry]] = 0.0
