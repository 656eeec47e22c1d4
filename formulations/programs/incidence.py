"""A market's bids as the sparse matrices of a program."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats, Ints, floats


@dataclass(frozen=True)
class Scale:
    """In a program, an amount of 1 stands for `amounts[j]` of item j, and a value of 1 for `money`."""

    amounts: Floats
    money: float

    @property
    def prices(self) -> Floats:
        return self.money / self.amounts


class Incidence:
    """A *part* is an entry of a clause, which has a variable of its own."""

    def __init__(self, market: Market, scale: Scale) -> None:
        self.market = market
        is_clause = np.zeros(market.n_bids, bool) if market.clauses is None else market.clauses
        self.parts = np.flatnonzero(is_clause[market.entry_bids])
        per_unit = diags_array(market.lot / scale.amounts)
        self.owners = selection(market.owners, market.n_buyers)
        self.bundles = csr_array(diags_array(1.0 - is_clause) @ market.bundles @ per_unit)
        self.values = np.where(is_clause, 0.0, market.values) / scale.money
        self.part_bids = selection(market.entry_bids[self.parts], market.n_bids)
        self.part_items = selection(market.bundles.indices[self.parts], market.n_items) @ per_unit
        worths = np.empty(0) if market.entry_values is None else market.entry_values[self.parts]
        self.part_values = worths / scale.money

    def allocation(self, bids: Floats, parts: Floats | None) -> Allocation:
        if parts is None:
            return Allocation(floats(bids))
        entries = bids[self.market.entry_bids]
        entries[self.parts] = parts
        return Allocation(bids, entries)


def selection(chosen: Ints, size: int) -> csr_array:
    """The matrix whose row r has a 1 in column `chosen[r]`."""
    return csr_array((np.ones(len(chosen)), chosen, np.arange(len(chosen) + 1)), shape=(len(chosen), size))
