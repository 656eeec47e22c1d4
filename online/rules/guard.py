"""Give any rule a guarantee: move its price just enough to keep S times the best possible ratio.

The price is held between a floor, which keeps the item's profit at its reserve, and a cap, which the
profit so far can pay for. Inside that range the rule is free. docs/guard.md has the proof.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.base import Claim, MarketSetting, Prover, Rule, spelled
from pricebench.online.rules.reserves import Reserves, reserves_for
from pricebench.online.simulation.pricing import Arrival, Pricing, SalesState
from pricebench.solvers.ratio import RatioSetting

_SOURCE = "the guard"
#: A price that is moved by less than this share is moved by rounding alone.
_ROUNDING = 1e-9
#: A divisible item's floor is read off this share of all that is worth making: small, but clear of rounding.
_SLIVER = 1e-7


class _Share(NamedTuple):
    """What one group of items adds to the guarantee."""

    alpha: float
    beta: float


@dataclass(frozen=True)
class Guard(Rule):
    """The `inner` rule, held to `slack` times the best ratio."""

    slack: float
    inner: Rule

    def __post_init__(self) -> None:
        if not 1 <= self.slack < math.inf:
            raise InputError(f"S of guard:S:RULE must be at least 1, the best possible, not {self.slack:g}")

    @property
    def name(self) -> str:
        return f"guard:{spelled(self.slack)}:{self.inner.name}"

    @property
    def uses_values(self) -> bool:
        return True

    @property
    def uses_buyers(self) -> bool:
        return self.inner.uses_buyers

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
        return {"kind": "guard", "slack": self.slack, "inner": self.inner.record()}

    def with_slack(self, slack: float) -> "Guard":
        return replace(self, slack=slack)

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return next(self.starts(market_setting, coins, 1))

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        plans = [reserves_for(setting.alone(), self.slack) for setting in market_setting.settings]
        return (
            GuardedPricing(inner, plans, market_setting)
            for inner in self.inner.starts(market_setting, coins, draws)
        )

    def promise(self, prover: Prover) -> Claim:
        """Large bids face prices further on. That costs a larger α, a larger β, or some of each."""
        ways: list[list[_Share]] = [[], [], []]
        small_bids = []
        for setting, items, ahead in prover.groups():
            high = setting.required_values(_SOURCE).high
            if prover.values_of(setting).high > high:
                return Claim(_SOURCE, unmet=f"a bid is worth more than the U of {high:.7g} that it was told")
            plan = reserves_for(setting.alone(), self.slack)
            betas = plan.beta, plan.beta, plan.beta
            if ahead and setting.beta is None:
                betas = plan.beta, max(setting.beta_for_bids(ahead), plan.beta), plan.loss(ahead)
            for way, beta in zip(ways, betas, strict=True):
                way.append(_Share(plan.ratio(ahead, beta), items * beta))
            small_bids.append(_Share(plan.alpha, items * plan.beta))
        return prover.weighed(prover.strongest([_joined(way) for way in ways]), _joined(small_bids))


class GuardedPricing(Pricing):
    """`plans` has one entry for each group of items with the same cost."""

    def __init__(self, inner: Pricing, plans: Sequence[Reserves], market_setting: MarketSetting) -> None:
        self.inner = inner
        self.plans = plans
        self.tops = market_setting.tops
        self.revenue = np.zeros(len(market_setting.items))
        self.interventions = 0
        # A row for each item: what was sold, the amount asked for, and the least and most charge.
        self._known = np.full((len(market_setting.items), 4), np.nan)
        self.group = np.empty(len(market_setting.items), int)
        for group, (_, items) in enumerate(market_setting.costs.groups):
            self.group[items] = group

    def charges(self, stock: SalesState, items: Ints, amounts: Floats) -> Floats:
        return np.clip(self.inner.charges(stock, items, amounts), *self._limits(stock, items, amounts))

    def prices(self, stock: SalesState) -> Floats:
        if stock.lot is not None:
            return super().prices(stock)
        slivers = _SLIVER * floats([plan.blocks.edges[-1] or 1.0 for plan in self.plans])[self.group]
        least, most = self._limits(stock, np.arange(len(slivers)), slivers)
        return np.clip(self.inner.prices(stock), least / slivers, most / slivers)

    def arrived(self, stock: SalesState, arrival: Arrival) -> None:
        before = replace(stock.at(stock.sold - arrival.amounts), arrivals=arrival.buyer)
        stepped_in = self._stepped_in(before, arrival)
        self.inner.arrived(stock, arrival)
        self.revenue[arrival.items] += arrival.payments
        self._known[arrival.items] = np.nan
        self.interventions += stepped_in

    def counts(self) -> dict[str, int]:
        return self.inner.counts() | {"interventions": self.interventions}

    def state(self) -> Any:
        return {
            "revenue": self.revenue.tolist(),
            "interventions": self.interventions,
            "inner": self.inner.state(),
        }

    def restore(self, stock: SalesState, state: Any) -> None:
        self.revenue = floats(state["revenue"]).reshape(self.revenue.shape)
        self._known.fill(np.nan)
        self.interventions = int(state["interventions"])
        self.inner.restore(stock, state["inner"])

    def _limits(self, stock: SalesState, items: Ints, amounts: Floats) -> tuple[Floats, Floats]:
        """Most buyers leave, and the next asks for the same, so each item's last answer is kept."""
        known = self._known[items]
        sold = stock.sold[items]
        new = np.flatnonzero((known[:, 0] != sold) | (known[:, 1] != amounts))
        groups = self.group[items[new]]
        for group in set(groups.tolist()):
            at = new[groups == group]
            limits = self.plans[group].limits(sold[at], self.revenue[items[at]], amounts[at])
            known[at] = np.column_stack([sold[at], amounts[at], *limits])
        self._known[items] = known
        return known[:, 2], known[:, 3]

    def _stepped_in(self, before: SalesState, arrival: Arrival) -> bool:
        """Whether a price that she asked for was moved; or any price, if her bids were not seen."""
        offer = arrival.offer
        if offer is None:
            own, posted = self.inner.prices(before), self.prices(before)
            tops = self.tops
        else:
            items = offer.items.astype(np.int64)
            amounts = before.unit * (offer.copies if len(offer.copies) else np.ones(len(items)))
            charges = self.inner.charges(before, items, amounts)
            own = charges / amounts
            posted = np.clip(charges, *self._limits(before, items, amounts)) / amounts
            tops = self.tops[items]
        # Nobody buys above U, so all such prices are the same.
        own, posted = np.minimum(own, tops), np.minimum(posted, tops)
        return bool((np.abs(own - posted) > _ROUNDING * posted).any())


def _joined(shares: list[_Share]) -> Claim:
    return Claim(_SOURCE, max(share.alpha for share in shares), sum(share.beta for share in shares))
