"""What a rule's ratio tends to at the two ends of its states, which no table of them reaches."""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import SolveError
from pricebench.formulations.support.tolerances import RATIO_ERROR
from pricebench.online.guarantees.horizon import LARGEST, PER_OCTAVE, ratios_after, ratios_before
from pricebench.online.guarantees.states import SAME_RATIO, StateGrid, States
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import highest_marginal

#: The error of a limit of which nothing is known.
_UNKNOWN = 1.0
#: A ratio that is past this and still climbing is taken to be infinite.
_HOPELESS = 1e9
#: Losses that shrink at least this much in each decade of amounts add up to a sum that can be estimated.
_SHRINKING = 0.5
#: Losses that keep this share from one decade to the next do not shrink; the rest of 1 is room for rounding.
_LASTING = 0.999
#: At the start, a ratio that falls by this factor while the amount grows a hundredfold has no bound.
_EXPLODING = 1.02
#: The rough ratios outside the grid are good to this share.
_ROUGH = 1e-5
#: Amounts below this share of the last one count as the start.
_START = 1e-13


class Limit(NamedTuple):
    """A ratio, and an estimate of its relative error, which is None for a closed form.

    After the last state, the rule may still lose `further_loss`, and its ratio may pass through `further_ratio`.
    """

    alpha: float
    error: float | None = None
    further_loss: float = 0.0
    further_ratio: float = 1.0

    @property
    def known(self) -> bool:
        return (self.error or 0) < RATIO_ERROR


def supremum(grid: StateGrid, states: States, beta: float, limit: Limit) -> Limit:
    """The ratio at β over the states, and over all that lies before and beyond them."""
    highest = float(states.ratios(beta).max())
    if math.isinf(highest):
        return Limit(highest)
    before = _before_the_start(grid, states, beta, highest)
    if before.known and math.isinf(before.alpha):
        return before
    if math.isinf(limit.further_loss):
        return Limit(max(highest, 1.0), _UNKNOWN)
    if not limit.known:
        return Limit(max(highest, limit.alpha), limit.error)
    # The last state stands for those beyond it: with its further loss, or with a β that they outgrow.
    outgrown = states.open_end and limit.alpha > 1 and beta > SAME_RATIO * states.profits[-1]
    beyond = float(states.ratios(0.0 if outgrown else beta - limit.further_loss)[-1])
    found = Limit(highest) if highest >= limit.alpha * (1 + (limit.error or 0)) else limit
    outside = max(beyond / (1 + SAME_RATIO), max(before.alpha, limit.further_ratio) / (1 + _ROUGH))
    if outside > found.alpha:
        return Limit(found.alpha, max(1 - found.alpha / outside + _ROUGH, found.error or 0))
    return found


def far_limit(grid: StateGrid, states: States) -> Limit:
    """The ratio as β grows."""
    cost = grid.setting.cost
    if np.isinf(states.optima[~states.served]).any():
        return Limit(math.inf)
    if not states.open_end:
        return Limit(1.0)
    if states.served[-1]:
        moves = grid.schedule(np.array([LARGEST]))[0] > grid.values.low
        return Limit(1.0, _UNKNOWN if moves else None)
    if math.isfinite(cost.supply):
        return Limit(math.inf) if math.isinf(grid.values.high) else Limit(1.0, _UNKNOWN)
    limit = _endless(grid, states)
    return _cut_short(limit, states) if grid.values.high < highest_marginal(cost) else limit


def _before_the_start(grid: StateGrid, states: States, beta: float, highest: float) -> Limit:
    """The highest ratio at amounts too small for the grid. It is infinite if it grows without bound there."""
    ratios = states.ratios(beta)
    first = 1 + int(np.argmax(ratios[1:] > 0)) if len(ratios) > 1 else 0
    if grid.lot is not None or not first or states.optima[first] <= highest * beta:
        return Limit(1.0)
    hundredfold = min(np.searchsorted(states.amounts, 100 * states.amounts[first]), len(ratios) - 1)
    climbs = beta == 0 and ratios[first] > _EXPLODING * ratios[hundredfold] > 0
    if states.served[first - 1]:
        # A price that starts at L and rises at once stays at L, by rounding, for the first few states.
        early = states.amounts[first] < _START * min(states.amounts[-1], 1)
        starts_at_low = grid.schedule(np.zeros(1))[0] >= grid.values.low
        return Limit(math.inf if climbs and early and starts_at_low else 1.0)
    if not states.blurred[first - 1]:
        return Limit(1.0)
    rough = ratios_before(grid, states, beta, first)
    if climbs and not rough[0] < _EXPLODING * rough[min(7 * PER_OCTAVE, len(rough) - 1)]:
        return Limit(math.inf)
    return Limit(float(rough.max()), _UNKNOWN)


