"""A rule's prices during one run, held within the guard's limits."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from pricebench.formulations.markets.market import Bids
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.online.rules.guard.limits import Plans, hold, serve_guarded
from pricebench.online.rules.guard.reserves import Reserves
from pricebench.online.rules.markup import AT_COST
from pricebench.online.simulation.kernel import Ledger, Queue
from pricebench.online.simulation.price_arrays import Floors, PriceArrays
from pricebench.online.simulation.price_cache import BidSize, PriceCache
from pricebench.online.simulation.pricing import Arrival, PostedPricing, Pricing, SalesState, Stretch

#: A divisible item's floor is read off this share of all that is worth making: small, but clear of rounding.
_SLIVER = 1e-7
#: In plain Python, an entry's limits take about so many times as long as a step of a simple loop.
_STEPS_FOR_LIMITS = 40


def plan_arrays(plans: Sequence[Reserves], setting: MarketSetting) -> Plans:
    """`plans` has one entry for each group of items with the same cost."""
    unit, group = setting.lot or 1.0, np.empty(len(setting.items), int)
    for number, (_, items) in enumerate(setting.costs.groups):
        group[items] = number
    edges = np.cumsum([0, *(len(plan.blocks.edges) for plan in plans)])
    caps = np.cumsum([0, *(len(plan.blocks.caps) for plan in plans)])
    return Plans(
        edges=np.concatenate([plan.blocks.edges for plan in plans]) / unit,
        reserves=np.concatenate([plan.at_edges for plan in plans]),
        budgets=np.concatenate([plan.blocks.budgets for plan in plans]),
        caps=np.concatenate([plan.blocks.caps for plan in plans]) * unit,
        spans=np.column_stack([edges[group], edges[group + 1], caps[group], caps[group + 1]]),
        alphas=floats([plan.aim for plan in plans])[group],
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
        return self._held(sales, items, amounts, self.inner.bundle_charges(sales, items, amounts, pointers))[
            0
        ]

    def prices(self, sales: SalesState) -> Floats:
        if sales.lot is not None:
            return super().prices(sales)
        lasts = self.plans.edges[self.plans.spans[:, 1] - 1]
        slivers = _SLIVER * np.where(lasts > 0, lasts, 1.0)
        return (
            self._held(sales, np.arange(len(lasts)), slivers, slivers * self.inner.prices(sales))[0] / slivers
        )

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
