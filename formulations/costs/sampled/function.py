"""A cost given by a Python function, for f or for f′.

Differences of a function are noisy, and noise is not convex. So the function is sampled once, and a clean
f′ is fitted to the samples: polynomials between its kinks, and a power law at either end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pricebench.formulations.costs.base import Cost, Growth
from pricebench.formulations.costs.boundary import INSIDE
from pricebench.formulations.costs.piecewise import FREE
from pricebench.formulations.costs.sampled.coupling import require_entrywise
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.costs.sampled.ends import End, find_end, growth_of_function, last_run
from pricebench.formulations.costs.sampled.pieces import Pieces, fit_pieces
from pricebench.formulations.costs.sampled.survey import Survey, survey
from pricebench.formulations.costs.sampled.tails import Junction, Tail, tail_at_zero, tail_far_out
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.formulations.support.errors import InputError

# A function's own result is used as it is where its noise is below this share of it.
_CLEAN = 1e-12
# A kink is located to about 1e-13 of its amount. Within this share, the function may be on its other side.
_BESIDE_A_KINK = 1e-11
# A tail is a guess at the shape, so its curved part is doubted by at least this share.
_TAIL_DOUBT = 1e-9
# Differentiating a series of a few terms magnifies its error by about this much at the edge of its piece.
_SLOPE_AT_AN_EDGE = 20


@dataclass(frozen=True)
class Function(Cost):
    """`formula` is the text of the `curve`, if it has one. Build one with `cost_of_function`."""

    curve: UserFunction
    formula: str | None
    fit: "Fit" = field(compare=False, repr=False)
    sampled = True

    @property
    def piecewise_linear(self) -> bool:
        return self.fit.piecewise_linear

    @property
    def barrier(self) -> bool:
        boundary = self.fit.survey.boundary
        return boundary is not None and boundary.infinite and boundary.at == self.supply

    def growth(self, at_zero: bool) -> Growth:
        return self.fit.near_end.growth if at_zero else self._growth_far_out

    @cached_property
    def _growth_far_out(self) -> Growth:
        """Only here is a function called past its supply: a few rules price by how it goes on."""
        end = self.fit.far_end
        return growth_of_function(self.curve, at_zero=False) if end is None else end.growth

    @np.errstate(all="ignore")
    def uncertainty(self, amount: ArrayLike) -> Floats:
        return self.fit.uncertainty(floats(amount))

    def _value(self, y: Floats) -> Floats:
        value = self.fit.area(y)
        return value if self.curve.is_marginal else self._own_where(self.fit.clean(y), y, value)

    def _marginal(self, y: Floats, left: bool) -> Floats:
        rate = self.fit.rate(y, left)
        if not self.curve.is_marginal:
            return rate
        return self._own_where(self.fit.clean(y) & self.fit.smooth(y), y, rate)

    def _own_where(self, clean: Flags, y: Floats, fitted: Floats) -> Floats:
        """The function's own results where they are clean, so that a bid which ties with a cost still does."""
        if not clean.any():
            return fitted
        result = np.array(fitted)
        result[clean] = self.curve(np.asarray(y)[clean]) - self.fit.survey.fixed
        return result

    def _curvature(self, y: Floats) -> Floats:
        return self.fit.curvature(y)

    def _kinks(self, up_to: float) -> Floats:
        return self.fit.pieces.kinks

    def _spec(self) -> dict[str, Any]:
        if self.formula is None:
            raise InputError(
                f"the cost {self._describe()} is a Python function, which no file can hold: "
                "write it as a formula or a table"
            )
        return {"marginal" if self.curve.is_marginal else "cost": self.formula}

    def _describe(self) -> str:
        return self.curve.name


