"""What a live seller has seen of her buyers, as far as her guarantee depends on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.online.guarantees.bidders import Bidders, Kind, covering
from pricebench.online.guarantees.guarantee import Guarantee, checked
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.rules.base import MarketSetting, Rule


@dataclass(frozen=True)
class ObservedBids:
    """`values` is the range that she was told, widened to hold every bid; None if she was told none.

    No buyer has asked for more than the `largest` amount of an item, in units. `alternatives` is whether
    any had more than one bid.
    """

    values: ValueRange | None
    largest: float
    alternatives: bool = False

    def after_bids(self, buyer: Market) -> "ObservedBids":
        """With a market of one more buyer."""
        return ObservedBids(
            None if self.values is None else covering(self.values, buyer),
            max(self.largest, buyer.lot * float(buyer.bundles.data.max(initial=0))),
            self.alternatives or buyer.n_bids > 1,
        )

    def after_purchase(self, largest: float) -> "ObservedBids":
        return replace(self, largest=max(self.largest, largest))

    def guarantee(self, rule: Rule, market_setting: MarketSetting, ties: str, divisible: bool) -> Guarantee:
        """What the rule promises on every stream of such buyers. Its caveat says what they are."""
        count = len(market_setting.items)
        ahead = max(self.largest - (market_setting.lot or 0), 0.0)
        stop_short = divisible and not self.alternatives
        separate = count == 1 and ties == "buy" and (stop_short or not ahead)
        kind: Kind = "separate" if separate else "bundles"
        values = self.values or ValueRange(0.0, math.inf)
        aheads, demand = np.full(count, ahead), np.full(count, math.inf)
        claim = rule.promise(
            Lemma(market_setting, Bidders(values, kind, aheads, demand, ties == "buy", stop_short))
        )
        return checked(replace(claim, caveat=self._caveat(stop_short)))

    def _caveat(self, stop_short: bool) -> str:
        worth = "any values" if self.values is None else f"values in {self.values}"
        if not self.largest:
            return f"for {worth} and bids that are infinitely small"
        size = f"up to {self.largest:.7g} of an item"
        return f"for {worth} and {'one bid a buyer, of' if stop_short else 'bids of'} {size}"
