"""Sample a function at every scale, and check that it is convex as far as its noise can tell.

Noise is the part of a result that is rounding. What lies within it is no evidence of the function's shape.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from pricebench.formulations.costs.boundary import INSIDE, DomainBoundary
from pricebench.formulations.costs.convexity import drops, out_of_order, probes, require_rising
from pricebench.formulations.costs.sampled.curve import EXACT_UP_TO, STEP, UserFunction, geometric_grid
from pricebench.formulations.support.arrays import Floats

EPSILON = float(np.finfo(float).eps)
# The roundings that a sound function may have, in its result and in its argument.
_ROUNDINGS = 4
# Below this height, a function's own terms are about to underflow.
_TINY = 1e-200

# Noise is what a polynomial misses on a cluster of points, so close together that any smooth function is
# a polynomial there. The points are irregular, since rounding often keeps in step with even ones.
_OFFSETS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43]) % 1
_DEGREE = 5
_CLUSTER_WIDTH = 1e-5
_BASIS = chebvander(2 * _OFFSETS - 1, _DEGREE)
_MISSED = np.eye(len(_OFFSETS)) - _BASIS @ np.linalg.pinv(_BASIS)
# The largest miss in a cluster is a little below the largest error.
_MARGIN = 3
# Every fourth sample has a cluster. One can be lucky, or hold a kink; the median of five is proof of both.
_CLUSTER_EVERY = 4
_POOLED = 5
# Noise this many times the roundings comes from terms that cancel, or from fine steps.
_CANCELLING = 8
# Noise that leaps by this factor from one sample to the next was there before, and was only not seen.
_LEAP = 1e3

# The samples end at this share of a supply, where a pole at its end does not yet look like noise.
_SHORT_OF_SUPPLY = 0.9713
# Samples that underflow are dropped, as long as so many are left.
_FEWEST_SAMPLES = 10
# Between two samples, noise may exceed its geometric mean by this factor.
_NOISE_BULGE = 4
# Noise that begins to show has its full level within so many samples, a factor of 15 in the amount.
_SETTLING = 32
# Only their size tells the steps of rounding from a cost's own. They are rounding if the clusters see them
# before this amount, since they are then narrower than 1e-7.
_NEGLIGIBLE_AMOUNT = 1e-2
# So are steps that make a dent and are this low, or this share of the cost of one unit. That allows hidden
# terms up to 1e12, and still refuses a cost that is rounded to cents.
_ROUNDING_AT_MOST = 2e-3
_ROUNDING_SHARE = 1e-6
# Where a function breaks far out, the samples stop this factor sooner, since errors creep in before.
_SHORT_OF_A_FAULT = 1e3


@dataclass(frozen=True, eq=False)
class Survey:
    """The curve's `heights` at `amounts` in equal ratios, each within its `noise`; and its height at 0.

    `cancelled` is the part of the noise that is more than the rounding of the height itself.
    """

    curve: UserFunction
    supply: float
    boundary: DomainBoundary | None
    at_zero: float
    amounts: Floats
    heights: Floats
    noise: Floats
    cancelled: Floats

    @property
    def fixed(self) -> float:
        """The fixed cost f(0)."""
        return 0.0 if self.curve.is_marginal else self.at_zero

    @property
    def reached_supply(self) -> bool:
        """The samples may have stopped short of a vast supply, by overflow."""
        return bool(self.amounts[-1] * STEP > self.supply)

    def around(self, column: Floats, y: Floats) -> Floats:
        """The larger of a column's entries for the samples to either side of each amount."""
        above = np.minimum(np.searchsorted(self.amounts, y), len(column) - 1)
        return np.maximum(column[above], column[np.maximum(above - 1, 0)])

    def noise_at(self, y: Floats) -> Floats:
        """On a steep curve the next sample is far higher, and so is its noise, which must not count here."""
        between = np.exp(np.interp(y, self.amounts, np.log(self.noise)))
        ordinary = np.minimum(self.around(self.noise, y), _NOISE_BULGE * between)
        return np.maximum(ordinary, self.around(self.cancelled, y))

    @cached_property
    def rises(self) -> tuple[Floats, Floats]:
        """How much f′ rises at each sample, which grows as y·f″ does; and the noise of that."""
        rates, slack = _rates(self.curve, self.amounts, self.heights, self.noise)
        padding = (0, 1) if self.curve.is_marginal else (1, 1)
        noise = np.pad(slack[1:] + slack[:-1], padding, constant_values=np.inf)
        return np.pad(np.diff(rates), padding), noise

    @cached_property
    def mean_rates(self) -> tuple[Floats, Floats]:
        """f′, or else its mean from 0, at each sample; and the noise of that."""
        if self.curve.is_marginal:
            return self.heights, self.noise
        return (self.heights - self.at_zero) / self.amounts, self.noise / self.amounts

    def with_noise(self, least: float) -> "Survey":
        """The survey with at least this noise from cancelling terms at every sample."""
        cancelled = np.maximum(self.cancelled, least)
        return replace(self, noise=np.maximum(self.noise, cancelled), cancelled=cancelled)

    def only(self, kept: slice) -> "Survey":
        """The survey with a run of its samples."""
        return replace(
            self,
            amounts=self.amounts[kept],
            heights=self.heights[kept],
            noise=self.noise[kept],
            cancelled=self.cancelled[kept],
        )