def cost_of_function(
    function: Callable[[Any], Any], is_marginal: bool, supply: float, formula: str | None = None
) -> tuple[Cost, float]:
    """The cost, and the fixed cost f(0) that was taken off it. The function need not accept arrays."""
    name = formula or f"{getattr(function, '__name__', type(function).__name__)}(y)"
    curve = UserFunction(function, is_marginal, f"marginal {name}" if is_marginal else name)
    if formula is None:
        require_entrywise(curve)
    if supply == 0:
        return FREE.with_supply(0), 0.0
    fit = _fit_curve(curve, supply)
    if fit.survey.boundary is not None and fit.survey.supply < supply:
        fit.survey.boundary.announce(curve.name)
    return Function(curve, formula, fit, supply=fit.survey.supply), fit.survey.fixed


@dataclass(frozen=True, eq=False)
class Fit:
    """f′ follows the `near` tail, then the `pieces`, then the `far` tail. Under a supply there is no far end."""

    survey: Survey
    near_end: End
    far_end: End | None
    near: Tail
    pieces: Pieces
    far: Tail

    @cached_property
    def piecewise_linear(self) -> bool:
        """With every kink located: the straight steps of a crowded stretch are only an approximation."""
        pieces = self.pieces
        changes = pieces.edges[1:-1][np.diff(pieces.series[0]) != 0]
        ends_flat = self.near_end.flat and (self.far_end is None or self.far_end.flat)
        return bool(ends_flat and pieces.flat.all() and np.isin(changes, pieces.kinks).all())

    def rate(self, y: Floats, left: bool) -> Floats:
        inside = np.clip(self.pieces.rate(y, left), self.near.level, self._ceiling)
        rate = self._joined(y, self.near.rate(y), inside, self.far.rate(y))
        boundary = self.survey.boundary
        return (
            np.where(y >= boundary.at, np.inf, rate) if boundary is not None and boundary.vertical else rate
        )

    def curvature(self, y: Floats) -> Floats:
        joined = self._joined(y, self.near.curvature(y), self.pieces.curvature(y), self.far.curvature(y))
        return np.maximum(joined, 0)

    def area(self, y: Floats) -> Floats:
        inside = self._area_at_start + self.pieces.area(y)
        area = self._joined(y, self.near.area_below(y), inside, self._area_at_end + self.far.area_above(y))
        boundary = self.survey.boundary
        return (
            np.where(y >= boundary.at, np.inf, area) if boundary is not None and boundary.infinite else area
        )

    def clean(self, y: Floats) -> Flags:
        """Where the function itself has all the digits that the fit has."""
        low, high = self._clean_span
        return (y >= low) & (y <= high)

    def smooth(self, y: Floats) -> Flags:
        """Where the pieces bend, and no kink is near."""
        pieces = self.pieces
        piece = pieces.locate(y * (1 - _BESIDE_A_KINK))
        bounds = np.searchsorted(pieces.breaks, [y * (1 - _BESIDE_A_KINK), y * (1 + _BESIDE_A_KINK)])
        return (bounds[0] == bounds[1]) & ~pieces.flat[piece] & (y > self.near.anchor) & (y < self.far.anchor)

    def uncertainty(self, y: Floats) -> Floats:
        """How far the true f may be from the one that is used."""
        return self.survey.around(self._uncertain_shares, y) * self.area(y)

    def _joined(self, y: Floats, near: Floats, inside: Floats, far: Floats) -> Floats:
        return np.where(y < self.near.anchor, near, np.where(y > self.far.anchor, far, inside))

    @cached_property
    def _ceiling(self) -> float:
        bounded = self.far_end is not None and self.far.excess <= 0
        return self.far.level if bounded else math.inf

    @cached_property
    def _area_at_start(self) -> float:
        return float(self.near.area_below(np.array(self.near.anchor)))

    @cached_property
    def _area_at_end(self) -> float:
        return self._area_at_start + float(self.pieces.area(np.array(self.far.anchor)))

    @cached_property
    def _clean_span(self) -> tuple[float, float]:
        """The last run of samples whose noise is slight. Under a supply it goes on to the end."""
        found = self.survey
        clean = last_run(found.noise <= _CLEAN * (found.heights - found.fixed))
        if not clean.size:
            return math.inf, 0.0
        first, last = found.amounts[clean[[0, -1]]].tolist()
        if self.far_end is None and last == found.amounts[-1]:
            last = found.supply if found.boundary is None else self.far.anchor
        return first, last

    @cached_property
    def _uncertain_shares(self) -> Floats:
        """At each sample, as a share of f: what the fit misses the sample by, and the noise of that.

        In the tail at 0 the noise may hide the sample. A fit that agrees with it is then as good as its index.
        """
        y = self.survey.amounts
        area = self.area(y)
        missed, noise = self._missed_and_noise(area)
        uncertainty = missed + noise
        if not math.isnan(self.near_end.growth.index):
            hidden = (y < self.near.anchor) & (missed <= noise)
            uncertainty = np.where(hidden, np.fmin(self._tail_doubt(area, noise), uncertainty), uncertainty)
        return np.nan_to_num(uncertainty / area, posinf=0)

    def _missed_and_noise(self, area: Floats) -> tuple[Floats, Floats]:
        """Both in money, at each sample."""
        found = self.survey
        y = found.amounts
        piece = self.pieces.locate(y)
        inside = (y >= self.near.anchor) & (y <= self.far.anchor)
        if found.curve.is_marginal:
            missed = np.abs(self.rate(y, False) - found.heights) * y
            return missed, found.noise * y + np.where(inside, np.cumsum(self.pieces.errors)[piece], 0)
        missed = np.abs(area - (found.heights - found.fixed))
        return missed, found.noise + np.where(inside, self.pieces.errors[piece], 0)

    def _tail_doubt(self, area: Floats, noise: Floats) -> Floats:
        """How far the tail at 0 may be off at each sample, by its level, its index and its start."""
        near = self.near
        y = self.survey.amounts
        curved = area - near.level * y
        shape = self.near_end.growth.error + _TAIL_DOUBT + abs(near.correction) / (near.excess or 1)
        by_index = curved * shape * (1 + np.log(near.anchor / y))
        # What noise leaves unknown at the anchor stays unknown, in proportion, below it.
        at_anchor = int(np.searchsorted(y, near.anchor))
        return near.level_error * y + by_index + area * noise[at_anchor] / area[at_anchor]


