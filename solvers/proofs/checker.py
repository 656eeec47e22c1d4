"""Check a proof file of the format pricebench-proof/1.  Usage: python check.py FILE

A proof states a problem, claims a lower and an upper bound, and gives evidence. This file works both bounds
out again in interval arithmetic. It believes nothing in the proof, and runs no code from it. The exit status
is 0 if the claim is supported, and 1 if it is not. The page "Proof files" of pricebench's manual has the
format, and Theorems 1 to 6, which are cited below.

The parts are: intervals; reading; formulas; costs; the three kinds of claim; the verdict.
"""

from __future__ import annotations

import ast
import json
import math
import re
import sys
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, InvalidOperation
from functools import cache, reduce
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = "pricebench-proof/1"
KEYS = "claim lower upper problem evidence format"
#: Limits on the work that a proof can ask for. None of them can turn a false claim into a true one.
MOST_COPIES, MOST_BOXES, MOST_TERMS, MOST_AREAS = 100_000, 400, 300, 200_000


class ProofError(Exception):
    """The proof is damaged, or does not support its claim."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ProofError(otherwise)


# Intervals. Their ends are decimals, so that 0.1 in a file is exact, and a tie is seen to be one.

DOWN = Context(50, ROUND_FLOOR, -9999, 9999, traps=[InvalidOperation])
UP = Context(50, ROUND_CEILING, -9999, 9999, traps=[InvalidOperation])
NOUGHT, INFINITY = Decimal(0), Decimal("Infinity")


@dataclass(slots=True, unsafe_hash=True)
class Interval:
    """Some real number from `lo` to `hi`. A comparison is true only if it holds for all of them."""

    lo: Decimal
    hi: Decimal

    def __le__(self, other: Interval) -> bool:
        return self.hi <= other.lo

    def __lt__(self, other: Interval) -> bool:
        return self.hi < other.lo

    def __neg__(self) -> Interval:
        return Interval(self.hi.copy_negate(), self.lo.copy_negate())

    def __add__(self, other: Interval) -> Interval:
        return Interval(DOWN.add(self.lo, other.lo), UP.add(self.hi, other.hi))

    def __sub__(self, other: Interval) -> Interval:
        return Interval(DOWN.subtract(self.lo, other.hi), UP.subtract(self.hi, other.lo))

    def __mul__(self, other: Interval) -> Interval:
        """An infinite end stands for large real numbers, so 0 times it is 0."""
        if self.lo > 0 and other.lo > 0:
            return Interval(DOWN.multiply(self.lo, other.lo), UP.multiply(self.hi, other.hi))
        pairs = [(x, y) for x in (self.lo, self.hi) for y in (other.lo, other.hi)]
        low = min([DOWN.multiply(x, y) if x and y else NOUGHT for x, y in pairs])
        return Interval(low, max([UP.multiply(x, y) if x and y else NOUGHT for x, y in pairs]))

    def __truediv__(self, other: Interval) -> Interval:
        if other.lo < 0 and other.hi <= 0:
            return -self / -other
        if other.lo < 0 or other.hi == 0:
            raise ArithmeticError
        least, most = other.lo.copy_abs(), other.hi
        low = DOWN.divide(self.lo, most if self.lo >= 0 else least)
        return Interval(low, UP.divide(self.hi, least if self.hi > 0 else most))

    def __pow__(self, power: Interval) -> Interval:
        if power != power.floor() or power.lo != power.hi or not -99 <= power.lo <= 99:
            return (power * self.ln()).exp()
        if power.lo < 0:
            return ONE / self**-power
        count = int(power.lo)
        base = self if count % 2 else larger(larger(self, -self), ZERO)
        low, high = (math.prod([exactly(end)] * count, start=ONE) for end in (base.lo, base.hi))
        return Interval(low.lo, high.hi)

    def exp(self) -> Interval:
        return larger(self._rising(DOWN.exp, exact_at=(0,)), ZERO)

    def ln(self) -> Interval:
        return self._rising(DOWN.ln, exact_at=(0, 1))

    def _rising(self, function: Callable[[Decimal], Decimal], exact_at: tuple[int, ...]) -> Interval:
        """`decimal` rounds exp and ln to the nearest number, so the next one outwards is a bound."""
        low = function(self.lo)
        high = low if self.lo == self.hi else function(self.hi)
        exact = [end in exact_at or end.is_infinite() for end in (self.lo, self.hi)]
        return Interval(low if exact[0] else DOWN.next_minus(low), high if exact[1] else UP.next_plus(high))

    def atan(self) -> Interval:
        """`decimal` has none. mpmath's is taken to 200 bits, and widened by far more than that."""
        from mpmath.libmp import from_str, mpf_atan, to_str

        ends = (from_str(str(end).replace("Infinity", "inf"), 200) for end in (self.lo, self.hi))
        low, high = (exactly(to_str(mpf_atan(end, 200), 50)) for end in ends)
        return hull(low, high) * (ONE + hull(-TINY, TINY))

    def floor(self) -> Interval:
        return Interval(DOWN.to_integral_value(self.lo), DOWN.to_integral_value(self.hi))

    def finite(self) -> bool:
        return self.lo.is_finite() and self.hi.is_finite()


