"""The least and the most that the guard lets a rule charge, and the loop that serves buyers within them.

Amounts are counted as in `SalesState.copies`, and prices are for one such.
"""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.kernel import Ledger, Queue, U, gains
from pricebench.online.simulation.price_arrays import Floors, PriceArrays, charge, floor_at

#: A price that is moved by less than this share is moved by rounding alone.
_UNMOVED = 1e-9
#: A floor that passes the cap by this share, or by the second of the whole budget, is at the cap.
#: Otherwise rounding would lift a price of just L, or just a fare, above all who have that value.
_OF_CAP, _OF_BUDGET = 1e-8, 1e-14


class Plans(NamedTuple):
    """The `Reserves` of all items, end to end, and each item's U.

    Item j has the `edges` and `reserves` from `spans[j, 0]` up to `spans[j, 1]`, and the `budgets` and `caps`
    from `spans[j, 2]` up to `spans[j, 3]`.
    """

    edges: Floats
    reserves: Floats
    budgets: Floats
    caps: Floats
    spans: Ints
    alphas: Floats
    first_budgets: Floats
    tops: Floats


@compiled
def _between(knots: Floats, heights: Floats, first: int, stop: int, at: float) -> float:
    """Straight between the knots `first:stop`, level past them, and the higher end of a jump."""
    left = first + np.searchsorted(knots[first + 1 : stop], at, side="right")
    if left == stop - 1 or at <= knots[left]:
        return heights[left]
    along = (at - knots[left]) / (knots[left + 1] - knots[left])
    return heights[left] + along * (heights[left + 1] - heights[left])


@compiled
def limits(
    plans: Plans, costs: PriceArrays, item: int, sold: float, revenue: float, amount: float
) -> tuple[float, float]:
    """The least and the most that a further amount may be charged. `costs` are the prices of `at-cost`."""
    first, stop, first_cap, stop_cap = plans.spans[item]
    alpha = plans.alphas[item]
    budget = plans.first_budgets[item] + alpha * (revenue - charge(costs, item, 0.0, sold, 0.0))
    # Only rounding takes the budget below the reserve, and the cap may jump just there.
    budget = max(budget, _between(plans.edges, plans.reserves, first, stop, sold))
    reserve = _between(plans.edges, plans.reserves, first, stop, sold + amount)
    least = charge(costs, item, sold, amount, 0.0) + max(reserve - budget, 0.0) / alpha
    most = amount * _between(plans.budgets, plans.caps, first_cap, stop_cap, budget)
    if least <= most * (1 + _OF_CAP) + _OF_BUDGET * abs(budget):
        return min(least, most), most
    return least, least


@compiled(inline="always")
def is_moved(own: float, posted: float, top: float) -> bool:
    """Nobody pays more than the `top`, so all higher charges are the same."""
    return abs(min(own, top) - min(posted, top)) > _UNMOVED * min(posted, top)


@compiled
def hold(
    plans: Plans, costs: PriceArrays, sold: Floats, revenue: Floats, items: Ints, amounts: Floats, own: Floats
) -> tuple[Floats, bool]:
    """A rule's `own` charges for these amounts, each held within its limits; and whether any was moved."""
    posted, moved = np.empty(len(items)), False
    for entry, item in enumerate(items):
        least, most = limits(plans, costs, item, sold[item], revenue[item], amounts[entry])
        posted[entry] = min(max(own[entry], least), most)
        moved |= is_moved(own[entry], posted[entry], plans.tops[item] * amounts[entry])
    return posted, moved


@compiled
def serve_guarded(
    bids: Bids,
    queue: Queue,
    prices: PriceArrays,
    floors: Floors,
    sold: Floats,
    ledger: Ledger,
    rows: int,
    purchases: Floats,
    plans: Plans,
    costs: PriceArrays,
    revenue: Floats,
) -> tuple[int, int, int]:
    """As the loops of `kernel`, for bids that are filled whole. It also returns the number of interventions."""
    starts, pointers, items, copies = bids.starts, bids.pointers, bids.items, bids.copies
    values, clauses, entry_values = bids.values, bids.clauses, bids.entry_values
    order, surcharges, tops = queue.order, queue.surcharges, plans.tops
    steady = len(surcharges) == 0 and not floors.drifts.any()
    # Most buyers leave, and the next asks for the same, so each item's last answer is kept.
    asked, moves = np.zeros(len(sold)), np.zeros(len(sold), np.bool_)
    posted, leasts, mosts = np.empty(len(sold)), np.empty(len(sold)), np.empty(len(sold))
    payments = np.empty(len(items))
    interventions = 0
    for place in range(queue.start, queue.stop):
        buyer, arrival = U(order[place] if len(order) else place), queue.arrival + place - queue.start
        surcharge = surcharges[place - queue.start] if len(surcharges) else 0.0
        best, best_worth, best_price, best_utility, moved = np.int64(-1), 0.0, 0.0, -math.inf, False
        for bid in range(U(starts[buyer]), U(starts[buyer + U(1)])):
            is_clause = len(clauses) > 0 and clauses[bid]
            worth, price, wanted = 0.0 if is_clause else values[bid], 0.0, False
            for entry in range(U(pointers[bid]), U(pointers[bid + U(1)])):
                at, amount = U(items[entry]), copies[entry] if len(copies) else 1.0
                if amount != asked[at] or not steady:
                    item = int(items[entry])
                    if amount != asked[at]:
                        leasts[at], mosts[at] = limits(plans, costs, item, sold[at], revenue[at], amount)
                    floor = floor_at(floors, item, sold[at], arrival)
                    own = charge(prices, item, sold[at], amount, floor) + surcharge * amount
                    asked[at], posted[at] = amount, min(max(own, leasts[at]), mosts[at])
                    moves[at] = is_moved(own, posted[at], tops[at] * amount)
                moved |= moves[at]
                payments[entry] = posted[at]
                if not is_clause:
                    price += posted[at]
                elif gains(entry_values[entry] - posted[at], entry_values[entry], queue.buy_ties):
                    worth, price, wanted = worth + entry_values[entry], price + posted[at], True
            if not is_clause:
                wanted = gains(worth - price, worth, queue.buy_ties)
            if wanted and worth - price > best_utility + BUYER_TIE * worth:
                best, best_worth, best_price, best_utility = np.int64(bid), worth, price, worth - price
        interventions += moved
        if best < 0:
            continue
        ledger.arrivals[rows], ledger.bids[rows], ledger.shares[rows] = arrival, best, 1.0
        ledger.worths[rows], ledger.payments[rows] = best_worth, best_price
        rows += 1
        short = False
        for entry in range(U(pointers[best]), U(pointers[best + 1])):
            if len(clauses) and clauses[best]:
                if not gains(entry_values[entry] - payments[entry], entry_values[entry], queue.buy_ties):
                    continue
                ledger.parts[entry] = 1.0
            at = U(items[entry])
            sold[at] += copies[entry] if len(copies) else 1.0
            revenue[at] += payments[entry]
            purchases[at] += 1
            asked[at] = 0.0
            short |= sold[at] >= min(prices.room[at], costs.room[at])
        if short:
            return place + 1, rows, interventions
    return queue.stop, rows, interventions