@np.errstate(all="ignore")
def survey(curve: UserFunction, supply: float) -> Survey:
    """The samples of a curve that rises and is convex. One that is not raises `InputError`."""
    at_zero = curve.at_zero()
    boundary, top = curve.extent(supply)
    if boundary is not None:
        supply = top = min(supply, boundary.at)
    amounts = geometric_grid(top * _SHORT_OF_SUPPLY)
    heights = curve(amounts)
    rounding = _roundings(heights)
    measured = _measured_noise(curve, amounts)
    noise = np.maximum(rounding, measured)
    cancelled = np.where(measured > _CANCELLING * rounding, measured, 0.0)
    found = Survey(curve, supply, boundary, at_zero, amounts, heights, noise, cancelled)
    return _checked(_without_underflow(found), top)


def _roundings(heights: Floats) -> Floats:
    """What rounding the result, and the amount on its way in, does to each height on a geometric grid."""
    sizes = np.abs(heights)
    # y·f′(y) from a difference, or where f is too steep for that, from its logarithmic slope.
    change = np.abs(np.diff(heights, prepend=heights[0])) / (1 - 1 / STEP)
    slopes = np.diff(np.log(sizes), prepend=np.nan) / math.log(STEP)
    steep_change = sizes * np.nan_to_num(slopes, posinf=0, neginf=0)
    return EPSILON * (_ROUNDINGS * (sizes + np.maximum(change, steep_change)) + _TINY)


def _measured_noise(curve: UserFunction, amounts: Floats) -> Floats:
    """The noise at each amount of a geometric grid, from the cluster at or below it."""
    centres = amounts[::-_CLUSTER_EVERY][::-1]
    heights = curve(centres[:, None] * (1 - _CLUSTER_WIDTH * _OFFSETS))
    missed = (heights - heights[:, :1]) @ _MISSED
    noise = np.nan_to_num(_MARGIN * np.abs(missed).max(axis=1), posinf=0)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(noise, _POOLED // 2, mode="edge"), _POOLED)
    below = np.maximum(np.searchsorted(centres, amounts, side="right") - 1, 0)
    return np.median(windows, axis=1)[below]


def _without_underflow(found: Survey) -> Survey:
    underflowing = np.flatnonzero((found.heights != 0) & (np.abs(found.heights) < _TINY))
    if underflowing.size and underflowing[-1] < len(found.amounts) - _FEWEST_SAMPLES:
        return found.only(slice(underflowing[-1], None))
    return found


def _rates(curve: UserFunction, amounts: Floats, heights: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Samples of f′, or the slopes between samples of f, with the most that noise can move them."""
    if curve.is_marginal:
        return heights, noise
    widths = np.diff(amounts)
    return np.diff(heights) / widths, (noise[1:] + noise[:-1]) / widths


def _checked(found: Survey, top: float) -> Survey:
    """The survey with any noise that its clusters missed, and without a far end that cannot be trusted."""
    curve = found.curve
    extra = probes(top * (1 - INSIDE))
    amounts = np.unique(np.r_[0.0, found.amounts, extra[extra > found.amounts[0]]])
    heights = curve(amounts)
    starts = amounts if curve.is_marginal else amounts[:-1]

    def rates(of: Survey) -> tuple[Floats, Floats]:
        noise = np.maximum(of.noise_at(amounts), _ROUNDINGS * EPSILON * np.abs(heights))
        return _rates(curve, amounts, heights, noise)

    def faults_of(of: Survey) -> Floats:
        marginals, slack = rates(of)
        return starts[out_of_order(marginals, slack) | np.isnan(marginals)]

    dents = starts[1:][drops(*rates(found))]
    found = _with_unseen_noise(found, dents[dents < EXACT_UP_TO])
    faults = faults_of(found)
    # Near 0, cosh(y) − 0.9 has steps of only a few roundings of its height, which count as no cancelling.
    if faults.size and faults[0] < _NEGLIGIBLE_AMOUNT:
        found = found.with_noise(_CANCELLING * float(found.noise_at(faults[0])))
        faults = faults_of(found)
    if faults.size and faults[0] > EXACT_UP_TO:
        return found.only(slice(np.searchsorted(found.amounts, faults[0] / _SHORT_OF_A_FAULT)))
    require_rising(curve.name, starts, *rates(found))
    return found


def _with_unseen_noise(found: Survey, dents: Floats) -> Survey:
    """Carry noise down to 0 from where it first shows, if it is rounding and not the cost's own steps.

    Near 0, exp(y) − 1 rounds to steps so wide that a cluster sits on one of them and sees no noise. In f
    they make `dents`, which end where the noise shows. In f′ they make none, but the noise leaps there.
    """
    unseen = 0.0
    if dents.size:
        onset = int(np.searchsorted(found.amounts, dents[-1]))
        level = found.noise[onset : onset + _SETTLING].max(initial=0)
        one_unit = abs(np.interp(1.0, found.amounts, found.heights))
        if dents[-1] < _NEGLIGIBLE_AMOUNT or level <= max(_ROUNDING_AT_MOST, _ROUNDING_SHARE * one_unit):
            unseen = level
    leaps = np.flatnonzero(found.cancelled[1:] > _LEAP * found.noise[:-1]) + 1
    for onset in leaps.tolist():
        if found.amounts[onset] < _NEGLIGIBLE_AMOUNT:
            unseen = max(unseen, found.cancelled[onset : onset + _SETTLING].max())
    return found.with_noise(unseen)
