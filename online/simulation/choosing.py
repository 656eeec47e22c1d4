"""A buyer's choice under a pricing that only says what amounts cost. It is the compiled loop's choice."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.kernel import LEAST_SHARE, Ledger, Queue, gains, serve, spreads
from pricebench.online.simulation.price_arrays import NO_FLOORS, PriceArrays

if TYPE_CHECKING:
    from pricebench.online.simulation.pricing import Pricing, SalesState

#: The best share is sought on a grid of so many steps, which then closes in on the best point found.
_GRID = np.linspace(0.0, 1.0, 33)
#: Each round is 16 times as fine. After these, the share is known to 1e-12 where the price has a kink.
_ROUNDS = 10
#: For a buyer who spreads, an item's charge is taken to be straight between these points of a range.
_TABLE = np.linspace(0.0, 1.0, 65)
#: The range, as a share of the most that she can take, closes in on her choice. The last finds it to 2e-7.
_RANGES = 16.0 ** -np.arange(5)


def best_choice(pricing: Pricing, sales: SalesState, offer: Bids, queue: Queue) -> Ledger:
    """Of bids that are equally good, she takes the first."""
    buy_ties, divisible = queue.buy_ties, queue.divisible
    if divisible and spreads.py_func(offer, queue.caps, 0):
        return _spread_choice(pricing, sales, offer, queue)
    items = offer.items
    amounts = sales.unit * (offer.copies if len(offer.copies) else np.ones(len(items)))
    together = None if offer.clauses.any() else offer.pointers
    whole = pricing.charges_within_supply(sales, items, amounts, together).tolist()

    def take(entries: slice, value: float) -> tuple[float, float]:
        """A share, and its price."""
        if divisible:
            return _best_share(pricing, sales, items[entries], amounts[entries], value, buy_ties)
        price = sum(whole[entries])
        return (1.0, price) if gains.py_func(value - price, value, buy_ties) else (0.0, 0.0)

    best, best_utility = Ledger.blank(offer).cut(0), -math.inf
    pointers = offer.pointers.tolist()
    for bid, value in enumerate(offer.values.tolist()):
        first, last = pointers[bid : bid + 2]
        parts = np.zeros(len(offer.entry_values))
        if len(offer.clauses) and offer.clauses[bid]:
            price = 0.0
            for entry in range(first, last):
                parts[entry], paid = take(slice(entry, entry + 1), offer.entry_values[entry])
                price += paid
            share, worth = float(parts.any()), sum((parts * offer.entry_values).tolist())
        else:
            share, price = take(slice(first, last), value)
            worth = share * value
        if share > 0 and worth - price > best_utility + BUYER_TIE * worth:
            best, best_utility = (
                Ledger.of_sale(sales.arrivals, bid, worth, price, share, parts),
                worth - price,
            )
    return best


def _spread_choice(pricing: Pricing, sales: SalesState, offer: Bids, queue: Queue) -> Ledger:
    """The compiled loop's choice, at ever finer tables of the charges for her own items."""
    items, own = np.unique(offer.items, return_inverse=True)
    bids, ledger = offer._replace(items=own.astype(np.int32)), Ledger.blank(offer, divisible=True)
    most, taken, purchases = np.zeros((3, len(items)))
    np.maximum.at(most, own, offer.copies)
    most = np.minimum(most, sales.costs.supply[items] - sales.sold[items])
    for share in _RANGES:
        starts = (taken - share * most / 2).clip(0, (1 - share) * most)
        fine = starts[:, None] + np.outer(share * most, _TABLE)
        knots = np.column_stack([0 * most, np.minimum(fine, most[:, None]), most])
        taken = np.zeros(len(items))
        prices = _tabulated(pricing, sales, items, knots)
        _, rows = serve(bids, queue, prices, NO_FLOORS, taken, ledger, 0, purchases)
    return ledger.cut(rows)


def _tabulated(pricing: Pricing, sales: SalesState, items: Ints, knots: Floats) -> PriceArrays:
    """Prices whose totals are the charges for the amounts in each item's row of `knots`, and straight between."""
    totals, terms, widths = np.zeros(knots.shape), np.zeros((*knots.shape, 3)), np.diff(knots)
    asked = knots > 0
    totals[asked] = pricing.charges_within_supply(sales, items[asked.nonzero()[0]], knots[asked])
    for_sale = np.logical_and.accumulate(np.isfinite(totals[:, 1:]), axis=1)
    rises = np.diff(np.nan_to_num(totals, posinf=0))
    np.divide(rises, widths, out=terms[:, :-1, 0], where=for_sale & (widths > 0))
    firsts = knots.shape[1] * np.arange(len(items))
    cells = knots.ravel(), terms.reshape(-1, 3), totals.ravel(), firsts, firsts + for_sale.sum(axis=1)
    return PriceArrays(np.empty(0), *cells, np.full(len(items), np.inf), 0.0)


def _best_share(
    pricing: Pricing, sales: SalesState, items: Ints, amounts: Floats, value: float, buy_ties: bool
) -> tuple[float, float]:
    """The share with the most utility, and its price. Of equal ones, the largest if she buys at a tie."""
    if not len(items):
        return float(buy_ties or value > 0), 0.0
    # A tie is broken by raising or lowering her value slightly.
    tilted = value * (1 + BUYER_TIE if buy_ties else 1 - BUYER_TIE)
    left = sales.costs.supply[items] - sales.sold[items]
    low, high = 0.0, min(float((left / amounts).min()), 1.0)
    for _ in range(_ROUNDS):
        shares = low + (high - low) * _GRID
        wanted = np.outer(shares, amounts)
        payments = pricing.charges(sales, np.tile(items, len(shares)), wanted.ravel()).reshape(wanted.shape)
        payments[shares == 0] = 0.0
        utilities = tilted * shares - payments.sum(axis=1)
        bests = np.flatnonzero(utilities == utilities.max())
        best = bests[-1] if buy_ties else bests[0]
        low, high = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
    if shares[best] < LEAST_SHARE or utilities[best] < 0:
        return 0.0, 0.0
    return float(shares[best]), float(payments[best].sum())
