"""Invert a marginal cost that has no closed-form inverse."""

from collections.abc import Callable

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints

#: Amounts that bracket every search: four to a doubling where real amounts lie, and sparse out to the
#: ends of the floats.
BRACKETS = np.exp2(np.r_[-480:-64:8.0, -64:64:0.25, 64:1001:8.0])
# Newton's method settles in about five steps. If it has not in ten, a kink is in the way.
_NEWTON_STEPS = 10
# Enough halvings to bring the widest bracket down to neighbouring floats.
_STEPS = 90
# A first guess keeps this share of its bracket on either side, where f′ may jump.
_INSET = 1e-3
# A search ends when Newton's step and the miss in price are these shares of the amount and the price.
_SETTLED_STEP = 1e-14
_SETTLED_PRICE = 1e-10


class MarginalInverse:
    """Brackets each price in a table of f′, then closes in by Newton's method, guarded by bisection."""

    def __init__(
        self,
        marginal: Callable[[Floats, bool], Floats],
        curvature: Callable[[Floats], Floats],
        kinks: Floats,
        supply: float,
    ) -> None:
        self.marginal = marginal
        self.curvature = curvature
        end = min(supply, BRACKETS[-1])
        grid = np.unique(np.r_[0.0, BRACKETS[end > BRACKETS], kinks, end])
        # A kink stands twice, with f′ from each side, so a price inside its jump needs no search.
        amounts = np.r_[kinks, grid]
        marginals = np.r_[marginal(kinks, True), marginal(grid, False)]
        order = np.argsort(amounts, kind="stable")
        self.amounts = amounts[order]
        self.marginals = np.maximum.accumulate(np.nan_to_num(marginals[order], nan=np.inf, posinf=np.inf))

    def __call__(self, price: Floats, least: bool) -> Floats:
        p = price.ravel()
        above = np.searchsorted(self.marginals, p, side="left" if least else "right")
        result = np.where(above == 0, 0.0, np.inf)
        inside = (above > 0) & (above < len(self.amounts))
        if inside.any():
            result[inside] = self._refine(p[inside], above[inside], least)
        return result.reshape(price.shape)

    def _refine(self, p: Floats, above: Ints, least: bool) -> Floats:
        low, high = self.amounts[above - 1], self.amounts[above]
        share = (p - self.marginals[above - 1]) / (self.marginals[above] - self.marginals[above - 1])
        y = low + (high - low) * np.clip(np.nan_to_num(share), _INSET, 1 - _INSET)
        result = np.empty_like(p)
        waiting = np.arange(len(p))
        for step in range(_STEPS):
            excess = self.marginal(y, False) - p
            short = excess < 0 if least else excess <= 0
            low, high = np.where(short, y, low), np.where(short, high, y)
            newton = y - excess / self.curvature(y) if step < _NEWTON_STEPS else np.full_like(y, np.nan)
            settled = (np.abs(newton - y) <= _SETTLED_STEP * y) & (np.abs(excess) <= _SETTLED_PRICE * p)
            result[waiting] = np.where(settled, newton, np.where(low > 0, high, 0.0))
            y = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            going = ~settled & (low < y) & (y < high)
            if not going.any():
                break
            waiting, p, y, low, high = waiting[going], p[going], y[going], low[going], high[going]
        return result
