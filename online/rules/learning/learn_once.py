"""Watch the first buyers without selling, then post for good the prices that would clear a market of such buyers.

This is one-time learning, after Devanur and Hayes (2009) and Agrawal, Wang and Ye (2014). Watching a share ε
of n buyers loses about ε of the welfare, and leaves an error of about 1/√(εn) in the demand. The two are equal
at ε = n^(−1/3), which is the share watched unless another is given.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.online.rules.base import MarketSetting, number
from pricebench.online.rules.learning import Learner, SamplingPricing, expected_buyers, still_to_come
from pricebench.online.rules.learning.clearing import clearing_prices
from pricebench.online.rules.learning.in_time import SlotPricing
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import Pricing, SalesState

#: Where the items are time slots, it watches at least so many buyers and cycles. It sells meanwhile, as slots perish.
_BUYERS_IN_TIME, _CYCLES = 200, 2


@dataclass(frozen=True)
class LearnOnce(Learner):
    share: float | None = None

    @classmethod
    def parse(cls, share: str) -> "LearnOnce":
        return cls(number(share, "the share of buyers that learn-once watches", most=1))

    @property
    def name(self) -> str:
        return "learn-once" if self.share is None else f"learn-once:{self.share:.12g}"

    def needs_buyers(self, setting: MarketSetting) -> bool:
        return self.share is not None or setting.calendar is None

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        if setting.calendar is not None and self.share is None:
            return SlotPricing(setting, setting.calendar, self.name, math.inf, _BUYERS_IN_TIME, _CYCLES)
        buyers = expected_buyers(setting, self.name)
        watched = max(round(buyers ** (2 / 3) if self.share is None else self.share * buyers), 1)
        if setting.calendar is not None:
            return SlotPricing(setting, setting.calendar, self.name, math.inf, watched)
        return _Watching(setting, np.full(len(setting.items), np.inf), watched, self.name, buyers)


class _Watching(SamplingPricing):
    def learn(self, sales: SalesState, sample: Sample | None) -> tuple[Floats, float]:
        if sample is None:
            return np.zeros(len(self.lows)), math.inf
        scale = still_to_come(self.buyers, sales.arrivals) / sample.weights.sum()
        return clearing_prices(sample, scale, sales), math.inf
