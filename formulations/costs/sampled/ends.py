"""Find where a curve stops bending visibly, next to 0 and far out, and how it grows there."""

import math
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.costs.base import Growth
from pricebench.formulations.costs.sampled.curve import STEP
from pricebench.formulations.costs.sampled.indices import UNKNOWN, estimate_index
from pricebench.formulations.costs.sampled.noise import EPSILON
from pricebench.formulations.costs.sampled.survey import Survey
from pricebench.formulations.support.arrays import Flags, Floats, Ints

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


@dataclass(frozen=True)
class End:
    """The fitted pieces stop at the amount `anchor`. Past it the curve is `flat`, or has about this `power`."""

    anchor: float
    growth: Growth
    power: float = 1.0
    flat: bool = False


def find_end(survey: Survey, at_zero: bool) -> End:
    """Follow the rises of f′ towards one end, for as long as they stand out from their noise."""
    outward = slice(None, None, -1 if at_zero else 1)
    amounts = survey.amounts[outward]
    rises, noise = (column[outward] for column in survey.rises)
    seen = np.flatnonzero(rises > _SEEN * noise)
    if not seen.size:
        growth = Growth.flat(at_zero) if _is_straight(survey) else UNKNOWN
        return End(float(survey.amounts[-1]), growth, flat=True)
    last = int(seen[-1])
    beyond = slice(last + _KINK_WIDTH, None)
    flat_for = len(amounts) - last
    if flat_for > _LEAST_FLAT and (rises[beyond] <= noise[beyond]).all():
        # Tiers that double for ever also end in a flat stretch, but it is no longer than the others.
        for_good = bool(flat_for > 2 * np.diff(seen).max(initial=0))
        anchor = float(amounts[last + _KINK_WIDTH + 1])
        return End(anchor, Growth.flat(at_zero) if for_good else UNKNOWN, flat=for_good)
    growth = UNKNOWN
    if (clear := np.flatnonzero(rises > _CLEAR * noise)).size:
        run = last_run((rises > _SEEN * noise)[: clear[-1] + 1])
        growth = estimate_index(rises[run], noise[run], amounts[clear[-1]], at_zero)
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
