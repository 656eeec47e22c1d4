"""Rough ratios at the amounts that lie outside the state grid, as far as floating point goes.

Money overflows and underflows long before prices do, so it is summed in logarithms. These ratios never
become an answer. They only show whether a price does something new at a scale that the grid leaves out.
"""

import math

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.guarantees.states import StateGrid, States
from pricebench.solvers.ratio.problem import highest_marginal

#: Amounts and prices are followed between this and its inverse, which leaves room for a factor of 1e28.
LARGEST = 1e280
#: Amounts to an octave, and the octaves on which the rough ratios are matched to those of the grid.
PER_OCTAVE, _OVERLAP = 4, 8
#: A difference of prices below this share of them has fewer than six good digits.
_READABLE = 1e-10
#: A price is above sup f′, or has fallen, if rounding by this share does not explain it.
_ROUNDING = 1e-11
#: The ratios of a price that cannot be followed.
_LOST = np.array([math.inf])


@np.errstate(all="ignore")
def ratios_after(grid: StateGrid, states: States, bounded: bool) -> Floats:
    """At β = 0, from the last state on. Where f* is `bounded`, only the price's own limit matters."""
    cost, last = grid.cost, states.amounts[-1]
    ceiling = highest_marginal(cost)
    seed = max(int(np.searchsorted(states.amounts, last / 4**_OVERLAP)), 1)
    amounts = _ladder(last, LARGEST)
    amounts = np.r_[last / _ladder(1, last / states.amounts[seed])[:0:-1], amounts]
    if grid.lot is not None:
        amounts = grid.lot * np.ceil(amounts / grid.lot)
    amounts = amounts[(amounts <= last) | (cost.marginal(amounts) < LARGEST)]
    try:
        prices = grid.schedule(amounts)
    except InputError:
        return _LOST
    rates = cost.marginal(amounts + (grid.lot or 0) / 2)
    lags = (prices < rates * (1 - _READABLE))[amounts >= last]
    falls = prices[1:] < prices[:-1] * (1 - _ROUNDING)
    if falls.any() or prices[-1] > ceiling * (1 + _ROUNDING) or (bounded and lags.any() != lags.all()):
        return _LOST
    if bounded:
        return np.ones(1)
    readable = (amounts <= last) | ((rates < ceiling * (1 - _READABLE)) & (prices <= grid.values.high))
    amounts, prices, rates = amounts[readable], prices[readable], rates[readable]
    first = [np.interp(amounts[0], states.amounts, money) for money in (states.profits, states.optima)]
    rough = _rough_ratios(grid, amounts, prices, prices - rates, np.log(np.maximum(first, 0)), 0.0)
    return _matched(rough, amounts, states, 0.0, last / 2**_OVERLAP, last)[amounts >= last]


@np.errstate(all="ignore")
def ratios_before(grid: StateGrid, states: States, beta: float, first: int) -> Floats:
    """From the least amount that can be read up to the state `first`, for divisible units."""
    cost, edge = grid.cost, states.amounts[first]
    top = min(edge * 2**_OVERLAP, states.amounts[-1])
    amounts = top / _ladder(1, top * LARGEST)[::-1]
    try:
        posted, margins, credits, _, prices = grid.sample(amounts)
    except InputError:
        return _LOST
    rises = prices - cost.marginal(0.0)
    wanted = cost.amount(prices, least=True)
    readable = (rises > _READABLE * prices) & (np.minimum(rises, wanted) > 1 / LARGEST) | (amounts >= edge)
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


def _ladder(low: float, high: float) -> Floats:
    return low * np.exp2(np.arange(PER_OCTAVE * (np.log2(high) - np.log2(low)) + 0.5) / PER_OCTAVE)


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