def exactly(number: Decimal | int | str) -> Interval:
    return Interval(Decimal(number), Decimal(number))


def hull(a: Interval, b: Interval) -> Interval:
    return Interval(min(a.lo, b.lo), max(a.hi, b.hi))


def larger(a: Interval, b: Interval) -> Interval:
    return Interval(max(a.lo, b.lo), max(a.hi, b.hi))


def smaller(a: Interval, b: Interval) -> Interval:
    return Interval(min(a.lo, b.lo), min(a.hi, b.hi))


def middle(a: Interval, b: Interval) -> Interval:
    """An exact number from a to b, about half way."""
    return exactly(min(max(((a + b) * HALF).lo, a.lo), b.hi))


ZERO, HALF, ONE, TWO, TINY, ENDLESS = map(exactly, ("0", "0.5", "1", "2", "1e-30", "Infinity"))
POSITIVE = hull(ZERO, ENDLESS)
ANY = hull(-POSITIVE, POSITIVE)


# Reading. Every number in a proof is finite and not negative.


def number(data: Any) -> Interval:
    require(isinstance(data, Decimal) and data >= 0, "a number of at least 0 is missing")
    require(abs(data.adjusted()) <= 400 and len(data.as_tuple().digits) <= 30, "a number has too many digits")
    return exactly(data)


def listed(data: Any, length: int | None = None) -> list[Any]:
    require(isinstance(data, list) and length in (None, len(data)), "a list is missing, or too long or short")
    return list(data)


def numbers(data: Any, length: int | None = None) -> list[Interval]:
    return [number(entry) for entry in listed(data, length)]


def rising(data: Any, what: str) -> list[Interval]:
    found = numbers(data)
    require(all(a < b for a, b in pairwise(found)), f"the {what} do not rise")
    return found


def fields(data: Any, keys: str) -> list[Any]:
    require(isinstance(data, dict) and set(data) == set(keys.split()), f"an object needs the keys: {keys}")
    return [data[key] for key in keys.split()]


def one_of(data: Any, keys: str) -> tuple[str, Any]:
    require(isinstance(data, dict) and " ".join(data) in keys.split(), f"an object needs one key of: {keys}")
    return next(iter(data.items()))


def flag(data: Any) -> bool:
    require(isinstance(data, bool), "true or false is missing")
    return bool(data)


def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "an object has a key twice")
    return dict(pairs)


# Formulas. A tree is an interval, the variable "y", or a tuple of an operation and its operands.

Tree = Any
OPERATIONS: dict[str, Callable[..., Interval]] = {
    "+": Interval.__add__,
    "*": Interval.__mul__,
    "/": Interval.__truediv__,
    "^": Interval.__pow__,
    "exp": Interval.exp,
    "ln": Interval.ln,
    "atan": Interval.atan,
    "floor": Interval.floor,
    "max": larger,
    # These two occur in derivatives: a where u > 0 and b where u < 0; and Dirac's δ(u).
    "if": lambda u, a, b: a if u.lo > 0 else b if u.hi < 0 else hull(a, b),
    "delta": lambda u: POSITIVE if u.lo <= 0 <= u.hi else ZERO,
}


def evaluate(tree: Tree, y: Interval) -> Interval:
    if isinstance(tree, tuple):
        return OPERATIONS[tree[0]](*[evaluate(operand, y) for operand in tree[1:]])
    return tree if isinstance(tree, Interval) else y


def node(name: str, *operands: Tree) -> Tree:
    """An operation, done at once if it is on constants, adds 0, or multiplies by 0 or 1. a·a is a²."""
    if all(isinstance(operand, Interval) for operand in operands):
        return OPERATIONS[name](*operands)
    if (name == "*" and ZERO in operands) or (name == "/" and operands[0] == ZERO):
        return ZERO
    if (neutral := {"+": ZERO, "*": ONE}.get(name)) in operands:
        return operands[1] if operands[0] == neutral else operands[0]
    return ("^", operands[0], TWO) if name == "*" and operands[0] == operands[1] else (name, *operands)


def minus(a: Tree, b: Tree) -> Tree:
    return node("+", a, node("*", -ONE, b))


