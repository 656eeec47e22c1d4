"""The buyers who force a ratio: Huang and Kim's staircase I(v*) (Theorem 3.2), with a random last stage.

The weights are read from the optimal curve, but the bound that they prove is computed from f* alone.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.ratio.checking import optimum_within_class
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import ABOVE_A_FARE, Problem
from pricebench.solvers.ratio.steps import useful_fares

#: Stages are added until the bound is within this share of the ratio.
CLOSE = 9e-5
_FIRST_STAGES = 2000
#: The gap falls in proportion to the stages, so this many close it for any but an open-ended range.
_MOST_STAGES = 1_500_000
_MOST_ROUNDS = 5
#: So many nodes bring a continuous staircase within about 1e-6 of the ratio, on twelve decades of values.
_NODES = 5000


@dataclass(frozen=True, eq=False)
class Adversary:
    """Stage k brings buyers of `values[k]` a unit, who want `amounts[k]` in all.

    The stream stops after stage k with probability `weights[k]`, and then no mechanism, even a random one,
    has a ratio below `bound`. Under a prediction, the bound is on the consistency. In a matching, the share
    `weights[k]` of the items leaves the buyers' sets after stage k, and `amounts[k]` is for each of those.

    Against whole copies or few prices there are no weights: the stream stops where a deterministic
    mechanism first falls behind the optimal list, which the list's own ratio bounds.
    """

    values: Floats
    amounts: Floats
    weights: Floats | None
    bound: float


def stages(problem: Problem, count: int) -> Floats:
    """Values from the bottom to the top of the range, at which f* rises by equal factors."""
    if problem.fares is not None and not problem.matching:
        return useful_fares(problem)
    low, high = problem.bottom, problem.top
    shares = np.geomspace((low - problem.base) / (high - problem.base), 1, 8 * count)
    fine = problem.base + (high - problem.base) * shares
    if problem.endless and np.isfinite(problem.ceiling):
        near_ceiling = problem.ceiling - np.geomspace(problem.ceiling - low, problem.ceiling - high, count)
        fine = np.unique(np.r_[fine, near_ceiling])
    profits = np.log(np.maximum(problem.cost.conjugate(fine), 1e-300))
    # At a singular start, going deeper gains less than the wider steps lose.
    first = max(profits[0], profits[-1] - 3 * count**0.5) if problem.singular else profits[0]
    values = np.interp(np.linspace(first, profits[-1], count), profits, fine)
    values[[0, -1]] = (values[0] if problem.singular else low), high
    return np.unique(np.r_[values, problem.predicted or ()].clip(low, high))


class _Crowds(NamedTuple):
    """For each stage: its buyers' value, their demand, what the optimum makes of it, and what a sale counts as.

    In a matching the demand is scarce. Any worth up to the value still bounds the best reply, if the whole
    demand is `granted` the rest of its value outright.
    """

    values: Floats
    demands: Floats
    optima: Floats
    worths: Floats
    granted: Floats


def _crowds(problem: Problem, prices: Floats, aim: float) -> _Crowds:
    """The stages that drive the optimal curve to these prices."""
    demands = problem.cost.amount(prices, least=True)
    optima = problem.cost.conjugate(prices)
    if not problem.matching:
        return _Crowds(prices, demands, optima, prices, np.zeros(len(prices)))
    values = problem.values.least_buyer(prices)
    worths = np.minimum(problem.worths(prices, aim), problem.top)
    return _Crowds(values, demands, optima + (values - prices) * demands, worths, (values - worths) * demands)


@np.errstate(all="ignore")
def weighted(problem: Problem, prices: Floats, weights: Floats, aim: float) -> Adversary:
    """The adversary with these weights, and the bound that they prove, whatever their source and `aim`."""
    crowds = _crowds(problem, prices, aim)
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    best = weights @ (problem.cost.conjugate(_effective(crowds.worths, weights)) + crowds.granted)
    owed = weights * (crowds.optima + problem.stock)
    aimed = problem.is_aimed_at(prices)
    bound = _forced(problem, owed[aimed].sum(), owed[~aimed].sum(), best)
    return Adversary(crowds.values, crowds.demands, weights, max(float(bound), 1.0))


@np.errstate(all="ignore")
def _effective(values: Floats, weights: Floats) -> Floats:
    """A unit sold at stage k and not later earns, on average, as if this were its price.

    So no mechanism expects more than Σ weight·f*(effective).
    """
    later = np.cumsum(weights[::-1])[::-1][1:]
    waiting = np.where(later > 0, np.diff(values) * later / weights[:-1], 0.0)
    return np.maximum(values - np.r_[waiting, 0.0], 0)


@np.errstate(all="ignore")
def _forced(problem: Problem, aimed: Floats, other: Floats, best: Floats) -> Floats:
    """The least ratio, from the expected optimum where it applies and elsewhere, and the best reply."""
    left = best + problem.allowance - other / problem.robustness
    return np.where(left > 0, np.nan_to_num(aimed / left), 0.0)


@np.errstate(all="ignore")
def _indifference(problem: Problem, prices: Floats, sold: Floats, aim: float) -> tuple[Floats, Floats]:
    """Which prices get a stage, and the weights against which it is best to have sold these amounts by each.

    A stage that sells nothing is left out, and the staircase ends where that forces the most.
    """
    cost = problem.cost
    selling = (np.diff(sold, prepend=0) > 0) & (prices < problem.ceiling * (1 + 1e-15))
    selling &= np.diff(problem.worths(prices, aim).clip(0, problem.top), prepend=-1) > 0
    if not selling.any():
        return prices[:1], np.ones(1)
    prices, sold = prices[selling], sold[selling]
    crowds = _crowds(problem, prices, aim)
    margins = np.minimum(cost.marginal(sold, left=True), crowds.worths)
    coming, stopping = _chances(crowds.worths, margins)

    def if_last(at_stage: Floats, at_last: Floats) -> Floats:
        """For each stage, the expectation if the staircase ended there."""
        return np.r_[0.0, np.cumsum(stopping * at_stage)[:-1]] + coming * at_last

    aimed = problem.is_aimed_at(prices) * (crowds.optima + problem.stock)
    other = crowds.optima + problem.stock - aimed
    at_last = cost.conjugate(crowds.worths) if problem.matching else crowds.optima
    best = if_last(margins * sold - cost.value(sold) + crowds.granted, at_last + crowds.granted)
    last = int(np.argmax(_forced(problem, if_last(aimed, aimed), if_last(other, other), best)))
    return prices[: last + 1], np.r_[stopping[:last], coming[last]]


def indifferent(problem: Problem, prices: Floats, sold: Floats, aim: float) -> Adversary:
    """The adversary against whom it is best to have sold these amounts by each price."""
    return weighted(problem, *_indifference(problem, prices, sold, aim), aim)


def _chances(values: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """The chance that each stage comes, and that it is the last, if waiting is just as good as selling."""
    gaps = values[1:] - margins[:-1]
    coming = np.r_[1.0, np.cumprod((values[:-1] - margins[:-1]) / gaps)]
    return coming, coming * np.r_[np.diff(values) / gaps, 1.0]


@np.errstate(all="ignore")
def forced_by_ramp(problem: Problem, curve: PriceCurve, aim: float) -> float:
    """What the staircase forces when its values rise continuously. Its error falls as the square of the nodes.

    Between two nodes the stream passes the value v with a chance in proportion to 1/(v − e), so that each sale
    there earns as if its price were e. Jensen's inequality puts the optimum at the mean of v.
    """
    cost = problem.cost
    corners = np.outer(problem.fares or problem.low, [1, 1 + ABOVE_A_FARE]).ravel()
    heights = curve.path[:, 1]
    # Rows that are evenly spaced, and rows that crowd towards the first: the early tiers may be few and decisive.
    rows = np.r_[np.linspace(1, len(heights), _NODES), np.geomspace(1, len(heights), _NODES)].astype(int) - 1
    nodes = np.r_[heights[rows], corners]
    lowest = np.nextafter(problem.base, math.inf) if problem.matching else problem.low
    prices = np.unique(nodes.clip(max(heights[0], lowest), heights[-1]))
    prices = prices[np.diff(_crowds(problem, prices, aim).worths, prepend=-math.inf) > 0]
    at_nodes, sold = _crowds(problem, prices, aim), curve.sold_at(prices)
    starts, rises = at_nodes.worths[:-1], np.diff(at_nodes.worths)
    effective = np.minimum(cost.marginal((sold[:-1] + sold[1:]) / 2, left=True), starts)
    coming, stopping = _chances(at_nodes.worths, np.r_[effective, 0.0])
    margins = (starts - effective) / rises
    shares = np.nan_to_num(margins * ((margins + 1) * np.log1p(1 / margins) - 1)).clip(0, 1)
    if problem.fares:
        # No value lies between two fares, so the stream stops at the lower one.
        shares[np.diff(at_nodes.values) > 0] = 0.0
    within = _crowds(problem, prices[:-1] + shares * np.diff(prices), aim)
    granted = (within.values - (starts + shares * rises)) * within.demands

    def if_last(in_piece: Floats, at_last: Floats) -> Floats:
        return np.r_[0.0, np.cumsum(stopping[:-1] * in_piece)] + coming * at_last

    owed = if_last(within.optima, at_nodes.optima) + problem.stock
    best = if_last(cost.conjugate(effective) + granted, cost.conjugate(at_nodes.worths) + at_nodes.granted)
    return float(_forced(problem, owed, np.zeros(1), best).max(initial=1.0))


def against_list(problem: Problem, curve: PriceCurve, bound: float) -> Adversary:
    """A crowd at each price of a deterministic list."""
    values = np.unique(np.r_[np.minimum(curve.path[:, 1], problem.top), problem.top])
    if problem.fares is not None:
        values = useful_fares(problem)
    amounts = problem.cost.amount(values, least=True)
    return Adversary(values[np.isfinite(amounts)], amounts[np.isfinite(amounts)], None, bound)


def against_curve(problem: Problem, curve: PriceCurve, aim: float) -> Adversary:
    """The staircase that comes within `CLOSE` of the curve's ratio, with its stages where they count most."""
    prices = stages(problem, _FIRST_STAGES)
    if problem.fares is not None and not problem.matching:
        return _against_fares(problem, prices, np.r_[curve.sold_at(prices[:-1]), curve.end], aim)
    if problem.matching and not problem.singular:
        # The curve starts below L, and rises by steps that no grid of values would foresee.
        along = curve(np.linspace(0, curve.path[-1, 0], _FIRST_STAGES))
        last = problem.last_price(aim)
        prices = np.unique(np.r_[prices, along, problem.fares or problem.low].clip(problem.base, last))
    forced_by_growth = problem.predicted is None and problem.floor >= aim * (1 - CLOSE)
    found = []
    for _ in range(_MOST_ROUNDS):
        used, chances = _indifference(problem, prices, curve.sold_at(prices), aim)
        found.append(weighted(problem, used, chances, aim))
        gap = 1 - found[-1].bound / aim
        if gap <= CLOSE or forced_by_growth or len(prices) >= 0.9 * _MOST_STAGES:
            break
        weights = np.zeros(len(prices))
        weights[np.searchsorted(prices, used)] = chances
        rises = np.diff(problem.cost.conjugate(_crowds(problem, prices, aim).worths))
        losses = np.minimum(weights[:-1], weights[1:]) * rises
        prices = divided(prices, losses, gap / CLOSE, _MOST_STAGES)
    return max(found, key=lambda adversary: adversary.bound)


