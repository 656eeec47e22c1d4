"""What a rule's ratio tends to at the two ends of its states, which no table of them reaches.

Outside the state grid, rough ratios are followed as far as floating point goes. Money overflows and underflows
long before prices do, so it is summed in logarithms. These ratios never become an answer. They only show
whether a price does something new at a scale that the grid leaves out.
"""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError, SolveError
from pricebench.formulations.support.tolerances import RATIO_ERROR
from pricebench.online.guarantees.states import SAME_RATIO, StateGrid, States
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import highest_marginal

#: The error of a limit of which nothing is known.
_UNKNOWN = 1.0
#: A ratio that is past this and still climbing is taken to be infinite.
_AS_INFINITE = 1e9
#: Losses that shrink at least this much in each decade of amounts add up to a sum that can be estimated.
_SHRINKING = 0.5
#: Losses that keep this share from one decade to the next do not shrink; the rest of 1 is room for rounding.
_LASTING = 0.999
#: At the start, a ratio that falls by this factor while the amount grows a hundredfold has no bound.
_UNBOUNDED_RISE = 1.02
#: The rough ratios outside the grid are good to this share.
_ROUGH = 1e-5
#: Amounts below this share of the last one count as the start.
_START = 1e-13
#: Amounts and prices are followed between this and its inverse, which leaves room for a factor of 1e28.
_LARGEST = 1e280
#: Amounts to an octave, and the octaves on which the rough ratios are matched to those of the grid.
_PER_OCTAVE, _OVERLAP = 4, 8
#: A difference of prices below this share of them has fewer than six good digits.
_READABLE = 1e-10
#: A price is above sup f′, or has fallen, if rounding by this share does not explain it.
_ROUNDING = 1e-11
#: The ratios of a price that cannot be followed.
_UNREADABLE = np.array([math.inf])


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
        moves = grid.schedule(np.array([_LARGEST]))[0] > grid.values.low
        return Limit(1.0, _UNKNOWN if moves else None)
    if math.isfinite(cost.supply):
        return Limit(math.inf) if math.isinf(grid.values.high) else Limit(1.0, _UNKNOWN)
    limit = _limit_without_supply(grid, states)
    return _limit_at_top_value(limit, states) if grid.values.high < highest_marginal(cost) else limit


def _before_the_start(grid: StateGrid, states: States, beta: float, highest: float) -> Limit:
    """The highest ratio at amounts too small for the grid. It is infinite if it grows without bound there."""
    ratios = states.ratios(beta)
    first = 1 + int(np.argmax(ratios[1:] > 0)) if len(ratios) > 1 else 0
    if grid.lot is not None or not first or states.optima[first] <= highest * beta:
        return Limit(1.0)
    hundredfold = min(np.searchsorted(states.amounts, 100 * states.amounts[first]), len(ratios) - 1)
    climbs = beta == 0 and ratios[first] > _UNBOUNDED_RISE * ratios[hundredfold] > 0
    if states.served[first - 1]:
        # A price that starts at L and rises at once stays at L, by rounding, for the first few states.
        early = states.amounts[first] < _START * min(states.amounts[-1], 1)
        starts_at_low = grid.schedule(np.zeros(1))[0] >= grid.values.low
        return Limit(math.inf if climbs and early and starts_at_low else 1.0)
    if not states.blurred[first - 1]:
        return Limit(1.0)
    rough = _ratios_before(grid, states, beta, first)
    if climbs and not rough[0] < _UNBOUNDED_RISE * rough[min(7 * _PER_OCTAVE, len(rough) - 1)]:
        return Limit(math.inf)
    return Limit(float(rough.max()), _UNKNOWN)


def _limit_without_supply(grid: StateGrid, states: States) -> Limit:
    rule, cost = grid.rule.settled(grid.setting), grid.setting.cost
    try:
        index = growth_index(cost)
        known = math.inf if index == math.inf else rule.asymptotic_ratio(cost)
    except SolveError:
        index, known = 0.0, None
    if known == math.inf:
        return Limit(known)
    bounded = index < -1
    rough = _ratios_after(grid, states, bounded)
    if bounded and known in (None, 1):
        limit = _limit_of_bounded_conjugate(states, sure=known == 1)
    else:
        limit = _confirmed(_extrapolated(states), rough) if known is None else Limit(known)
    if math.isinf(limit.alpha):
        return limit if not bounded or math.isfinite(rough.max()) else Limit(1.0, _UNKNOWN)
    if math.isinf(rough.max()) or math.isnan(limit.alpha):
        return Limit(1.0, _UNKNOWN)
    return limit._replace(further_ratio=float(rough.max()))