def parse(text: Any) -> Tree:
    """Python's parser gives the syntax, which is read and never run."""
    require(isinstance(text, str) and re.fullmatch(r"[a-z\d .,()^*/+-]+", text, re.A), "it is no formula")
    source = text.strip().replace("^", "**")

    def build(syntax: ast.expr) -> Tree:
        match syntax:
            case ast.Constant(value=int() | float()):
                return number(Decimal(source[syntax.col_offset : syntax.end_col_offset]))
            case ast.Name(id="y"):
                return "y"
            case ast.UnaryOp(op=ast.USub(), operand=a):
                return minus(ZERO, build(a))
            case ast.BinOp(left=a, op=ast.Sub(), right=b):
                return minus(build(a), build(b))
            case ast.BinOp(left=a, op=ast.Add() | ast.Mult() | ast.Div() as op, right=b):
                return node({ast.Add: "+", ast.Mult: "*", ast.Div: "/"}[type(op)], build(a), build(b))
            case ast.BinOp(left=a, op=ast.Pow(), right=b):
                base, power = build(a), build(b)
                constant = isinstance(power, Interval)
                return node("^", base, power) if constant else node("exp", node("*", power, node("ln", base)))
            case ast.Call(func=ast.Name(id="exp" | "ln" | "atan" | "floor" as name), args=[a], keywords=[]):
                return node(name, build(a))
            case ast.Call(func=ast.Name(id="max"), args=[a, b], keywords=[]):
                return node("max", build(a), build(b))
            case ast.Call(func=ast.Name(id="min"), args=[a, b], keywords=[]):
                return minus(ZERO, node("max", minus(ZERO, build(a)), minus(ZERO, build(b))))
        raise ProofError(f"a formula may not contain {ast.unparse(syntax):.40}")

    return build(ast.parse(source, mode="eval").body)


def derivative(tree: Tree) -> Tree:
    """A jump becomes an unbounded factor of the same sign, so a kink shows in the second derivative."""
    match tree:
        case Interval():
            return ZERO if tree.finite() else ANY
        case "y":
            return ONE
        case ("+", a, b):
            return node("+", derivative(a), derivative(b))
        case ("*", a, b):
            return node("+", node("*", derivative(a), b), node("*", a, derivative(b)))
        case ("/", a, b):
            top = node("*", a, derivative(b))
            return minus(node("/", derivative(a), b), node("/", top, node("^", b, TWO)))
        case ("max", a, b):
            return node("if", minus(a, b), derivative(a), derivative(b))
        case ("if", u, a, b):
            jump = node("*", node("delta", u), node("*", derivative(u), minus(a, b)))
            return node("+", node("if", u, derivative(a), derivative(b)), jump)
        case ("^", u, power):
            outer = node("*", power, node("^", u, power - ONE))
        case ("exp", u):
            outer = tree
        case ("ln", u):
            outer = node("/", ONE, u)
        case ("atan", u):
            outer = node("/", ONE, node("+", ONE, node("^", u, TWO)))
        case (name, u):
            outer = POSITIVE if name == "floor" else node("*", tree, ANY)
    return node("*", outer, derivative(u))


def is_defined(tree: Tree, box: Interval) -> bool:
    """Whether every part of a formula is finite on the box."""
    parts = tree[1:] if isinstance(tree, tuple) else ()
    return evaluate(tree, box).finite() and all(is_defined(part, box) for part in parts)


#: The coefficient of each product of factors, which are given by their numbers.
Polynomial = dict[tuple[int, ...], Interval]


def as_fraction(tree: Tree) -> tuple[Tree, Tree]:
    """A numerator and a denominator, multiplied out. In 1/(1+y) − y/(1+y)², that cancels the minus."""
    factors: list[Tree] = []
    one: Polynomial = {(): ONE}

    def products(*pairs: tuple[Polynomial, Polynomial]) -> Polynomial:
        total: Polynomial = {}
        for p, q in pairs:
            for (first, a), (second, b) in product(p.items(), q.items()):
                term = tuple(sorted(first + second))
                total[term] = total.get(term, ZERO) + a * b
        if len(total) > MOST_TERMS:
            raise OverflowError
        return total

    def expand(part: Tree) -> tuple[Polynomial, Polynomial]:
        match part:
            case Interval():
                return {(): part}, one
            case ("+" | "*" | "/" as name, a, b):
                (p, q), (r, s) = expand(a), expand(b)
                if name == "/":
                    r, s = s, r
                return products((p, s), (r, q)) if name == "+" else products((p, r)), products((q, s))
            case ("^", _, power) if power == ZERO:
                return one, one
            case ("^", a, power) if ONE <= power <= exactly(20):
                return expand(("*", ("^", a, power - ONE), a))
            case ("^", a, power) if exactly(-20) <= power < ZERO:
                return expand(("/", ("^", a, power + ONE), a))
        factors.append(part)
        return {(factors.index(part),): ONE}, one

    def as_tree(polynomial: Polynomial) -> Tree:
        terms = [reduce(lambda t, i: node("*", t, factors[i]), term, c) for term, c in polynomial.items()]
        return reduce(lambda a, b: node("+", a, b), terms)

    numerator, denominator = expand(tree)
    return as_tree(numerator), as_tree(denominator)


# Costs. Each term has its `value` at an exact amount, and its `slope` from the right there.


