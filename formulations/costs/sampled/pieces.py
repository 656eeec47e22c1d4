"""Fit f′ between two amounts by polynomials that are as good as the samples, and break at its kinks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pricebench.formulations.costs.sampled.survey import EPSILON, Survey
from pricebench.formulations.support.arrays import Flags, Floats, Ints, shortest_decimal

# Degree 16 fits most costs across a doubling of the amount, at once or after one halving.
_TERMS = 17
# A fit is good if so many of its last coefficients are noise.
_SPARE_TERMS = 3
# A coefficient is noise up to this many times the noise of a sample.
_NOISE_MARGIN = 2
# The search for kinks samples a panel's very edges, so that no jump slips by. The fit itself does not, so
# that a kink which is located slightly wrongly does no harm.
_WITH_EDGES = chebyshev.chebpts2(_TERMS)
_WITHOUT_EDGES = chebyshev.chebpts1(_TERMS)
# A panel that still fits badly after so many halvings holds a kink.
_KINK_DEPTH = 10
# The search for it ends at 6e-14 of the amount.
_DEEPEST = 44
# With more kinks than this in one doubling, as a cost by the copy soon has, they are not located.
_MOST_KINKS = 128
# That doubling is cut into so many straight steps instead.
_STEPS = 4096
# Halving stops at so many panels, which take some seconds of a function that is not written for arrays.
_MOST_PANELS = 30_000
# A panel's edge gives way to a kink within this share of it, since a sliver's slope would be noisy.
_CLEARANCE = 0.03
# A kink this near the end of the supply, as a share, is only the approach to a boundary.
_AT_THE_END = 1e-6
# f′ and f″ count as jumping at an edge if they change by these shares.
_JUMPS = (1e-9, 1e-3)


class _Fits(NamedTuple):
    lows: Floats
    highs: Floats
    coefficients: Floats
    noise: Floats

    @property
    def good(self) -> Flags:
        return ~(np.abs(self.coefficients[:, -_SPARE_TERMS:]).max(axis=1) > self.noise)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Between `edges[i]` and the next, f′ is the Chebyshev series `series[:, i]`.

    `errors[i]` bounds what the piece adds to the error of f. `breaks` are the edges that were put at kinks.
    """

    edges: Floats
    series: Floats
    errors: Floats
    breaks: Floats

    def locate(self, y: Floats, left: bool = False) -> Ints:
        piece = np.searchsorted(self.edges, y, side="left" if left else "right") - 1
        return np.clip(piece, 0, len(self.edges) - 2)

    def rate(self, y: Floats, left: bool = False) -> Floats:
        return self._sum(self.series, y, self.locate(y, left))

    def curvature(self, y: Floats, left: bool = False) -> Floats:
        return self._sum(self._curvatures, y, self.locate(y, left))

    def area(self, y: Floats) -> Floats:
        """∫ f′ from the first edge to y."""
        piece = self.locate(y)
        return self._areas_before[piece] + self._sum(self._areas, y, piece)

    def levelled(self, level: float, at_zero: bool) -> "Pieces":
        """With a flat tail's level on the pieces that continue it. The tail is longer, and knows it better."""
        inward = slice(None, None, 1 if at_zero else -1)
        rates = self.series[0, inward]
        continuing = np.logical_and.accumulate(self.flat[inward] & (rates == rates[0]))
        series = self.series.copy()
        series[0, continuing[inward]] = level
        return replace(self, series=series)

    @cached_property
    def flat(self) -> Flags:
        return np.count_nonzero(self.series[1:], axis=0) == 0

    @cached_property
    def kinks(self) -> Floats:
        """The breaks at which f′ or f″ does jump. A sharp but smooth bend makes breaks too."""
        at = self.breaks
        sides = [(self.rate(at, True), self.rate(at)), (self.curvature(at, True), self.curvature(at))]
        same = [np.isclose(*side, rtol=jump, atol=0) for side, jump in zip(sides, _JUMPS, strict=True)]
        return at[~(same[0] & same[1])]

    @cached_property
    def _curvatures(self) -> Floats:
        return chebyshev.chebder(self.series) * (2 / np.diff(self.edges))

    @cached_property
    def _areas(self) -> Floats:
        return chebyshev.chebint(self.series, lbnd=-1) * (np.diff(self.edges) / 2)

    @cached_property
    def _areas_before(self) -> Floats:
        return np.r_[0.0, np.cumsum(self._areas.sum(axis=0))]

    def _sum(self, series: Floats, y: Floats, piece: Ints) -> Floats:
        """Clenshaw's recurrence, a row at a time: numpy's own would copy a whole series for each point."""
        low, high = self.edges[piece], self.edges[piece + 1]
        x = np.clip(((y - low) - (high - y)) / (high - low), -1, 1)
        ahead, further = np.zeros_like(x), np.zeros_like(x)
        for row in series[:0:-1]:
            ahead, further = row[piece] + 2 * x * ahead - further, ahead
        return series[0][piece] + x * ahead - further


@np.errstate(all="ignore")
def fit_pieces(survey: Survey, low: float, high: float) -> Pieces:
    """The pieces of f′ from `low` to `high`. They begin as doublings of the amount, cut at the kinks."""
    edges = np.geomspace(low, high, max(math.ceil(math.log2(high / low)), 1) + 1)
    kinks, crowded = _search(survey, edges)
    kinks = kinks[kinks < high * (1 - _AT_THE_END)]
    fixed = np.r_[True, crowded[1:] | crowded[:-1], True]
    nearest = np.abs(edges[:, None] - np.r_[kinks, np.inf]).min(axis=1)
    cuts = np.unique(np.r_[edges[fixed | (nearest > _CLEARANCE * edges)], kinks])
    smooth = ~np.isin(cuts[:-1], edges[:-1][crowded])
    parts = [_polynomials(survey, cuts[:-1][smooth], cuts[1:][smooth], kinks)]
    parts += [_steps(survey, edges[i], edges[i + 1]) for i in np.flatnonzero(crowded)]
    lows, series, errors = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(lows)
    terms = np.flatnonzero(series.any(axis=0)).max(initial=1) + 1
    by_term = np.ascontiguousarray(series[order, :terms].T)
    return Pieces(np.r_[lows[order], high], by_term, errors[order], kinks)


