"""The buyers who force a ratio: Huang and Kim's staircase I(v*) (Theorem 3.2), with a random last stage.

The weights are read from the optimal curve, but the bound that they prove is computed from f* alone.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import RATIO_GAP
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.problem import RatioProblem

#: Stages are added until the bound is within this share of the ratio.
CLOSE = 0.9 * RATIO_GAP
FIRST_STAGES = 2000
#: The gap falls in proportion to the stages, so this many close it for any but an open-ended range.
_MOST_STAGES = 1_500_000
#: A round asks for a gap at most so many times smaller.
_MOST_GAIN = 30
_MOST_ROUNDS = 6
#: Twice so many nodes bring a continuous staircase within 1e-5 of the ratio, on twelve decades of values.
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


class _StageBuyers(NamedTuple):
    """For each stage: its buyers' value, their demand, what the optimum makes of it, and what a sale counts as.

    In a matching the demand is scarce. Any worth up to the value still bounds the best reply, if the whole
    demand is `granted` the rest of its value outright.
    """

    values: Floats
    demands: Floats
    optima: Floats
    worths: Floats
    granted: Floats


def _stage_buyers(problem: RatioProblem, prices: Floats, target: float) -> _StageBuyers:
    """The stages that drive the optimal curve to these prices."""
    values, demands = problem.buyers(prices), problem.cost.amount(prices, least=True)
    optima = problem.cost.conjugate(prices) + (values - prices) * demands
    worths = np.minimum(problem.worths(prices, target), problem.top)
    return _StageBuyers(values, demands, optima, worths, (values - worths) * demands)


def weighted(problem: RatioProblem, prices: Floats, weights: Floats, target: float) -> Adversary:
    """The adversary with these weights, and the bound that they prove, whatever their source and `target`."""
    stages = _stage_buyers(problem, prices, target)
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    best = weights @ (problem.cost.conjugate(virtual_values(stages.worths, weights)) + stages.granted)
    owed = weights * (stages.optima + problem.endowment)
    targeted = problem.is_targeted(prices)
    bound = _forced(problem, owed[targeted].sum(), owed[~targeted].sum(), best)
    return Adversary(stages.values, stages.demands, weights, max(float(bound), 1.0))


def virtual_values(values: Floats, weights: Floats) -> Floats:
    """A unit sold at stage k and not later earns, on average, as if this were its price.

    So no mechanism expects more than Σ weight·f*(virtual value).
    """
    later = np.cumsum(weights[::-1])[::-1][1:]
    waiting = np.where(later > 0, np.diff(values) * later / weights[:-1], 0.0)
    return np.maximum(values - np.r_[waiting, 0.0], 0)


def chances(values: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """The chance that each stage comes, and that it is the last, if each but the last has this virtual value."""
    gaps = values[1:] - margins
    coming = np.r_[1.0, np.cumprod((values[:-1] - margins) / gaps)]
    return coming, coming * np.r_[np.diff(values) / gaps, 1.0]


def _if_last(coming: Floats, stopping: Floats, before: Floats, at_last: Floats) -> Floats:
    """For each stage, the expectation if the staircase ended there."""
    return np.r_[0.0, np.cumsum(stopping[:-1] * before)] + coming * at_last


def _forced(problem: RatioProblem, targeted: Floats, other: Floats | float, best: Floats) -> Floats:
    """The least ratio, from the expected optimum where it applies and elsewhere, and the best reply."""
    left = best + problem.allowance - other / problem.robustness
    return np.where(left > 0, np.nan_to_num(targeted / left), 0.0)


def _distinct(problem: RatioProblem, prices: Floats, target: float) -> Floats:
    """Without those whose sales count the same as at the price before."""
    return prices[np.diff(np.minimum(problem.worths(prices, target), problem.top), prepend=-math.inf) > 0]


def indifferent(problem: RatioProblem, prices: Floats, sold: Floats, target: float) -> Adversary:
    """The adversary against whom it is best to have sold these amounts by each price."""
    return weighted(problem, *_indifference(problem, prices, sold, target), target)


def _indifference(
    problem: RatioProblem, prices: Floats, sold: Floats, target: float
) -> tuple[Floats, Floats]:
    """Its prices and weights. A stage that sells nothing is left out, and the last is where that forces most."""
    cost = problem.cost
    selling = (np.diff(sold, prepend=0) > 0) & (prices < problem.ceiling * (1 + 1e-15))
    selling &= np.isin(prices, _distinct(problem, prices, target))
    if not selling.any():
        return prices[:1], np.ones(1)
    prices, sold = prices[selling], sold[selling]
    stages = _stage_buyers(problem, prices, target)
    margins = np.minimum(cost.marginal(sold, left=True), stages.worths)
    coming, stopping = chances(stages.worths, margins[:-1])
    targeted = problem.is_targeted(prices) * (stages.optima + problem.endowment)
    other = stages.optima + problem.endowment - targeted
    replies = margins * sold - cost.value(sold) + stages.granted
    bounds = _forced(
        problem,
        _if_last(coming, stopping, targeted[:-1], targeted),
        _if_last(coming, stopping, other[:-1], other),
        _if_last(coming, stopping, replies[:-1], cost.conjugate(stages.worths) + stages.granted),
    )
    last = int(np.argmax(bounds))
    return prices[: last + 1], np.r_[stopping[:last], coming[last]]


def forced_continuously(problem: RatioProblem, curve: PriceCurve, target: float) -> float:
    """What the staircase forces when its values rise continuously. The error falls as the square of the nodes.

    Between two nodes the stream passes the value v with a chance in proportion to 1/(v − e), so that e is the
    virtual value there. By Jensen's inequality, the optimum is at least that of the mean of v.
    """
    cost, heights = problem.cost, curve.path[:, 1]
    # Some rows are evenly spaced and some lie close to the first, because a few early tiers can decide.
    rows = np.r_[np.linspace(1, len(heights), _NODES), np.geomspace(1, len(heights), _NODES)].astype(int) - 1
    prices = np.r_[heights[rows], problem.breakpoints].clip(max(heights[0], problem.first_price), heights[-1])
    prices = _distinct(problem, np.unique(prices), target)
    nodes, sold = _stage_buyers(problem, prices, target), curve.sold_at(prices)
    starts, rises = nodes.worths[:-1], np.diff(nodes.worths)
    virtual = np.minimum(cost.marginal((sold[:-1] + sold[1:]) / 2, left=True), starts)
    coming, stopping = chances(nodes.worths, virtual)
    margins = (starts - virtual) / rises
    shares = np.nan_to_num(margins * ((margins + 1) * np.log1p(1 / margins) - 1)).clip(0, 1)
    if problem.values.fares:
        # No value lies between two fares, so the stream stops at the lower one.
        shares[np.diff(nodes.values) > 0] = 0.0
    means = _stage_buyers(problem, prices[:-1] + shares * np.diff(prices), target)
    replies = cost.conjugate(virtual) + (means.values - (starts + shares * rises)) * means.demands
    owed = _if_last(coming, stopping, means.optima, nodes.optima) + problem.endowment
    best = _if_last(coming, stopping, replies, cost.conjugate(nodes.worths) + nodes.granted)
    return float(_forced(problem, owed, 0.0, best).max(initial=1.0))


def against_list(problem: RatioProblem, prices: Floats, bound: float) -> Adversary:
    """Many buyers at each price of a deterministic list."""
    amounts = problem.cost.amount(prices, least=True)
    return Adversary(prices[np.isfinite(amounts)], amounts[np.isfinite(amounts)], None, bound)


def against_curve(problem: RatioProblem, curve: PriceCurve, prices: Floats, target: float) -> Adversary:
    """The staircase that comes within `CLOSE` of the target, with stages added to these where they count most."""
    found, gap = [], math.inf
    for _ in range(_MOST_ROUNDS):
        used, stopping = _indifference(problem, prices, curve.sold_at(prices), target)
        found.append(weighted(problem, used, stopping, target))
        gap, before = 1 - max(found[-1].bound, problem.growth_bound) / target, gap
        # At an open end of the range, the gap can lie in what no stage reaches.
        if gap <= CLOSE or gap > 0.9 * before or len(prices) >= 0.9 * _MOST_STAGES:
            break
        weights = np.zeros(len(prices))
        weights[np.searchsorted(prices, used)] = stopping
        rises = np.diff(problem.cost.conjugate(np.minimum(problem.worths(prices, target), problem.top)))
        prices = _divided(prices, np.minimum(weights[:-1], weights[1:]) * rises, min(gap / CLOSE, _MOST_GAIN))
    return strongest(found)


def strongest(adversaries: list[Adversary]) -> Adversary:
    return max(adversaries, key=lambda found: np.nan_to_num(found.bound))


def _divided(points: Floats, losses: Floats, factor: float) -> Floats:
    """Divide the steps between the points, so that the sum of their losses falls by more than this factor.

    A step in n parts loses 1/n as much, and the fewest parts do it when n goes as the root of the loss.
    """
    roots = np.sqrt(np.maximum(losses, 0) / max(losses.max(initial=0), math.ulp(0)))
    if not roots.any():
        roots = np.ones(len(losses))
    wanted = min(1.1 * factor * roots.sum() ** 2 / (roots @ roots), _MOST_STAGES - len(points))
    parts = np.maximum(np.ceil(wanted * roots / roots.sum()), 1)
    places = np.r_[0.0, np.cumsum(parts)]
    return np.unique(np.interp(np.arange(places[-1] + 1), places, points))