class Polyline:
    """Straight lines through points (amount, height), which never fall. The last line goes on for ever."""

    def __init__(self, data: Any) -> None:
        self.points = [numbers(point, 2) for point in listed(data)]
        require(self.points and self.points[0][0] == ZERO, "a list of points must start at the amount 0")
        require(all(x <= y and p <= q for (x, p), (y, q) in pairwise(self.points)), "a list of points falls")
        self.amounts = [amount.lo for amount, _ in self.points]
        self.end, self.top = self.points[-1]

    def line(self, y: Interval) -> int:
        return min(bisect_right(self.amounts, y.lo), len(self.points) - 1) - 1

    def height(self, y: Interval, line: int | None = None) -> Interval:
        line = self.line(y) if line is None else line
        (start, first), (end, last) = self.points[line : line + 2]
        return first + (last - first) * (y - start) / (end - start)

    def copies(self) -> Iterator[tuple[Interval, Interval]]:
        """Each whole amount before the end, and the height there."""
        require(self.end == self.end.floor(), "a list for whole copies must end at a whole amount")
        require(self.end.lo <= MOST_COPIES, f"a list has more than {MOST_COPIES} copies")
        return ((sold, self.height(sold)) for sold in map(exactly, range(int(self.end.lo))))


class MarginalTable(Polyline):
    """A marginal cost given by points. It is convex, since they never fall."""

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        require(len(self.points) > 1 and self.points[-2][0] < self.end, "a table's last line is upright")
        areas = ((y - x) * (p + q) * HALF for (x, p), (y, q) in pairwise(self.points))
        self.totals = list(accumulate(areas, initial=ZERO))
        self.text = f"a table whose marginal cost goes from {self.points[0][1].lo} to {self.top.lo}"

    def value(self, y: Interval) -> Interval:
        start, first = self.points[self.line(y)]
        return self.totals[self.line(y)] + (y - start) * (first + self.height(y)) * HALF

    def slope(self, y: Interval) -> Interval:
        return self.height(y)

    def steepest(self) -> Interval:
        return self.top if self.points[-2][1] == self.top else ENDLESS

    def assumptions(self, supply: Interval) -> list[str]:
        return []


class CostFormula:
    """A formula for the `total` cost, the `marginal` cost, or the `unit_cost` of the y-th copy."""

    def __init__(self, kind: str, text: Any) -> None:
        self.kind, self.given, self.text = kind, parse(text), f"{kind} {text}"
        self.rate = derivative(self.given) if kind == "total" else self.given
        self.bend = derivative(self.rate)
        self.third = derivative(self.bend) if kind == "marginal" else None
        self.fixed = evaluate(self.given, ZERO) if kind == "total" else ZERO
        self.start = self.reached = ONE if kind == "unit_cost" else ZERO
        self.amounts, self.totals, self.areas = [NOUGHT], [ZERO], 0

    def value(self, y: Interval) -> Interval:
        self.reached = larger(self.reached, y)
        if self.kind == "total":
            return evaluate(self.given, y) - self.fixed if y.lo else ZERO
        if self.kind == "unit_cost":
            require(y.lo <= 10 * MOST_COPIES, "too many copies must be added up")
            while len(self.totals) <= y.lo:
                self.totals.append(self.totals[-1] + evaluate(self.given, exactly(len(self.totals))))
            return self.totals[int(y.lo)]
        at = bisect_right(self.amounts, y.lo)
        allowed = (y * evaluate(self.rate, y) * exactly("1e-12")).hi
        self.totals.insert(at, self.totals[at - 1] + self.area(exactly(self.amounts[at - 1]), y, allowed))
        self.amounts.insert(at, y.lo)
        return self.totals[at]

    def area(self, a: Interval, b: Interval, allowed: Decimal) -> Interval:
        """∫f′ by the midpoint rule with its remainder, or by the range of f′; in halves, until one is narrow."""
        self.areas += 1
        require(self.areas <= MOST_AREAS, "the marginal cost takes too long to integrate")
        width, box = b - a, hull(a, b)
        with suppress(ArithmeticError):
            remainder = evaluate(self.third, box) * width * width / exactly(24)
            area = width * (evaluate(self.rate, (a + b) * HALF) + remainder)
            if (area - area).hi <= allowed:
                return area
        with suppress(ArithmeticError):
            area = width * evaluate(self.rate, box)
            if (area - area).hi <= allowed:
                return area
        return self.area(a, middle(a, b), allowed) + self.area(middle(a, b), b, allowed)

    def slope(self, y: Interval) -> Interval:
        """Over a sliver to the right of y, since the formula of a derivative may be 0/0 at y itself."""
        self.reached = larger(self.reached, y)
        return evaluate(self.rate, hull(y, y + (y if y.lo else TINY * TINY) * TINY))

    def steepest(self) -> Interval:
        return evaluate(self.rate, hull(self.reached, ENDLESS))

    def assumptions(self, supply: Interval) -> list[str]:
        """Show that f″ ≥ 0 on ever smaller boxes. What is left must be assumed."""
        reached, forms = self.reached, [(self.bend, ONE)]
        with suppress(ArithmeticError):
            forms.append(as_fraction(self.bend))
        boxes = deque(hull(a, b) for a, b in pairwise([self.start, reached, supply]) if a < b)
        for _ in range(MOST_BOXES):
            if not boxes:
                break
            box = boxes.popleft()
            if any(self.is_convex(box, *form, was_used=box <= reached) for form in forms):
                continue
            a, b = exactly(box.lo), exactly(box.hi)
            cut = middle(a, b if b.finite() else exactly(8) * (a + ONE))
            with suppress(ArithmeticError):
                falls = self.slope(cut) < self.slope(a) or (b < supply and self.slope(b) < self.slope(cut))
                require(not falls, f"the cost ({self.text}) is not convex near {cut.lo:.6g}")
            boxes += [hull(a, cut), hull(cut, b)]
        if not boxes:
            return []
        low, high = shortened(reduce(hull, boxes), 7)
        return [f"the cost is convex from {low} to {high} ({self.text})"]

    def is_convex(self, box: Interval, top: Tree, bottom: Tree, was_used: bool) -> bool:
        """A cost ends where its formula is first undefined, which must not be among the amounts that were used."""
        with suppress(ArithmeticError):
            divisor = evaluate(bottom, box)
            if (divisor > ZERO or divisor < ZERO) and (not was_used or is_defined(self.given, box)):
                return evaluate(top, box) / divisor >= ZERO
        return False


