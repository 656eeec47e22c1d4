"""The growth index γ of a cost, where y·f″(y) grows like y^γ, and the ratio α(f) that it fixes.

Huang and Kim (2015), Theorem 3.3, for powers; docs/ratios.md extends it to any regularly varying cost.
"""

import math
from functools import lru_cache

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.errors import SolveError, notify

# A ratio's logarithm moves by less than this many times the index, for any scale up to e².
_SENSITIVITY = 2.0
# A ratio is a quotient of profits, each of which may be off by the uncertainty of f, at both of its ends.
_PROFITS_IN_A_RATIO = 4
# The prices across a range at which that uncertainty is compared with the profit.
_PRICES = 65


def ratio_of_index(index: float) -> float:
    """α = (γ+1)^((γ+1)/γ)."""
    if index <= -1:
        return 1.0
    return math.inf if index == math.inf else (index + 1) * best_scale(index)


def best_scale(index: float) -> float:
    """λ = (γ+1)^(1/γ), for which the price f′(λy) reaches α. Infinite means the price sup f′."""
    if index <= -1:
        return math.inf
    if index == math.inf:
        return 1.0
    return math.e if index == 0 else math.exp(math.log1p(index) / index)


def ratio_of_scale(index: float, scale: float) -> float:
    """The ratio γ·λ^(γ+1) / (λ^γ − 1) of the price f′(λy), on a cost whose index is above −1."""
    if scale <= 1 or index == math.inf:
        return math.inf
    return scale / math.log(scale) if index == 0 else index * scale / -math.expm1(-index * math.log(scale))


def steep_scale(index: float, alpha: float) -> float:
    """The larger of the two λ whose ratio is `alpha`."""
    best = best_scale(index)
    if ratio_of_scale(index, best) >= alpha:
        return best
    # The ratio rises from there on, and is past α well before λ = 1000·α².
    low, high = best, 1e3 * alpha**2
    while low < (middle := math.sqrt(low) * math.sqrt(high)) < high:
        low, high = (middle, high) if ratio_of_scale(index, middle) < alpha else (low, middle)
    return low


@lru_cache(maxsize=256)
def growth_index(cost: Cost, *, at_zero: bool = False) -> float:
    """γ far out, whatever the supply, or next to 0. A flat marginal cost has −∞ far out and ∞ at 0."""
    index, error = cost.growth(at_zero)
    end = "at 0" if at_zero else "far out"
    if math.isnan(index):
        remedy = "give a range of values with L above the first unit's cost and U finite"
        if cost.sampled:
            raise SolveError(
                f"samples cannot tell how the cost {cost} grows {end}: write it as a formula, or {remedy}"
            )
        raise SolveError(
            f"the growth index of the cost {cost} has no limit that could be found {end}: {remedy}"
        )
    if cost.sampled and not (at_zero and cost.piecewise_linear):
        within = f", to within {error:.0e}" if error else ""
        notify(f"the growth index {index:.6g} of {cost} {end} is an estimate from samples{within}")
    return index


def sampling_error(cost: Cost, low: float = 0.0, high: float = math.inf, beta: float | None = None) -> float:
    """An estimate of the relative error that a ratio has from knowing its cost only by samples.

    It is 0 for a formula or a table. With neither a range nor β, it is that of the asymptotic ratio.
    """
    if not cost.sampled:
        return 0.0
    errors = [float(np.finfo(float).eps)]
    if math.isinf(cost.amount(high)):
        errors.append(_index_error(cost, at_zero=False))
    if beta is None and math.isinf(high):
        return max(errors)
    if not beta and low <= cost.marginal(0.0):
        errors.append(_index_error(cost, at_zero=True))
    return max(*errors, _profit_error(cost, low, high, beta or 0.0))


def _index_error(cost: Cost, at_zero: bool) -> float:
    """It is 0 where there is no index, since no ratio can then have used one."""
    index, error = cost.growth(at_zero)
    if not math.isfinite(index) or index + error <= -1:
        return 0.0
    return max(ratio_of_index(index + error) / ratio_of_index(index) - 1, _SENSITIVITY * error)


@np.errstate(all="ignore")
def _profit_error(cost: Cost, low: float, high: float, beta: float) -> float:
    """The largest share of a profit in the range, with β added, by which the samples may be off."""
    base = float(cost.marginal(0.0))
    top = min(high, float(cost.marginal(min(cost.supply, 1e30), left=True)) if math.isinf(high) else high)
    if not base < top < math.inf:
        top = base + max(base, low, 1.0)
    # Prices closer than this to f′(0) count only through the growth index there.
    least_margin = low - base if low > base else 1e-6 * min(top - base, base or math.inf)
    prices = base + np.geomspace(least_margin, max(top - base, least_margin), _PRICES)
    amounts = cost.amount(prices, least=True)
    shares = cost.uncertainty(amounts) / (cost.conjugate(prices) + beta)
    return _PROFITS_IN_A_RATIO * float(shares[np.isfinite(shares) & np.isfinite(amounts)].max(initial=0))
