"""Join the fitted pieces and the two tails into one f′ for every amount."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.costs.boundary import INSIDE
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.costs.sampled.ends import End, find_end, last_run
from pricebench.formulations.costs.sampled.pieces import Pieces, fit_pieces
from pricebench.formulations.costs.sampled.survey import Survey, survey
from pricebench.formulations.costs.sampled.tails import Joint, Tail, tail_at_zero, tail_far_out
from pricebench.formulations.support.arrays import Flags, Floats

# A function's own result is used as it is where its noise is below this share of it.
_CLEAN = 1e-12
# A kink is located to about 1e-13 of its amount. Within this share, the function may be on its other side.
_BESIDE_A_KINK = 1e-11
# A tail is a guess at the shape, so its curved part is doubted by at least this share.
_TAIL_DOUBT = 1e-9
# Differentiating a series of a few terms magnifies its error by about this much at the edge of its piece.
_SLOPE_AT_AN_EDGE = 20


@dataclass(frozen=True, eq=False)
class Fit:
    """f′ follows the `near` tail, then the `pieces`, then the `far` tail. Under a supply there is no far end."""

    survey: Survey
    near_end: End
    far_end: End | None
    near: Tail
    pieces: Pieces
    far: Tail

    @cached_property
    def piecewise_linear(self) -> bool:
        """With every kink located: the straight steps of a crowded stretch are only an approximation."""
        pieces = self.pieces
        changes = pieces.edges[1:-1][np.diff(pieces.series[0]) != 0]
        ends_flat = self.near_end.flat and (self.far_end is None or self.far_end.flat)
        return bool(ends_flat and pieces.flat.all() and np.isin(changes, pieces.kinks).all())

    def rate(self, y: Floats, left: bool) -> Floats:
        inside = np.clip(self.pieces.rate(y, left), self.near.level, self._ceiling)
        rate = self._joined(y, self.near.rate(y), inside, self.far.rate(y))
        boundary = self.survey.boundary
        return (
            np.where(y >= boundary.at, np.inf, rate) if boundary is not None and boundary.vertical else rate
        )

    def bend(self, y: Floats) -> Floats:
        return np.maximum(self._joined(y, self.near.bend(y), self.pieces.bend(y), self.far.bend(y)), 0)

    def area(self, y: Floats) -> Floats:
        inside = self._area_at_start + self.pieces.area(y)
        area = self._joined(y, self.near.area_below(y), inside, self._area_at_end + self.far.area_above(y))
        boundary = self.survey.boundary
        return (
            np.where(y >= boundary.at, np.inf, area) if boundary is not None and boundary.infinite else area
        )

    def clean(self, y: Floats) -> Flags:
        """Where the function itself has all the digits that the fit has."""
        low, high = self._clean_span
        return (y >= low) & (y <= high)

    def smooth(self, y: Floats) -> Flags:
        """Where the pieces bend, and no kink is near."""
        pieces = self.pieces
        piece = pieces.locate(y * (1 - _BESIDE_A_KINK))
        bounds = np.searchsorted(pieces.breaks, [y * (1 - _BESIDE_A_KINK), y * (1 + _BESIDE_A_KINK)])
        return (bounds[0] == bounds[1]) & ~pieces.flat[piece] & (y > self.near.anchor) & (y < self.far.anchor)

    def uncertainty(self, y: Floats) -> Floats:
        """How far the true f may be from the one that is used."""
        return self.survey.around(self._uncertain_shares, y) * self.area(y)

    def _joined(self, y: Floats, near: Floats, inside: Floats, far: Floats) -> Floats:
        return np.where(y < self.near.anchor, near, np.where(y > self.far.anchor, far, inside))

    @cached_property
    def _ceiling(self) -> float:
        bounded = self.far_end is not None and self.far.excess <= 0
        return self.far.level if bounded else math.inf

    @cached_property
    def _area_at_start(self) -> float:
        return float(self.near.area_below(np.array(self.near.anchor)))

    @cached_property
    def _area_at_end(self) -> float:
        return self._area_at_start + float(self.pieces.area(np.array(self.far.anchor)))

    @cached_property
    def _clean_span(self) -> tuple[float, float]:
        """The last run of samples whose noise is slight. Under a supply it goes on to the end."""
        found = self.survey
        clean = last_run(found.noise <= _CLEAN * (found.heights - found.fixed))
        if not clean.size:
            return math.inf, 0.0
        first, last = found.amounts[clean[[0, -1]]].tolist()
        if self.far_end is None and last == found.amounts[-1]:
            last = found.supply if found.boundary is None else self.far.anchor
        return first, last

    @cached_property
    def _uncertain_shares(self) -> Floats:
        """At each sample, as a share of f: what the fit misses the sample by, and the noise of that.

        In the tail at 0 the noise may drown the sample. A fit that agrees with it is then as good as its index.
        """
        y = self.survey.amounts
        area = self.area(y)
        missed, noise = self._missed_and_noise(area)
        uncertainty = missed + noise
        if not math.isnan(self.near_end.growth.index):
            drowned = (y < self.near.anchor) & (missed <= noise)
            uncertainty = np.where(drowned, np.fmin(self._tail_doubt(area, noise), uncertainty), uncertainty)
        return np.nan_to_num(uncertainty / area, posinf=0)

    def _missed_and_noise(self, area: Floats) -> tuple[Floats, Floats]:
        """Both in money, at each sample."""
        found = self.survey
        y = found.amounts
        piece = self.pieces.locate(y)
        inside = (y >= self.near.anchor) & (y <= self.far.anchor)
        if found.curve.is_marginal:
            missed = np.abs(self.rate(y, False) - found.heights) * y
            return missed, found.noise * y + np.where(inside, np.cumsum(self.pieces.errors)[piece], 0)
        missed = np.abs(area - (found.heights - found.fixed))
        return missed, found.noise + np.where(inside, self.pieces.errors[piece], 0)

    def _tail_doubt(self, area: Floats, noise: Floats) -> Floats:
        """How far the tail at 0 may be off at each sample, by its level, its index and its start."""
        near = self.near
        y = self.survey.amounts
        curved = area - near.level * y
        shape = self.near_end.growth.error + _TAIL_DOUBT + abs(near.mending) / (near.excess or 1)
        by_index = curved * shape * (1 + np.log(near.anchor / y))
        # What noise leaves unknown at the anchor stays unknown, in proportion, below it.
        at_anchor = int(np.searchsorted(y, near.anchor))
        return near.level_error * y + by_index + area * noise[at_anchor] / area[at_anchor]


@np.errstate(all="ignore")
def fit_curve(curve: UserFunction, supply: float) -> Fit:
    """The fit of a curve up to its supply. One that falls or is not convex raises `InputError`."""
    found = survey(curve, supply)
    near_end = find_end(found, at_zero=True)
    far_end = None if found.reached_supply else find_end(found, at_zero=False)
    high = found.supply * (1 - INSIDE) if far_end is None else far_end.anchor
    if near_end.anchor >= high:  # It never bends, so any stretch will do for the pieces.
        near_end = replace(near_end, anchor=high / 2)
    pieces = fit_pieces(found, near_end.anchor, high)
    near = tail_at_zero(found, near_end, _joint(found, pieces, near_end.anchor))
    last = _joint(found, pieces, high)
    far = Tail(high, last.rate) if far_end is None else tail_far_out(found, far_end, last)
    if near_end.flat:
        pieces = pieces.levelled(near.level, at_zero=True)
    if far_end is not None and far_end.flat:
        pieces = pieces.levelled(far.level, at_zero=False)
    return Fit(found, near_end, far_end, near, pieces, far)


def _joint(found: Survey, pieces: Pieces, anchor: float) -> Joint:
    at = np.array(anchor)
    piece = pieces.locate(at)
    error = pieces.errors[piece] / np.diff(pieces.edges)[piece]
    if not found.curve.is_marginal:
        error *= _SLOPE_AT_AN_EDGE
    return Joint(float(pieces.rate(at)), float(pieces.bend(at)), float(error))