class WholeCopies:
    """A term made linear between whole amounts."""

    def __init__(self, term: Any) -> None:
        self.total, self.steepest, self.text = cache(term.value), term.steepest, term.text
        self.assumptions = lambda supply: term.assumptions(-(-supply).floor())

    def value(self, y: Interval) -> Interval:
        whole = y.floor()
        return self.total(y) if y == whole else self.total(whole) + (y - whole) * self.slope(y)

    def slope(self, y: Interval) -> Interval:
        return self.total(y.floor() + ONE) - self.total(y.floor())


class Cost:
    """The sum f of some terms, up to a supply. The evidence has `amounts`, from which f* is enclosed."""

    def __init__(self, data: Any, amounts: Any, salvage: Interval = ZERO, whole: bool = False) -> None:
        terms, supply = fields(data, "terms supply")
        self.supply = ENDLESS if supply is None else number(supply)
        self.supply = self.supply.floor() if whole else self.supply
        self.salvage, self.terms = salvage, list[Any]()
        for kind, given in (one_of(term, "total marginal unit_cost table") for term in listed(terms)):
            term = MarginalTable(given) if kind == "table" else CostFormula(kind, given)
            self.terms.append(WholeCopies(term) if whole or kind == "unit_cost" else term)
        self.text = f"{' plus '.join(term.text for term in self.terms)}; supply {self.supply.lo}"
        self.amounts = rising(amounts, "amounts")
        require(self.amounts[:1] == [ZERO], "the amounts must start at 0")
        self.values = [self.value(y) for y in self.amounts]
        self.slopes = [self.slope(y) for y in self.amounts]
        self.ends = [*self.amounts[1:], self.supply]
        self.conjugate = cache(self.enclose_conjugate)

    def value(self, y: Interval) -> Interval:
        require(y <= self.supply, f"the amount {y.lo} is above the supply")
        value = sum((term.value(y) for term in self.terms), self.salvage * y)
        require(value.finite(), f"the cost of {y.lo} is not finite")
        return value

    def slope(self, y: Interval) -> Interval:
        return sum((term.slope(y) for term in self.terms), self.salvage) if y < self.supply else ENDLESS

    def around(self, price: Interval) -> tuple[int, int]:
        """A listed amount whose slope is at most the price, or else 0; and one whose slope is at least it."""
        below = bisect_right(self.slopes, price.lo, key=lambda slope: slope.hi) - 1
        return max(below, 0), bisect_left(self.slopes, price.hi, key=lambda slope: slope.lo)

    def enclose_conjugate(self, price: Interval) -> Interval:
        """Theorem 1: f*(p), the most profit at a fixed price."""
        i, j = self.around(price)
        near = range(i, min(max(i, j) + 1, len(self.amounts)))
        profits = {k: price * self.amounts[k] - self.values[k] for k in near}
        most = least = reduce(larger, profits.values())
        for k in range(i, j):
            width = self.ends[k] - self.amounts[k]
            tangent = profits[k] + larger(price - self.slopes[k], ZERO) * width
            if k + 1 in profits:
                tangent = smaller(tangent, profits[k + 1] + larger(self.slopes[k + 1] - price, ZERO) * width)
            most = larger(most, tangent)
        return Interval(max(least.lo, NOUGHT), most.hi)

    def assumptions(self) -> list[str]:
        return [line for term in self.terms for line in term.assumptions(self.supply)]


#: Two bounds, the costs whose convexity they need, and the problem in words.
Finding = tuple[Interval, list[Cost], str]


# Ratios. The claim is about the least α ≥ 1 with welfare ≥ optimum/α − β on every stream of buyers.


class State(NamedTuple):
    """A seller has `sold` so much for this `profit`, and posts this `price`.

    It turns away buyers up to the value `refused`, and those who pay it have at least `value`. With fares, the
    amount `late` has been sold at that value.
    """

    sold: Interval
    price: Interval
    profit: Interval
    refused: Interval
    value: Interval
    late: Interval


