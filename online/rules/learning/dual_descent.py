"""Take a subgradient step on the dual after each buyer, as in Balseiro, Lu and Mirrokni's dual mirror descent.

At the price p, the amount z(p) is worth making, so each of the n − t buyers to come should take (z(p) − y)/(n − t).
A price rises by a step times what a buyer took beyond that, and so falls when she took less. Only purchases are
used. The step is a share of the price for each usual purchase, and shrinks with the root of their number.

The steps and the targets are renewed between stretches. Within one, a price is then linear in the amount sold
and in the number of arrivals, so the compiled loop need not visit every item after every buyer.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import notify
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.rules.learning.floors import carried, expected_buyers, still_to_come, stretch_end
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.rules.markup import AT_COST
from pricebench.online.simulation.price_arrays import Floors
from pricebench.online.simulation.pricing import PostedPricing, Pricing, SalesState, Stretch

#: The k-th purchase of an item raises its price by this share over √k.
_STEP = 0.5
#: Until an item first sells, its price falls by a factor e with each such share of all buyers.
_OPENING = 0.02
#: A stretch is this share of the buyers so far, or of those to come if they are fewer.
_STRETCH = 0.2
#: Within a stretch a price falls by at most this share, beyond what sales add to it.
_MOST_FALL = 0.5
#: No stretch before the end need be shorter than this share of all buyers, or than all so far.
_SMALL = 0.002
#: No price falls below this share of the opening price, as it could never rise again from 0.
_LOWEST = 1e-6


@dataclass(frozen=True)
class DualDescent(Rule):
    name = "dual-descent"
    uses_buyers = True

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return _Descending(setting, expected_buyers(setting, self.name))


class _Descending(PostedPricing):
    """Prices open at the top of the range of values, if the seller was told one.

    Otherwise she sells at cost until she has seen a bid or a cost above 0, and opens at that.
    """

    def __init__(self, setting: MarketSetting, buyers: int) -> None:
        super().__init__(AT_COST.schedules(setting))
        self.buyers = buyers
        #: Each item's first price, or all 0 until there is one.
        self.opening = np.zeros(len(setting.items))
        if setting.values is not None and not setting.guessed:
            self.opening = setting.tops * (setting.lot or 1.0)
        self.floors = Floors(*np.zeros((3, len(setting.items))))
        self.until: float = 1
        if self.opening.any():
            self._renew(SalesState.unsold(setting.costs, setting.lot), self.opening)

    def stretch(self, sales: SalesState) -> Stretch:
        return Stretch(self.floors, self.until)

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        if sales.arrivals < self.until:
            return
        if self.opening.any():
            levels, rises, drifts = self.floors
            self._renew(sales, levels + rises * sales.copies - drifts * sales.arrivals)
            return
        self.opening = _first_prices(sales, bids, buyers)
        if self.opening.any():
            self._renew(sales, self.opening)
        else:
            self.until = sales.arrivals + 1

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        self.opening = carried(
            old.opening, origins, np.where(self.opening > 0, self.opening, old.opening.max())
        )
        levels, rises, drifts = (carried(column, origins, 0.0) for column in old.floors)
        self.floors, self.until = (
            Floors(np.where(origins < 0, self.opening, levels), rises, drifts),
            old.until,
        )

    def state(self) -> dict[str, Any]:
        floors = {name: column.tolist() for name, column in self.floors._asdict().items()}
        return floors | {"opening": self.opening.tolist(), "until": self.until}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        self.floors = Floors(*(sales.by_item(state[name]) for name in Floors._fields))
        self.opening = sales.by_item(state["opening"])
        self.until = stretch_end(state["until"], sales)

    def _renew(self, sales: SalesState, prices: Floats) -> None:
        """Start a stretch at these prices."""
        arrivals, copies, unit = sales.arrivals, sales.copies, sales.unit
        left = still_to_come(self.buyers, arrivals)
        length = math.ceil(max(_STRETCH * min(arrivals, left), min(_SMALL * self.buyers, arrivals), 1))
        cost = unit * sales.costs.marginal(sales.sold, left=True)
        prices = np.maximum(prices, np.maximum(np.nan_to_num(cost, posinf=0), _LOWEST * self.opening))
        sells = sales.purchases > 0
        sizes = np.divide(copies, sales.purchases, out=np.ones(len(copies)), where=sells)
        steps = _STEP / np.sqrt(1 + sales.purchases)
        room = np.maximum(sales.costs.amount(prices / unit) / unit - copies, 0)
        falls = np.where(sells, steps * room / (sizes * left), 1 / max(_OPENING * self.buyers, 1))
        rises = np.where(sells, prices * steps / sizes, 0.0)
        # What sales add offsets the fall, up to one usual purchase from each buyer.
        drifts = prices * np.minimum(falls, _MOST_FALL / length + np.where(sells, steps, 0.0))
        drifts = np.where(np.isinf(room), prices, drifts)
        self.floors = Floors(prices - rises * copies + drifts * arrivals, rises, drifts)
        self.until = arrivals + length


def _first_prices(sales: SalesState, bids: Bids | None, buyers: Ints | range) -> Floats:
    """Prices of the right order: the best offers of the last buyer, or else the cost of what has been sold."""
    if bids is not None:
        offers = Sample.of(bids, buyers, len(sales.copies)).dearest_prices
        return np.where(offers > 0, offers, offers.max())
    rates = sales.costs.marginal(sales.sold, left=True)
    cost = sales.unit * float(rates.max(where=np.isfinite(rates), initial=0))
    if cost == 0 and sales.purchases.any():
        notify(
            "dual-descent has seen no bid and no cost above 0, and so has no price to start from: give values"
        )
    return np.full(len(sales.copies), cost)
