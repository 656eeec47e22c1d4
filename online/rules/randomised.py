"""Random prices: one number is drawn before any buyer comes, and picks a price list.

On whole copies their expected welfare is that of the best divisible curve. docs/settings.md has the proof.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.rules.base import (
    Claim,
    ItemSetting,
    MarketSetting,
    PriceRule,
    Prover,
    Rule,
    Schedule,
    holds_values,
)
from pricebench.online.rules.curve import Curve
from pricebench.online.rules.optimal import first_finite, rule_of
from pricebench.online.simulation.pricing import FixedPricing, Pricing
from pricebench.solvers.ratio import RandomPrices, RatioSetting, rule_bounds

_SOURCE = "Structural Lemma, in expectation"


class _OneDraw(Rule):
    """All items share the draw, which is enough for a guarantee in expectation."""

    @abstractmethod
    def prices_for(self, setting: ItemSetting) -> RandomPrices: ...

    random = True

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
        groups = [
            (self.prices_for(setting), setting, items, ahead) for setting, items, ahead in prover.groups()
        ]
        at_home = all(
            _is_home(prices, setting, prover.values_of(setting)) for prices, setting, _, _ in groups
        )
        small_bids = not any(ahead for *_, ahead in groups)
        if prover.one_item_buyers and at_home and small_bids:
            alpha = max(_exact_ratio(prices) for prices, *_ in groups)
            return Claim(
                _SOURCE, alpha, sum(items * (prices.setting.beta or 0) for prices, _, items, _ in groups)
            )
        if any(prices.mean_curve is None for prices, *_ in groups):
            return Claim(_SOURCE, unmet="one random price is for single copies, at its own cost and values")
        # Whatever the draw, a copy's price lies between those of the draw 0 for it and for the next copy.
        further = max(prices.lot or 0.0 for prices, *_ in groups)
        return prover.of_prices(_Drawn(self, 0.0), further=further)


@dataclass(frozen=True)
class Randomised(_OneDraw):
    """The best random prices for the seller's whole copies, range of values and β."""

    name = "randomised"
    uses_values = True

    def prices_for(self, setting: ItemSetting) -> RandomPrices:
        setting.required_values(self.name)
        if setting.lot is None:
            raise NotApplicableError(
                "randomised is for whole copies: on divisible units, optimal does as well with no draw"
            )
        return rule_of(first_finite(setting.alone(), setting.lot, randomised=True))


@dataclass(frozen=True)
class RandomCurve(_OneDraw):
    """The `rule` of a result of `alpha --randomised`."""

    name = "random prices"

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
    rule: _OneDraw
    draw: float

    @property
    def name(self) -> str:
        return self.rule.name

    def schedule(self, setting: ItemSetting) -> Schedule:
        return Curve(self.rule.prices_for(setting).drawn(self.draw), warns=False).schedule(setting)


@lru_cache(maxsize=256)
def _exact_ratio(prices: RandomPrices) -> float:
    return rule_bounds(prices).ratio


def _is_home(prices: RandomPrices, setting: ItemSetting, values: ValueRange) -> bool:
    """Whether the prices were made for this cost, these units and all of these values."""
    own = prices.setting
    if own.values is None or own.salvage != setting.salvage or own.cost != setting.own_cost:
        return False
    return own.lot == setting.lot and holds_values(own.values, values)