def _endless(grid: StateGrid, states: States) -> Limit:
    rule, cost = grid.rule.settled(grid.setting), grid.setting.cost
    try:
        index = growth_index(cost)
        known = math.inf if index == math.inf else rule.asymptotic_ratio(cost)
    except SolveError:
        index, known = 0.0, None
    if known == math.inf:
        return Limit(known)
    bounded = index < -1
    rough = ratios_after(grid, states, bounded)
    if bounded and known in (None, 1):
        limit = _under_a_ceiling(states, sure=known == 1)
    else:
        limit = _borne_out(_extrapolated(states), rough) if known is None else Limit(known)
    if math.isinf(limit.alpha):
        return limit if not bounded or math.isfinite(rough.max()) else Limit(1.0, _UNKNOWN)
    if math.isinf(rough.max()) or math.isnan(limit.alpha):
        return Limit(1.0, _UNKNOWN)
    return limit._replace(further_ratio=float(rough.max()))


@np.errstate(invalid="ignore")
def _borne_out(limit: Limit, rough: Floats) -> Limit:
    """An extrapolation stands only if the `rough` ratios go on towards it for as long as they can be followed."""
    if math.isinf(limit.alpha):
        return limit if rough[-1] > _HOPELESS else Limit(float(rough[-1]), _UNKNOWN)
    first, later = rough[: 8 * PER_OCTAVE].max(), rough[len(rough) // 2 :].max()
    strays = max(1 - max(first, limit.alpha) / later, 1 - later / min(first, limit.alpha))
    return limit._replace(error=float(strays)) if strays > max(limit.error or 0, _ROUGH) else limit


def _cut_short(limit: Limit, states: States) -> Limit:
    """The selling ends at U, but past floating point. The ratio there is known if it has already settled."""
    last = float(states.ratios(0.0)[-1])
    if math.isinf(last) or math.isinf(limit.alpha):
        return Limit(1.0, _UNKNOWN)
    return Limit(max(limit.alpha, last), abs(limit.alpha - last) / limit.alpha + (limit.error or 0))


def _under_a_ceiling(states: States, sure: bool) -> Limit:
    """f* is bounded, so a large β makes the ratio 1 unless the rule's losses have no end."""
    profits = np.interp(states.amounts[-1] * np.array([0.01, 0.1, 1]), states.amounts, states.profits)
    earlier, later = (-np.diff(profits)).tolist()
    error = None if sure else 0.0
    if later <= SAME_RATIO**2 * abs(profits[-1]):
        return Limit(1.0, error)
    if later <= _SHRINKING * earlier:
        return Limit(1.0, error, later**2 / (earlier - later))
    if sure:
        return Limit(1.0, None, math.inf)
    return Limit(math.inf, 0.0) if later >= _LASTING * earlier > 0 else Limit(1.0, _UNKNOWN)


def _extrapolated(states: States) -> Limit:
    """From the highest ratios near Y^⅛, Y^¼, Y^½ and Y, the last amount."""
    first, near, middle, far = (_highest_near(states, power) for power in (0.125, 0.25, 0.5, 1))
    if math.isinf(far) or far > max(2 * middle, _HOPELESS):
        return Limit(math.inf, 0.0)
    step, step_before = abs(far - middle), abs(middle - near)
    # Steps that shrink fivefold leave less than the last one to come.
    if step <= max(SAME_RATIO * far, step_before / 5):
        return Limit(max(far, 1.0), step / max(far, 1.0))
    if not step < step_before < abs(near - first):
        return Limit(far, _UNKNOWN)
    # A slow approach goes as 1/ln y. Richardson's method removes that term and the next, in two places.
    early = (8 * middle - 6 * near + first) / 3
    late = max((8 * far - 6 * middle + near) / 3, 1.0)
    return Limit(late, max(abs(late - early), abs(late - 2 * far + middle)) / late)


def _highest_near(states: States, power: float) -> float:
    """The highest ratio at β = 0 over the last tenth of the decades up to Y^power."""
    top = states.amounts[-1] ** power
    low, high = sorted(np.searchsorted(states.amounts, [top**0.9, top]))
    return float(states.ratios(0.0)[low : high + 1].max())