class Item:
    """One item, and what its seller knows."""

    def __init__(self, data: Any, amounts: Any) -> None:
        cost, values, beta, salvage, whole = fields(data, "cost values beta salvage integral")
        kind, given = one_of(values, "range fares")
        self.fares = rising(given, "fares") if kind == "fares" else []
        ends = self.fares or numbers(given, 2)
        self.low, self.high = ends[0], ends[-1]
        require(self.low <= self.high, "the range of values is swapped")
        self.beta, self.whole = number(beta), flag(whole)
        self.cost = Cost(cost, amounts, number(salvage), self.whole)
        self.unsold = self.cost.salvage * self.cost.supply
        require(self.unsold.finite(), "a salvage value needs a supply")
        units = "whole copies, no coins" if whole else "divisible"
        known = f"{kind} {', '.join(map(str, given))}; beta {beta}; salvage {salvage}"
        self.text = f"cost: {self.cost.text}; {known}; {units}"

    def buyers(self, price: Interval) -> tuple[Interval, Interval]:
        """The highest value that a price above L turns away, and the least that pays it."""
        if not self.fares:
            return larger(price, self.low), larger(price, self.low)
        at = bisect_left(self.fares, price.hi, key=lambda fare: fare.lo)
        require(at < len(self.fares) and (not at or self.fares[at - 1] < price), "a price has no fare")
        return self.fares[max(at - 1, 0)], self.fares[at]

    def allows(self, value: Interval) -> bool:
        return value in self.fares if self.fares else self.low <= value <= self.high

    def ratio(self, optimum: Interval, welfare: Interval) -> Interval:
        """The least α that these two allow, which may be infinite."""
        owed, held = larger(optimum + self.unsold, ZERO), welfare + self.unsold + self.beta
        if held > ZERO:
            return owed / held
        least = DOWN.divide(owed.lo, held.hi) if held.hi > 0 else INFINITY if owed.lo else NOUGHT
        return Interval(least, NOUGHT if owed == ZERO and held >= ZERO else INFINITY)

    def optimum_at_least(self, refused: Interval, value: Interval, late: Interval) -> Interval:
        """What can be made of any number of buyers at `refused`, and of the amount `late` at `value`."""
        cost = self.cost
        near = [k for price in (refused, value) for k in cost.around(price) if k < len(cost.amounts)]
        choices = [(cost.amounts[k], cost.values[k]) for k in near]
        if ZERO < late <= cost.supply:
            choices.append((exactly(late.lo), cost.value(exactly(late.lo))))
        return reduce(larger, (refused * y + (value - refused) * smaller(y, late) - f for y, f in choices))


def stretches(item: Item, curve: Polyline, cuts: list[Interval]) -> Iterator[tuple[Interval, ...]]:
    """Two amounts, between which the price is straight, and the price at each."""
    require(curve.end <= item.cost.supply, "the prices go on past the supply")
    require(not cuts or (cuts[-1] < curve.end and not item.whole), "a cut is not within a divisible curve")
    if item.whole:
        yield from ((sold, sold + ONE, price, price) for sold, price in curve.copies())
        return
    for start, end in pairwise(map(exactly, sorted({*curve.amounts, *(cut.lo for cut in cuts)}))):
        yield start, end, curve.height(start), curve.height(end, curve.line(start))


def sales(item: Item, parts: list[tuple[Interval, ...]]) -> Iterator[tuple[State, State]]:
    """The states at both ends of each stretch that buyers can reach, if each has the least value that pays."""
    revenue = profit = late = fare = ZERO
    for start, end, first, last in parts:
        if item.high < first:
            return
        (refused, value), (last_refused, last_value) = item.buyers(first), item.buyers(last)
        before = State(start, first, profit, refused, value, late if value == fare else ZERO)
        if item.fares:
            require(value == last_value, "a price passes a fare within a stretch")
            paid, fare, late = value, value, before.late + (end - start)
        else:
            paid = hull(larger((first + last) * HALF, item.low), (value + last_value) * HALF)
        revenue += paid * (end - start)
        profit = revenue - item.cost.value(end)
        yield before, State(end, last, profit, last_refused, last_value, late)


def ratio_at_most(item: Item, state: State, dual: Interval, sag: Interval = ZERO) -> Interval:
    """Theorem 2, for a `dual` price from `refused` to `value`."""
    return item.ratio(item.cost.conjugate(dual) + (state.value - dual) * state.late, state.profit - sag)


def ratio_along(item: Item, before: State, after: State) -> Interval:
    """Along a stretch the dual's bound is convex, and the revenue is at most `sag` below its chord."""
    if item.fares:
        slope = exactly(item.cost.slope(middle(before.late, after.late)).lo)
        dual = smaller(larger(slope, before.refused), before.value)
        return larger(ratio_at_most(item, before, dual), ratio_at_most(item, after, dual))
    sag = (after.price - before.price) * (after.sold - before.sold) / exactly(8)
    return larger(*(ratio_at_most(item, state, state.value, sag) for state in (before, after)))


