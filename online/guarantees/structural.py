"""The guarantee of fixed prices in a market of many items: the largest of the items' αs, and the sum of their βs.

This is the Structural Lemma of Blum, Gupta, Mansour and Sharma (2011), with the dual charging that the buyers allow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pricebench.formulations.markets.ranges import ItemRanges, ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import is_vacuous
from pricebench.online.guarantees.bidders import Bidders
from pricebench.online.guarantees.limits import far_limit, supremum
from pricebench.online.guarantees.states import (
    BUNDLES,
    MATCHING,
    ONE_ITEM,
    DualCharging,
    FallingPriceError,
    StateGrid,
    greedy,
)
from pricebench.online.rules.base import Claim, PriceRule

LIMITED = "for no more demand than this market has"
#: Where z(L) is this many times the market's demand, the β that covers f*(L) would leave nothing to check.
_DWARFED = 1e3
#: Large bids are said to weaken a guarantee when they raise its α or its β by this factor.
_WEAKENED = 1.1


@dataclass(frozen=True, eq=False)
class Lemma:
    """The `Prover` for these bidders. Of several true claims, it gives the one that says most at the `optimum`."""

    market_setting: MarketSetting
    bidders: Bidders
    optimum: float = math.inf

    def values_of(self, setting: ItemSetting) -> ValueRange:
        return self.bidders.values.of_items(self.market_setting.items[j] for j in self._items[setting])

    def demand_of(self, setting: ItemSetting) -> float:
        return float(self.bidders.demand[self._items[setting]].max())

    @property
    def one_item_buyers(self) -> bool:
        return self.bidders.kind == "separate"

    def groups(self) -> Iterator[tuple[ItemSetting, int, float]]:
        for setting, items in self._items.items():
            yield setting, len(items), float(self.bidders.ahead[items].max())

    def of_prices(self, rule: PriceRule, lottery: bool = False, further: float = 0.0) -> Claim:
        chargings = [BUNDLES] if lottery else self._chargings()
        small = np.full_like(self.bidders.ahead, further)
        ahead = small if self.bidders.stop_short else small + self.bidders.ahead
        try:
            best = self.strongest([self._claim(rule, ahead, charging) for charging in chargings])
            if (ahead > further).any():
                best = self.weighed(best, self._claim(rule, small, BUNDLES))
        except FallingPriceError as error:
            best = Claim("Structural Lemma", unmet=str(error))
        if lottery:
            return replace(best, theorem=f"{best.theorem}, in expectation", alpha=max(best.alpha, 2.0))
        return best

    def strongest(self, claims: Sequence[Claim]) -> Claim:
        if math.isinf(self.optimum):
            return min(claims, key=lambda claim: (claim.alpha, claim.beta))
        # A claim for every market is preferred, as long as it says anything.
        telling = [claim for claim in claims if not is_vacuous(claim.bound(self.optimum), self.optimum)]
        general = [claim for claim in telling if claim.caveat is None]
        return max(general or telling or claims[:1], key=lambda claim: claim.bound(self.optimum))

    def weighed(self, claim: Claim, for_small_bids: Claim) -> Claim:
        worse = claim.alpha > _WEAKENED * for_small_bids.alpha or claim.beta > _WEAKENED * for_small_bids.beta
        if not worse or for_small_bids.alpha > claim.alpha:
            return claim
        largest = float(self.bidders.ahead.max()) + (self.market_setting.lot or 0)
        return replace(
            claim,
            note=f"bids of up to {largest:.7g} units of an item weaken it: with small bids, "
            f"α would be {UpperBound(for_small_bids.alpha):.5g} at β = {UpperBound(for_small_bids.beta):.5g}",
        )

    @cached_property
    def _items(self) -> dict[ItemSetting, Ints]:
        return dict(self.market_setting.groups)

    def _chargings(self) -> list[DualCharging]:
        kind = self.bidders.kind
        if kind == "separate":
            return [ONE_ITEM]
        if kind == "bundles":
            return [BUNDLES]
        # The greedy argument needs one lowest value for all items.
        if kind == "additive" or not self.bidders.eager or isinstance(self.bidders.values, ItemRanges):
            return [BUNDLES, MATCHING]
        cheapest = min(float(setting.rate(0)) for setting in self.market_setting.settings)
        return [BUNDLES, MATCHING, greedy(max(self.bidders.values.low - cheapest, 0.0))]

    def _claim(self, rule: PriceRule, ahead: Floats, charging: DualCharging) -> Claim:
        """With large bids, a β on their scale is tried beside the usual one."""
        claims = [self._summed(rule, ahead, charging, in_bids=False)]
        if ahead.any() and self.market_setting.beta is None:
            claims.append(self._summed(rule, ahead, charging, in_bids=True))
        return self.strongest(claims)

    def _summed(self, rule: PriceRule, aheads: Floats, charging: DualCharging, in_bids: bool) -> Claim:
        alpha, beta, caveat = 1.0, 0.0, None
        for setting, items in self._items.items():
            ahead, demand = float(aheads[items].max()), self.demand_of(setting)
            betas = (setting.beta_for_bids(ahead),) if in_bids else setting.betas()
            values = self.values_of(setting)
            grid = StateGrid(rule, setting, values, charging, ahead)
            wanted = float(setting.paid.amount(values.low, least=True))
            dwarfed = charging != ONE_ITEM and _DWARFED * demand < wanted < math.inf
            own_alpha, own_beta = (math.inf, 0.0) if dwarfed else _of_item(grid, betas)
            if math.isinf(own_alpha) and math.isfinite(demand):
                # No optimum uses more than all bids together ask for (Blum et al., Corollary A.1).
                own_alpha, own_beta = _of_item(replace(grid, demand=demand), betas)
                caveat = LIMITED
            alpha = max(alpha, own_alpha)
            beta += len(items) * own_beta
        source = "matching inequality" if charging.credits_utility else "Structural Lemma"
        return Claim(source, alpha, beta, caveat=caveat if math.isfinite(alpha) else None)


def matching_ratio(rule: PriceRule, setting: ItemSetting) -> float:
    """What the matching inequality proves at the setting's β, for any number of such items."""
    values = setting.required_values("matching")
    chargings = MATCHING, greedy(max(values.low - float(setting.rate(0)), 0.0))
    betas = (setting.beta or 0.0,)
    return min(_of_item(StateGrid(rule, setting, values, charging), betas)[0] for charging in chargings)


@lru_cache(maxsize=4096)
def _of_item(grid: StateGrid, betas: tuple[float, ...]) -> tuple[float, float]:
    """α and β for one item, at the first of the `betas` that leaves α finite."""
    for beta in betas:
        states = grid.states(beta)
        found = supremum(grid, states, beta, far_limit(grid, states))
        unproven = not found.known or (states.open_end and grid.charging.credits_utility)
        if unproven or math.isinf(found.alpha):
            continue
        alpha = found.alpha * (1 + (found.error or 0))
        if grid.charging == BUNDLES:
            # Another item can turn a buyer away, so the states in which this one has not must be covered too.
            beta = float(np.max(states.optima / alpha - states.profits, where=states.served, initial=beta))
        if math.isfinite(beta):
            return alpha, beta
    return math.inf, betas[-1]
