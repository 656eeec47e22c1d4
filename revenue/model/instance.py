"""A market as the static mechanisms take it: whole copies, a stock of each item, and no production cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.model.packing import Packing
from pricebench.revenue.model.valuations import Bundle, Valuation, price_of, valuations


@dataclass(frozen=True)
class StaticInstance:
    market: Market
    mechanism: str
    _equilibria: list[tuple[Floats, Floats]] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, market: Market, mechanism: str, *, costless: bool = True) -> "StaticInstance":
        if market.divisible:
            raise NotApplicableError(f"{mechanism} sells whole copies, and these bids are divisible")
        if market.lot != 1 or not market.whole_copies:
            raise NotApplicableError(f"{mechanism} sells whole copies in lots of 1: use best-prices")
        if not market.sizes.all():
            raise NotApplicableError(f"{mechanism} cannot price a bid for nothing: use best-prices")
        instance = cls(replace(market, sized=False), mechanism)
        if costless and market.costs.value(np.minimum(market.demand, instance.stock)).any():
            raise NotApplicableError(
                f"{mechanism} assumes no production cost: give only --supply K, or --cost 0"
            )
        return instance

    @cached_property
    def buyers(self) -> list[Valuation]:
        return valuations(self.market)

    @cached_property
    def stock(self) -> Floats:
        """k for each item. An unlimited supply counts as all that the buyers together could take."""
        market = self.market
        enough = market.n_buyers * max(market.most_copies, 1)
        return np.where(
            np.isinf(market.costs.supply), enough, floats([cost.copies() for cost in market.costs])
        )

    def equilibrium(self, packing: Packing) -> tuple[Floats, Floats]:
        """The shares and the least prices of this market's configuration LP, which is solved once."""
        if not self._equilibria:
            self._equilibria.append(packing.equilibrium(self.stock))
        return self._equilibria[0]

    def welfare_ceiling(self, prices: Floats) -> float:
        """The buyers' utilities at these prices plus the worth of the stock: no allocation has more welfare."""
        return float(self.market.utilities(prices).sum() + prices @ self.stock)

    def sold(self, allocation: Sequence[Bundle]) -> Floats:
        sold = np.zeros(self.market.n_items)
        for bundle in allocation:
            for item, copies in bundle.items():
                sold[item] += copies
        return sold

    def welfare(self, allocation: Sequence[Bundle]) -> float:
        return float(sum(buyer.value(bundle) for buyer, bundle in zip(self.buyers, allocation, strict=True)))

    @staticmethod
    def revenue(prices: Floats, allocation: Sequence[Bundle]) -> float:
        listed = prices.tolist()
        return float(sum(price_of(bundle, listed) for bundle in allocation))

    def simultaneous(self, prices: Floats) -> list[Bundle]:
        """Each buyer takes what she likes best. This may be more than there is."""
        listed = prices.tolist()
        return [buyer.demand(listed) for buyer in self.buyers]

    def sequential(self, prices: Floats, limits: Floats, order: Sequence[int]) -> list[Bundle]:
        """Each buyer in turn takes what she likes best of what is left."""
        listed, left = prices.tolist(), limits.tolist()
        allocation: list[Bundle] = [{} for _ in self.buyers]
        for i in order:
            allocation[i] = self.buyers[i].demand(listed, left)
            for item, copies in allocation[i].items():
                left[item] -= copies
        return allocation
