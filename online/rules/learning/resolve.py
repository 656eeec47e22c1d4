"""Treat the bids so far as a sample of those to come, and post the prices that would clear them.

After t of n buyers, each past buyer stands for (n − t)/t future ones. The prices are found again as the
sample grows and as the end draws near, each time for what is still unsold. A buyer's own bid never moves her
price. There is no guarantee: the rule is as good as the past is like the future.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.rules.learning.clearing import clearing_prices
from pricebench.online.rules.learning.floors import SamplingPricing, expected_buyers, still_to_come
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import Pricing, SalesState

#: Prices are found again when the sample has grown by this share. Less gains little, and costs time.
_GROWTH = 0.3
#: Or sooner, when this share of the remaining buyers has come, so that nothing is left over at the end.
_OF_THE_REST = 1 / 3
#: A stretch with a smaller share of all buyers matters little, so there the sample may double.
_SMALL = 0.004


@dataclass(frozen=True)
class Resolve(Rule):
    name = "resolve"
    uses_buyers = True

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return _Resolving(setting, self.name)


class _Resolving(SamplingPricing):
    """The first buyer, before whom nothing is known, is served at cost."""

    def __init__(self, setting: MarketSetting, rule: str) -> None:
        super().__init__(setting, np.zeros(len(setting.items)), 1, rule)
        self.buyers = expected_buyers(setting, rule)

    def learn(self, sales: SalesState, sample: Sample | None) -> tuple[Floats, float]:
        left = still_to_come(self.buyers, sales.arrivals)
        usual = min(_GROWTH * sales.arrivals, _OF_THE_REST * left)
        until = sales.arrivals + math.ceil(max(usual, min(_SMALL * self.buyers, sales.arrivals)))
        if sample is None or sales.arrivals == self.buyers:
            return self.levels, until
        last = self.levels if self.levels.any() else None
        return clearing_prices(sample, left / sample.weights.sum(), sales, last), until
