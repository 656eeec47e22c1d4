"""f and f* as CVXPY expressions: exact cones for the known families, tangent cuts for the rest."""

import math
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
from cvxpy.transforms.suppfunc import SuppFunc

from pricebench.formulations.costs.atoms import CvxpyCone
from pricebench.formulations.costs.base import Cost, Term
from pricebench.formulations.costs.piecewise import PiecewiseQuadratic, QuadraticPieces, Tiers
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError

Form = tuple[cp.Expression, list[cp.Constraint]]
# A cost that ends vertically has no tangent at its supply, so the last one is taken this share before it.
_SHORT_OF_SUPPLY = 1e-9


@dataclass(frozen=True)
class Frame:
    """The units of a form, each a number or one for each entry. Solvers need numbers near 1.

    An amount of 1 stands for `amount` units, and a cost of 1 for `money`; so a price of 1 stands for
    their quotient. `cuts` has the amounts, in the cost's own units, at which tangents are taken: one
    row, or a row for each entry. `power_cones` is off for a solver that lacks them, and `cones` is
    off to use the cuts for every cost.
    """

    amount: ArrayLike = 1.0
    money: ArrayLike = 1.0
    cuts: ArrayLike | None = None
    power_cones: bool = True
    cones: bool = True

    @property
    def price(self) -> Floats:
        return floats(self.money) / floats(self.amount)


def value_form(cost: Cost, amount: cp.Expression, frame: Frame) -> Form:
    y = _vector(amount)
    limits = [y >= 0] + ([y <= cost.supply / floats(frame.amount)] if math.isfinite(cost.supply) else [])
    terms = cost.cones() if frame.cones else None
    if terms is None:
        return _tangents(cost, y, frame, _cuts(cost, frame)), limits
    total, constraints = _added([_value(term, y, frame) for term in terms])
    return total, limits + constraints


def conjugate_form(cost: Cost, price: cp.Expression, frame: Frame) -> Form:
    p = _vector(price)
    terms = cost.cones() if frame.cones else None
    if terms is None:
        amounts = _cuts(cost, frame)
        if cost.piecewise_linear:
            rates = cost.marginal(amounts, left=True)
            amounts = np.hstack([cost.amount(rates, least=True), amounts, cost.amount(rates)])
            amounts = np.where(np.isfinite(amounts), amounts, 0.0)
        return cp.pos(
            _highest(p, amounts / _column(frame.amount), -cost.value(amounts) / _column(frame.money))
        ), []
    if math.isinf(cost.supply):
        return _conjugate_of_sum(terms, p, frame)
    # What the price exceeds the last unit's cost by is earned on the whole supply.
    scarcity = cp.Variable(p.size, nonneg=True)
    unlimited, constraints = _conjugate_of_sum(terms, p - scarcity, frame)
    return unlimited + cp.multiply(cost.supply / floats(frame.amount), scarcity), constraints


def _added(forms: list[Form]) -> Form:
    expressions = [expression for expression, _ in forms]
    return sum(expressions[1:], expressions[0]), [constraint for _, own in forms for constraint in own]


def _weight(term: Term) -> float:
    """The factor before the term's cone. The smooth cones are y^exponent, `_exponential` and `_entropy`."""
    match term.shape:
        case Power(scale):
            return term.weight * scale
        case Exponential(scale, rate) | Logarithmic(scale, rate):
            return term.weight * (scale / rate)
    return term.weight


