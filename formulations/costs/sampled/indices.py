"""Estimate the growth index at one end of a survey, with its error, or decline to."""

import math

import numpy as np

from pricebench.formulations.costs.base import Growth
from pricebench.formulations.costs.sampled.curve import STEP
from pricebench.formulations.costs.searching import shortest_decimal
from pricebench.formulations.support.arrays import Floats

UNKNOWN = Growth(math.nan)
# An index with a larger error would leave a ratio fewer than two digits.
_USELESS = 0.01
# Past this, slopes that still steepen ever faster are taken for exponential growth.
_STEEP = 30.0
# Far out, below this, the ratio is 1 whatever the index is, with room to spare.
_FADED = -3.0
# An extrapolation is doubted by this many times its disagreement with the one before, and by this share
# of the correction that it makes, since the shape of the approach is a guess.
_DISAGREEMENT = 3.0
_CORRECTION = 0.05
# A slowly varying factor is counted from an amount of 1, give or take units of e^10.
_UNITS = 10.0
# Slopes across so many samples show a wobble that longer ones would average out.
_LOCAL = 3


def estimate_index(rises: Floats, noise: Floats, last_amount: float, at_zero: bool) -> Growth:
    """From the rises of f′ at neighbouring samples, in order towards the end, whose last is at `last_amount`.

    The index is the limit of their slope on logarithmic axes. That is taken across four equal spans,
    for spans of every length, and the estimate with the least error wins.
    """
    logs, blur = np.log(rises), noise / rises
    log_step = -math.log(STEP) if at_zero else math.log(STEP)
    best = Growth(math.nan, math.inf)
    for span in 2 ** np.arange(1, int(math.log2(max(len(logs) - 1, 1) / 4)) + 1):
        points = len(logs) - 1 - span * np.arange(4, -1, -1)
        slopes = np.diff(logs[points]) / (span * log_step)
        slope_noise = 2 * float(blur[points].max()) / abs(span * log_step)
        if span <= 2 * _LOCAL and (runaway := _runaway(slopes, slope_noise, at_zero)) is not None:
            return Growth(runaway)
        spans_so_far = (abs(math.log(last_amount)) + _UNITS) / abs(span * log_step)
        for index, error in _limits(slopes, slope_noise, spans_so_far):
            error += _wobble(logs[points[2] :], blur[points[2] :], log_step, index, slopes[1])
            best = min(best, Growth(index, error), key=lambda growth: growth.error)
    harmless = not at_zero and best.index + best.error < -1
    if not (best.error < _USELESS or harmless) or (at_zero and best.index <= best.error):
        return UNKNOWN
    index = shortest_decimal(best.index, min(best.error, _USELESS))
    return Growth(index, best.error + abs(index - best.index))


def _runaway(slopes: Floats, noise: float, at_zero: bool) -> float | None:
    """±∞ where the slopes leave ever faster, as an exponential's do."""
    changes = np.diff(slopes)
    if slopes[-1] > _STEEP and changes[0] > noise and (np.diff(changes) > 2 * noise).all():
        return math.inf
    if not at_zero and slopes[-1] < _FADED and changes[0] < -noise and (np.diff(changes) < 0).all():
        return -math.inf
    return None


def _limits(slopes: Floats, noise: float, spans_so_far: float) -> list[tuple[float, float]]:
    """Guesses at the limit of four slopes, each with its error."""
    changes = np.diff(slopes)
    # At worst the slope goes on creeping like 1/ln y, as that of y²·ln y does.
    guesses = [(float(slopes[-1]), (noise + abs(float(changes[-1]))) * (1 + spans_so_far))]
    shrinking = changes[1:] / np.where(changes[:-1] == 0, np.nan, changes[:-1])
    if not ((shrinking > 0) & (shrinking < 1)).all():
        return guesses
    # What is left to go, in last changes, if they shrink geometrically, or like those of 1/ln y.
    for remaining in shrinking / (1 - shrinking), (1 + shrinking) / (1 - shrinking):
        earlier, limit = slopes[2:] + changes[1:] * remaining
        # If the shape is wrong, the guess goes on drifting for as long as the slopes do.
        drift = _DISAGREEMENT * abs(limit - earlier) * (1 + remaining[-1])
        blur = noise * (1 + 2 * remaining[-1]) ** 2
        guesses.append((float(limit), float(drift + blur + _CORRECTION * abs(limit - slopes[-1]))))
    return guesses


def _wobble(logs: Floats, blur: Floats, log_step: float, index: float, earlier_slope: float) -> float:
    """How far the last local slopes stray from the way between an earlier slope and the index."""
    local = (logs[_LOCAL:] - logs[:-_LOCAL]) / (_LOCAL * log_step)
    noise = (blur[_LOCAL:] + blur[:-_LOCAL]) / abs(_LOCAL * log_step)
    low, high = sorted((index, earlier_slope))
    return float(np.max(np.maximum(low - local, local - high) - noise, initial=0))
