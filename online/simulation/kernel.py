"""Huang and Kim's Algorithm 1, compiled: each buyer in turn takes her best bundle at the posted prices.

Both loops serve the arrivals of a `Queue` until it ends or the prices have no more room. They return the
place that they reached, and the number of rows in the ledger. Amounts are counted as in `PriceArrays`.
"""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.compiling import unsigned as U
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.price_arrays import (
    HALVINGS,
    Facing,
    Floors,
    PriceArrays,
    charge,
    floor_at,
    price_at,
)
from pricebench.online.simulation.spreading import price_of_more, spread, take

#: A share of a bid below this is rounding, and no sale.
LEAST_SHARE = 1e-14
#: In plain Python, pricing an entry from cells takes about so many times as long as a step of a simple loop.
STEPS_FOR_AN_ENTRY = 5
#: The same for a divisible bid, whose share may have to be searched for.
_STEPS_FOR_A_SHARE = 100
#: And for one of several that a buyer may spread over.
_STEPS_FOR_SPREADING = 1000


class Queue(NamedTuple):
    """The places `start:stop` of a line of buyers, of whom the one at `start` is arrival number `arrival`.

    `order` has the buyer at each place, and `surcharges` what each from `start` on pays on top of every
    price. `caps` has the largest share of each divisible bid. Each is empty if there is nothing to it.
    """

    order: Ints
    surcharges: Floats
    start: int
    stop: int
    arrival: int
    buy_ties: bool
    divisible: bool
    caps: Floats


class Ledger(NamedTuple):
    """A row for each sale, with the share of its bid that was bought. A divisible buyer may have several.

    `parts` has the share that was bought of each entry of a clause, whose own share is 1.
    """

    arrivals: Ints
    bids: Ints
    worths: Floats
    payments: Floats
    shares: Floats
    parts: Floats

    @classmethod
    def blank(cls, bids: Bids, divisible: bool = False) -> "Ledger":
        """With room for all that these buyers can buy."""
        count = len(bids.values) if divisible else len(bids.starts) - 1
        arrivals, won = np.empty((2, count), np.int32)
        worths, payments, shares = np.empty((3, count))
        return cls(arrivals, won, worths, payments, shares, np.zeros(len(bids.entry_values)))

    @classmethod
    def of_sale(
        cls, arrival: int, bid: int, worth: float, price: float, share: float, parts: Floats
    ) -> "Ledger":
        arrivals, won = np.array([[arrival], [bid]], np.int32)
        worths, payments, shares = np.array([[worth], [price], [share]])
        return cls(arrivals, won, worths, payments, shares, parts)

    def cut(self, rows: int) -> "Ledger":
        return Ledger._make([*(column[:rows] for column in self[:-1]), self.parts])

    def bought(self, bids: Bids, row: int) -> tuple[Ints, Floats]:
        """The items of one sale's bid, and the copies that it took of each."""
        bid = self.bids[row]
        entries = slice(*bids.pointers[bid : bid + 2])
        items = bids.items[entries]
        shares = self.parts[entries] if len(bids.clauses) and bids.clauses[bid] else self.shares[row]
        return items, shares * (bids.copies[entries] if len(bids.copies) else np.ones(len(items)))


def serve(
    bids: Bids,
    queue: Queue,
    prices: PriceArrays,
    floors: Floors,
    sold: Floats,
    ledger: Ledger,
    rows: int,
    purchases: Floats,
) -> tuple[int, int]:
    """Run the quickest loop that fits, in the quicker of its two forms."""
    arguments = bids, queue, prices, floors, sold, ledger, rows
    # All bids count at the start, so that a large market is compiled for at once.
    entries = len(bids.items) + len(bids.values) if queue.start == 0 else 0
    if len(prices.table) and len(bids.copies) == len(bids.clauses) == 0:
        before = sold.copy()
        reached = serve_singles.sized(entries + len(before))(*arguments)
        purchases += sold - before
        return reached
    if queue.divisible and (len(queue.caps) or np.diff(bids.starts).max() > 1):
        return serve_any.sized(entries * _STEPS_FOR_SPREADING)(*arguments, purchases, np.zeros(len(sold)))
    steps = _STEPS_FOR_A_SHARE if queue.divisible else STEPS_FOR_AN_ENTRY
    return serve_any.sized(entries * steps)(*arguments, purchases, None)


