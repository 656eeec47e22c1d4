"""Sell at the marginal cost of λ times the amount sold: p(y) = f′(λy).

Huang and Kim (2015), Theorems 3.3 to 3.5 for divisible units and 4.1 to 4.3 for whole copies.
The latter price at the end of each copy, and start the count at 1/ε − 1; ε = 1 is no head start.
Each supremum in their constants is taken on a grid that spans 40 decades.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from pricebench.formulations.costs import Cost, Power, make_cost
from pricebench.formulations.costs.base import marginal_jumps
from pricebench.formulations.support.errors import SolveError
from pricebench.online.rules.base import Claim, ItemSetting, PriceRule, Schedule, number, spelled
from pricebench.solvers.ratio.growth import best_scale, growth_index, ratio_of_index, ratio_of_scale

_PER_DECADE = 100
_AMOUNTS = np.geomspace(1e-10, 1e30, 40 * _PER_DECADE + 1)
# From 1e-5 to 100, where no curvature has yet sunk below the smallest float.
_MODERATE_AMOUNTS = _AMOUNTS[5 * _PER_DECADE : 12 * _PER_DECADE]
# A smaller rise of the marginal cost, as a share of it, has lost too many digits to divide by.
_LEAST_RISE = 1e-6
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ScaledIndex(PriceRule):
    """With no `scale`, each item gets the λ that is best far out, or 2 where there is none."""

    scale: float | None = None
    epsilon: float = 1.0

    @classmethod
    def parse(cls, text: str) -> "ScaledIndex":
        scale, _, epsilon = text.partition(":")
        return cls(
            number(scale, "λ of scaled-index") if scale or not epsilon else None,
            number(epsilon, "ε of scaled-index", most=1) if epsilon else 1.0,
        )

    @property
    def name(self) -> str:
        scale = "" if self.scale is None else spelled(self.scale)
        epsilon = "" if self.epsilon == 1 else spelled(self.epsilon)
        return f"scaled-index:{scale}:{epsilon}".rstrip(":")

    def scale_for(self, cost: Cost) -> float:
        try:
            best = self.scale or best_scale(growth_index(cost))
        except SolveError:
            return 2.0
        return best if self.scale or 1 < best < math.inf else 2.0

    def schedule(self, setting: ItemSetting) -> Schedule:
        scale, ahead = self.scale_for(setting.cost), (setting.lot or 0) / self.epsilon
        return lambda sold: setting.cost.marginal(scale * (sold + ahead), left=ahead > 0)

    def asymptotic_ratio(self, cost: Cost) -> float:
        index = growth_index(cost)
        return 1.0 if index < -1 else ratio_of_scale(index, self.scale_for(cost))

    def claims(self, setting: ItemSetting) -> list[Claim]:
        scale = self.scale_for(setting.cost)
        if setting.lot is None:
            return fractional_claims(setting.cost, scale)
        return whole_claims(setting.cost, scale, self.epsilon) if setting.lot == 1 else []


@np.errstate(all="ignore")
def gamma_times(cost: Cost | str, scale: float, start: float = 0.0) -> float:
    """Huang and Kim's Γ×, which measures how fast the marginal cost bends upwards between y and λy.

    Γ× = max{1, sup (λ−1)·y·f″(λy) / (f′(λy) − f′(y))}. It is 1 for a concave marginal cost.

    Parameters
    ----------
    cost : Cost or str
        The total cost f.
    scale : float
        The λ of the price f′(λy), above 1.
    start : float
        The supremum is over the amounts y from here on.

    Examples
    --------
    >>> import pricebench as pb
    >>> round(pb.gamma_times("y^3", 2), 6)
    1.333333
    """
    cost = make_cost(cost)
    y = start + _AMOUNTS
    high = cost.marginal(scale * y)
    rise = high - cost.marginal(y)
    ratios = (scale - 1) * y * cost.curvature(scale * y) / rise
    return _supremum(ratios[rise > _LEAST_RISE * high])


@np.errstate(all="ignore")
def gamma_plus(cost: Cost | str, scale: float, start: float) -> float:
    """Huang and Kim's Γ⁺, the further factor that selling whole copies costs.

    Γ⁺ = max{1, sup f″(y+λ) / f″(y)}.

    Parameters
    ----------
    cost : Cost or str
        The total cost f.
    scale : float
        The λ of the price f′(λy).
    start : float
        The paper's τ: the supremum is over the amounts y from here on.

    Examples
    --------
    >>> import pricebench as pb
    >>> round(pb.gamma_plus("y^3", 2, start=10), 6)
    1.2
    """
    cost = make_cost(cost)
    y = start + np.r_[0.0, _AMOUNTS]
    return _supremum(cost.curvature(y + scale) / cost.curvature(y))


def general_bound(cost: Cost, scale: float, start: float = 0.0) -> float:
    """λ²/(λ−1)·Γ×, of Theorem 3.5."""
    return scale**2 / (scale - 1) * gamma_times(cost, scale, start)


def best_general_bound(cost: Cost | str, start: float = 0.0) -> tuple[float, float]:
    """The best that Huang and Kim's Theorem 3.5 promises for a price f′(λy), over all λ.

    Parameters
    ----------
    cost : Cost or str
        The total cost f.
    start : float
        Γ× is taken over the amounts from here on.

    Returns
    -------
    (float, float)
        The best λ, and its bound λ²/(λ−1)·Γ× on the ratio.

    Examples
    --------
    >>> import pricebench as pb
    >>> [round(number, 4) for number in pb.best_general_bound("y^2")]
    [2.0, 4.0]
    """
    cost = make_cost(cost)
    # λ²/(λ−1) is least at 2, and Γ× rises with λ, so the best λ is at most 2.
    found = minimize_scalar(
        lambda scale: min(general_bound(cost, scale, start), 1e300),
        bounds=(1.001, 2.001),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float(found.x), general_bound(cost, float(found.x), start)


@lru_cache(maxsize=1024)
def fractional_claims(cost: Cost, scale: float) -> list[Claim]:
    if not _smooth(cost) or scale <= 1:
        return []
    claims = [Claim("Huang and Kim, Theorem 3.5", general_bound(cost, scale))]
    if scale == 2 and _concave(cost):
        claims.insert(0, Claim("Huang and Kim, Theorem 3.4", 4.0))
    if (index := _power(cost, scale)) is not None:
        claims.insert(0, Claim("Huang and Kim, Theorem 3.3", ratio_of_index(index)))
    return [claim for claim in claims if math.isfinite(claim.alpha)]


@lru_cache(maxsize=1024)
def whole_claims(cost: Cost, scale: float, epsilon: float) -> list[Claim]:
    if not _smooth(cost) or scale <= 1:
        return []
    ratios = {"4.3": (1 + epsilon) * general_bound(cost, scale) * gamma_plus(cost, scale, scale / epsilon)}
    if scale == 2 and _concave(cost):
        ratios["4.2"] = 4 * (1 + epsilon)
    if (index := _power(cost, scale)) is not None:
        ratios["4.1"] = (1 + epsilon) ** index * ratio_of_index(index)
    dual = float(cost.conjugate(cost.marginal(scale / epsilon)))
    primal = float(cost.value(1 / epsilon - 1))
    return [
        Claim(f"Huang and Kim, Theorem {number}", alpha, dual / alpha + primal)
        for number, alpha in sorted(ratios.items())
        if math.isfinite(alpha)
    ]


def _supremum(ratios: np.ndarray) -> float:
    """Infinite if the samples still climb steeply where floating point ends."""
    finite = ratios[np.isfinite(ratios)]
    if len(finite) > _PER_DECADE and finite[-1] > max(2 * finite[-_PER_DECADE], 1):
        return math.inf
    highest = float(finite.max(initial=1.0))
    return 1.0 if highest < 1 + _ROUNDING else highest


def _smooth(cost: Cost) -> bool:
    """Whether f′ is continuous and strictly rising, as the theorems assume."""
    if cost.piecewise_linear or math.isfinite(cost.supply):
        return False
    kinks = cost.kinks(1e5)
    if marginal_jumps(cost, kinks):
        return False
    return bool((cost.curvature(np.r_[_MODERATE_AMOUNTS, kinks]) > 0).all())


@np.errstate(all="ignore")
def _concave(cost: Cost) -> bool:
    bends = cost.curvature(_AMOUNTS)
    return bool((bends[1:] <= bends[:-1] * (1 + _ROUNDING)).all())


def _power(cost: Cost, scale: float) -> float | None:
    """γ, if the cost is a·y^(γ+1) and λ is the best for it."""
    if isinstance(cost, Power) and math.isclose(scale, best_scale(cost.exponent - 1), rel_tol=1e-9):
        return cost.exponent - 1
    return None
