"""Give any rule a guarantee: move its price just enough to keep S times the best possible ratio.

The price is held between a floor, which keeps the item's profit at its reserve, and a cap, which the
profit so far can pay for. Inside that range the rule is free. docs/guard.md has the proof.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.tolerances import is_vacuous
from pricebench.online.rules.base import (
    Claim,
    ItemSetting,
    MarketSetting,
    Prover,
    Rule,
    holds_values,
    number,
    spelled,
)
from pricebench.online.rules.guard.pricing import GuardedPricing, plan_arrays
from pricebench.online.rules.guard.reserves import Reserves, reserves_for
from pricebench.online.simulation.pricing import Pricing
from pricebench.solvers.ratio import RatioSetting

_SOURCE = "the guard"
#: Where the optimum is not known, the guarantee is judged at this share of the most that any buyers could make it.
_USUAL_OPTIMUM = 0.1


@dataclass(frozen=True)
class Guard(Rule):
    """The `inner` rule, held to `slack` times the best ratio.

    A guard that the release 0.2.0 saved knew no L, fares or salvage. It goes on `from_zero`, since what it has
    sold may be too much for a stricter plan.
    """

    kind = "guard"
    uses_values = True

    slack: float
    inner: Rule
    from_zero: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.slack < math.inf:
            raise InputError(f"S of guard:S:RULE must be at least 1, the best possible, not {self.slack:g}")

    @classmethod
    def parse(cls, slack: str, inner: Rule) -> "Guard":
        return cls(number(slack, "S of guard:S:RULE"), inner)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Guard":
        return cls(float(record["slack"]), record["inner"], bool(record.get("from_zero", True)))

    @property
    def name(self) -> str:
        return f"guard:{spelled(self.slack)}:{self.inner.name}"

    @property
    def uses_buyers(self) -> bool:
        return self.inner.uses_buyers

    def needs_buyers(self, setting: MarketSetting) -> bool:
        return self.inner.needs_buyers(setting)

    @property
    def sees_future(self) -> bool:
        return self.inner.sees_future

    @property
    def random(self) -> bool:
        return self.inner.random

    @property
    def made_for(self) -> RatioSetting | None:
        return self.inner.made_for

    def record(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "slack": self.slack,
            "inner": self.inner.record(),
            "from_zero": self.from_zero,
        }

    def with_slack(self, slack: float) -> "Guard":
        return replace(self, slack=slack)

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return next(self.starts(market_setting, coins, 1))

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        plans = plan_arrays([self._plan(setting) for setting in market_setting.settings], market_setting)
        pricings = self.inner.starts(market_setting, coins, draws)
        return (GuardedPricing(inner, plans, market_setting) for inner in pricings)

    def promise(self, prover: Prover) -> Claim:
        """Bundles and large bids face prices that the plan does not cover. That costs α, β, or some of each."""
        choices, small_bids, most = [], [], 0.0
        caveat = None
        for setting, items, ahead in prover.groups():
            plan, told, values = (
                self._plan(setting),
                setting.required_values(_SOURCE),
                prover.values_of(setting),
            )
            if values.high > told.high:
                return Claim(
                    _SOURCE, unmet=f"a bid is worth more than the U of {told.high:.7g} that it was told"
                )
            if math.isfinite(horizon := plan.blocks.horizon):
                if horizon < max(prover.demand_of(setting), ahead) < math.inf:
                    return Claim(
                        _SOURCE, unmet=f"its plan ends at {horizon:.0e} units of an item: give --supply K"
                    )
                caveat = f"while all bids together ask for at most {horizon:.0e} units of an item"
            as_planned = prover.one_item_buyers and holds_values(told, values)
            small = plan.beta if as_planned else plan.loss(0)
            betas = [plan.beta, small, small, small]
            if ahead and setting.beta is None:
                betas[2:] = max(setting.beta_for_bids(ahead), small), plan.loss(ahead)
            alphas = [plan.alpha if as_planned and not ahead else plan.ratio(ahead, beta) for beta in betas]
            choices.append(
                [Claim(_SOURCE, alpha, items * beta) for alpha, beta in zip(alphas, betas, strict=True)]
            )
            small_bids.append(Claim(_SOURCE, plan.alpha, items * small))
            most += items * (plan.blocks.budgets[-1] + setting.endowment)
        claims = [_joined(way) for way in zip(*choices, strict=True)]
        finite = [claim for claim in claims if math.isfinite(claim.alpha)]
        claim = prover.weighed(prover.strongest(finite or claims), _joined(small_bids))
        self._warn_if_vacuous(claim, prover.optimum, most)
        return replace(claim, caveat=caveat)

    def _plan(self, setting: ItemSetting) -> Reserves:
        high = setting.required_values(_SOURCE).high
        if self.from_zero:
            setting = ItemSetting(
                setting.cost, setting.lot, ValueRange(0.0, high), setting.beta, guessed=True
            )
        return reserves_for(setting.alone(), self.slack)

    def _warn_if_vacuous(self, claim: Claim, optimum: float, most: float) -> None:
        judged_at = optimum if math.isfinite(optimum) else _USUAL_OPTIMUM * most
        if judged_at > 0 and is_vacuous(claim.bound(judged_at), judged_at):
            which = "this market's optimum" if math.isfinite(optimum) else "an optimum"
            notify(
                f"{self.name} promises next to nothing at {which} of {judged_at:.5g}, with α = {claim.alpha:.5g} and "
                f"β = {claim.beta:.5g}, and may keep far less than {self.inner.name} alone: it needs several "
                "copies of each item, and bids that are small beside the supply"
            )


def _joined(claims: Sequence[Claim]) -> Claim:
    return Claim(_SOURCE, max(claim.alpha for claim in claims), sum(claim.beta for claim in claims))
