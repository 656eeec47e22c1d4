"""The checker's intervals, formulas and costs, against mpmath at 120 digits and against closed forms."""

import itertools
import json
import operator
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest

from pricebench.solvers.proofs import checker
from pricebench.solvers.proofs.checker import ENDLESS, ONE, ZERO, Interval, evaluate, exactly, parse

MP = mpmath.MPContext()
MP.dps = 120
LONG = "1." + "1234567" * 7
ENDS = ["-7.1", "-" + LONG, "0", "0.3", LONG, "3e20"]
BOXES = [Interval(Decimal(a), Decimal(b)) for a, b in itertools.combinations_with_replacement(ENDS, 2)]


def holds(found, value, width=1e-20):
    low, high = (MP.mpf(str(end)) for end in (found.lo, found.hi))
    return low - 1e-100 <= value <= high + 1e-100 and high - low <= width * abs(value)


def cost(kind, given, amounts=(0,), supply=None, **options):
    data = json.dumps([{"terms": [{kind: given}], "supply": supply}, amounts])
    return checker.Cost(*json.loads(data, parse_float=Decimal, parse_int=Decimal), **options)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_an_operation_encloses_its_extremes_closely(operation):
    for a, b in itertools.product(BOXES, repeat=2):
        if operation is not operator.truediv or not b.lo <= 0 <= b.hi:
            exact = [operation(Fraction(x), Fraction(y)) for x in (a.lo, a.hi) for y in (b.lo, b.hi)]
            found = operation(a, b)
            assert 0 <= min(exact) - Fraction(found.lo) <= abs(min(exact)) / 10**48
            assert 0 <= Fraction(found.hi) - max(exact) <= abs(max(exact)) / 10**48


def test_a_divisor_that_touches_zero_leaves_no_bound():
    up_to_two = Interval(Decimal("-0"), Decimal(2))
    assert ONE / up_to_two == Interval(Decimal("0.5"), ENDLESS.hi) == -(ONE / -up_to_two)
    assert Interval(Decimal(-1), Decimal(0)) / up_to_two == -checker.POSITIVE
    assert up_to_two / up_to_two == checker.POSITIVE
    for divisor in ZERO, up_to_two - ONE:
        with pytest.raises(ArithmeticError):
            ONE / divisor


def test_a_comparison_is_true_only_where_it_is_sure():
    wide, two = Interval(Decimal(1), Decimal(3)), exactly(2)
    assert not (wide <= two or two <= wide or wide < two or two < wide or wide > ONE)
    assert wide >= ONE
    assert wide > ZERO


@pytest.mark.parametrize(("power", "low", "high"), [(2, 0, 9), (3, -27, 8), (0, 1, 1), (1, -3, 2)])
def test_a_whole_power_across_zero(power, low, high):
    assert Interval(Decimal(-3), Decimal(2)) ** exactly(power) == Interval(Decimal(low), Decimal(high))


@pytest.mark.parametrize("box", BOXES[::3])
def test_a_function_encloses_both_ends_of_a_box(box):
    positive = checker.larger(box, exactly("0.2"))
    small = checker.smaller(box, exactly(9))
    for over, found, function in (
        (box, box ** exactly(3), lambda x: x**3),
        (positive, positive ** exactly("-0.5"), lambda x: x**-0.5),
        (positive, positive.ln(), MP.log),
        (small, small.exp(), MP.exp),
        (box, box.atan(), MP.atan),
        (box, box.floor(), MP.floor),
    ):
        low, high = sorted(function(MP.mpf(str(end))) for end in (over.lo, over.hi))
        assert -1e-100 <= (low - MP.mpf(str(found.lo))) / (abs(low) + 1) < 1e-25
        assert -1e-100 <= (MP.mpf(str(found.hi)) - high) / (abs(high) + 1) < 1e-25


def test_an_integral_that_needs_too_many_steps_is_refused(monkeypatch):
    monkeypatch.setattr(checker, "MOST_AREAS", 50)
    with pytest.raises(checker.ProofError, match="too long"):
        cost("marginal", "y^0.5", [0, 1])


def test_an_exponential_past_all_exponents_is_still_enclosed():
    assert exactly("1e30").exp().hi.is_infinite()
    assert exactly("1e30").exp().lo.is_finite()
    assert exactly("-1e30").exp().lo == 0 < exactly("-1e30").exp().hi


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("y^1.5 - -y/3", lambda y: y**1.5 + y / 3),
        ("y^7*(1 + y)^-2", lambda y: y**7 / (1 + y) ** 2),
        ("exp(y)", MP.exp),
        ("ln(y)", MP.log),
        ("atan(y^2)", lambda y: MP.atan(y**2)),
        ("y^y/(2 + y^2)", lambda y: y**y / (2 + y**2)),
        ("max(y^2, y^3) + 5*min(y^4, y^5)", lambda y: max(y**2, y**3) + 5 * min(y**4, y**5)),
    ],
)
def test_a_formula_and_its_derivatives_are_enclosed(text, function):
    tree = parse(text)
    for order in range(3):
        for y in "0.3", "0.7", "1.9", "2.1":
            assert holds(evaluate(tree, exactly(y)), MP.diff(function, MP.mpf(y), order))
        top, bottom = checker.as_fraction(tree)
        y = exactly("0.3")
        assert holds(evaluate(top, y) / evaluate(bottom, y), MP.diff(function, MP.mpf("0.3"), order))
        tree = checker.derivative(tree)


