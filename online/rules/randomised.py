"""Random prices: one number is drawn before any buyer comes, and picks a price list.

On whole copies their expected welfare is that of the best divisible curve. docs/settings.md has the proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Prover, Rule, Schedule, holds_values
from pricebench.online.rules.optimal import Curve, first_finite, rule_of
from pricebench.online.simulation.pricing import FixedPricing, Pricing
from pricebench.solvers.ratio.random_prices import RandomPrices
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.solving import rule_bounds

_SOURCE = "Structural Lemma, in expectation"


@dataclass(frozen=True)
class Randomised(Rule):
    """The best random prices for the seller's whole copies, range of values and β.

    All items share the draw, which is enough for a guarantee in expectation.
    """

    name = "randomised"
    uses_values = True
    random = True

    def prices_for(self, setting: ItemSetting) -> RandomPrices:
        setting.required_values(self.name)
        if setting.lot is None:
            raise NotApplicableError(
                "randomised is for whole copies: on divisible units, optimal does as well with no draw"
            )
        return rule_of(first_finite(setting.alone(), setting.lot, randomised=True))

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return next(self.starts(market_setting, coins, 1))

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        """Evenly spaced draws from a random first one: each is uniform, and their mean is far steadier."""
        first = coins.random()
        for step in range(draws):
            drawn = _Drawn(self, (first + step / draws) % 1)
            yield FixedPricing([drawn.posted(setting) for setting in market_setting.settings])

    def promise(self, prover: Prover) -> Claim:
        chosen, beta, exact = [], 0.0, prover.one_item_buyers
        for setting, items, ahead in prover.groups():
            prices = self.prices_for(setting)
            chosen.append(prices)
            beta += items * (prices.setting.beta or 0)
            exact = exact and not ahead and _is_made_for(prices, setting, prover.values_of(setting))
        if exact:
            return Claim(_SOURCE, max(map(_exact_ratio, chosen)), beta)
        if any(prices.mean_curve is None for prices in chosen):
            return Claim(_SOURCE, unmet="one random price is for single copies, at its own cost and values")
        # Whatever the draw, a copy's price lies between those of the draw 0 for it and for the next copy.
        further = max(prices.lot or 0.0 for prices in chosen)
        return prover.of_prices(_Drawn(self, 0.0), further=further)


@dataclass(frozen=True)
class RandomCurve(Randomised):
    """The `rule` of a result of `alpha --randomised`."""

    name = "random prices"
    uses_values = False

    prices: RandomPrices

    @property
    def made_for(self) -> RatioSetting:
        return self.prices.setting

    def record(self) -> dict[str, Any]:
        return {"kind": "alpha", "prices": self.prices.spec()}

    def prices_for(self, setting: ItemSetting) -> RandomPrices:
        return self.prices


@dataclass(frozen=True)
class _Drawn(PriceRule):
    rule: Randomised
    draw: float

    @property
    def name(self) -> str:
        return self.rule.name

    def schedule(self, setting: ItemSetting) -> Schedule:
        return Curve(self.rule.prices_for(setting).drawn(self.draw), warns=False).schedule(setting)


@lru_cache(maxsize=256)
def _exact_ratio(prices: RandomPrices) -> float:
    return rule_bounds(prices).ratio


def _is_made_for(prices: RandomPrices, setting: ItemSetting, values: ValueRange) -> bool:
    """Whether the prices were made for this cost, these units and all of these values."""
    own = prices.setting
    if own.values is None or own.salvage != setting.salvage or own.cost != setting.own_cost:
        return False
    return own.lot == setting.lot and holds_values(own.values, values)
