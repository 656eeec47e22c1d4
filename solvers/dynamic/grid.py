"""The states of a dynamic program: how many copies of each item are sold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE


@dataclass(frozen=True, eq=False)
class SalesGrid:
    """Item j has 0 to `limits[j]` copies sold. The items of one of the `blocks` share a table.

    A block's table has a state for each combination of its items' amounts, and the tables lie end to end. An
    item that cannot run out, and whose copies all cost the same, is not `counted`: its limit is 0.
    """

    limits: Ints
    counted: Flags
    blocks: Ints

    @classmethod
    def by_item(cls, forecast: DemandForecast) -> "SalesGrid":
        """A block for each item, up to the last copy that a best seller could sell."""
        market = forecast.market
        entries = market.bundles.tocoo()
        # The most copies of each item that a buyer of each stage may want.
        largest = np.zeros(market.n_items)
        np.maximum.at(largest, entries.col, entries.data)
        stage_items = np.unique(forecast.stage_of[market.owners[entries.row]] * market.n_items + entries.col)
        stages, items = np.divmod(stage_items, market.n_items)
        wanted = largest * np.bincount(items, forecast.lengths[stages], market.n_items)

        costs = market.costs
        first_rates = costs.marginal(0.0)
        in_stock = np.floor(costs.supply / market.lot * SUM_ROUNDING)
        last_rates = costs.marginal(market.lot * np.minimum(wanted, in_stock), left=True)
        counted = (wanted > 0) & ((wanted > in_stock) | (last_rates > first_rates))

        # No bid is worth granting once its first copy of an item costs more than its value per copy.
        top_rates = np.zeros(market.n_items)
        np.maximum.at(top_rates, entries.col, market.values[entries.row] / entries.data / market.lot)
        worthwhile = np.floor(costs.amount(top_rates * (1 + TIE)) / market.lot) + largest
        limits = np.minimum.reduce([wanted, in_stock, worthwhile, np.full(len(wanted), 2.0**53)])
        # A cost may be infinite at its supply.
        limits -= np.isinf(costs.value(np.minimum(market.lot * limits, costs.supply)))
        return cls(np.where(counted, limits, 0).astype(np.int64), counted, np.arange(market.n_items))

    def joined(self, forecast: DemandForecast) -> "SalesGrid":
        """With one block for all counted items that some chain of buyers links."""
        market = forecast.market
        wants = csr_array(selection(market.owners, market.n_buyers).T @ market.bundles * self.counted)
        wants.eliminate_zeros()
        return SalesGrid(self.limits, self.counted, connected_components(wants.T @ wants)[1])

    @cached_property
    def sizes(self) -> Floats:
        """The states of each block, which may be too many for an integer."""
        sizes = np.ones(self.blocks.max() + 1)
        with np.errstate(over="ignore"):
            np.multiply.at(sizes, self.blocks, self.limits + 1.0)
        return sizes

    @cached_property
    def starts(self) -> Ints:
        """Each block's first state, in which none of its items is sold; and then the number of states."""
        return np.r_[0, np.cumsum(self.sizes)].astype(np.int64)

    @cached_property
    def strides(self) -> Ints:
        """How many states further one more copy of each item leads."""
        strides = np.zeros(len(self.limits), np.int64)
        so_far = np.ones(len(self.sizes), np.int64)
        for item in np.flatnonzero(self.counted).tolist():
            strides[item] = so_far[self.blocks[item]]
            so_far[self.blocks[item]] *= self.limits[item] + 1
        return strides

    def states(self, copies: Ints) -> Ints:
        """The state of each block. Copies past an item's limit count as the limit."""
        steps = self.strides * np.minimum(copies, self.limits)
        return self.starts[:-1] + np.bincount(self.blocks, steps).astype(np.int64)

    def copies(self, item: int) -> Ints:
        """The copies sold of this item, in each state of its block."""
        within = np.arange(int(self.sizes[self.blocks[item]]))
        return within // max(self.strides[item], 1) % (self.limits[item] + 1)

    def total_costs(self, market: Market, item: int) -> Floats:
        """The cost of each number of copies up to the limit."""
        cost = market.costs[item]
        return cost.value(np.minimum(market.lot * np.arange(self.limits[item] + 1), cost.supply))

    def step_costs(self, market: Market, item: int, copies: int) -> Floats:
        """The cost of so many more copies after each amount sold; infinite where they pass the limit."""
        if not self.counted[item]:
            return market.costs[item].value([market.lot * copies])
        totals = self.total_costs(market, item)
        return np.r_[totals[copies:], np.full(min(copies, len(totals)), np.inf)] - totals