def _against_fares(problem: Problem, fares: Floats, sold: Floats, aim: float) -> Adversary:
    full = indifferent(problem, fares, sold, aim)
    if full.bound >= aim * (1 - CLOSE) or problem.predicted is not None:
        return full
    return max([full, *_half_full(problem, fares, sold)], key=lambda adversary: adversary.bound)


def divided(points: Floats, losses: Floats, factor: float, most: int) -> Floats:
    """Divide the steps between the points, so that the sum of their losses falls by more than this factor.

    A step in n parts loses 1/n as much, and the fewest parts do it when n goes as the root of the loss.
    """
    roots = np.sqrt(np.maximum(losses, 0) / max(losses.max(initial=0), math.ulp(0)))
    if not roots.any():
        roots = np.ones(len(losses))
    wanted = min(1.1 * factor * roots.sum() ** 2 / (roots @ roots), most - len(points))
    parts = np.maximum(np.ceil(wanted * roots / roots.sum()), 1)
    places = np.r_[0.0, np.cumsum(parts)]
    return np.unique(np.interp(np.arange(places[-1] + 1), places, points))


def _half_full(problem: Problem, fares: Floats, sold: Floats) -> list[Adversary]:
    """For each class, the staircase that ends in it with the demand that hurts these booking limits most.

    The last stage is short, so its units are scarce: each counts at the marginal cost that it brings the
    seller to, and the rest of its fare is granted to the mechanism outright.
    """
    cost, found = problem.cost, []
    selling = np.diff(sold, prepend=0) > 0
    for k in range(1, len(fares)):
        values, before = fares[:k][selling[:k]], sold[:k][selling[:k]]
        if not len(values) or not selling[k] or values[-1] != fares[k - 1]:
            continue
        room = min(float(cost.amount(fares[k])), sold[k]) - sold[k - 1]
        crowded = float(cost.amount(fares[k - 1]))
        room = room if math.isfinite(room) else problem.levels_off(crowded)
        shares = np.r_[np.linspace(0, 1, _FIRST_STAGES)[1:], np.geomspace(1e-8, 1, _FIRST_STAGES)]
        bought = np.r_[room * shares, min(crowded, room)]
        profit = values @ np.diff(before, prepend=0) + fares[k] * bought - cost.value(before[-1] + bought)
        optima = optimum_within_class(problem, np.full(len(bought), fares[k]), bought) + problem.stock
        worst = int(np.argmax(optima / (profit + problem.allowance)))
        scarce = float(np.clip(cost.marginal(before[-1] + bought[worst], left=True), values[-1], fares[k]))
        if scarce <= values[-1]:
            continue
        counted = np.r_[values, scarce]
        weights = _chances(counted, np.r_[np.minimum(cost.marginal(before, left=True), values), scarce])[1]
        best = weights @ cost.conjugate(_effective(counted, weights))
        best += weights[-1] * (fares[k] - scarce) * bought[worst]
        owed = weights @ np.r_[cost.conjugate(values) + problem.stock, optima[worst]]
        amounts = np.r_[cost.amount(values, least=True), bought[worst]]
        found.append(Adversary(np.r_[values, fares[k]], amounts, weights, owed / (best + problem.allowance)))
    return found
