"""The running integral of a marginal cost."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from pricebench.formulations.support.arrays import Floats

_NODES, _WEIGHTS = legendre.leggauss(16)
# A panel's error, as a share of the integral up to it.
_TOLERANCE = 1e-13
# Enough for a hundred jumps, each of which takes some forty halvings to pin down.
_MOST_PANELS = 4096
# The first panel ends at 2^-200, below any amount in use, so that a root at 0 costs no digits later on.
_FIRST_DOUBLING = -200.0
# No panel is halved once it is this share of its amount: its nodes would run together.
_NARROWEST = 1e-14
# Just inside a panel's two edges, where the integrand is compared with the polynomial through its nodes.
_EDGES = np.array([-1 + 1e-9, 1 - 1e-9])
_TO_EDGES = legendre.legvander(_EDGES, len(_NODES) - 1) @ np.linalg.inv(
    legendre.legvander(_NODES, len(_NODES) - 1)
)


class RunningIntegral:
    """∫ from `start` to y, by Gauss–Legendre panels that are laid as far as they are asked for.

    A panel is halved until its halves agree with it, which also finds the kinks and jumps of the integrand.
    """

    def __init__(self, function: Callable[[Floats], Floats], start: float = 0.0, end: float = np.inf) -> None:
        self.function = function
        self.end = end
        self.edges = np.array([start])
        self.totals = np.zeros(1)

    def __call__(self, y: Floats) -> Floats:
        finite = np.where(np.isfinite(y), y, self.edges[0])
        if finite.size and finite.max() > self.edges[-1]:
            self._extend(float(finite.max()))
        panel = np.maximum(np.searchsorted(self.edges, finite, side="right") - 1, 0)
        return np.where(np.isfinite(y), self.totals[panel] + self._panels(self.edges[panel], finite), np.inf)

    def _panels(self, low: Floats, high: Floats) -> Floats:
        half = (high - low) / 2
        heights = self.function((low + half)[..., None] + half[..., None] * _NODES)
        return np.where(half > 0, half * (heights @ _WEIGHTS), 0.0)

    def _extend(self, reach: float) -> None:
        first = np.log2(self.edges[-1]) if self.edges[-1] else _FIRST_DOUBLING
        last = min(max(np.log2(reach), first) + 2, np.finfo(float).maxexp)
        doublings = np.exp2(np.arange(np.floor(first) + 1, last))
        edges = np.unique(np.r_[self.edges[-1], np.minimum(doublings, self.end)])
        while len(edges) < _MOST_PANELS:
            low, high = edges[:-1], edges[1:]
            middle = (low + high) / 2
            areas = self._panels(low, middle) + self._panels(middle, high)
            error = np.maximum(np.abs(areas - self._panels(low, high)), self._hidden(low, high))
            rough = error > _TOLERANCE * (self.totals[-1] + np.cumsum(areas))
            rough &= (high - low > _NARROWEST * high) & (low > 0)
            if not rough.any():
                break
            edges = np.unique(np.r_[edges, middle[rough]])
        areas = self._panels(edges[:-1], edges[1:])
        self.edges = np.r_[self.edges, edges[1:]]
        self.totals = np.r_[self.totals, self.totals[-1] + np.cumsum(areas)]

    def _hidden(self, low: Floats, high: Floats) -> Floats:
        """The area that a jump between a panel's outermost node and its edge could hide."""
        half = (high - low) / 2
        heights = self.function((low + half)[:, None] + half[:, None] * np.r_[_NODES, _EDGES])
        missed = np.abs(heights[:, :-2] @ _TO_EDGES.T - heights[:, -2:]).sum(axis=1)
        return np.nan_to_num(missed * half * (1 - _NODES[-1]), posinf=0.0)