@pytest.mark.parametrize(
    ("kind", "given", "total"),
    [
        ("total", "y^2 + 7", lambda y: y**2),
        ("marginal", "ln(1 + y)", lambda y: (1 + y) * MP.log(1 + y) - y),
        ("marginal", "9 + y^3", lambda y: 9 * y + y**4 / 4),
        ("marginal", "min(3*y, 1)", lambda y: y - MP.mpf(1) / 6),
        ("marginal", "1 + floor(y/0.9)", lambda y: y + sum(max(y - k * MP.mpf("0.9"), 0) for k in (1, 2))),
        ("unit_cost", "y^2", lambda y: sum(k**2 * min(max(y - k + 1, 0), 1) for k in (1, 2, 3))),
        ("table", [[0, 1], [1, 3], [1, 4], [2, 6]], lambda y: y + y**2 + max(y - 1, 0)),
    ],
)
def test_a_cost_is_enclosed(kind, given, total):
    made = cost(kind, given)
    for y in ("0.05", "0.03", "0.04") if given == "ln(1 + y)" else ("0.75", "0.5", "0.7", "2.5"):
        assert holds(made.value(exactly(y)), total(MP.mpf(y)), width=1e-8)


@pytest.mark.parametrize(
    ("price", "supply", "low", "high"),
    [
        (4, None, 4, 4),
        (3, None, 2, 3),
        (1, None, 0, 1),
        (0, None, 0, 0),
        (9, None, 20, ENDLESS.hi),
        (9, 4.5, 20, 20.5),
        (3.5, None, 3, 3.5),
    ],
)
def test_the_conjugate_lies_between_a_point_and_a_tangent(price, supply, low, high):
    found = cost("total", "y^2", [0, 1, 2, 4], supply).conjugate(exactly(str(price)))
    assert found.lo == low
    assert high <= found.hi == pytest.approx(Decimal(high))


@pytest.mark.parametrize(
    ("kind", "given", "supply"),
    [
        *(("total", text, None) for text in ("y^2", "y^1.5", "exp(y) - y", "y/3")),
        *(("total", text, None) for text in ("max(0, y - 1)^1.5", "max(y, 3*y - 2)", "max(y^2, y^3)")),
        *(("total", text, None) for text in ("y*ln(1 + y)", "(1 + y^2)^0.5", "ln(1 + exp(y))")),
        *(("marginal", text, None) for text in ("y/(1 + y)", "min(y^0.5, 2)", "atan(y)", "floor(y)")),
        ("total", "y/(1 - y)", 1),
        ("total", "3*y^2 - y^3", 1),
        ("total", "y^4 - 2*y^3 + 3*y^2", 9),
        ("unit_cost", "(y - 1)^2", None),
    ],
)
def test_convexity_is_proven(kind, given, supply):
    assert cost(kind, given, supply=supply).assumptions() == []


@pytest.mark.parametrize(
    ("kind", "given", "supply"),
    [
        *(("total", text, None) for text in ("y^0.9", "y^2 - y^3/1e9", "min(y^2, y + 20)", "ln(1 + y^2)")),
        ("total", "y^2 - 3*max(0, y - 1.3)", None),
        ("total", "y^2 + exp(-1e4*(y - 2.3)^2)/1e3", 9),
        ("marginal", "y - floor(y/3)", 9),
        ("unit_cost", "9*y - y^2", 8),
    ],
)
def test_a_cost_that_is_not_convex_is_refused(kind, given, supply):
    with pytest.raises(checker.ProofError, match="not convex"):
        cost(kind, given, supply=supply).assumptions()


@pytest.mark.parametrize(
    ("given", "place"),
    [
        ("min(5, y)^2 + 10*max(0, y - 5)", "from 4.99"),
        ("y^2 + floor(y/9)", "from 0 to 8"),
        ("y^2 + min(1, max(0, 1/(y - 4)))", "from 3.99"),
    ],
)
def test_what_cannot_be_proven_is_assumed_by_name(given, place, monkeypatch):
    monkeypatch.setattr(checker, "MOST_BOXES", 100)
    made = cost("total", given, supply=8)
    made.value(exactly(8))
    (assumed,) = made.assumptions()
    assert place in assumed
    assert given in assumed
