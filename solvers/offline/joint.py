"""Bounds on the optimal welfare under a joint cost and limits.

The lower bound and the buyers' part of D are worked out as usual, with no solver. The seller's part, F*(p),
has no formula. It is one small program in the amounts alone, so the upper bound rests on that solve.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.coefficients import Units, cuts_around, reach
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.programs.welfare import profit_program
from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.backends.conic import BACKENDS, installed_backends
from pricebench.solvers.certificate import Certificate, feasible

#: F* is solved for to the first of these that a solver reaches, as a share of the welfare.
_TOLERANCES = 1e-10, 1e-8, 1e-7
#: So many times the solver's error is added to its value, so that the error does not lower the bound.
_MARGIN = 2
#: Tangents within this share of the expected amounts follow a cost with no cone to about 1e-8.
_WIDTH = 0.002
#: With a solver in the bound, an optimum below this share of the least value for a unit counts as 0.
_NOTHING = 1e-7
#: A limit that is met only to its tolerance can lift the welfare above D by less than this share.
_CROSSING = 1e-7


@dataclass(frozen=True, eq=False)
class JointCertificate(Certificate):
    """`primal` and `dual` count the `joint` cost, and `allocation` is within its limits."""

    joint: JointCost

    @property
    def gains_nothing(self) -> bool:
        return self.dual <= self._nothing

    @property
    def _nothing(self) -> float:
        unit_values = self.market.values / np.maximum(self.market.sizes, 1)
        return _NOTHING * float(unit_values.min(where=unit_values > 0, initial=np.inf))

    @property
    def crossed(self) -> bool:
        return super().crossed and self.dual < self.primal * (1 - _CROSSING)

    def improved(self, allocation: Allocation, prices: Floats) -> "JointCertificate":
        market, best = self.market, self
        allocation, asked = feasible(market, allocation)
        # The limits are convex and allow selling nothing, so some share of any allocation meets them.
        share = self.joint.room(np.zeros(market.n_items), asked)
        entries = None if allocation.entries is None else share * allocation.entries
        allocation, produced = Allocation(share * allocation.bids, entries), share * asked
        primal = market.welfare(allocation) - self.joint.value(produced)
        if primal > max(best.primal, self._nothing):
            best = replace(best, allocation=allocation, produced=produced, primal=primal)
        prices = np.where(market.demand > 0, np.nan_to_num(prices), 0.0)
        if best.primal:
            joint = self.joint.around(market, asked, best.primal)
        else:
            joint = self.joint.around(
                market, self.joint.typical, min(self.joint.welfare, self._nothing / _NOTHING)
            )
        dual = dual_bound(market, joint, prices)
        return replace(best, prices=prices, dual=dual) if dual < best.dual else best

    def polished(self) -> "JointCertificate":
        """A price has a share of the joint cost in it, and so is no tier's rate."""
        return self


def dual_bound(market: Market, joint: JointCost, prices: Floats) -> float:
    """D(p) = Σ u + F*(p), for prices of any sign. It is infinite if no solver finds F*."""
    cuts = cuts_around(joint.typical, reach(market), _WIDTH)
    backends = [BACKENDS[name] for name in installed_backends() if not BACKENDS[name].first_order]
    for tolerance, backend in itertools.product(_TOLERANCES, backends):
        problem = profit_program(
            market, joint, prices, Units(joint.typical, joint.welfare, cuts, backend.power_cones)
        )
        if backend.run(problem, tolerance) == "optimal":
            # The solver's objective and the profit at its amounts differ where it was less exact than it says.
            low, high = sorted([problem.solution.opt_val, problem.value])
            error = _MARGIN * (high - low + tolerance * max(high, 1))
            return float(market.utilities(prices).sum() + joint.welfare * (max(high, 0) + error))
    return math.inf
