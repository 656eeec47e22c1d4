"""A buyer's choice under a pricing that only says what amounts cost. It is the compiled loop's choice."""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.online.simulation.kernel import LEAST_SHARE, TIE, gains
from pricebench.online.simulation.pricing import Pricing, SalesState

#: The best share is sought on a grid of so many steps, which then closes in on the best point found.
_GRID = np.linspace(0.0, 1.0, 33)
#: Each round is 16 times as fine. After these, the share is known to 1e-12 where the price has a kink.
_ROUNDS = 10


class Choice(NamedTuple):
    """She takes the `share` of a `bid`: these `parts` of its entries, for these `payments`."""

    bid: int
    share: float
    worth: float
    parts: Floats
    payments: Floats


def best_choice(
    pricing: Pricing, stock: SalesState, offer: Bids, buy_ties: bool, divisible: bool
) -> Choice | None:
    """None if she leaves. Of bids that are equally good, she takes the first."""
    items = offer.items
    amounts = stock.unit * (offer.copies if len(offer.copies) else np.ones(len(items)))
    whole = pricing.charges_within_supply(stock, items, amounts) if len(items) else np.empty(0)

    def take(entries: slice, value: float) -> tuple[float, Floats]:
        if divisible:
            return _best_share(pricing, stock, items[entries], amounts[entries], value, buy_ties)
        payments = whole[entries]
        if gains.py_func(value - sum(payments.tolist()), value, buy_ties):
            return 1.0, payments
        return 0.0, np.zeros(len(payments))

    best, best_utility = None, -math.inf
    pointers = offer.pointers.tolist()
    for bid, value in enumerate(offer.values.tolist()):
        first, last = pointers[bid : bid + 2]
        if len(offer.clauses) and offer.clauses[bid]:
            taken = [take(slice(entry, entry + 1), offer.entry_values[entry]) for entry in range(first, last)]
            parts = np.array([part for part, _ in taken])
            payments = np.array([paid[0] for _, paid in taken])
            share = float(parts.any())
            worth = sum((parts * offer.entry_values[first:last]).tolist())
        else:
            share, payments = take(slice(first, last), value)
            parts = np.full(last - first, share)
            worth = share * value
        utility = worth - sum(payments.tolist())
        if share > 0 and utility > best_utility + TIE * worth:
            best, best_utility = Choice(bid, share, worth, parts, payments), utility
    return best


def _best_share(
    pricing: Pricing, stock: SalesState, items: Ints, amounts: Floats, value: float, buy_ties: bool
) -> tuple[float, Floats]:
    """The share with the most utility, and its payments. Of equal ones, the largest if she buys at a tie."""
    if not len(items):
        return float(buy_ties or value > 0), np.empty(0)
    # A tie is broken by raising or lowering her value by a hair.
    tilted = value * (1 + TIE if buy_ties else 1 - TIE)
    left = stock.costs.supply[items] - stock.sold[items]
    low, high = 0.0, min(float((left / amounts).min()), 1.0)
    for _ in range(_ROUNDS):
        shares = low + (high - low) * _GRID
        wanted = np.outer(shares, amounts)
        payments = pricing.charges(stock, np.tile(items, len(shares)), wanted.ravel()).reshape(wanted.shape)
        payments[shares == 0] = 0.0
        utilities = tilted * shares - payments.sum(axis=1)
        bests = np.flatnonzero(utilities == utilities.max())
        best = bests[-1] if buy_ties else bests[0]
        low, high = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
    if shares[best] < LEAST_SHARE or utilities[best] < 0:
        return 0.0, np.zeros(len(items))
    return float(shares[best]), payments[best]
