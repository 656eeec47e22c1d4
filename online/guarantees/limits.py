"""What a rule's ratio tends to at the two ends of its states, which no table of them reaches."""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import SolveError
from pricebench.online.guarantees.states import States
from pricebench.online.rules.base import PriceRule
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import highest_marginal

#: A limit whose relative error may be larger than this is not certified.
MOST_ERROR = 1e-3
#: The error of a limit of which nothing is known.
_UNKNOWN = 1.0
#: Two ratios that agree to this share have settled: the states are good to about a tenth of it.
_SETTLED = 1e-6
#: A ratio that is past this and still climbing is taken to be infinite.
_HOPELESS = 1e9
#: Losses that shrink at least this much in each decade of amounts add up to a sum that can be estimated.
_SHRINKING = 0.5
#: Losses that keep this share from one decade to the next do not shrink; the rest of 1 is room for rounding.
_LASTING = 0.999
#: At the start, a ratio that falls by this factor while the amount grows a hundredfold has no bound.
_EXPLODING = 1.02
#: Amounts below this share of the last one count as the start.
_START = 1e-13


class Limit(NamedTuple):
    """A ratio, and an estimate of its relative error, which is None for a closed form.

    The rule may still lose `further_loss` after the last state.
    """

    alpha: float
    error: float | None = None
    further_loss: float = 0.0

    @property
    def known(self) -> bool:
        return (self.error or 0) < MOST_ERROR


def supremum(states: States, beta: float, limit: Limit) -> Limit:
    """The ratio at β over the states and all that lies beyond them."""
    highest = float(states.ratios(beta).max())
    if math.isinf(highest):
        return Limit(highest)
    if math.isinf(limit.further_loss):
        return Limit(max(highest, 1.0), _UNKNOWN)
    if not limit.known:
        return Limit(max(highest, limit.alpha), limit.error)
    # The last state stands for those beyond it: with its further loss, or with a β that they outgrow.
    outgrown = states.open_end and limit.alpha > 1 and beta > _SETTLED * states.profits[-1]
    beyond = float(states.ratios(0.0 if outgrown else beta - limit.further_loss)[-1])
    found = Limit(highest) if highest >= limit.alpha * (1 + (limit.error or 0)) else limit
    if beyond > found.alpha * (1 + _SETTLED):
        return Limit(found.alpha, max(1 - found.alpha / beyond, found.error or 0))
    return found


def far_limit(rule: PriceRule, cost: Cost, values: ValueRange, states: States) -> Limit:
    """The ratio as β grows."""
    if np.isinf(states.optima[~states.served]).any():
        return Limit(math.inf)
    if not states.open_end or states.served[-1]:
        return Limit(1.0)
    if math.isfinite(cost.supply):
        return Limit(math.inf) if math.isinf(values.high) else Limit(1.0, _UNKNOWN)
    limit = _endless(rule, cost, states)
    return _cut_short(limit, states) if values.high < highest_marginal(cost) else limit


def explodes_at_start(states: States) -> bool:
    """Whether the ratio of divisible units at β = 0 grows without bound as the amount sold falls to 0."""
    ratios = states.ratios(0.0)
    first = int(np.argmax(ratios > 0))
    at_start = states.amounts[first] < _START * min(states.amounts[-1], 1)
    if first == 0 or not (states.blurred[first - 1] or at_start):
        return False
    later = np.searchsorted(states.amounts, 100 * states.amounts[first])
    return bool(later < len(ratios) and ratios[first] > _EXPLODING * ratios[later] > 0)


def _endless(rule: PriceRule, cost: Cost, states: States) -> Limit:
    try:
        index = growth_index(cost)
        known = math.inf if index == math.inf else rule.asymptotic_ratio(cost)
    except SolveError:
        return _extrapolated(states)
    if index < -1 and known in (None, 1):
        return _under_a_ceiling(states, sure=known == 1)
    return _extrapolated(states) if known is None else Limit(known)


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
    if later <= _SETTLED**2 * abs(profits[-1]):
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
    if step <= max(_SETTLED * far, step_before / 5):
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
