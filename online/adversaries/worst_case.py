"""The market that forces a rule's ratio: one buyer at each posted price, then many buyers just below the last."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.errors import SolveError, notify
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.adversaries.streams import JUST_BELOW, MOST_BUYERS, stream, stream_optimum
from pricebench.online.guarantees.states import SAME_RATIO, States
from pricebench.online.rules.base import PriceRule
from pricebench.online.scoring.experiment import welfare_ratio
from pricebench.online.simulation.pricing import FixedPricing
from pricebench.online.simulation.runs import simulate

#: An infinite ratio is shown by a market on which the rule's is at least this.
_LARGE = 1000.0
#: A market is good enough if it shows α to this share, and gets a notice if it misses it by the larger one.
_CLOSE, _TOO_FAR = 0.003, 0.01
#: States whose ratio is within this share of α are worth trying, since lots add an error of their own.
_NEAR = 0.002
#: The very worst state is tried first only if it needs fewer copies than this, which keeps the file small.
_SMALL = 1e4
#: A divisible item is cut into ever more lots, until the market shows α.
_LOTS = 2_000, 20_000, 200_000
#: Where any number is worth serving, the last buyers are so many times those before them.
_ENDLESS_DEMAND = 100
#: The last buyers' value stops doubling here, short of overflow.
_MOST_VALUE = 1e200


def worst_market(rule: PriceRule, setting: ItemSetting, states: States, alpha: float) -> Market:
    """The smallest tried market on which a run of the rule shows α to within 0.3%."""
    beta, tried = setting.beta or 0.0, []
    for state, lot in _attempts(setting, states, alpha):
        in_lots = replace(setting, lot=lot)
        room = abs(float(states.profits[state])) + beta
        market = _market(rule, in_lots, float(states.amounts[state]), room)
        if market is None:
            continue
        shown = _shown(rule, in_lots, market, beta)
        miss = max(1 - shown / _LARGE, 0.0) if math.isinf(alpha) else abs(shown / alpha - 1)
        tried.append((miss, shown, market))
        if miss <= _CLOSE:
            return market
    if not tried:
        raise SolveError(f"the worst case needs more than {MOST_BUYERS:,} buyers: narrow the range of values")
    miss, shown, market = min(tried, key=lambda attempt: attempt[0])
    if miss > _TOO_FAR:
        notify(
            f"the worst case shows a ratio of {shown:.5g}: a closer one needs more buyers than a file should hold"
        )
    return market


def _attempts(setting: ItemSetting, states: States, alpha: float) -> Iterator[tuple[int, float]]:
    """States near the supremum, each with a lot; ever finer ones for divisible units."""
    ratios = states.ratios(setting.beta or 0.0)
    with np.errstate(all="ignore"):
        misses = np.maximum(1 - ratios / _LARGE, 0) if math.isinf(alpha) else np.abs(ratios / alpha - 1)
        wanted = setting.paid.amount(states.prices, least=True)
        sizes = np.maximum(np.nan_to_num(wanted, posinf=0), states.amounts)
        if setting.lot is not None and (fits := sizes / setting.lot < MOST_BUYERS / 2).any():
            misses[~fits] = np.inf
        near = np.flatnonzero(misses <= max(_NEAR, misses.min()))
        moderate = near[np.argmin(np.abs(np.log(sizes[near])))]
    exact = int(np.argmin(misses))
    if setting.lot is not None:
        if sizes[exact] < _SMALL * setting.lot:
            yield exact, setting.lot
        yield near[0], setting.lot
        return
    if math.isinf(alpha) and near[0] == 0:
        yield 0, float(sizes[0] or 1.0) / (2 * _LARGE + 1)
    # Where many states have the ratio, the largest makes the most natural market.
    exact = int(np.flatnonzero(misses <= misses.min() + SAME_RATIO)[-1])
    for copies in _LOTS:
        for state in dict.fromkeys([moderate] if states.open_end else [exact, moderate, near[-1]]):
            lot = float(sizes[state] or 1.0) / copies
            # A supply that matters must be a whole number of lots.
            if SAME_RATIO * setting.cost.supply < lot * copies:
                lot = setting.cost.supply / math.ceil(setting.cost.supply / lot) or lot
            # `optimal` would take a whole lot as a call for a price list.
            yield state, lot if lot % 1 else lot * (1 - JUST_BELOW / 10)


def _market(rule: PriceRule, setting: ItemSetting, amount: float, room: float) -> Market | None:
    """One buyer at each price up to this amount, then many below it. `room` is the rule's profit and β there."""
    lot = setting.lot or 1.0
    low, high = values = setting.values or ValueRange(0.0, math.inf)
    sold = math.ceil(amount / lot - SAME_RATIO)
    if sold > MOST_BUYERS / 2:
        return None
    posted = rule.posted(setting)(lot * np.arange(sold + 4.0))
    closed = (posted > high * (1 + BUYER_TIE)) | np.isinf(posted)
    sold = min(sold, int(np.argmax(np.r_[closed, True])))
    # In lots, the price may stay at L a little longer, and there it turns nobody away.
    sold += int(np.argmax(posted[sold:] > low * (1 + JUST_BELOW)))
    last_value = float(values.turned_away(posted[sold] * (1 - JUST_BELOW)))
    if math.isinf(last_value):
        last_value = 2 * max(posted[:sold].max(initial=0), 1.0)
        while setting.paid.conjugate(last_value) < 2 * _LARGE * max(room, lot) and last_value < _MOST_VALUE:
            last_value *= 2
    count = float(np.round(setting.paid.amount(last_value, least=True) / lot)) if last_value >= low else 0.0
    count = max(sold, 1) * _ENDLESS_DEMAND if math.isinf(count) else count
    if count:
        count = max(count, rule.least_buyers(setting))
    paid = np.minimum(posted[:sold], high)
    rates = np.r_[np.maximum(paid, values.least_buyer(paid * (1 - BUYER_TIE))), max(last_value, low)]
    counts = np.r_[np.ones(sold), min(max(count, not sold), MOST_BUYERS / 2)]
    return stream(setting.own_cost, rates, counts, lot, setting.values)


def _shown(rule: PriceRule, setting: ItemSetting, market: Market, beta: float) -> float:
    run = simulate(market.with_costs(setting.cost), FixedPricing([rule.posted(setting)]))
    optimum = stream_optimum(setting, market.values / market.lot)
    return welfare_ratio(optimum, run.welfare + setting.endowment + beta)
