"""What a seller has sold so far, and what she learns from one arrival."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets.buyers import Bid
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Flags, Floats, Ints, floats
from pricebench.online.simulation.price_arrays import OVERSHOOT

#: An amount this close to a whole number of lots is that number: 0.3 is three lots of 0.1.
_WHOLE = 1e-14


@dataclass(eq=False)
class SalesState:
    """The state of the selling, which a `Pricing` reads and the `Simulator` alone changes.

    `costs` are as the user gave them. Where `lot` is None, any amount is made at that cost, and a price
    may change at any amount. `copies` is what is sold, in lots, or in units where there is no lot.
    `arrivals` counts the buyers who have come and gone, and `purchases` those who bought each item.
    In a market with a calendar, `times` has the time, in slots, of each of the buyers who were served last.
    `caps` has the largest share of each of the bids that they are among, or is empty if any share is allowed.
    """

    costs: ItemCosts
    lot: float | None
    copies: Floats
    purchases: Floats
    arrivals: int = 0
    times: Floats = field(default_factory=lambda: np.empty(0))
    caps: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def unsold(cls, costs: ItemCosts, lot: float | None) -> "SalesState":
        return cls(costs, lot, np.zeros(len(costs)), np.zeros(len(costs)))

    @property
    def now(self) -> float:
        """When the latest buyer came."""
        return float(self.times.max(initial=-math.inf))

    @property
    def unit(self) -> float:
        """The amount that counts as one in `copies`."""
        return self.lot or 1.0

    @property
    def sold(self) -> Floats:
        """The units sold of each item, in a new array. Rounding alone never takes it past the supply."""
        return np.minimum(self.unit * self.copies, self.costs.supply)

    def fits(self, items: Ints, amounts: Floats) -> Flags:
        """Whether each amount, taken alone, is within what is left of its item's supply."""
        return self.unit * self.copies[items] + amounts <= self.costs.supply[items] * (1 + OVERSHOOT)

    @cached_property
    def paid(self) -> ItemCosts:
        """The costs that the seller pays: linear between multiples of the lot."""
        lot = self.lot
        return self.costs if lot is None else self.costs.map(lambda cost: cost.in_lots(lot))

    def counted(self, amounts: Floats) -> Floats:
        """Amounts in units, counted as `copies` is."""
        if self.unit == 1:
            return floats(amounts)
        copies = floats(amounts) / self.unit
        whole = np.rint(copies)
        return np.where(np.abs(copies - whole) <= _WHOLE * whole, whole, copies)

    def by_item(self, numbers: Any, missing: float = math.nan) -> Floats:
        """A saved list with a number for each item, or None for `missing`. The compiled loops trust its length."""
        found = np.array([missing if number is None else number for number in numbers], float)
        if found.shape != self.copies.shape or np.isnan(found).any():
            raise ValueError("a list does not have a number for each item")
        return found

    def at(self, sold: Floats) -> "SalesState":
        """The state as it would be with these units sold."""
        return replace(self, copies=self.counted(sold).copy())


@dataclass(frozen=True)
class Sale:
    """The `buyer`-th arrival, counted from 0, took these `amounts` of each item and `paid` for them."""

    buyer: int
    amounts: Floats
    paid: float


@dataclass(frozen=True, eq=False)
class Arrival:
    """The `buyer`-th arrival, counted from 0, `bought` so many units of these `items`, for these `payments`.

    All three are empty if she left. `offer` has her bids, with amounts counted as in `SalesState.copies`, and
    `worth` is her value for what she took. Both are None where only her purchase was seen.
    """

    buyer: int
    items: Ints
    bought: Floats
    payments: Floats
    worth: float | None
    offer: Bids | None = field(repr=False)
    n_items: int = field(repr=False)

    @property
    def amounts(self) -> Floats:
        """The units that she bought of every item."""
        return floats(np.bincount(self.items, self.bought, self.n_items))

    @property
    def paid(self) -> float:
        return float(self.payments.sum())

    @property
    def sale(self) -> Sale | None:
        return Sale(self.buyer, self.amounts, self.paid) if len(self.items) else None

    @cached_property
    def bids(self) -> tuple[Bid, ...] | None:
        """Her bids. Each has a `value`, and `copies` by the position of the item."""
        offer = self.offer
        if offer is None:
            return None
        bids = []
        for bid, value in enumerate(offer.values.tolist()):
            entries = slice(*offer.pointers[bid : bid + 2])
            items = offer.items[entries].tolist()
            amounts = offer.copies[entries].tolist() if len(offer.copies) else [1.0] * len(items)
            copies: Mapping[Any, float] = dict(zip(items, amounts, strict=True))
            clause = len(offer.clauses) > 0 and offer.clauses[bid]
            bids.append(Bid(copies, value, offer.entry_values[entries].tolist() if clause else None))
        return tuple(bids)
