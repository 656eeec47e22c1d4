"""Find where a curve stops bending visibly, next to 0 and far out, and how it grows there."""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.costs.base import Growth
from pricebench.formulations.costs.sampled.curve import STEP, UserFunction
from pricebench.formulations.costs.sampled.survey import EPSILON, Survey, survey
from pricebench.formulations.support.arrays import Flags, Floats, Ints, shortest_decimal
from pricebench.formulations.support.errors import InputError

# A rise of f′ this many times its noise is worth fitting.
_SEEN = 1e3
# One that is so many times its noise is good for the index too.
_CLEAR = 1e5
# A kink shows in the rises of this many samples.
_KINK_WIDTH = 2
# An end is flat only if it is so for this many samples, which is a factor of four in the amount.
_LEAST_FLAT = 16
# A straight line is believed only if its slope is known to this share.
_STRAIGHT = 1e-12
# Slopes whose noise is within the first number of roundings must agree to within the second.
_SHARP = 16 * EPSILON
_AGREEING = 3 * EPSILON
# A power this near 0 stands in for a logarithm.
_LEAST_POWER = 1e-4
# A tail with an unknown or infinite index keeps its local slope, within this.
_MOST_POWER = 1e3

_UNKNOWN = Growth(math.nan)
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


@dataclass(frozen=True)
class End:
    """The fitted pieces stop at the amount `anchor`. Past it the curve is `flat`, or has about this `power`."""

    anchor: float
    growth: Growth
    power: float = 1.0
    flat: bool = False


@np.errstate(all="ignore")
def growth_of_function(curve: UserFunction, at_zero: bool) -> Growth:
    """How a curve grows at one end, whatever its supply. One that breaks down far out grows without bound."""
    try:
        found = survey(curve, math.inf)
    except InputError:
        return Growth(math.nan if at_zero else math.inf)
    return Growth(math.inf) if found.reached_supply and not at_zero else find_end(found, at_zero).growth


def find_end(survey: Survey, at_zero: bool) -> End:
    """Follow the rises of f′ towards one end, for as long as they stand out from their noise."""
    outward = slice(None, None, -1 if at_zero else 1)
    amounts = survey.amounts[outward]
    rises, noise = (column[outward] for column in survey.rises)
    seen = np.flatnonzero(rises > _SEEN * noise)
    if not seen.size:
        growth = Growth.flat(at_zero) if _is_straight(survey) else _UNKNOWN
        return End(float(survey.amounts[-1]), growth, flat=True)
    last = int(seen[-1])
    beyond = slice(last + _KINK_WIDTH, None)
    flat_for = len(amounts) - last
    if flat_for > _LEAST_FLAT and (rises[beyond] <= noise[beyond]).all():
        # Tiers that double for ever also end in a flat stretch, but it is no longer than the others.
        for_good = bool(flat_for > 2 * np.diff(seen).max(initial=0))
        anchor = float(amounts[last + _KINK_WIDTH + 1])
        return End(anchor, Growth.flat(at_zero) if for_good else _UNKNOWN, flat=for_good)
    growth = _UNKNOWN
    if (clear := np.flatnonzero(rises > _CLEAR * noise)).size:
        run = last_run((rises > _SEEN * noise)[: clear[-1] + 1])
        growth = _estimate_index(rises[run], noise[run], amounts[clear[-1]], at_zero)
    return End(float(amounts[last]), growth, _power(growth, rises[: last + 1], at_zero))


def last_run(flags: Flags) -> Ints:
    """The places in the last unbroken run of set flags."""
    places = np.flatnonzero(flags)
    gaps = np.flatnonzero(np.diff(places) > 1)
    return places[gaps[-1] + 1 :] if gaps.size else places


def _is_straight(survey: Survey) -> bool:
    """Whether f′ is constant to its last digits, and not merely hidden under a large constant."""
    if (survey.heights == survey.at_zero).all():
        return True
    rates, noise = survey.mean_rates
    if np.count_nonzero(noise <= _STRAIGHT * np.abs(rates)) <= _LEAST_FLAT:
        return False
    sharp = rates[noise <= _SHARP * np.abs(rates)]
    return not sharp.size or bool(np.ptp(sharp) <= _AGREEING * sharp.max())


def _power(growth: Growth, rises: Floats, at_zero: bool) -> float:
    """The index, or without a finite one the slope of the last two rises."""
    power = growth.index
    if not math.isfinite(power):
        power = 1.0
        if len(rises) > 1 and rises[-2] > 0:
            power = math.log(rises[-1] / rises[-2], 1 / STEP if at_zero else STEP)
    if at_zero or abs(power) < _LEAST_POWER:
        power = max(power, _LEAST_POWER)
    return min(max(power, -_MOST_POWER), _MOST_POWER)


def _estimate_index(rises: Floats, noise: Floats, last_amount: float, at_zero: bool) -> Growth:
    """The index and its error, from the rises of f′ at neighbouring samples, the last at `last_amount`.

    The rises are in order towards the end, and the index is the limit of their slope on logarithmic axes. That
    is taken across four equal spans, for spans of every length, and the estimate with the least error wins.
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
        return _UNKNOWN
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
