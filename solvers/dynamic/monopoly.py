"""Planning for profit is planning for welfare, with each value replaced by its ironed virtual value.

Where each buyer wants one copy of one item, a period adds max_p (p − P)·Pr(v ≥ p) for a copy that costs P now and
later. Draw the revenue p·Pr(v ≥ p) against Pr(v ≥ p). The virtual values φ are the slopes of its concave hull, so
that maximum is E[max(0, φ − P)], and it is reached at the least value whose φ is at least P.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import TIE


class MonopolyPrices:
    """`virtual` is the forecast with virtual values, or 0 where they are negative."""

    def __init__(self, forecast: DemandForecast) -> None:
        market = forecast.market
        one_item = (np.diff(market.bundles.indptr) == 1).all()
        if market.n_bids > market.n_buyers or not (one_item and market.single_copies):
            raise NotApplicableError(
                "a plan for profit needs buyers who each want one copy of one item, and this forecast has bundles, "
                "alternatives or several copies: plan for welfare instead"
            )
        self.n_items = market.n_items
        demands = forecast.stage_of * market.n_items + market.bundles.indices
        order = np.lexsort((-market.values, demands))
        virtual = np.empty(market.n_bids)
        for buyers in np.split(order, np.flatnonzero(np.diff(demands[order])) + 1):
            values, chances = market.values[buyers], forecast.chances[buyers]
            # Lowering the price to a value wins its buyers, and loses the difference from all above it.
            slopes = values + np.diff(values, prepend=values[0]) * (np.cumsum(chances) - chances) / chances
            virtual[buyers] = isotonic_regression(slopes, weights=chances, increasing=False).x
        self.virtual = replace(forecast, market=replace(market, values=virtual.clip(min=0)))
        self.values = market.values[order]
        self.keys = _pairs(demands[order], -virtual[order])

    def posted(self, stage: int, items: Ints | int, costs: Floats) -> Floats:
        """The best price for a copy of each item at its cost; the cost itself where nobody would pay it."""
        demands = stage * self.n_items + items
        last = np.searchsorted(self.keys, _pairs(demands, -costs * (1 - TIE)), side="right") - 1
        return np.where((last >= 0) & (self.keys[last].real == demands), self.values[last], costs)


def _pairs(firsts: Ints | int, seconds: Floats) -> np.ndarray:
    """Complex numbers, which numpy orders by their first parts and then by their second."""
    pairs = np.empty(len(seconds), complex)
    pairs.real, pairs.imag = firsts, seconds
    return pairs
