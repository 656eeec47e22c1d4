"""Compiled passes over all bids, which find the buyers whose choice a small change of prices could turn."""

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.compiling import compiled

FAR = 1e300
#: So many buyers' running sums stay in the processor's cache, and lose under four digits.
_BLOCK = 512
# An unsigned index saves numba the test for a negative one.
U = np.uint64


@compiled(fastmath=True, nogil=True)
def choose_bundles(bids: Bids, prices: Floats, first: int, last: int, best: Ints, leads: Floats) -> None:
    """Fill in these buyers' best bids (−1 for none), and how far each leads her next choice.

    A bid's price is a difference of running sums, which takes no loop of unforeseeable length.
    """
    starts, pointers, items, copies, values, _, _ = bids
    for block in range(first, last, _BLOCK):
        end = min(block + _BLOCK, last)
        origin, stop = U(pointers[starts[block]]), U(pointers[starts[end]])
        sums, total = np.empty(stop - origin + U(1)), 0.0
        for entry in range(origin, stop):
            sums[entry - origin] = total
            total += copies[entry] * prices[U(items[entry])] if len(copies) else prices[U(items[entry])]
        sums[stop - origin] = total
        before = 0.0
        for buyer in range(U(block), U(end)):
            chosen, top, second = np.int64(-1), 0.0, -FAR
            for bid in range(U(starts[buyer]), U(starts[buyer + U(1)])):
                after = sums[U(pointers[bid + U(1)]) - origin]
                gain, before = values[bid] - (after - before), after
                second = max(second, min(top, gain))
                chosen += (np.int64(bid) - chosen) * (gain > top)
                top = max(top, gain)
            best[buyer], leads[buyer] = chosen, top - second


@compiled(fastmath=True, nogil=True)
def choose_clauses(bids: Bids, prices: Floats, first: int, last: int, best: Ints, leads: Floats) -> None:
    """The same for a market with clauses, where leaving out or adding an item is a choice too."""
    starts, pointers, items, copies, values, clauses, worths = bids
    for buyer in range(first, last):
        chosen, top, second, nearest = np.int64(-1), 0.0, -FAR, FAR
        for bid in range(U(starts[buyer]), U(starts[buyer + 1])):
            gain, near, entries = values[bid], FAR, range(U(pointers[bid]), U(pointers[bid + U(1)]))
            if clauses[bid]:
                gain = 0.0
                for entry in entries:
                    part = worths[entry] - prices[U(items[entry])]
                    gain, near = gain + max(part, 0.0), min(near, abs(part))
                gain = gain if gain > 0 else -near
            else:
                for entry in entries:
                    gain -= (copies[entry] if len(copies) else 1.0) * prices[U(items[entry])]
            second = max(second, min(top, gain))
            chosen = np.int64(bid) if gain > top else chosen
            nearest = near if gain > top else nearest
            top = max(top, gain)
        best[buyer], leads[buyer] = chosen, min(top - second, nearest)


@compiled(nogil=True)
def add_demand(bids: Bids, prices: Floats, chosen: Ints, masses: Floats, out: Floats) -> None:
    """Add the copies that these bids take (−1 takes none), each times its mass."""
    _, pointers, items, copies, _, clauses, worths = bids
    for k in range(len(chosen)):
        bid = chosen[k]
        if bid < 0:
            continue
        clause = len(clauses) > 0 and clauses[bid]
        for entry in range(U(pointers[bid]), U(pointers[bid + 1])):
            item = U(items[entry])
            if not clause or worths[entry] > prices[item]:
                out[item] += masses[k] * copies[entry] if len(copies) else masses[k]


@compiled(nogil=True)
def list_contenders(
    bids: Bids,
    prices: Floats,
    buyers: Ints,
    within: float,
    wanted: Flags,
    gains: Floats,
    out: tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints],
) -> None:
    """List the bids that are `wanted`, or come `within` so much of their buyer's best. −1 is buying nothing.

    `gains` is room for a number for each bid of one buyer, and `out` has the index arrays of `Rows`.
    """
    starts, pointers, items, copies, values, clauses, worths = bids
    groups, owners, kept, ends, entry_rows, entry_items, entries = out
    row, count = 0, 0
    groups[0] = ends[0] = 0
    for group in range(len(buyers)):
        first, last, top = starts[buyers[group]], starts[buyers[group] + 1], 0.0
        unsure = False
        for bid in range(first, last):
            clause = len(clauses) > 0 and clauses[bid]
            gain = 0.0 if clause else values[bid]
            for entry in range(pointers[bid], pointers[bid + 1]):
                price = prices[items[entry]]
                if not clause:
                    gain -= copies[entry] * price if len(copies) else price
                elif worths[entry] > price:
                    gain += worths[entry] - price
            gains[bid - first] = gain
            top = gain if gain > top else top
        for bid in range(first, last):
            if top - gains[bid - first] > within:
                if len(wanted) == 0 or not wanted[bid]:
                    continue
                unsure = True
            for entry in range(pointers[bid], pointers[bid + 1]):
                entry_rows[count], entry_items[count], entries[count] = row, items[entry], entry
                count += 1
            owners[row], kept[row], ends[row + 1] = group, bid, count
            row += 1
        if top <= within or unsure:
            owners[row], kept[row], ends[row + 1] = group, -1, count
            row += 1
        groups[group + 1] = row