def ratio_of_prices(item: Item, rule: Any, cuts: Any) -> Interval:
    """Theorems 2 and 3: the ratio of a seller who posts these prices."""
    points, goes_on = fields(rule, "points goes_on")
    cost, curve = item.cost, Polyline(points)
    endless = flag(goes_on) and curve.top <= item.high
    parts = list(stretches(item, curve, rising(cuts, "cuts")))
    if endless:
        parts.append((curve.end, curve.end, curve.top, curve.top))
    # Buyers whom the first price turns away do not count if they are not worth serving.
    refused, value = item.buyers(smaller(curve.points[0][1], item.high))
    low = value if refused <= cost.slopes[0] else item.low
    least, most, after = ONE, ONE, State(*[ZERO] * 6)
    for before, after in sales(item, parts):
        if not after.price <= low:
            most = larger(most, ratio_along(item, before, after))
        if low < before.price <= item.high:
            optimum = item.optimum_at_least(before.refused, before.value, before.late)
            least = larger(least, item.ratio(optimum, before.profit))
    if endless:
        steepest = exactly(sum((term.steepest() for term in cost.terms), ZERO).hi)
        require(cost.supply == ENDLESS and steepest <= after.value, "the cost passes the last price")
        if not after.price <= low:
            most = larger(most, ratio_at_most(item, after, larger(steepest, after.refused)))
    else:
        sold_out = item.ratio(cost.conjugate(item.high), after.profit)
        least, most = larger(least, sold_out if after.price <= item.high else ONE), larger(most, sold_out)
    return Interval(least.lo, most.hi)


def forced_by_staircase(item: Item, data: Any) -> Interval:
    """Theorem 4: rising values that stop at random, against any seller of divisible units."""
    listed_values, virtuals, scarce = fields(data, "values virtual scarce")
    values, conjugate = rising(listed_values, "staircase's values"), item.cost.conjugate
    require(len(values) > (scarce is not None) and not item.whole, "the staircase does not fit the problem")
    chance, optimum, reply = ONE, ZERO, ZERO
    for (low, high), virtual in zip(pairwise(values), numbers(virtuals, len(values) - 1), strict=True):
        require(virtual < low and item.allows(low), f"the staircase cannot have the value {low.lo}")
        stops = (high - low) / (high - virtual)
        mean = low if item.fares else virtual - (low - virtual) * (ONE - stops).ln() / stops
        optimum += chance * stops * conjugate(mean)
        reply += chance * stops * conjugate(virtual)
        chance *= ONE - stops
    top, late = (values[-1], ZERO) if scarce is None else numbers(scarce, 2)
    require(values[-1] <= top and item.allows(top), f"the staircase cannot end at the value {top.lo}")
    optimum += chance * item.optimum_at_least(top if scarce is None else values[-2], top, late)
    reply += chance * (conjugate(values[-1]) + (top - values[-1]) * late)
    return item.ratio(optimum, reply)


def forced_by_offers(item: Item, data: Any) -> Interval:
    """Theorem 5: buyers who watch what is sold, against a seller of whole copies who tosses no coins."""
    cost, offers, revenue, least = item.cost, Polyline(data), ZERO, ENDLESS
    require(item.whole and offers.end <= cost.supply, "the offers do not fit the problem")
    require(item.low <= offers.points[0][1] and item.allows(offers.top), "an offer is outside the values")
    for sold, offer in offers.copies():
        value = item.buyers(offer)[1]
        least = smaller(least, item.ratio(cost.conjugate(value), revenue - cost.value(sold)))
        revenue += value
    best = cost.conjugate(offers.top)
    return smaller(least, item.ratio(best, revenue + best - offers.top * offers.end))


def check_optimal_ratio(problem: Any, evidence: Any) -> Finding:
    amounts, prices, cuts, adversary = fields(evidence, "amounts prices cuts adversary")
    with step("the problem"):
        item = Item(problem, amounts)
    with step("the upper bound"):
        upper = ratio_of_prices(item, prices, cuts)
    with step("the lower bound"):
        kind, given = one_of(adversary, "staircase offers")
        lower = larger(ONE, (forced_by_offers if kind == "offers" else forced_by_staircase)(item, given))
    return Interval(lower.lo, upper.hi), [item.cost], item.text


def check_ratio_of_prices(problem: Any, evidence: Any) -> Finding:
    (setting, prices), (amounts, cuts) = fields(problem, "item prices"), fields(evidence, "amounts cuts")
    with step("the problem"):
        item = Item(setting, amounts)
    with step("the bounds"):
        return ratio_of_prices(item, prices, cuts), [item.cost], f"{item.text}; the prices in the file"


# The offline optimum.


def check_optimum(problem: Any, evidence: Any) -> Finding:
    """Theorem 6: the welfare of an allocation, and the dual's objective at some prices."""
    groups, buyers = map(listed, fields(problem, "items buyers"))
    grids, items, allocation = fields(evidence, "amounts items shares")
    costs: list[Cost] = []
    made: dict[str, Interval] = {}
    prices: dict[str, Interval] = {}
    primal = dual = ZERO
    with step("the items"):
        for group, amounts, rows in zip(groups, listed(grids), listed(items), strict=True):
            names, cost = fields(group, "names cost")
            costs.append(Cost(cost, amounts))
            for name, row in zip(listed(names), listed(rows, len(names)), strict=True):
                require(isinstance(name, str) and name not in made, "each item needs a name of its own")
                made[name], prices[name] = numbers(row, 2)
                primal -= costs[-1].value(made[name])
                dual += costs[-1].conjugate(prices[name])
    with step("the allocation"):
        used = dict.fromkeys(made, ZERO)
        for bids, granted in zip(buyers, listed(allocation, len(buyers)), strict=True):
            worth, utility = check_buyer(listed(bids), granted, prices, used)
            primal, dual = primal + worth, dual + utility
        for name in made:
            require(used[name] <= made[name], f"more of {name!a} is granted than is made")
    stated = f"cost: {costs[0].text}" if len(costs) == 1 else f"{len(costs)} costs"
    return (
        Interval(max(primal.lo, NOUGHT), dual.hi),
        costs,
        f"{len(buyers)} buyer(s); {len(made)} item(s); {stated}",
    )