def _fit(survey: Survey, lows: Floats, highs: Floats, nodes: Floats) -> _Fits:
    widths = highs - lows
    points = np.minimum(lows[:, None] + widths[:, None] * (nodes + 1) / 2, highs[:, None])
    heights = survey.curve(points)
    # Less the first height, so that a constant gives exact zeros.
    coefficients = (heights - heights[:, :1]) @ np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
    coefficients[:, 0] += heights[:, 0]
    steepness = np.ptp(heights, axis=1) / widths
    rounding = 2 * EPSILON * (np.abs(heights).max(axis=1) + highs * steepness)
    noise = np.maximum(rounding, survey.noise_at(lows))
    noise = np.maximum(noise, survey.around(survey.cancelled, highs))
    return _Fits(lows, highs, coefficients, _NOISE_MARGIN * noise)


def _halved(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    middles = (lows + highs) / 2
    return np.r_[lows, middles], np.r_[middles, highs]


def _search(survey: Survey, edges: Floats) -> tuple[Floats, Flags]:
    """The kinks, by halving every panel that fits badly; and which doublings have too many to locate."""
    bad = ~_fit(survey, edges[:-1], edges[1:], _WITH_EDGES).good
    lows, highs = edges[:-1][bad], edges[1:][bad]
    crowded = np.zeros(len(edges) - 1, dtype=bool)
    kinks: list[float] = []
    for depth in range(_DEEPEST):
        doubling = np.searchsorted(edges, lows, side="right") - 1
        crowded |= np.bincount(doubling, minlength=len(crowded)) > _MOST_KINKS
        lows, highs = lows[~crowded[doubling]], highs[~crowded[doubling]]
        if not lows.size:
            break
        halves = _fit(survey, *_halved(lows, highs), _WITH_EDGES)
        going = ~halves.good & (depth < _DEEPEST - 1)
        if depth >= _KINK_DEPTH:
            ended = ~going.reshape(2, -1).any(axis=0)
            # A panel may fit while its edge is just past a kink, so look a little outside it too.
            middles, widths = (lows + highs)[ended] / 2, (highs - lows)[ended]
            kinks += map(shortest_decimal, middles, widths)
        lows, highs = halves.lows[going], halves.highs[going]
    found = np.unique(kinks)
    found = found[(found > edges[0]) & (found < edges[-1])]
    return found[~crowded[np.searchsorted(edges, found) - 1]], crowded


def _polynomials(survey: Survey, lows: Floats, highs: Floats, kinks: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, the series for f′ and the error of each piece, halving those that fit badly."""
    kept = []
    for depth in range(_DEEPEST):
        fits = _fit(survey, lows, highs, _WITHOUT_EDGES)
        done = fits.good | (depth == _DEEPEST - 1) | (len(lows) > _MOST_PANELS)
        kept.append(_Fits(*(column[done] for column in fits)))
        if done.all():
            break
        lows, highs = _halved(lows[~done], highs[~done])
    order = np.argsort(np.concatenate([fits.lows for fits in kept]))
    lows, highs, series, noise = (np.concatenate(column)[order] for column in zip(*kept, strict=True))
    noise = np.maximum(noise, np.abs(series[:, -_SPARE_TERMS:]).max(axis=1))
    # Cut each series after its last term above the noise, so that a straight stretch is exactly straight.
    series *= np.maximum.accumulate((np.abs(series) > noise[:, None])[:, ::-1], axis=1)[:, ::-1]
    if survey.curve.is_marginal:
        return lows, series, noise * (highs - lows)
    per_unit = 2 / (highs - lows)
    rates = np.pad(chebyshev.chebder(series, axis=1) * per_unit[:, None], ((0, 0), (0, 1)))
    _pool_flat_rates(rates, noise * per_unit, np.isin(lows, kinks))
    return lows, rates, noise


def _pool_flat_rates(series: Floats, noise: Floats, after_kink: Flags) -> None:
    """Give the pieces of one straight stretch the same rate: the best known of theirs, as a short decimal."""
    flat = np.count_nonzero(series[:, 1:], axis=1) == 0
    stretch = np.cumsum(after_kink | ~flat | ~np.r_[False, flat[:-1]])
    for label in np.unique(stretch[flat]):
        members = np.flatnonzero(stretch == label)
        best = members[np.argmin(noise[members])]
        rate = shortest_decimal(series[best, 0], noise[best])
        agreeing = np.abs(series[members, 0] - rate) <= noise[members] + noise[best]
        series[members[agreeing], 0] = rate


def _steps(survey: Survey, low: float, high: float) -> tuple[Floats, Floats, Floats]:
    """As `_polynomials`, in straight steps. Their width is a power of two, so that whole copies are exact."""
    width = 2.0 ** math.floor(math.log2((high - low) / _STEPS))
    edges = np.r_[low, width * np.arange(math.ceil(low / width + 0.5), math.floor(high / width + 0.5)), high]
    series = np.zeros((len(edges) - 1, _TERMS))
    if survey.curve.is_marginal:
        series[:, 0] = survey.curve((edges[:-1] + edges[1:]) / 2)
    else:
        series[:, 0] = np.diff(survey.curve(edges)) / np.diff(edges)
    return edges[:-1], series, np.abs(np.gradient(series[:, 0])) * width
