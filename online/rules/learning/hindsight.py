"""Post this market's own clearing prices: the dual prices of its offline optimum.

No seller can do this, as it takes every bid beforehand. It is a yardstick for how much one price for each item
can keep. That is less than all, where bids are large or many buyers are indifferent at those prices.
"""

from dataclasses import dataclass

import numpy as np

from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.rules.learning import FloorPricing
from pricebench.online.simulation.pricing import Pricing

#: The prices are lowered by this share, so that a solver's last digits do not turn away a bid at the margin.
_SHADE = 1e-4
#: Prices have half the digits of the gap, and must be more exact than the shade.
_GAP = 1e-10


@dataclass(frozen=True)
class Hindsight(Rule):
    name = "hindsight"
    sees_future = True

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        from pricebench.solvers.offline import solve_market

        if setting.future is None:
            raise NotApplicableError(
                "hindsight needs all bids beforehand, so it cannot sell live: try forecast:FILE with a past market"
            )
        prices = solve_market(setting.future.in_lots(), gap=_GAP).prices
        return FloorPricing(setting, (1 - _SHADE) * (setting.lot or 1.0) * prices)