@compiled(inline="always")
def gains(utility: float, value: float, buy_ties: bool) -> bool:
    return utility >= -BUYER_TIE * value if buy_ties else utility > BUYER_TIE * value


@compiled(by_number=True)
def serve_singles(
    bids: Bids, queue: Queue, prices: PriceArrays, floors: Floors, sold: Floats, ledger: Ledger, rows: int
) -> tuple[int, int]:
    """The quick loop, for bundles of single copies at the prices of a table."""
    starts, pointers, items, values = bids.starts, bids.pointers, bids.items, bids.values
    table, firsts, room = prices.table, prices.firsts, prices.room
    order, surcharges, buy_ties = queue.order, queue.surcharges, queue.buy_ties
    arrivals, won, worths, payments, shares, _ = ledger
    levels, rises, drifts = floors
    floored = len(levels) > 0
    ahead = queue.arrival - queue.start
    posted, heights = np.empty(len(sold)), np.empty(len(sold))
    for each in range(len(sold)):
        posted[each] = table[firsts[each] + int(sold[each])]
        if floored:
            heights[each] = levels[each] + rises[each] * sold[each]
    # Most bids lose even at the lowest price, and their items need not be looked at.
    lowest, stale = 0.0, len(sold)
    for place in range(queue.start, queue.stop):
        if stale >= len(sold):
            lowest, stale = math.inf, 0
            for each in range(len(sold)):
                last_floor = heights[each] - drifts[each] * (ahead + queue.stop) if floored else 0.0
                lowest = min(lowest, max(posted[each], last_floor))
        buyer = U(order[place] if len(order) else place)
        extra = surcharges[U(place - queue.start)] if len(surcharges) else 0.0
        best, best_price, best_utility = np.int64(-1), 0.0, -math.inf
        for bid in range(U(starts[buyer]), U(starts[buyer + U(1)])):
            worth, first, last = values[bid], U(pointers[bid]), U(pointers[bid + U(1)])
            if worth * (1 + 2 * BUYER_TIE) < (lowest + extra) * (last - first):
                continue
            price = 0.0
            if floored:
                for entry in range(first, last):
                    item = U(items[entry])
                    price += max(posted[item], heights[item] - drifts[item] * (ahead + place)) + extra
            else:
                for entry in range(first, last):
                    price += posted[U(items[entry])] + extra
            if gains(worth - price, worth, buy_ties) & (worth - price > best_utility + BUYER_TIE * worth):
                best, best_price, best_utility = np.int64(bid), price, worth - price
        if best < 0:
            continue
        arrivals[rows] = ahead + place
        won[rows] = best
        worths[rows] = values[best]
        payments[rows] = best_price
        shares[rows] = 1.0
        rows += 1
        stale += 1
        short = False
        for entry in range(U(pointers[best]), U(pointers[best + 1])):
            item = U(items[entry])
            sold[item] += 1
            if sold[item] >= room[item]:
                short = True
                continue
            posted[item] = table[U(firsts[item] + int(sold[item]))]
            if floored:
                heights[item] = levels[item] + rises[item] * sold[item]
            else:
                lowest = min(lowest, posted[item])
        if short:
            return place + 1, rows
    return queue.stop, rows


