"""Keep profit as well as welfare: show half of the buyers a random surcharge on every item.

Blum, Gupta, Mansour and Sharma (2011), section 5 and footnote 10. The surcharge comes from a halving
scale below the largest bid. The paper's bound on profit has no explicit constant, so none is claimed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError, NotApplicableError
from pricebench.online.rules.base import Claim, ItemSetting, MarketSetting, PriceRule, Prover, Rule, Schedule
from pricebench.online.rules.exponential import ExponentialPrice
from pricebench.online.rules.smoothing import Smoothing
from pricebench.online.rules.twice_the_index import TwiceTheIndex
from pricebench.online.simulation.pricing import FixedPricing, Pricing


@dataclass(frozen=True)
class _UsualBase(PriceRule):
    """Twice-the-index, or smoothing for an item with a supply. That needs whole copies; amounts get `exponential`."""

    @property
    def name(self) -> str:
        return "profit-lottery"

    def schedule(self, setting: ItemSetting) -> Schedule:
        if math.isinf(setting.cost.supply):
            return TwiceTheIndex().schedule(setting)
        return (ExponentialPrice() if setting.lot is None else Smoothing()).schedule(setting)


@dataclass(frozen=True)
class ProfitLottery(Rule):
    base: PriceRule = _UsualBase()

    kind = "lottery"
    uses_values = True
    uses_buyers = True
    random = True

    @classmethod
    def parse(cls, base: Rule) -> "ProfitLottery":
        if base.fixed is None:
            raise InputError(f"profit-lottery needs a rule of fixed prices under it, not {base.name}")
        return cls(base.fixed)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "ProfitLottery":
        return cls.parse(record["base"])

    @property
    def name(self) -> str:
        return "profit-lottery" if self.base == _UsualBase() else f"profit-lottery:{self.base.name}"

    def record(self) -> dict[str, Any]:
        if self.base == _UsualBase():
            return super().record()
        return {"kind": self.kind, "base": self.base.record()}

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        top = min(setting.required_values(self.name).high for setting in market_setting.settings)
        if math.isinf(market_setting.buyers):
            raise NotApplicableError(f"{self.name} needs the number of buyers: give --buyers N")
        surcharges = _surcharges(coins, int(market_setting.buyers), len(market_setting.items), top)
        return FixedPricing(self.base.schedules(market_setting), surcharges)

    def promise(self, prover: Prover) -> Claim:
        return prover.of_prices(self.base, lottery=True)


def _surcharges(coins: np.random.Generator, buyers: int, items: int, top: float) -> Floats:
    """Each buyer's surcharge per unit. The least on the scale is at most top / (2·buyers·items)."""
    levels = max(math.ceil(math.log2(2 * max(buyers, 1) * items)), 1)
    return top * np.exp2(-coins.integers(1, levels + 1, buyers)) * (coins.random(buyers) < 0.5)