@np.errstate(invalid="ignore")
def _confirmed(limit: Limit, rough: Floats) -> Limit:
    """An extrapolation stands only if the `rough` ratios go on towards it for as long as they can be followed."""
    if math.isinf(limit.alpha):
        return limit if rough[-1] > _AS_INFINITE else Limit(float(rough[-1]), _UNKNOWN)
    first, later = rough[: 8 * _PER_OCTAVE].max(), rough[len(rough) // 2 :].max()
    strays = max(1 - max(first, limit.alpha) / later, 1 - later / min(first, limit.alpha))
    return limit._replace(error=float(strays)) if strays > max(limit.error or 0, _ROUGH) else limit


def _limit_at_top_value(limit: Limit, states: States) -> Limit:
    """The selling ends at U, but past floating point. The ratio there is known if it has already settled."""
    last = float(states.ratios(0.0)[-1])
    if math.isinf(last) or math.isinf(limit.alpha):
        return Limit(1.0, _UNKNOWN)
    return Limit(max(limit.alpha, last), abs(limit.alpha - last) / limit.alpha + (limit.error or 0))


def _limit_of_bounded_conjugate(states: States, sure: bool) -> Limit:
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
    if math.isinf(far) or far > max(2 * middle, _AS_INFINITE):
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


@np.errstate(all="ignore")
def _ratios_after(grid: StateGrid, states: States, bounded: bool) -> Floats:
    """At β = 0, from the last state on. Where f* is `bounded`, only the price's own limit matters."""
    cost, last = grid.cost, states.amounts[-1]
    ceiling = highest_marginal(cost)
    seed = max(int(np.searchsorted(states.amounts, last / 4**_OVERLAP)), 1)
    amounts = _octaves(last, _LARGEST)
    amounts = np.r_[last / _octaves(1, last / states.amounts[seed])[:0:-1], amounts]
    if grid.lot is not None:
        amounts = grid.lot * np.ceil(amounts / grid.lot)
    amounts = amounts[(amounts <= last) | (cost.marginal(amounts) < _LARGEST)]
    try:
        prices = grid.schedule(amounts)
    except InputError:
        return _UNREADABLE
    rates = cost.marginal(amounts + (grid.lot or 0) / 2)
    lags = (prices < rates * (1 - _READABLE))[amounts >= last]
    falls = prices[1:] < prices[:-1] * (1 - _ROUNDING)
    if falls.any() or prices[-1] > ceiling * (1 + _ROUNDING) or (bounded and lags.any() != lags.all()):
        return _UNREADABLE
    if bounded:
        return np.ones(1)
    readable = (amounts <= last) | ((rates < ceiling * (1 - _READABLE)) & (prices <= grid.values.high))
    amounts, prices, rates = amounts[readable], prices[readable], rates[readable]
    first = [np.interp(amounts[0], states.amounts, money) for money in (states.profits, states.optima)]
    rough = _rough_ratios(grid, amounts, prices, prices - rates, np.log(np.maximum(first, 0)), 0.0)
    return _matched(rough, amounts, states, 0.0, last / 2**_OVERLAP, last)[amounts >= last]


@np.errstate(all="ignore")
def _ratios_before(grid: StateGrid, states: States, beta: float, first: int) -> Floats:
    """From the least amount that can be read up to the state `first`, for divisible units."""
    cost, edge = grid.cost, states.amounts[first]
    top = min(edge * 2**_OVERLAP, states.amounts[-1])
    amounts = top / _octaves(1, top * _LARGEST)[::-1]
    try:
        posted, margins, credits, _, prices = grid.sample(amounts)
    except InputError:
        return _UNREADABLE
    rises = prices - cost.marginal(0.0)
    wanted = cost.amount(prices, least=True)
    readable = (rises > _READABLE * prices) & (np.minimum(rises, wanted) > 1 / _LARGEST) | (amounts >= edge)
    # Each area starts as the same share of its bounding rectangle that it is at the top.
    rectangles = np.log([margins, rises]) + np.log([amounts, wanted])
    money = np.log([np.interp(top, states.amounts, money) for money in (states.profits, states.optima)])
    start = rectangles[:, np.argmax(readable)] + np.clip(np.nan_to_num(money - rectangles[:, -1]), -5, 0)
    amounts, margins = amounts[readable], margins[readable]
    rough = _rough_ratios(grid, amounts, prices[readable], margins, start, beta)
    if grid.charging.bonus is not None:
        rough[posted[readable] <= grid.values.low] = 0
    if grid.charging.credits_utility:
        rough += credits[readable] / (margins + beta / amounts)
    return _matched(rough, amounts, states, beta, edge, top)[amounts <= edge * 2]


def _octaves(low: float, high: float) -> Floats:
    return low * np.exp2(np.arange(_PER_OCTAVE * (np.log2(high) - np.log2(low)) + 0.5) / _PER_OCTAVE)


def _rough_ratios(
    grid: StateGrid, amounts: Floats, prices: Floats, margins: Floats, start: Floats, beta: float
) -> Floats:
    """f*(p) is ∫z dp and the profit ∫(p − f′) dy. `start` has the logarithms of the first profit and f*."""
    wanted = grid.cost.amount(prices, least=True)
    profits, optima = _log_integral(margins, amounts, start[0]), _log_integral(wanted, prices, start[1])
    return np.nan_to_num(np.exp(optima - np.logaddexp(profits, np.log(beta))), nan=np.inf, posinf=np.inf)


def _log_integral(heights: Floats, points: Floats, start: float) -> Floats:
    areas = np.log((heights[1:] + heights[:-1]) / 2) + np.log(np.maximum(np.diff(points), 0))
    return np.logaddexp.accumulate(np.r_[start, areas])


def _matched(rough: Floats, amounts: Floats, states: States, beta: float, low: float, high: float) -> Floats:
    """The trapezoids' error is the same at every scale, so it is taken out where the grid has the ratio too."""
    shared = (amounts >= low) & (amounts <= high)
    at = np.flatnonzero(shared)[np.argmax(rough[shared])]
    factor = np.interp(amounts[at], states.amounts, states.ratios(beta)) / rough[at]
    return rough * factor if 0 < factor < math.inf else rough
