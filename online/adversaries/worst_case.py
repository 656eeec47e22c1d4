"""The market that forces a rule's ratio: one buyer at each posted price, then a crowd just below the last."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import SolveError, notify
from pricebench.online.adversaries.streams import MOST_BUYERS, stream
from pricebench.online.guarantees.states import States
from pricebench.online.rules.base import ItemSetting, PriceRule
from pricebench.online.scoring.experiment import welfare_ratio
from pricebench.online.simulation.kernel import TIE
from pricebench.online.simulation.pricing import FixedPricing
from pricebench.online.simulation.runs import simulate

#: An infinite ratio is shown by a market on which the rule's is at least this.
_LARGE = 1000.0
#: A market is good enough if it shows α to this share, and gets a notice if it misses it by the larger one.
_CLOSE, _TOO_FAR = 0.003, 0.01
#: States whose ratio is within this share of α are worth trying, since lots add an error of their own.
_NEAR = 0.002
#: Ratios that agree to this share are the same: the states are good to about a tenth of it.
_SAME = 1e-6
#: The very worst state is tried first only if it needs fewer copies than this, which keeps the file small.
_SMALL = 1e4
#: A divisible item is cut into ever more lots, until the market shows α.
_LOTS = 2_000, 20_000, 200_000
#: A crowd misses the price by this share, which is well clear of a tie.
_JUST_BELOW = 1e-9
#: Where any number is worth serving, the crowd is so many times the buyers before it.
_ENDLESS_CROWD = 100
#: A crowd's value stops doubling here, short of overflow.
_MOST_VALUE = 1e200


def worst_market(rule: PriceRule, setting: ItemSetting, states: States, alpha: float) -> Market:
    """The smallest tried market on which a run of the rule shows α to within 0.3%."""
    beta, tried = setting.beta or 0.0, []
    for state, lot in _attempts(setting, states, alpha):
        in_lots = replace(setting, lot=lot)
        market = _market(
            rule, in_lots, float(states.amounts[state]), abs(float(states.profits[state])) + beta
        )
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
    exact = int(np.flatnonzero(misses <= misses.min() + _SAME)[-1])
    for copies in _LOTS:
        for state in dict.fromkeys([moderate] if states.open_end else [exact, moderate, near[-1]]):
            lot = float(sizes[state] or 1.0) / copies
            # A supply that matters must be a whole number of lots.
            if _SAME * setting.cost.supply < lot * copies:
                lot = setting.cost.supply / math.ceil(setting.cost.supply / lot) or lot
            # `optimal` would take a whole lot as a call for a price list.
            yield state, lot if lot % 1 else lot * (1 - _JUST_BELOW / 10)


def _market(rule: PriceRule, setting: ItemSetting, amount: float, room: float) -> Market | None:
    """One buyer at each price up to this amount, and then the crowd. `room` is the rule's profit and β there."""
    lot = setting.lot or 1.0
    low, high = values = setting.values or ValueRange(0.0, math.inf)
    sold = math.ceil(amount / lot - _SAME)
    if sold > MOST_BUYERS / 2:
        return None
    posted = rule.posted(setting)(lot * np.arange(sold + 4.0))
    closed = (posted > high * (1 + TIE)) | np.isinf(posted)
    sold = min(sold, int(np.argmax(np.r_[closed, True])))
    # In lots, the price may stay at L a little longer, and there it turns nobody away.
    sold += int(np.argmax(posted[sold:] > low * (1 + _JUST_BELOW)))
    crowd = float(values.turned_away(posted[sold] * (1 - _JUST_BELOW)))
    if math.isinf(crowd):
        crowd = 2 * max(posted[:sold].max(initial=0), 1.0)
        while setting.paid.conjugate(crowd) < 2 * _LARGE * max(room, lot) and crowd < _MOST_VALUE:
            crowd *= 2
    count = float(np.round(setting.paid.amount(crowd, least=True) / lot)) if crowd >= low else 0.0
    count = max(sold, 1) * _ENDLESS_CROWD if math.isinf(count) else count
    if count:
        count = max(count, rule.least_buyers(setting))
    paid = np.minimum(posted[:sold], high)
    rates = np.r_[np.maximum(paid, values.least_buyer(paid * (1 - TIE))), max(crowd, low)]
    counts = np.r_[np.ones(sold), min(max(count, not sold), MOST_BUYERS / 2)]
    return stream(setting.own_cost, rates, counts, lot, setting.values)


def _shown(rule: PriceRule, setting: ItemSetting, market: Market, beta: float) -> float:
    """With one item and one lot a buyer, the optimum serves the highest values while they cover the cost."""
    gains = np.sort(market.values)[::-1] - market.lot * setting.rate(market.lot * np.arange(market.n_buyers))
    run = simulate(market.with_costs(setting.cost), FixedPricing([rule.posted(setting)]))
    optimum = float(gains[gains > 0].sum())
    return welfare_ratio(optimum + setting.endowment, run.welfare + setting.endowment + beta)
