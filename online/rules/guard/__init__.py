"""Give any rule a guarantee: move its price just enough to keep S times the best possible ratio.

The price is held between a floor, which keeps the item's profit at its reserve, and a cap, which the
profit so far can pay for. Inside that range the rule is free. docs/guard.md has the proof.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.tolerances import is_vacuous
from pricebench.online.rules.base import Claim, ItemSetting, Prover, Rule, holds_values, number, spelled
from pricebench.online.rules.guard.limits import Plans, hold, serve_guarded
from pricebench.online.rules.guard.reserves import Reserves, reserves_for
from pricebench.online.rules.markup import AT_COST
from pricebench.online.simulation.kernel import Ledger, Queue
from pricebench.online.simulation.price_arrays import Floors, PriceArrays
from pricebench.online.simulation.price_cache import BidSize, PriceCache
from pricebench.online.simulation.pricing import Arrival, PostedPricing, Pricing, SalesState, Stretch

_SOURCE = "the guard"
#: Where the optimum is not known, the guarantee is judged at this share of the most that any buyers could make it.
_USUAL_OPTIMUM = 0.1
#: A divisible item's floor is read off this share of all that is worth making: small, but clear of rounding.
_SLIVER = 1e-7
#: In plain Python, an entry's limits take about so many times as long as a step of a simple loop.
_STEPS_FOR_LIMITS = 40


@dataclass(frozen=True)
class Guard(Rule):
    """The `inner` rule, held to `slack` times the best ratio.

    A guard that the release 0.2.0 saved knew no L, fares or salvage. It goes on `from_zero`, since what it has
    sold may be too much for a stricter plan.
    """

    kind = "guard"
    uses_values = True
    uses_buyers = property(attrgetter("inner.uses_buyers"))
    sees_future = property(attrgetter("inner.sees_future"))
    random = property(attrgetter("inner.random"))
    made_for = property(attrgetter("inner.made_for"))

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

    def needs_buyers(self, setting: MarketSetting) -> bool:
        return self.inner.needs_buyers(setting)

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
        plans = _plan_arrays([self._plan(setting) for setting in market_setting.settings], market_setting)
        pricings = self.inner.starts(market_setting, coins, draws)
        return (GuardedPricing(inner, plans, market_setting) for inner in pricings)

    def promise(self, prover: Prover) -> Claim:
        """Bundles and large bids face prices that the plan does not cover. That costs α, β, or some of each."""
        choices, small_bids, most = [], [], 0.0
        caveat = None
        for setting, items, ahead in prover.groups():
            plan = self._plan(setting)
            told, values = setting.required_values(_SOURCE), prover.values_of(setting)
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


def _plan_arrays(plans: Sequence[Reserves], setting: MarketSetting) -> Plans:
    """`plans` has one entry for each group of items with the same cost."""
    unit, group = setting.lot or 1.0, np.empty(len(setting.items), int)
    for position, (_, items) in enumerate(setting.costs.groups):
        group[items] = position
    edges = np.cumsum([0, *(len(plan.blocks.edges) for plan in plans)])
    caps = np.cumsum([0, *(len(plan.blocks.caps) for plan in plans)])
    return Plans(
        edges=np.concatenate([plan.blocks.edges for plan in plans]) / unit,
        reserves=np.concatenate([plan.at_edges for plan in plans]),
        budgets=np.concatenate([plan.blocks.budgets for plan in plans]),
        caps=np.concatenate([plan.blocks.caps for plan in plans]) * unit,
        spans=np.column_stack([edges[group], edges[group + 1], caps[group], caps[group + 1]]),
        alphas=floats([plan.target for plan in plans])[group],
        first_budgets=floats([plan.first_budget for plan in plans])[group],
        tops=setting.tops * unit,
    )


class GuardedPricing(Pricing):
    def __init__(self, inner: Pricing, plans: Plans, setting: MarketSetting) -> None:
        self.inner = inner
        self.plans = plans
        self.revenue = np.zeros(len(setting.items))
        self.interventions = 0
        #: The bids that the compiled loop served last, and for how many of their buyers it stepped in.
        self.tried: tuple[Bids | None, int] = None, 0
        self._costs = PriceCache(AT_COST.schedules(setting))

    def compiled_for(self, divisible: bool) -> PostedPricing | None:
        """A divisible bid's share is searched for outside the loop, since a held charge has no slope of its own."""
        inner = self.inner.compiled_for(divisible)
        return None if divisible or inner is not self.inner else _Compiled(self, inner)

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        return self._held(sales, items, amounts, self.inner.charges(sales, items, amounts))[0]

    def bundle_charges(self, sales: SalesState, items: Ints, amounts: Floats, pointers: Ints) -> Floats:
        own = self.inner.bundle_charges(sales, items, amounts, pointers)
        return self._held(sales, items, amounts, own)[0]

    def prices(self, sales: SalesState) -> Floats:
        if sales.lot is not None:
            return super().prices(sales)
        lasts = self.plans.edges[self.plans.spans[:, 1] - 1]
        slivers = _SLIVER * np.where(lasts > 0, lasts, 1.0)
        held, _ = self._held(sales, np.arange(len(lasts)), slivers, slivers * self.inner.prices(sales))
        return held / slivers

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        tried, stepped_in = self.tried
        if tried is None or tried is not arrival.offer:
            before = replace(sales.at(sales.sold - arrival.amounts), arrivals=arrival.buyer)
            stepped_in = self._stepped_in(before, arrival.offer)
        self.inner.arrived(sales, arrival)
        self.revenue[arrival.items] += arrival.payments
        self.interventions += stepped_in

    def atomic(self) -> AbstractContextManager[None]:
        return self.inner.atomic()

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        self.revenue = np.where(origins < 0, 0.0, old.revenue[origins])
        self.interventions = old.interventions
        self.inner.carry_on(old.inner, sales, origins)

    def counts(self) -> dict[str, int]:
        return self.inner.counts() | {"interventions": self.interventions}

    def state(self) -> Any:
        return {
            "revenue": self.revenue.tolist(),
            "interventions": self.interventions,
            "inner": self.inner.state(),
        }

    def restore(self, sales: SalesState, state: Any) -> None:
        self.revenue = sales.by_item(state["revenue"])
        self.interventions = int(state["interventions"])
        self.inner.restore(sales, state["inner"])

    def costs(self, sales: SalesState, copies: Floats) -> PriceArrays:
        """As cells, in which the cost of all that is sold takes one look-up."""
        return self._costs.arrays(sales, BidSize(float(copies.max(initial=1.0)), whole=False))

    def _held(self, sales: SalesState, items: Ints, amounts: Floats, own: Floats) -> tuple[Floats, bool]:
        copies = sales.counted(amounts)
        entries = np.asarray(items, np.int64), copies, floats(own)
        held = hold.sized(_STEPS_FOR_LIMITS * len(copies))
        return held(self.plans, self.costs(sales, copies), sales.copies, self.revenue, *entries)

    def _stepped_in(self, before: SalesState, offer: Bids | None) -> bool:
        """Whether a price that she asked for was moved; or any price, if her bids were not seen."""
        if offer is None:
            own, posted = (
                np.minimum(each.prices(before), self.plans.tops / before.unit) for each in (self.inner, self)
            )
            return not np.allclose(own, posted, rtol=1e-9, atol=0)
        items = offer.items.astype(np.int64)
        amounts = before.unit * (offer.copies if len(offer.copies) else np.ones(len(items)))
        own = self.inner.bundle_charges(before, items, amounts, offer.pointers)
        return bool(self._held(before, items, amounts, own)[1])


