"""What a live seller has seen of her buyers, as far as her guarantee depends on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange, market_values, non_negative
from pricebench.online.guarantees.bidders import Bidders, Kind, covering
from pricebench.online.guarantees.guarantee import Guarantee, checked
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.live.configuration import SellerConfiguration, saved_values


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

    def record(self) -> dict[str, Any]:
        return vars(self) | {"values": saved_values(self.values)}

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "ObservedBids":
        values = None if saved["values"] is None else market_values(saved["values"])
        return cls(values, non_negative(saved["largest"], "the largest bid"), bool(saved["alternatives"]))

    def guarantee(self, configuration: SellerConfiguration) -> Guarantee:
        """What the rule promises on every stream of such buyers. Its caveat says what they are."""
        setting, eager = configuration.setting, configuration.ties == "buy"
        count = len(setting.items)
        ahead = max(self.largest - (setting.lot or 0), 0.0)
        stop_short = configuration.divisible and not self.alternatives
        separate = count == 1 and eager and (stop_short or not ahead)
        kind: Kind = "separate" if separate else "bundles"
        values = self.values or ValueRange(0.0, math.inf)
        aheads, demand = np.full(count, ahead), np.full(count, math.inf)
        bidders = Bidders(values, kind, aheads, demand, eager, stop_short)
        claim = configuration.rule.promise(Lemma(setting, bidders))
        return checked(
            replace(claim, caveat=", and ".join(filter(None, [self._caveat(stop_short), claim.caveat])))
        )

    def _caveat(self, stop_short: bool) -> str:
        worth = "any values" if self.values is None else f"values in {self.values}"
        if not self.largest:
            return f"for {worth} and bids that are infinitely small"
        size = f"up to {self.largest:.7g} of an item"
        return f"for {worth} and {'one bid a buyer, of' if stop_short else 'bids of'} {size}"