@compiled
def _price(bids: Bids, facing: Facing, first: int, last: int, share: float) -> float:
    """The price of a share of the entries `first:last`."""
    prices, floors, sold, arrival, surcharge = facing
    total = 0.0
    for entry in range(first, last):
        item = bids.items[entry]
        amount = share * bids.copies[entry] if len(bids.copies) else share
        floor = floor_at(floors, item, sold[item], arrival)
        total += charge(prices, item, sold[item], amount, floor) + surcharge * amount
    return total


@compiled
def _marginal(bids: Bids, facing: Facing, first: int, last: int, share: float) -> float:
    """How fast the price of the entries `first:last` rises with their share."""
    prices, floors, sold, arrival, surcharge = facing
    total = 0.0
    for entry in range(first, last):
        item = bids.items[entry]
        amount = bids.copies[entry] if len(bids.copies) else 1.0
        floor = floor_at(floors, item, sold[item], arrival)
        total += amount * (max(price_at(prices, item, sold[item] + share * amount), floor) + surcharge)
    return total


@compiled
def _choice(
    bids: Bids, facing: Facing, first: int, last: int, value: float, buy_ties: bool, divisible: bool
) -> tuple[float, float]:
    """The share that she takes of the entries `first:last`, which are worth `value`, and its price.

    A divisible bid is filled until more would cost more than it is worth. As a price may fall again
    further on, the whole bid is tried too.
    """
    share, price = 0.0, 0.0
    whole = _price(bids, facing, first, last, 1.0)
    if gains(value - whole, value, buy_ties):
        share, price = 1.0, whole
    if not divisible:
        return share, price
    low, high, middle = 0.0, 1.0, 0.0
    for halving in range(HALVINGS):
        if gains(value - _marginal(bids, facing, first, last, middle), value, buy_ties):
            low = middle
        else:
            high = middle
        if low == high:
            break
        # Most bids are settled by their two ends.
        middle = 1.0 if halving == 0 else (low + high) / 2
    if low < LEAST_SHARE or low == 1:
        return share, price
    part = _price(bids, facing, first, last, low)
    utility, utility_of_whole = low * value - part, value - whole
    if share == 1 and gains(utility_of_whole - utility, value, buy_ties):
        return share, price
    return (low, part) if gains(utility, low * value, True) else (share, price)


@compiled
def spreads(bids: Bids, caps: Floats, buyer: int) -> bool:
    """Whether a divisible buyer has several bids or a cap. With a clause among them, she takes only one."""
    first, last = bids.starts[buyer], bids.starts[buyer + 1]
    for bid in range(first, last):
        if len(bids.clauses) and bids.clauses[bid]:
            return False
    return last - first > 1 or (last > first and len(caps) > 0 and caps[first] < 1)


@compiled
def _spread(
    bids: Bids,
    queue: Queue,
    facing: Facing,
    buyer: int,
    best: int,
    best_share: float,
    taken: Floats,
    ledger: Ledger,
    rows: int,
    purchases: Floats,
) -> tuple[int, bool]:
    """Sell to a buyer who spreads, starting from her `best` single bid. Say whether the prices lack room."""
    first, last = int(np.int64(bids.starts[buyer])), bids.starts[buyer + 1]
    caps, shares = np.empty(last - first), np.empty(last - first)
    for bid in range(first, last):
        caps[bid - first] = queue.caps[bid] if len(queue.caps) else 1.0
        shares[bid - first] = min(best_share, caps[bid - first]) if bid == best else 0.0
    spread(bids, facing, first, caps, shares, taken, queue.buy_ties)
    for bid in range(first, last):
        share = shares[bid - first]
        if share > LEAST_SHARE:
            ledger.arrivals[rows] = facing.arrival
            ledger.bids[rows] = bid
            ledger.worths[rows] = share * bids.values[bid]
            ledger.payments[rows] = price_of_more(bids, facing, taken, bid, share)
            ledger.shares[rows] = share
            rows += 1
            take(bids, taken, bid, share)
    short = False
    for entry in range(bids.pointers[first], bids.pointers[last]):
        item = bids.items[entry]
        facing.sold[item] += taken[item]
        purchases[item] += taken[item] > 0
        taken[item] = 0.0
        short |= facing.sold[item] >= facing.prices.room[item]
    return rows, short


