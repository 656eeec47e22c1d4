"""The one interface of a rule, and the kind of rule that has a fixed price for each amount sold.

A rule says itself what it needs to know, how it sells and what it can promise. No caller asks for its class.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Protocol

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.simulation.pricing import FixedPricing, Pricing, Schedule
from pricebench.solvers.ratio.setting import RatioSetting

__all__ = ["Claim", "ItemSetting", "MarketSetting", "PriceRule", "Prover", "Rule", "Schedule"]

#: A bid that misses the rule's values by this share is among them: files round their numbers.
_SLACK = 1e-9


@dataclass(frozen=True)
class Claim:
    """A theorem's statement: W ≥ OPT/α − β, provided that OPT ≥ `least_optimum` and the `caveat` is met.

    `unmet` names an assumption of the theorem that fails, and `note` says what weakens it.
    """

    theorem: str
    alpha: float = math.inf
    beta: float = 0.0
    least_optimum: float = 0.0
    unmet: str | None = None
    caveat: str | None = None
    note: str | None = None

    def bound(self, optimum: float) -> float:
        """The welfare that it promises."""
        return -math.inf if math.isinf(self.alpha) else optimum / self.alpha - self.beta


class Prover(Protocol):
    """The proofs that a rule can call on, for one kind of market."""

    @property
    def optimum(self) -> float:
        """The market's; infinite where it is not known."""

    def values_of(self, setting: ItemSetting) -> ValueRange:
        """Every bid's value for a unit of this group's items is among these."""

    def demand_of(self, setting: ItemSetting) -> float:
        """The most that all bids together ask for of one of this group's items; infinite where it is not known."""

    @property
    def one_item_buyers(self) -> bool:
        """Whether each buyer wants one copy of one item, so that the items are separate markets."""

    def groups(self) -> Iterator[tuple[ItemSetting, int, float]]:
        """For each cost: its setting, its number of items, and how far ahead a large bid faces the price."""

    def of_prices(self, rule: "PriceRule", lottery: bool = False, further: float = 0.0) -> Claim:
        """The Structural Lemma for fixed prices.

        In a `lottery`, only half of the buyers see them. The prices posted may lie so much `further` on.
        """

    def strongest(self, claims: Sequence[Claim]) -> Claim:
        """Of several true claims, the one that says most."""

    def weighed(self, claim: Claim, for_small_bids: Claim) -> Claim:
        """The claim, with a note if it is the size of the bids that weakens it."""


class Rule(ABC):
    """A way to price. It is frozen: what changes during a run lives in the `Pricing` that it starts."""

    #: The `kind` of its `record`, where it has one of its own.
    kind: ClassVar[str] = "named"
    #: What a reader of its score should know.
    remark: str | None = None
    #: Whether the prices depend on the range of values.
    uses_values: bool = False
    #: Whether it must be told how many buyers will come.
    uses_buyers: bool = False
    #: Whether it is a yardstick, which is shown the whole market beforehand.
    sees_future: bool = False
    #: Whether it tosses coins, so that its score is a mean over many runs.
    random: bool = False

    @classmethod
    def parse(cls, *parameters: Any) -> "Rule":
        """The rule for what follows its name, as its row in `RULES` says."""
        return cls(*parameters)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Rule":
        """The inverse of `record`, for a rule of its own `kind`. The rule that it wraps is already loaded."""
        raise NotImplementedError

    @property
    @abstractmethod
    def name(self) -> str:
        """As it is typed, with its parameter: `scaled-index:2`."""

    def needs_buyers(self, setting: MarketSetting) -> bool:
        """Whether it `uses_buyers` in this setting."""
        return self.uses_buyers

    @property
    def fixed(self) -> "PriceRule | None":
        """The rule itself, if each price depends on the amount sold and on nothing else."""
        return None

    @property
    def made_for(self) -> RatioSetting | None:
        """For the rule of a result of `alpha`: the question that it answers."""
        return None

    def record(self) -> dict[str, Any]:
        """Plain JSON data, from which `rule_from_record` makes the rule again."""
        return {"kind": "named", "name": self.name}

    def with_slack(self, slack: float) -> "Rule | None":
        """For a rule that is held to a multiple of the best ratio: the same, held to this multiple."""
        return None

    def range_from(self, bids: ValueRange, market: Market) -> ValueRange:
        """The range that it needs to be told, for a market whose values per unit span `bids`."""
        return bids

    @abstractmethod
    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        """The prices of one run."""

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        """The prices of so many runs, whose mean estimates the expectation. The first is that of `start`."""
        return (self.start(market_setting, coins) for _ in range(draws))

    def promise(self, prover: Prover) -> Claim:
        """The guarantee that can be proven from its prices."""
        return Claim("none", unmet="its prices depend on the past: guard:S:RULE gives any rule one")

    def claims(self, setting: ItemSetting) -> list[Claim]:
        """What the papers prove of this rule, for buyers who want at most one copy of an item."""
        return []