@np.errstate(all="ignore")
def _fit_curve(curve: UserFunction, supply: float) -> Fit:
    """The fit of a curve up to its supply. One that falls or is not convex raises `InputError`."""
    found = survey(curve, supply)
    near_end = find_end(found, at_zero=True)
    far_end = None if found.reached_supply else find_end(found, at_zero=False)
    high = found.supply * (1 - INSIDE) if far_end is None else far_end.anchor
    if near_end.anchor >= high:  # It never bends, so any stretch will do for the pieces.
        near_end = replace(near_end, anchor=high / 2)
    pieces = fit_pieces(found, near_end.anchor, high)
    near = tail_at_zero(found, near_end, _junction(found, pieces, near_end.anchor))
    last = _junction(found, pieces, high)
    far = Tail(high, last.rate) if far_end is None else tail_far_out(found, far_end, last)
    if near_end.flat:
        pieces = pieces.levelled(near.level, at_zero=True)
    if far_end is not None and far_end.flat:
        pieces = pieces.levelled(far.level, at_zero=False)
    return Fit(found, near_end, far_end, near, pieces, far)


def _junction(found: Survey, pieces: Pieces, anchor: float) -> Junction:
    at = np.array(anchor)
    piece = pieces.locate(at)
    error = pieces.errors[piece] / np.diff(pieces.edges)[piece]
    if not found.curve.is_marginal:
        error *= _SLOPE_AT_AN_EDGE
    return Junction(float(pieces.rate(at)), float(pieces.curvature(at)), float(error))