@compiled
def serve_any(
    bids: Bids,
    queue: Queue,
    prices: PriceArrays,
    floors: Floors,
    sold: Floats,
    ledger: Ledger,
    rows: int,
    purchases: Floats,
    taken: Floats | None,
) -> tuple[int, int]:
    """The loop for any amounts, clauses, surcharges and divisible bids. It counts `purchases` too.

    `taken` has a 0 for each item. It is None where no buyer `spreads`, so that numba need not compile that.
    """
    buy_ties, divisible = queue.buy_ties, queue.divisible
    items, table, firsts = bids.items, prices.table, prices.firsts

    def loses(first: int, last: int, value: float, surcharge: float) -> bool:
        """Most bids lose even at the price of one copy of each item, which a table gives at once."""
        least = 0.0
        for entry in range(first, last if len(table) else first):
            least += table[firsts[items[entry]] + int(sold[items[entry]])] + surcharge
        return value * (1 + 2 * BUYER_TIE) < least

    for place in range(queue.start, queue.stop):
        buyer = queue.order[place] if len(queue.order) else place
        surcharge = queue.surcharges[place - queue.start] if len(queue.surcharges) else 0.0
        facing = Facing(prices, floors, sold, queue.arrival + place - queue.start, surcharge)
        best, best_share, best_worth, best_price, best_utility = -1, 0.0, 0.0, 0.0, -math.inf
        for bid in range(bids.starts[buyer], bids.starts[buyer + 1]):
            first, last = int(np.int64(bids.pointers[bid])), int(np.int64(bids.pointers[bid + 1]))
            if len(bids.clauses) and bids.clauses[bid]:
                share, worth, price = 0.0, 0.0, 0.0
                for entry in range(first, last):
                    value = bids.entry_values[entry]
                    part, paid = 0.0, 0.0
                    if not loses(entry, entry + 1, value, surcharge):
                        part, paid = _choice(bids, facing, entry, entry + 1, value, buy_ties, divisible)
                    ledger.parts[entry] = part
                    if part > 0:
                        share, worth, price = 1.0, worth + part * value, price + paid
            elif loses(first, last, bids.values[bid], surcharge):
                continue
            else:
                share, price = _choice(bids, facing, first, last, bids.values[bid], buy_ties, divisible)
                worth = share * bids.values[bid]
            utility = worth - price
            if share > 0 and utility > best_utility + BUYER_TIE * worth:
                best, best_share, best_worth, best_price, best_utility = bid, share, worth, price, utility
        if len(bids.clauses):
            for bid in range(bids.starts[buyer], bids.starts[buyer + 1]):
                if bid != best:
                    for entry in range(bids.pointers[bid], bids.pointers[bid + 1]):
                        ledger.parts[entry] = 0.0
        if taken is not None and spreads(bids, queue.caps, buyer):
            rows, short = _spread(
                bids, queue, facing, buyer, best, best_share, taken, ledger, rows, purchases
            )
            if short:
                return place + 1, rows
            continue
        if best < 0:
            continue
        ledger.arrivals[rows] = facing.arrival
        ledger.bids[rows] = best
        ledger.worths[rows] = best_worth
        ledger.payments[rows] = best_price
        ledger.shares[rows] = best_share
        rows += 1
        short = False
        for entry in range(bids.pointers[best], bids.pointers[best + 1]):
            item = bids.items[entry]
            share = ledger.parts[entry] if len(bids.clauses) and bids.clauses[best] else best_share
            sold[item] += share * bids.copies[entry] if len(bids.copies) else share
            if share > 0:
                purchases[item] += 1
            short |= sold[item] >= prices.room[item]
        if short:
            return place + 1, rows
    return queue.stop, rows