def _value(term: Term, y: cp.Expression, frame: Frame) -> Form:
    unit = floats(frame.amount)
    weight = _weight(term) / floats(frame.money)
    match term.shape:
        case Power(exponent=exponent):
            return cp.multiply(weight * unit**exponent, _power(y, exponent, frame)), []
        case Exponential(rate=rate):
            return _exponential(cp.multiply(rate * unit, y), weight), []
        case Logarithmic(rate=rate):
            return _entropy(cp.multiply(rate * unit, y), 1 + rate * unit, weight), []
        case Tiers(lines=(starts, rates, values)):
            return _highest(
                y, rates * _column(weight * unit), (values - rates * starts) * _column(weight)
            ), []
        case PiecewiseQuadratic(pieces=shape):
            return _filled(shape, y, unit, weight)
        case CvxpyCone() as shape:
            # Some atoms are convex only where CVXPY knows the sign.
            signed = cp.Variable(y.size, nonneg=True)
            amounts = cp.multiply(unit, signed)
            costs = cp.hstack([shape.at(amounts[entry]) for entry in range(y.size)])
            return cp.multiply(weight, costs), [signed == y]
    raise TypeError(f"the cost {term.shape} has no cone")


def _conjugate_of_sum(terms: list[Term], p: cp.Expression, frame: Frame) -> Form:
    """The conjugate of a sum splits the price among the terms as cheaply as it can."""
    if len(terms) == 1:
        return _conjugate(terms[0], p, frame)
    shares = [cp.Variable(p.size, nonneg=True) for _ in terms]
    total, constraints = _added(
        [_conjugate(term, share, frame) for term, share in zip(terms, shares, strict=True)]
    )
    return total, [sum(shares) >= p, *constraints]


def _conjugate(term: Term, p: cp.Expression, frame: Frame) -> Form:
    """The conjugate of weight·g at p is weight·g*(p/weight). So a price of 1 stands for `unit` to g."""
    unit = frame.price / _weight(term)
    weight = _weight(term) / floats(frame.money)
    match term.shape:
        case Tiers(lines=(starts, rates, values)):
            profits = _highest(p, starts * _column(weight * unit), -values * _column(weight))
            return profits, [p <= rates[-1] / unit]
        case PiecewiseQuadratic(pieces=shape):
            return _margins(shape, p, unit, weight)
        case CvxpyCone() as shape:
            return cp.multiply(weight, _support(shape, cp.multiply(unit, p))), []
    q = cp.Variable(p.size, nonneg=True)
    match term.shape:
        case Power(exponent=exponent):
            profit_at_unit = (1 - 1 / exponent) * unit * (unit / exponent) ** (1 / (exponent - 1))
            form = cp.multiply(weight * profit_at_unit, _power(q, exponent / (exponent - 1), frame))
        case Exponential(rate=rate):
            form = _entropy(cp.multiply(unit / rate, q), 1 + unit / rate, weight)
        case Logarithmic(rate=rate):
            form = _exponential(cp.multiply(unit / rate, q), weight)
    return form, [q >= p]


def _filled(shape: QuadraticPieces, y: cp.Expression, unit: Floats, weight: Floats) -> Form:
    """Each amount is spread over the pieces, and a solver fills the cheapest first. The last has no end."""
    pieces = len(shape.starts)
    unit, weight = _table(unit, y.size, pieces), _table(weight, y.size, pieces)
    filled = cp.Variable((y.size, pieces), nonneg=True)
    linear = cp.multiply(weight * unit * shape.rates, filled)
    quadratic = cp.multiply(weight * unit**2 * shape.slopes / 2, cp.square(filled))
    constraints = [cp.sum(filled, axis=1) == y]
    if pieces > 1:
        constraints.append(filled[:, :-1] <= np.diff(shape.starts) / unit[:, :-1])
    return cp.sum(linear + quadratic, axis=1), constraints


def _margins(shape: QuadraticPieces, p: cp.Expression, unit: Floats, weight: Floats) -> Form:
    """The dual of `_filled`. What a price exceeds a piece's rate by is met by its rising part, or is rent."""
    pieces = len(shape.starts)
    unit, weight = _table(unit, p.size, pieces), _table(weight, p.size, pieces)
    # The rising part is slope·amount, and earns slope·amount²/2. `made` is that amount, in the frame's units.
    size = 1 / (weight * unit)
    made = cp.Variable((p.size, pieces), nonneg=True)
    rent = cp.Variable((p.size, pieces), nonneg=True)
    lengths = np.r_[np.diff(shape.starts), 0.0]
    steepness = shape.slopes * size / unit
    profits = cp.multiply(steepness / 2, cp.square(made)) + cp.multiply(lengths / size, rent)
    prices = p[np.indices((p.size, pieces))[0]]
    covered = cp.multiply(steepness, made) + cp.multiply(_table(1.0, p.size, pieces) * (lengths > 0), rent)
    return cp.sum(profits, axis=1), [prices - shape.rates / unit <= covered]


