"""A market as the static mechanisms take it: whole copies, a stock of each item, and no production cost.

Its buyers are as the paper sees them: behind a value oracle, a demand oracle and an XOS oracle.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.model.packing import Bundle, Packing

#: Checking that a bid is subadditive tries every way to split it, 2,048 of them at this size.
_LARGEST_CHECKED = 12


class Offer(NamedTuple):
    """A bid on all of a bundle; or, with `worths`, an additive clause over its items."""

    bundle: Bundle
    value: float
    worths: Mapping[int, float] | None


@dataclass(frozen=True)
class Valuation:
    offers: tuple[Offer, ...]

    def value(self, bundle: Bundle) -> float:
        if not bundle:
            return 0.0
        return max((_worth(offer, bundle) for offer in self.offers), default=0.0)

    def demand(self, prices: Sequence[float], stock: Sequence[float] | None = None) -> Bundle:
        """The first of her best bundles among what is in stock. She buys at zero utility."""
        best: Bundle = {}
        most = -math.inf
        for bundle, value, worths in self.offers:
            if worths is not None:
                bundle = {
                    j: 1 for j, w in worths.items() if w >= prices[j] * (1 - TIE) and (not stock or stock[j])
                }
                value = sum(worths[j] for j in bundle)
            elif stock and any(stock[j] < copies for j, copies in bundle.items()):
                continue
            utility = value - price_of(bundle, prices)
            if bundle and utility >= -TIE * value and utility > most + TIE * value:
                best, most = bundle, utility
        return best

    def clause(self, bundle: Bundle) -> dict[int, float]:
        """Her value for the bundle, divided among its items. A bid on a whole bundle is divided evenly."""
        best = self._best_offer(bundle)
        if best is None:
            return dict.fromkeys(bundle, 0.0)
        worths = best.worths or dict.fromkeys(best.bundle, best.value / len(best.bundle))
        return {j: worths.get(j, 0.0) for j in bundle}

    def needed(self, bundle: Bundle) -> Bundle:
        """The part of a bundle that gives it its value."""
        best = self._best_offer(bundle)
        return {} if best is None else {j: copies for j, copies in best.bundle.items() if j in bundle}

    @cached_property
    def most_wanted(self) -> Bundle:
        """The most copies of each item that she could take."""
        most: Bundle = {}
        for offer in self.offers:
            for item, copies in offer.bundle.items():
                most[item] = max(most.get(item, 0), copies)
        return most

    def _best_offer(self, bundle: Bundle) -> Offer | None:
        """The first offer that gives the bundle its value, if it has any."""
        value = self.value(bundle)
        best = (offer for offer in self.offers if _worth(offer, bundle) >= value * (1 - TIE))
        return next(best) if value else None

    @cached_property
    def is_xos(self) -> bool:
        """Whether she is given by clauses, counting a bid on one copy as one."""
        return all(offer.worths is not None or sum(offer.bundle.values()) <= 1 for offer in self.offers)

    @cached_property
    def is_subadditive(self) -> bool:
        """Whether no bid is worth more than its two halves, however it is split. False if too large to check."""
        whole = [offer for offer in self.offers if offer.worths is None and offer.value]
        return all(
            max(bundle.values()) == 1
            and len(bundle) <= _LARGEST_CHECKED
            and all(
                self.value(part) + self.value({j: 1 for j in bundle if j not in part}) >= value * (1 - TIE)
                for part in subsets(bundle)
            )
            for bundle, value, _ in whole
        )


def _valuations(market: Market) -> list[Valuation]:
    rows, starts = market.bundles, market.starts.tolist()
    items, copies, ends = rows.indices.tolist(), rows.data.astype(int).tolist(), rows.indptr.tolist()
    offers = []
    for bid, value in enumerate(market.values.tolist()):
        own, worths = slice(ends[bid], ends[bid + 1]), None
        if market.clauses is not None and market.entry_values is not None and market.clauses[bid]:
            worths = dict(zip(items[own], market.entry_values[own].tolist(), strict=True))
        offers.append(Offer(dict(zip(items[own], copies[own], strict=True)), value, worths))
    return [Valuation(tuple(offers[starts[i] : starts[i + 1]])) for i in range(market.n_buyers)]


def price_of(bundle: Bundle, prices: Sequence[float]) -> float:
    return sum((prices[j] * copies for j, copies in bundle.items()), 0.0)


def subsets(bundle: Bundle) -> list[Bundle]:
    """All but the empty set and the whole."""
    return [dict.fromkeys(part, 1) for size in range(1, len(bundle)) for part in combinations(bundle, size)]


def _worth(offer: Offer, bundle: Bundle) -> float:
    if offer.worths is not None:
        return sum(worth for j, worth in offer.worths.items() if bundle.get(j))
    return offer.value if all(bundle.get(j, 0) >= copies for j, copies in offer.bundle.items()) else 0.0


@dataclass(frozen=True)
class StaticInstance:
    market: Market
    run: MechanismRun

    @classmethod
    def of(cls, market: Market, run: MechanismRun, *, costless: bool = True) -> "StaticInstance":
        if market.divisible:
            raise NotApplicableError(f"{run.name} sells whole copies, and these bids are divisible")
        if market.lot != 1 or not market.whole_copies:
            raise NotApplicableError(f"{run.name} sells whole copies in lots of 1: use best-prices")
        if not market.sizes.all():
            raise NotApplicableError(f"{run.name} cannot price a bid for nothing: use best-prices")
        instance = cls(replace(market, sized=False), run)
        if costless and market.costs.value(np.minimum(market.demand, instance.stock)).any():
            raise NotApplicableError(
                f"{run.name} assumes no production cost: give only --supply K, or --cost 0"
            )
        return instance

    @cached_property
    def buyers(self) -> list[Valuation]:
        return _valuations(self.market)

    @cached_property
    def stock(self) -> Floats:
        """k for each item. An unlimited supply counts as all that the buyers together could take."""
        market = self.market
        enough = market.n_buyers * max(market.most_copies, 1)
        return np.where(
            np.isinf(market.costs.supply), enough, floats([cost.copies() for cost in market.costs])
        )

    @cached_property
    def packing(self) -> Packing:
        return Packing(self.market, self.run.deadline)

    @cached_property
    def equilibrium(self) -> tuple[Floats, Floats]:
        """The shares and the least prices of the configuration LP."""
        return self.packing.equilibrium(self.stock)

    def sold(self, allocation: Sequence[Bundle]) -> Floats:
        sold = np.zeros(self.market.n_items)
        for bundle in allocation:
            for item, copies in bundle.items():
                sold[item] += copies
        return sold

    def welfare(self, allocation: Sequence[Bundle]) -> float:
        return float(sum(buyer.value(bundle) for buyer, bundle in zip(self.buyers, allocation, strict=True)))

    def simultaneous(self, prices: Floats) -> "ItemSale":
        """Each buyer takes what she likes best. This may be more than there is."""
        listed = prices.tolist()
        return ItemSale(self, prices, [buyer.demand(listed) for buyer in self.buyers])

    def sequential(self, prices: Floats, limits: Floats, order: Sequence[int]) -> "ItemSale":
        """Each buyer in turn takes what she likes best of what is left."""
        listed, left = prices.tolist(), limits.tolist()
        allocation: list[Bundle] = [{} for _ in self.buyers]
        for i in order:
            allocation[i] = self.buyers[i].demand(listed, left)
            for item, copies in allocation[i].items():
                left[item] -= copies
        return ItemSale(self, prices, allocation, order, limits)

    def topped_up(
        self, allocation: list[Bundle], prices: Floats, stock: Floats, order: Iterable[int]
    ) -> list[Bundle]:
        """The buyers who have nothing come in this order, and buy from what the allocation leaves of the stock."""
        waiting = [buyer for buyer in order if not allocation[buyer]]
        late = self.sequential(prices, stock - self.sold(allocation), waiting)
        return [bundle or extra for bundle, extra in zip(allocation, late.allocation, strict=True)]


@dataclass(frozen=True, eq=False)
class ItemSale:
    """Item prices, and each buyer's bundle. With an `order`, she chose among what was left of the `limits`."""

    instance: StaticInstance
    prices: Floats
    allocation: list[Bundle]
    order: Sequence[int] | None = None
    limits: Floats | None = None

    @property
    def payments(self) -> list[float]:
        listed = self.prices.tolist()
        return [price_of(bundle, listed) for bundle in self.allocation]

    @cached_property
    def revenue(self) -> float:
        return float(sum(self.payments))

    @cached_property
    def welfare(self) -> float:
        return self.instance.welfare(self.allocation)

    @cached_property
    def sold(self) -> Floats:
        return self.instance.sold(self.allocation)
