"""One item: try every price at which some buyer ties. Between two of them, the higher earns more.

Which of the tied bids to serve at a price is a subset-sum problem.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.tolerances import SUM_ROUNDING, TIE
from pricebench.revenue.bounds.listed.sales import BoundedSale, no_sale, sale_of
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Packing, buyer_maxima
from pricebench.revenue.model.ties import evened

#: Each half of the search lists at most so many sums, which is exact for 30 unrelated sizes.
_MOST_SUMS = 1 << 15
#: Equal sizes add few sums each, so the number of lists is limited too.
_MOST_LISTS = 250
#: Sizes whose common divisor is below this share of the largest count as having none.
_FINEST_STEP = 1e-7


class _Tie(NamedTuple):
    """A buyer's best bids at one price, by rising size. The bid −1 is to buy nothing."""

    bids: Ints
    sizes: Floats


def sweep(packing: Packing, deadline: Deadline) -> BoundedSale:
    market = packing.market
    cost = market.in_lots().costs[0]
    prices, least, most = _demand_curve(market)
    # At its best, a tie can be split anywhere.
    targets = np.clip(np.minimum(cost.amount(prices), cost.supply), least, most)
    ceilings = _profits(cost, prices, targets)
    best = no_sale(packing)
    upper = 0.0
    for count, at in enumerate(np.argsort(-ceilings, kind="stable").tolist()):
        if ceilings[at] <= best.profit * (1 + TIE):
            break
        if count and deadline.passed:
            return BoundedSale(best, max(upper, float(ceilings[at])))
        shares, bound = _served(market, cost, float(prices[at]), float(targets[at]))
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


def _served(market: Market, cost: Cost, price: float, target: float) -> tuple[Floats, float]:
    """The share of each bid that earns most at this price, and a bound on what any shares earn."""
    shares, ties = _choices(market, price)
    least = float(market.sizes @ shares) + sum(tie.sizes[0] for tie in ties)
    steps = [tie.sizes - tie.sizes[0] for tie in ties]
    # A share for each bid, and a last one for buying nothing.
    shares = np.r_[shares, 0.0]
    if market.divisible:
        left = target - least
        for tie, step in zip(ties, steps, strict=True):
            part = min(max(left, 0) / step[-1], 1)
            shares[tie.bids[[0, -1]]] = 1 - part, part
            left -= step[-1]
        return shares[:-1], float(_profits(cost, price, floats(target)))
    nearest, exact = _nearest_sums(steps, (target - least) + target * (SUM_ROUNDING - 1) / 2)
    totals = [sum(step[pick] for step, pick in zip(steps, picks, strict=True)) for picks in nearest]
    profits = _profits(cost, price, least + floats(totals))
    for tie, pick in zip(ties, nearest[int(np.argmax(profits))], strict=True):
        shares[tie.bids[pick]] = 1
    if not exact:
        unit = _common_step(np.concatenate(steps))
        below = least + unit * math.floor((target - least) / unit * SUM_ROUNDING) if unit else target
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
    tied = sizes[ends - 1] > sizes[starts]
    shares = np.zeros(market.n_bids + 1)
    shares[bids[starts[~tied]]] = 1
    spans = zip(starts[tied].tolist(), ends[tied].tolist(), strict=True)
    return shares[:-1], [_Tie(bids[start:end], sizes[start:end]) for start, end in spans]


class _Half:
    """Every sum from the first of some lists, for as many lists as are affordable."""

    def __init__(self, lists: Sequence[Floats]) -> None:
        self.sums = np.zeros(1)
        #: For each list, the earlier sum and the pick behind each sum.
        self.history: list[tuple[Ints, Ints]] = []
        for amounts in lists[:_MOST_LISTS]:
            if self.history and len(self.sums) * len(amounts) > _MOST_SUMS:
                break
            sums = np.add.outer(self.sums, amounts).ravel()
            order = np.argsort(sums, kind="stable")
            distinct = order[np.diff(sums[order], prepend=-np.inf) > TIE * sums[order]]
            self.history.append(np.divmod(distinct, len(amounts)))
            self.sums = sums[distinct]

    def picks(self, position: int) -> list[int]:
        backwards = []
        for earlier, picks in reversed(self.history):
            backwards.append(int(picks[position]))
            position = earlier[position]
        return backwards[::-1]


def _nearest_sums(lists: Sequence[Floats], target: float) -> tuple[list[list[int]], bool]:
    """A pick from each list for the nearest sums below and above the target, and whether no others can be nearer.

    Each list rises from 0. Two halves meet in the middle, and any lists beyond them are filled greedily.
    """
    if sum(amounts[-1] for amounts in lists) <= target:
        return [[len(amounts) - 1 for amounts in lists]], True
    first = _Half(lists)
    second = _Half(lists[len(first.history) :])
    # The halves' sums lie thickest around the middle of their range.
    kept = (first.sums[-1] + second.sums[-1]) / 2
    rest = []
    for amounts in lists[len(first.history) + len(second.history) :]:
        rest.append(max(int(np.searchsorted(amounts, target - kept, side="right")) - 1, 0))
        target -= amounts[rest[-1]]
    above = np.searchsorted(second.sums, target - first.sums, side="right")
    found = []
    for partners, side in (above - 1, -1), (above, 1):
        possible = np.flatnonzero((partners >= 0) & (partners < len(second.sums)))
        if possible.size:
            at = possible[np.argmin(side * (first.sums[possible] + second.sums[partners[possible]]))]
            found.append([*first.picks(at), *second.picks(partners[at]), *rest])
    return found, not rest


def _common_step(amounts: Floats) -> float:
    """The largest amount of which all of these are multiples, to rounding; or 0."""
    finest = _FINEST_STEP * float(amounts.max())
    step = 0.0
    for amount in np.unique(amounts).tolist():
        while amount > finest:
            step, amount = amount, abs(math.remainder(step, amount))
    step = float(amounts.max()) / round(float(amounts.max()) / step)
    multiples = amounts / step
    return step if np.allclose(multiples, multiples.round(), rtol=TIE, atol=0) else 0.0
