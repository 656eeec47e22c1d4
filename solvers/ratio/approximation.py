"""Any cost as tiers: its own if it has them, and otherwise ones that can be made as fine as needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import SolveError
from pricebench.solvers.ratio.problem import RatioProblem

#: Across a panel, neither the amount nor the marginal cost grows by more than this factor.
_PANEL = 1.3
#: Next to 0, panels are even over this share of the first amount and margin that matter.
_EVEN_START = 0.02
#: So many copies are priced one by one. Past them, one copy is a small enough step to go by blocks.
COUNTED_COPIES = 1 << 16


@dataclass(frozen=True)
class TieredApproximation:
    """A cost by the copy keeps its first `counted` copies as they are."""

    problem: RatioProblem
    counted: int = COUNTED_COPIES

    @property
    def _copy(self) -> float:
        """The amount in a copy, or 0 for a cost that is not by the copy."""
        return getattr(self.problem.cost, "step", 0.0)

    @cached_property
    def _kinks(self) -> tuple[Floats, float]:
        """The cost's kinks, and the amount up to which they are all there."""
        known = min(self.problem.reach, self.counted * self._copy) if self._copy else self.problem.reach
        while True:
            try:
                return self.problem.cost.kinks(known), known
            except SolveError:
                known = 2.0 ** np.ceil(np.log2(known) - 1) if known < 1e9 else known / 256

    @property
    def exact(self) -> bool:
        return self.problem.cost.piecewise_linear and self._kinks[1] == self.problem.reach

    @cached_property
    def panels(self) -> Floats:
        """The ends of the stretches that need dividing."""
        problem, cost = self.problem, self.problem.cost
        if cost.piecewise_linear:
            known = self._kinks[1]
            return np.geomspace(known, problem.reach, int(np.log(problem.reach / known) / np.log(_PANEL)) + 2)
        first = min(float(cost.amount(problem.bottom, least=True)), problem.reach)
        doublings = np.exp2(np.arange(np.log2(first), np.log2(problem.reach)))[1:]
        ends = np.unique(
            np.r_[0.0, first * 8.0 ** np.arange(-7, 1), doublings, self._kinks[0], problem.reach]
        )
        shift = _EVEN_START * (problem.bottom - problem.base) - problem.base
        while True:
            low, high = ends[:-1], ends[1:]
            wide = high + _EVEN_START * first > _PANEL * (low + _EVEN_START * first)
            wide |= cost.marginal(high, left=True) + shift > _PANEL * (cost.marginal(low) + shift)
            wide &= high - low > 1e-10 * np.maximum(high, first)
            if not wide.any():
                return ends
            ends = np.unique(np.r_[ends, (low + high)[wide] / 2])

    def tiers(self, parts: int) -> tuple[Floats, Floats]:
        """Knots and rates, with each panel in so many parts. The ratio's error falls as their square.

        Each tier is a chord of f. The tiers thus overstate the cost, and a curve that is safe on them is safe.
        """
        cost, reach = self.problem.cost, self.problem.reach
        knots = np.r_[0.0, self._kinks[0], reach] if cost.piecewise_linear else np.empty(0)
        if self.exact:
            return knots, cost.marginal((knots[:-1] + knots[1:]) / 2)
        inner = self.panels[:-1, None] + np.diff(self.panels)[:, None] * (np.arange(parts) / parts)
        if self._copy:
            inner = np.minimum(np.round(inner / self._copy) * self._copy, reach)
        knots = np.unique(np.r_[knots, inner.ravel(), reach])
        chords = np.diff(cost.value(knots)) / np.diff(knots)
        # A difference of totals can be mostly rounding, and convexity bounds it.
        rates = chords.clip(cost.marginal(knots[:-1]), cost.marginal(knots[1:], left=True))
        return knots, np.maximum.accumulate(np.minimum(rates, self.problem.top))