class PriceRule(Rule):
    """A price for each amount sold, fixed before any buyer comes."""

    @property
    def fixed(self) -> "PriceRule":
        return self

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return FixedPricing(self.schedules(market_setting))

    def promise(self, prover: Prover) -> Claim:
        return prover.of_prices(self)

    def schedules(self, market_setting: MarketSetting) -> list[Schedule]:
        """One for each group of items with the same cost."""
        return [_posted(self, id(self), setting) for setting in market_setting.settings]

    @abstractmethod
    def schedule(self, setting: ItemSetting) -> Schedule:
        """The price per unit after each amount sold. With a lot, it is asked only at multiples of it."""

    def settled(self, setting: ItemSetting) -> "PriceRule":
        """The same prices, with whatever the rule chooses for this setting chosen."""
        return self

    def least_buyers(self, setting: ItemSetting) -> float:
        """The number of buyers from which on the prices do not depend on it."""
        return 0.0

    def asymptotic_ratio(self, cost: Cost) -> float | None:
        """The ratio with β free and no supply, where a closed form is known."""
        return None

    def posted(self, setting: ItemSetting) -> Schedule:
        """The schedule, checked, and infinite from the supply on."""
        schedule, supply = self.schedule(setting), setting.paid.supply

        @np.errstate(all="ignore")
        def prices(sold: Floats) -> Floats:
            posted = np.full(sold.shape, np.inf)
            within = sold + (setting.lot or 0) / 2 < supply
            if within.any():
                posted[within] = schedule(sold[within])
            if (faults := np.flatnonzero(~(posted >= 0))).size:
                at = faults[0]
                raise InputError(
                    f"the rule {self.name} posts the price {posted[at]:g} when {sold[at]:.7g} is sold"
                )
            return posted

        return prices


@lru_cache(maxsize=1024)
def _posted(rule: PriceRule, identity: int, setting: ItemSetting) -> Schedule:
    """Kept because a rule is started many times, and the simulator knows a schedule by its identity.

    An equal rule does not share it, so that each call of a command gives its own notices.
    """
    return rule.posted(setting)


def holds_values(told: ValueRange, values: ValueRange) -> bool:
    """Whether prices that were made for the values `told` were made for all of these."""
    within = told.low <= values.low * (1 + _SLACK) and values.high <= told.high * (1 + _SLACK)
    return within and (
        told.fares is None or (values.fares is not None and set(values.fares) <= set(told.fares))
    )


def number(text: str, what: str, most: float = math.inf) -> float:
    """A rule's parameter, which must lie above 0 and at most at `most`."""
    try:
        if 0 < float(text) <= most and math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    limit = f" and at most {most:g}" if math.isfinite(most) else ""
    raise InputError(f"{what} must be a number above 0{limit}, not {text!r}")


def spelled(parameter: float) -> str:
    """A parameter in a rule's name, with all the digits that make the same rule again."""
    return repr(float(parameter)).removesuffix(".0")