def _support(shape: CvxpyCone, p: cp.Expression) -> cp.Expression:
    """f*(p) is the support function of f's epigraph at (p, −1)."""
    point = cp.Variable(2)
    support = SuppFunc(point, [shape.amount == point[0], shape.expression <= point[1]])
    return cp.hstack([support(cp.hstack([p[entry], -1])) for entry in range(p.size)])


def _exponential(x: cp.Expression, weight: Floats) -> cp.Expression:
    """weight·(exp(x) − 1 − x)."""
    return cp.exp(x + np.log(weight)) - cp.multiply(weight, x + 1)


def _entropy(x: cp.Expression, typical: Floats, weight: Floats) -> cp.Expression:
    """weight·((1+x)·ln(1+x) − x), with the cone's argument near 1 where 1 + x is `typical`."""
    ratio = cp.multiply(1 / typical, 1 + x)
    return cp.multiply(weight * typical, cp.multiply(np.log(typical), ratio) - cp.entr(ratio)) - cp.multiply(
        weight, x
    )


def _power(x: cp.Expression, exponent: float, frame: Frame) -> cp.Expression:
    """Second-order cones where they are exact, as they converge best, or where there is no other."""
    simple = (
        math.isclose(Fraction(exponent).limit_denominator(16), exponent, rel_tol=1e-15) and exponent <= 16
    )
    return cp.power(x, exponent, approx=simple or not frame.power_cones)


def _cuts(cost: Cost, frame: Frame) -> Floats:
    if frame.cuts is not None:
        last = cost.supply
        if math.isfinite(last) and np.isinf(cost.marginal(last, left=True)):
            last *= 1 - _SHORT_OF_SUPPLY
        return np.minimum(np.atleast_2d(floats(frame.cuts)), last)
    if cost.piecewise_linear and math.isfinite(cost.supply):
        return np.r_[0.0, cost.kinks(cost.supply), cost.supply][None]
    raise InputError(f"the cost {cost} has no exact cone: give `cuts`, the amounts at which to take tangents")


def _tangents(cost: Cost, y: cp.Expression, frame: Frame, amounts: Floats) -> cp.Expression:
    slopes = np.where(amounts < cost.supply, cost.marginal(amounts), cost.marginal(amounts, left=True))
    heights = cost.value(amounts) - slopes * amounts
    return _highest(y, slopes / _column(frame.price), heights / _column(frame.money))


def _highest(x: cp.Expression, slopes: Floats, heights: Floats) -> cp.Expression:
    """For each entry, the highest of its row of lines. A line that repeats another is left out."""
    slopes, heights, _ = np.broadcast_arrays(slopes, heights, np.empty((x.size, 1)))
    _, kept = np.unique(slopes, axis=1, return_index=True)
    # Indexed, not broadcast: CVXPY 1.9 infers the bounds [0, 0] for a broadcast variable, and HiGHS obeys.
    lines = cp.multiply(slopes[:, kept], x[np.indices((x.size, len(kept)))[0]]) + heights[:, kept]
    return cp.max(lines, axis=1) if len(kept) > 1 else lines[:, 0]


def _vector(expression: cp.Expression) -> cp.Expression:
    return cp.reshape(expression, (expression.size,), order="C")


def _column(numbers: ArrayLike) -> Floats:
    return floats(numbers).reshape(-1, 1)


def _table(numbers: ArrayLike, entries: int, columns: int) -> Floats:
    return np.broadcast_to(_column(numbers), (entries, columns))
