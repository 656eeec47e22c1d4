"""The units in which a program is stated, and the cost terms of all its items."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.costs.conic import Form, Frame
from pricebench.formulations.programs.incidence import Scale
from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True)
class Units(Scale):
    """A `Frame` for every item: `amounts` has an entry, and `cuts` a row, for each."""

    cuts: Floats
    power_cones: bool = True
    cones: bool = True

    @classmethod
    def natural(cls, reach: Floats) -> "Units":
        """The market's own units, with 257 cuts up to the most of each item that can be sold."""
        return cls(np.ones(len(reach)), 1.0, np.outer(reach, np.linspace(0, 1, 257) ** 2))

    def total(
        self, form: Callable[[Cost, cp.Expression, Frame], Form], costs: ItemCosts, at: cp.Expression
    ) -> Form:
        """The sum over items of `value_form` or `conjugate_form`."""
        frame = Frame(money=self.money, power_cones=self.power_cones, cones=self.cones)
        forms = [
            form(cost, at[items], replace(frame, amount=self.amounts[items], cuts=self.cuts[items]))
            for cost, items in costs.groups
        ]
        return cp.sum(cp.hstack([terms for terms, _ in forms])), [c for _, own in forms for c in own]
