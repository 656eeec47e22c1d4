"""How much of a function's result is rounding. What lies within that is no evidence of its shape."""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from pricebench.formulations.costs.sampled.curve import STEP, UserFunction
from pricebench.formulations.support.arrays import Floats, Ints

EPSILON = float(np.finfo(float).eps)
#: The roundings that a sound function may have, in its result and in its argument.
ROUNDINGS = 4
#: Below this height, a function's own terms are about to underflow.
TINY = 1e-200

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


def roundings(heights: Floats) -> Floats:
    """What rounding the result, and the amount on its way in, does to each height on the ladder."""
    sizes = np.abs(heights)
    # y·f′(y) from a difference, or where f is too steep for that, from its logarithmic slope.
    change = np.abs(np.diff(heights, prepend=heights[0])) / (1 - 1 / STEP)
    slopes = np.diff(np.log(sizes), prepend=np.nan) / math.log(STEP)
    steep_change = sizes * np.nan_to_num(slopes, posinf=0, neginf=0)
    return EPSILON * (ROUNDINGS * (sizes + np.maximum(change, steep_change)) + TINY)


def measured_noise(curve: UserFunction, amounts: Floats) -> Floats:
    """The noise at each amount of a ladder, from the cluster at or below it."""
    centres = amounts[::-_CLUSTER_EVERY][::-1]
    heights = curve(centres[:, None] * (1 - _CLUSTER_WIDTH * _OFFSETS))
    missed = (heights - heights[:, :1]) @ _MISSED
    noise = np.nan_to_num(_MARGIN * np.abs(missed).max(axis=1), posinf=0)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(noise, _POOLED // 2, mode="edge"), _POOLED)
    below = np.maximum(np.searchsorted(centres, amounts, side="right") - 1, 0)
    return np.median(windows, axis=1)[below]


def cancelled_part(measured: Floats, rounding: Floats) -> Floats:
    """The measured noise where it is more than the rounding of the height itself, and 0 elsewhere."""
    return np.where(measured > _CANCELLING * rounding, measured, 0.0)


def leaps(noise: Floats, cancelled: Floats) -> Ints:
    """The samples at which noise suddenly shows."""
    return np.flatnonzero(cancelled[1:] > _LEAP * noise[:-1]) + 1