def check_buyer(
    bids: list[Any], granted: Any, prices: dict[str, Interval], used: dict[str, Interval]
) -> tuple[Interval, Interval]:
    """What her shares are worth to her, and the most that she could gain at the prices. It adds to `used`."""
    worth = taken = ZERO
    gains = []
    for bid, listed_shares in zip(bids, listed(granted, len(bids)), strict=True):
        cap, parts = fields(bid, "cap parts")
        shares, gain = numbers(listed_shares, len(listed(parts))), ZERO
        for (value, bundle), share in zip((listed(part, 2) for part in parts), shares, strict=True):
            require(isinstance(bundle, dict) and bundle.keys() <= prices.keys(), "an item is unknown")
            require(share <= number(cap), "a share is above its cap")
            surplus, worth = number(value), worth + share * number(value)
            for name, amount in bundle.items():
                used[name] += share * number(amount)
                surplus -= prices[name] * number(amount)
            gain += larger(surplus, ZERO)
        taken += reduce(larger, shares, ZERO)
        gains.append((gain.hi, number(cap)))
    require(taken <= ONE, "a buyer's shares add up to more than 1")
    utility, room = ZERO, ONE
    for best, cap in sorted(gains, key=lambda pair: pair[0], reverse=True):
        utility, room = utility + exactly(best) * smaller(cap, room), larger(room - cap, ZERO)
    return worth, utility


# The verdict.

CLAIMS = {
    "optimal ratio": check_optimal_ratio,
    "ratio of prices": check_ratio_of_prices,
    "optimum": check_optimum,
}


class Verdict(NamedTuple):
    """The bounds that the evidence gives, if it gives any. Without a `failure`, they support the claim."""

    failure: str | None
    claim: str | None = None
    problem: str | None = None
    lower: Decimal | None = None
    upper: Decimal | None = None
    assumes: tuple[str, ...] = ()


class StepError(Exception):
    """A fault, with the name of the step that met it."""


@contextmanager
def step(name: str) -> Iterator[None]:
    try:
        yield
    except (ProofError, ValueError, SyntaxError) as error:
        raise StepError(f"{name}: {error}") from None
    except ArithmeticError:
        raise StepError(f"{name}: a number or a formula is undefined") from None
    except (RecursionError, MemoryError):
        raise StepError(f"{name}: it is too large, or nested too deeply") from None


def shortened(bounds: Interval, digits: int) -> tuple[Decimal, Decimal]:
    down, up = (Context(digits, way, -9999, 9999, traps=[]) for way in (ROUND_FLOOR, ROUND_CEILING))
    return down.plus(bounds.lo).copy_abs(), up.plus(bounds.hi).copy_abs()


def check(text: str | bytes) -> Verdict:
    try:
        with step("reading"):
            proof = json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=unrepeated)
            require(isinstance(proof, dict) and proof.get("format") == FORMAT, f"the format is not {FORMAT}")
            claim, low, high, problem, evidence, _ = fields(proof, KEYS)
            require(claim in list(CLAIMS), f"the claim must be one of: {', '.join(CLAIMS)}")
            lower, upper = number(low).lo, number(high).hi
            found, costs, statement = CLAIMS[claim](problem, evidence)
        with step("convexity"):
            assumes = tuple(line for cost in costs for line in cost.assumptions())
    except StepError as error:
        return Verdict(str(error))
    least, most = shortened(found, 12)
    failure = None
    if found.lo < lower:
        failure = f"the lower bound: the evidence gives only {least}, and {lower} is claimed"
    elif found.hi > upper:
        failure = f"the upper bound: the evidence gives only {most}, and {upper} is claimed"
    elif found.lo > found.hi:
        failure = "the bounds: they cross, so what was assumed is false"
    return Verdict(failure, claim, statement, least, most, assumes)


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or not Path(arguments[0]).is_file():
        print("usage: python check.py FILE", file=sys.stderr)
        return 2
    verdict = check(Path(arguments[0]).read_bytes())
    if verdict.failure is not None:
        print(f"NOT verified. It failed at {verdict.failure}")
        return 1
    print(f"Verified: {verdict.lower} <= {verdict.claim} <= {verdict.upper}")
    print(f"The problem: {verdict.problem}")
    print(f"It assumes: {'; '.join(verdict.assumes) or 'nothing'}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