class _Compiled(PostedPricing):
    """A guard over posted prices, as the simulator's compiled path takes it."""

    def __init__(self, guard: GuardedPricing, inner: PostedPricing) -> None:
        self.guard, self.inner = guard, inner
        self.schedules, self.cache = inner.schedules, inner.cache
        self._revenue = guard.revenue

    def stretch(self, sales: SalesState) -> Stretch:
        return self.inner.stretch(sales)

    def surcharges(self, first: int, stop: int) -> Floats:
        return self.inner.surcharges(first, stop)

    def serve(
        self,
        bids: Bids,
        queue: Queue,
        prices: PriceArrays,
        floors: Floors,
        sales: SalesState,
        ledger: Ledger,
        rows: int,
    ) -> tuple[int, int]:
        guard, revenue = self.guard, self.guard.revenue.copy()
        loop = serve_guarded.sized(_STEPS_FOR_LIMITS * len(bids.items) if queue.start == 0 else 0)
        limits = guard.plans, guard.costs(sales, bids.copies), revenue
        place, rows, moved = loop(
            bids, queue, prices, floors, sales.copies, ledger, rows, sales.purchases, *limits
        )
        self._revenue, guard.tried = revenue, (bids, int(moved))
        return place, rows

    def passed(self, sales: SalesState, bids: Bids | None, buyers: Ints | range) -> None:
        self.inner.passed(sales, bids, buyers)
        self.guard.revenue = self._revenue
        self.guard.interventions += self.guard.tried[1]
