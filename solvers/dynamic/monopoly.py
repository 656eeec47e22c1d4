"""Planning for profit is planning for welfare, with each value replaced by its ironed virtual value.

Where each buyer wants one copy of one item, a period adds max_p (p − P)·Pr(v ≥ p) for a copy that costs P now and
later. Draw the revenue p·Pr(v ≥ p) against Pr(v ≥ p). The virtual values φ are the slopes of its concave hull, so
that maximum is E[max(0, φ − P)], and it is reached at the least value whose φ is at least P.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import TIE


class MonopolyPrices:
    """`virtual` is the forecast with virtual values, or 0 where they are negative."""

    def __init__(self, forecast: DemandForecast) -> None:
        market = forecast.market
        if (
            market.n_bids > market.n_buyers
            or not market.single_copies
            or (np.diff(market.bundles.indptr) != 1).any()
        ):
            raise NotApplicableError(
                "a plan for profit needs buyers who each want one copy of one item, and this forecast has bundles, "
                "alternatives or several copies: plan for welfare instead"
            )
        items = market.bundles.indices
        order = np.lexsort((-market.values, items, forecast.stage_of))
        heads = np.flatnonzero(np.diff(items[order]) | np.diff(forecast.stage_of[order])) + 1
        virtual = np.empty(market.n_bids)
        #: For each stage and item, the values and the virtual values, both falling.
        self.demands: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        for buyers in np.split(order, heads):
            values, chances = market.values[buyers], forecast.chances[buyers]
            # Lowering the price to a value wins its buyers, and loses the difference from all above it.
            slopes = values + np.diff(values, prepend=values[0]) * (np.cumsum(chances) - chances) / chances
            virtual[buyers] = isotonic_regression(slopes, weights=chances, increasing=False).x
            self.demands[int(forecast.stage_of[buyers[0]]), int(items[buyers[0]])] = values, virtual[buyers]
        self.virtual = replace(forecast, market=replace(market, values=virtual.clip(min=0)))

    def posted(self, stage: int, item: int, costs: Floats) -> Floats:
        """The best price for a copy at each of these costs; the cost itself where nobody would pay it."""
        if (stage, item) not in self.demands:
            return costs
        values, virtual = self.demands[stage, item]
        served = np.searchsorted(-virtual, -costs * (1 - TIE), side="right")
        return np.where(served > 0, values[served - 1], costs)
