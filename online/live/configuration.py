"""What a live seller was told, and what she has observed since: all that her guarantee depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import without_slot
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.errors import InputError
from pricebench.online.guarantees.bidders import Bidders, Kind, covering
from pricebench.online.guarantees.guarantee import Guarantee, checked
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.rules.base import Rule


@dataclass(frozen=True)
class SellerConfiguration:
    """Bundles count copies of `copy` units, which is the setting's lot if that has one.

    Bids are expected to ask for at most the `largest` amount of an item, in units. `uses` has, for each shared
    resource, the amount that a unit of each good needs. A seller in time `opens_slots` as they are asked for,
    unless she was made for those of one market. Her buyers may be `flexible`.
    """

    rule: Rule
    setting: MarketSetting
    ties: str = "buy"
    copy: float = 1.0
    divisible: bool = False
    largest: float = 0.0
    uses: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    opens_slots: bool = False
    flexible: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.copy < math.inf or self.setting.lot not in (None, self.copy):
            raise InputError(f"a lot must be a positive amount, not {self.setting.lot or self.copy:g}")

    def is_resource(self, item: str) -> bool:
        return bool(self.uses) and (item in self.uses or without_slot(item) in self.uses)


@dataclass(frozen=True)
class ObservedBids:
    """`values` is the range that she was told, widened to hold every bid; None if she was told none.

    No buyer has asked for more than the `largest` amount of an item, in units. `alternatives` is whether
    any had several bids that share an item, or several of which one is a clause.
    """

    values: ValueRange | None
    largest: float
    alternatives: bool = False

    def after_bids(self, buyer: Market) -> "ObservedBids":
        """With a market of one more buyer."""
        items = buyer.bundles.indices.tolist()
        shared = len(set(items)) < len(items) or buyer.clauses is not None
        return ObservedBids(
            None if self.values is None else covering(self.values, buyer),
            max(self.largest, buyer.lot * float(buyer.bundles.data.max(initial=0))),
            self.alternatives or (buyer.n_bids > 1 and shared),
        )

    def guarantee(self, configuration: SellerConfiguration, forgotten: int) -> Guarantee:
        """What the rule promises on every stream of such buyers. Its caveat says what they are.

        Each of the `forgotten` slots adds to β as an open one does.
        """
        setting, eager = configuration.setting, configuration.ties == "buy"
        count = len(setting.items)
        ahead = max(self.largest - (setting.lot or 0), 0.0)
        stop_short = configuration.divisible and not self.alternatives
        separate = count == 1 and setting.calendar is None and eager and (stop_short or not ahead)
        kind: Kind = "separate" if separate else "bundles"
        values = self.values or ValueRange(0.0, math.inf)
        aheads, demand = np.full(count, ahead), np.full(count, math.inf)
        bidders = Bidders(values, kind, aheads, demand, eager, stop_short)
        claim = configuration.rule.promise(Lemma(setting, bidders))
        if setting.calendar is not None:
            open_slots = np.bincount(setting.calendar.base_of).min()
            claim = replace(claim, beta=claim.beta * (1 + forgotten / open_slots))
        caveat = ", and ".join(filter(None, [self._caveat(stop_short), claim.caveat]))
        return checked(replace(claim, caveat=caveat))

    def _caveat(self, stop_short: bool) -> str:
        worth = "any values" if self.values is None else f"values in {self.values}"
        if not self.largest:
            return f"for {worth} and bids that are infinitely small"
        bids = "divisible bids, no two of a buyer for the same item," if stop_short else "bids"
        return f"for {worth} and {bids} of up to {self.largest:.7g} of an item"
