"""Bidders with a public size and a private value, and what prices could earn from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Flags, Floats, Ints, floats
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.bounds.listed.sweep import sweep
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import INTEGER_SECONDS, Packing
from pricebench.revenue.model.ties import evened, first_best
from pricebench.solvers.offline import solve_market

#: `solve` needs a moment to give any bounds, even after the deadline.
_LEAST_SECONDS = 0.1


class Omniscient(NamedTuple):
    """What a seller earns who takes each winner's whole value. Unless `proven`, the optimum is up to `upper`."""

    winners: Flags
    revenue: float
    cost: float
    upper: float
    proven: bool

    @property
    def profit(self) -> float:
        return self.revenue - self.cost

    @property
    def name(self) -> str:
        if self.proven:
            return "omniscient optimum"
        return f"best omniscient profit found (the optimum is at most {UpperBound(self.upper):.7g})"


@dataclass(frozen=True, eq=False)
class SizedBidders:
    values: Floats
    sizes: Floats
    cost: Cost

    @classmethod
    def of(cls, market: Market, mechanism: str) -> "SizedBidders":
        """A buyer's highest bid is her value. Items with one cost count as one good."""
        firsts = market.starts[:-1]
        if not market.n_buyers or not np.diff(market.starts).all():
            raise NotApplicableError(f"{mechanism} needs at least one buyer, and a bid from each")
        if market.divisible:
            raise NotApplicableError(
                f"{mechanism} serves a bid whole or not at all, and these bids are divisible"
            )
        sizes = evened(market.sizes)
        if market.clauses is not None or (sizes != sizes[firsts][market.owners]).any():
            raise NotApplicableError(f"{mechanism} needs buyers who each want one size, all or nothing")
        if not sizes.all():
            raise NotApplicableError(f"{mechanism} cannot price a bid for nothing: use best-prices")
        if len(market.costs.groups) > 1:
            raise NotApplicableError(f"{mechanism} sells one good, and these items have different costs")
        if market.n_items > 1:
            notify(
                f"the {market.n_items} items are sold as one good: the cost and supply are for all together"
            )
        return cls(np.maximum.reduceat(market.values, firsts), sizes[firsts], market.costs[0])

    @cached_property
    def unit(self) -> float:
        """The smallest size, which the paper takes as 1."""
        return float(self.sizes.min())

    @cached_property
    def highest(self) -> float:
        return float(self.values.max())

    @cached_property
    def most(self) -> float:
        """The most that can be sold: X, or the supply if that is less."""
        return min(float(self.sizes.sum()), self.cost.supply)

    @cached_property
    def all_fit(self) -> bool:
        return bool(self.sizes.sum() <= self.cost.supply * SUM_ROUNDING)

    @cached_property
    def densities(self) -> Floats:
        """Each bidder's value per unit."""
        return evened(self.values / self.sizes)

    @cached_property
    def by_density(self) -> Ints:
        """From the densest. Ties go by position."""
        return np.argsort(-self.densities, kind="stable")

    @cached_property
    def market(self) -> Market:
        count = len(self.values)
        bundles = csr_array((self.sizes, np.zeros(count, np.int32), np.arange(count + 1)), (count, 1))
        return Market(
            ("item",), ItemCosts((self.cost,)), np.arange(count + 1), bundles, self.values, sized=True
        )

    def cost_of(self, amounts: Floats | float) -> Floats:
        """A sum of sizes that passes the supply only by rounding fits."""
        fits = floats(amounts) <= self.cost.supply * SUM_ROUNDING
        return self.cost.value(np.where(fits, np.minimum(amounts, self.cost.supply), amounts))

    def require_free(self, mechanism: str) -> None:
        if self.cost.value(self.most) > 0:
            raise NotApplicableError(f"{mechanism} assumes no production cost: use general-auction")

    def omniscient(self, deadline: Deadline) -> Omniscient:
        total = float(self.values.sum())
        if self.cost_of(self.sizes.sum()) == 0:
            return Omniscient(np.ones(len(self.values), bool), total, 0.0, total, proven=True)
        seconds = max(deadline.or_after(INTEGER_SECONDS).left, _LEAST_SECONDS)
        best = solve_market(self.market, integral=True, time_limit=seconds)
        winners = best.allocation.bids > 0.5
        cost = float(self.cost_of(self.sizes[winners].sum()))
        return Omniscient(winners, float(self.values[winners].sum()), cost, best.dual, best.certified)

    def best_constant(self) -> BestProfit:
        """Everyone above the price must be served. Of those who tie, the smallest cost least."""
        values = evened(self.values)
        order = np.lexsort((self.sizes, -values))
        prices = np.r_[values.max(), values[order]]
        profits = prices * np.arange(len(prices)) - self.cost_of(np.r_[0, self.sizes[order].cumsum()])
        best = first_best(profits)
        profit = float(profits[best])
        return BestProfit(profit, profit, "one price for every bid", prices[best : best + 1])

    def best_proportional(self, deadline: Deadline) -> BestProfit:
        """Everyone above the price must be served. Of those who tie, any set may be."""
        sale, upper = sweep(Packing(self.market), deadline)
        return BestProfit(sale.profit, upper, "one envy-free price per unit", sale.prices)

    def at_least(self, bidders: Ints, rate: float) -> Ints:
        """Those of these bidders who would pay this much per unit."""
        return bidders[self.densities[bidders] >= rate * (1 - TIE)]
