"""The numbers in a program: its units, the amounts at which costs get tangents, and the bids as matrices.

The integer programs use them too, and should not wait for CVXPY to load.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, diags_array

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    import cvxpy as cp

    from pricebench.formulations.costs.conic import Form

#: Past the close cuts, so many more on each side reach out to 1 + this many times the amount.
_WIDE_CUTS = 8


@dataclass(frozen=True)
class Units:
    """In a program, an amount of 1 stands for `amounts[j]` of item j, and a value of 1 for `money`.

    Item j's cost has its tangents at the amounts `cuts[j]`. The two switches are those of a `Frame`.
    """

    amounts: Floats
    money: float
    cuts: Floats
    power_cones: bool = True
    cones: bool = True

    @classmethod
    def natural(cls, reach: Floats) -> "Units":
        """The market's own units, with 257 cuts up to the most of each item that can be sold."""
        return cls(np.ones(len(reach)), 1.0, np.outer(reach, np.linspace(0, 1, 257) ** 2))

    @property
    def prices(self) -> Floats:
        return self.money / self.amounts

    def total(self, form: Callable[..., "Form"], costs: ItemCosts, at: "cp.Expression") -> "Form":
        """The sum over items of `value_form` or `conjugate_form`."""
        import cvxpy as cp

        from pricebench.formulations.costs.conic import Frame

        frame = Frame(money=self.money, power_cones=self.power_cones, cones=self.cones)
        forms = [
            form(cost, at[items], replace(frame, amount=self.amounts[items], cuts=self.cuts[items]))
            for cost, items in costs.groups
        ]
        return cp.sum(cp.hstack([terms for terms, _ in forms])), [c for _, own in forms for c in own]


def reach(market: Market) -> Floats:
    """More of each item than an optimal allocation produces, so that a tangent there is too steep to tie."""
    return np.minimum(market.demand, market.costs.amount(1.1 * market.dearest))


def cuts_around(amounts: Floats, reach: Floats, width: float, count: int = 16) -> Floats:
    """A row for each amount: close cuts within `width` of it as a share, and wider ones out to 0 and `reach`."""
    centre = np.clip(amounts, reach * 1e-9, reach)[:, None]
    close = width * np.arange(count + 1) / count
    steps = np.concatenate([close, np.geomspace(width, _WIDE_CUTS, _WIDE_CUTS)[1:]])
    near = np.hstack([centre / (1 + steps[:0:-1]), centre * (1 + steps)])
    return np.minimum(np.hstack([0 * centre, near, floats(reach)[:, None]]), reach[:, None])


class Incidence:
    """The bids as sparse matrices. A *part* is an entry of a clause, which has a variable of its own."""

    def __init__(self, market: Market, units: Units) -> None:
        self.market, self.units = market, units
        is_clause = np.zeros(market.n_bids, bool) if market.clauses is None else market.clauses
        self.parts = np.flatnonzero(is_clause[market.entry_bids])
        per_unit = diags_array(market.lot / units.amounts)
        self.owners = selection(market.owners, market.n_buyers)
        self.bundles = csr_array(diags_array(1.0 - is_clause) @ market.bundles @ per_unit)
        self.values = np.where(is_clause, 0.0, market.values) / units.money
        self.part_bids = selection(market.entry_bids[self.parts], market.n_bids)
        self.part_items = selection(market.bundles.indices[self.parts], market.n_items) @ per_unit
        worths = np.empty(0) if market.entry_values is None else market.entry_values[self.parts]
        self.part_values = worths / units.money

    def allocation(self, bids: Floats, parts: Floats | None) -> Allocation:
        if parts is None:
            return Allocation(floats(bids))
        entries = bids[self.market.entry_bids]
        entries[self.parts] = parts
        return Allocation(bids, entries)


def selection(chosen: Ints, size: int) -> csr_array:
    """The matrix whose row r has a 1 in column `chosen[r]`."""
    return csr_array((np.ones(len(chosen)), chosen, np.arange(len(chosen) + 1)), shape=(len(chosen), size))
