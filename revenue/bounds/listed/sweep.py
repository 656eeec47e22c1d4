"""One item: try every price at which some buyer ties. Between two of them, the higher earns more."""

import math
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.revenue.bounds.listed.sales import BoundedSale, no_sale, sale_of
from pricebench.revenue.bounds.listed.sums import common_step, nearest_sums
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Packing, buyer_maxima
from pricebench.revenue.model.ties import evened


class _Tie(NamedTuple):
    """A buyer's best bids at one price, by rising size. The bid −1 is to buy nothing."""

    bids: Ints
    sizes: Floats


def sweep(packing: Packing, deadline: Deadline) -> BoundedSale:
    market = packing.market
    cost = market.in_lots().costs[0]
    prices, least, most = _demand_curve(market)
    # At its best, a tie can be split anywhere.
    aims = np.clip(np.minimum(cost.amount(prices), cost.supply), least, most)
    hopes = _profits(cost, prices, aims)
    best = no_sale(packing)
    upper = 0.0
    for count, at in enumerate(np.argsort(-hopes, kind="stable").tolist()):
        if hopes[at] <= best.profit * (1 + TIE):
            break
        if count and deadline.passed:
            return BoundedSale(best, max(upper, float(hopes[at])))
        shares, bound = _served(market, cost, float(prices[at]), float(aims[at]))
        sale = sale_of(packing, prices[at : at + 1], np.r_[shares, shares[packing.part_bids]])
        upper = max(upper, bound)
        if sale.profit > best.profit * (1 + TIE):
            best = sale
    return BoundedSale(best, max(upper, best.profit))


def _profits(cost: Cost, prices: Floats | float, amounts: Floats) -> Floats:
    profits = prices * amounts - cost.value(np.minimum(amounts, cost.supply))
    return np.where(amounts <= cost.supply * SUM_ROUNDING, profits, -np.inf)


def _demand_curve(market: Market) -> tuple[Floats, Floats, Floats]:
    """The prices at which somebody ties, from the highest, with the least and the most that is bought at each.

    As the price falls, each buyer moves along the upper concave hull of her bids.
    """
    sizes = np.zeros(market.n_buyers)
    values = buyer_maxima(market, np.where(market.sizes == 0, market.values, 0))
    slopes, steps = [np.empty(0)], [np.empty(0)]
    bids = np.arange(market.n_bids)
    while True:
        owners = market.owners[bids]
        bids = bids[(market.sizes[bids] > sizes[owners]) & (market.values[bids] > values[owners])]
        if not bids.size:
            break
        owners = market.owners[bids]
        more = market.sizes[bids] - sizes[owners]
        rates = (market.values[bids] - values[owners]) / more
        by_rate = np.lexsort((-more, -rates, owners))
        steepest = by_rate[np.diff(owners[by_rate], prepend=-1) > 0]
        slopes.append(rates[steepest])
        steps.append(more[steepest])
        sizes[owners[steepest]] = market.sizes[bids[steepest]]
        values[owners[steepest]] = market.values[bids[steepest]]
    falling, level = np.unique(-evened(np.concatenate(slopes)), return_inverse=True)
    most = floats(np.bincount(level, np.concatenate(steps))).cumsum()
    return -falling, np.r_[0, most][:-1], most


def _served(market: Market, cost: Cost, price: float, aim: float) -> tuple[Floats, float]:
    """The share of each bid that earns most at this price, and a bound on what any shares earn."""
    shares, ties = _choices(market, price)
    least = float(market.sizes @ shares) + sum(tie.sizes[0] for tie in ties)
    steps = [tie.sizes - tie.sizes[0] for tie in ties]
    # A share for each bid, and a last one for buying nothing.
    shares = np.r_[shares, 0.0]
    if market.divisible:
        left = aim - least
        for tie, step in zip(ties, steps, strict=True):
            part = min(max(left, 0) / step[-1], 1)
            shares[tie.bids[[0, -1]]] = 1 - part, part
            left -= step[-1]
        return shares[:-1], float(_profits(cost, price, floats(aim)))
    nearest, exact = nearest_sums(steps, (aim - least) + aim * (SUM_ROUNDING - 1) / 2)
    totals = [sum(step[pick] for step, pick in zip(steps, picks, strict=True)) for picks in nearest]
    profits = _profits(cost, price, least + floats(totals))
    for tie, pick in zip(ties, nearest[int(np.argmax(profits))], strict=True):
        shares[tie.bids[pick]] = 1
    if not exact:
        unit = common_step(np.concatenate(steps))
        below = least + unit * math.floor((aim - least) / unit * SUM_ROUNDING) if unit else aim
        profits = _profits(cost, price, floats([below, below + unit]))
    return shares[:-1], float(profits.max())


def _choices(market: Market, price: float) -> tuple[Floats, list[_Tie]]:
    """The shares of the buyers who want just one size at this price, and the ties of the others."""
    surpluses = market.values - price * market.sizes
    utilities = buyer_maxima(market, surpluses)
    # Twice the tolerance by which prices were made even.
    close = 2 * TIE * buyer_maxima(market, market.values)
    best = np.flatnonzero((surpluses >= (utilities - close)[market.owners]) & (market.values > 0))
    may_leave = np.flatnonzero(utilities <= close)
    bids = np.r_[np.full(len(may_leave), -1), best]
    owners = np.r_[may_leave, market.owners[best]]
    sizes = np.r_[np.zeros(len(may_leave)), market.sizes[best]]
    order = np.lexsort((sizes, owners))
    bids, owners, sizes = bids[order], owners[order], sizes[order]
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    ends = np.r_[starts[1:], len(owners)]
    torn = sizes[ends - 1] > sizes[starts]
    shares = np.zeros(market.n_bids + 1)
    shares[bids[starts[~torn]]] = 1
    spans = zip(starts[torn].tolist(), ends[torn].tolist(), strict=True)
    return shares[:-1], [_Tie(bids[start:end], sizes[start:end]) for start, end in spans]
