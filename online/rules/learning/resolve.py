"""Treat the bids so far as a sample of those to come, and post the prices that would clear them.

After t of n buyers, each past buyer stands for (n − t)/t future ones. The prices are found again as the
sample grows and as the end draws near, each time for what is still unsold. A buyer's own bid never moves her
price. There is no guarantee: the rule is as good as the past is like the future.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.rules.base import MarketSetting
from pricebench.online.rules.learning import (
    Learner,
    SamplingPricing,
    expected_buyers,
    lowest_values,
    still_to_come,
)
from pricebench.online.rules.learning.clearing import beyond_the_sample, clearing_prices
from pricebench.online.rules.learning.in_time import SlotPricing
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import Pricing, SalesState

#: Prices are found again when the sample has grown by this share. Less gains little, and costs time.
_GROWTH = 0.3
#: Or sooner, when this share of the remaining buyers has come, so that nothing is left over at the end.
_OF_THE_REST = 1 / 3
#: A stretch with a smaller share of all buyers matters little, so there the sample may double.
_SMALL = 0.004
#: With so many buyers to an item, one copy is worth more than one buyer, so the first is only watched.
_MANY = 30
#: A new buyer passes the k-th highest of t past values with the chance k/(t + 1), though the sample may serve only
#: part of the k-th. So this much of a bid is added to its demand. From 0.3 to 0.5 it matters little.
_UNSEEN = 0.3


@dataclass(frozen=True)
class Resolve(Learner):
    name = "resolve"

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        if setting.calendar is not None:
            return SlotPricing(setting, setting.calendar, self.name, _GROWTH)
        buyers = expected_buyers(setting, self.name)
        return _Resolving(setting, _opening_prices(setting, buyers), 1, self.name, buyers)


class _Resolving(SamplingPricing):
    def learn(self, sales: SalesState, sample: Sample | None) -> tuple[Floats, float]:
        left = still_to_come(self.buyers, sales.arrivals)
        usual = min(_GROWTH * sales.arrivals, _OF_THE_REST * left)
        until = sales.arrivals + math.ceil(max(usual, min(_SMALL * self.buyers, sales.arrivals)))
        if sample is None:
            return self.lows, until
        if sales.arrivals == self.buyers:
            return self.floors.levels, until
        scale, last = left / sample.weights.sum(), self.floors.levels if sales.arrivals > 1 else None
        prices = clearing_prices(sample, scale, sales, last, _UNSEEN)
        return beyond_the_sample(prices, sample, scale, sales), until


def _opening_prices(setting: MarketSetting, buyers: int) -> Floats:
    """L; or U, which may be infinite, where many buyers will compete for the cheapest copies."""
    lows, unit = lowest_values(setting), setting.lot or 1.0
    if buyers < _MANY * len(lows):
        return lows
    cheapest = setting.costs.amount(np.maximum(setting.costs.marginal(0.0), lows / unit))
    tops = np.inf if setting.guessed else unit * setting.tops
    return np.where(cheapest < (buyers * unit if setting.lot else np.inf), tops, lows)
