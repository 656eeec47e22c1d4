"""What all proofs share: a cost in the checker's terms, the amounts that enclose its conjugate, and the file."""

import ast
import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, PiecewiseQuadratic, Scaled, Sum, Tiers, make_cost
from pricebench.formulations.expressions.syntax import read_syntax
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError, SolveError, collecting_notices, notify
from pricebench.formulations.support.output import write_text
from pricebench.solvers.proofs import checker

#: The names and functions that the checker lacks, in those that it has.
_SPELLED_OUT = {
    "e": "exp(1)",
    "pi": "(4*atan(1))",
    "sqrt": "(({0})**0.5)",
    "abs": "max({0}, -({0}))",
    "ceil": "(-floor(-({0})))",
    "expm1": "(exp({0}) - 1)",
    "log": "ln({0})",
    "log1p": "ln(1 + ({0}))",
    "log2": "(ln({0})/ln(2))",
    "log10": "(ln({0})/ln(10))",
    "sinh": "((exp({0}) - exp(-({0})))/2)",
    "cosh": "((exp({0}) + exp(-({0})))/2)",
    "tanh": "(1 - 2/(exp(2*({0})) + 1))",
    "asinh": "ln({0} + (({0})**2 + 1)**0.5)",
    "acosh": "ln({0} + (({0})**2 - 1)**0.5)",
    "atanh": "((ln(1 + ({0})) - ln(1 - ({0})))/2)",
}
_KINDS = {"cost": "total", "marginal": "marginal", "unit_cost": "unit_cost"}


def not_covered(what: str, remedy: str = "leave out --proof") -> InputError:
    return InputError(f"a proof file does not cover {what}: {remedy}")


def stated_cost(cost: Cost, supply: float) -> dict[str, Any]:
    return {"terms": _terms(cost, 1.0), "supply": supply if math.isfinite(supply) else None}


def _terms(cost: Cost, factor: float) -> list[dict[str, Any]]:
    if (formula := _as_typed(cost)) is None:
        if isinstance(cost, Sum | Scaled):
            return [term for part in cost.terms for term in _terms(part, factor * cost.factor)]
        if isinstance(cost, Tiers | PiecewiseQuadratic):
            return [{"table": (_marginal_points(cost) * [1, factor]).tolist()}]
        formula = _as_specified(cost)
    kind, text = formula
    return [{_KINDS[kind]: _plain_formula(text if factor == 1 else f"{factor!r}*({text})")}]


def _as_typed(cost: Cost) -> tuple[str, str] | None:
    """The user's own formula, whose 1/3 has not been rounded, if the cost's label is that."""
    if cost.label is not None:
        text = cost.label.removeprefix("marginal ")
        kind = "cost" if text == cost.label else "marginal"
        with suppress(InputError), collecting_notices():
            typed = make_cost(text) if kind == "cost" else make_cost(marginal=text)
            if typed.with_supply(cost.supply) == cost:
                return kind, text
    return None


def _as_specified(cost: Cost) -> tuple[str, str]:
    try:
        spec = cost.spec()
    except InputError:
        raise not_covered(
            f"the cost {cost}, which is a Python function or class", "write it as a formula"
        ) from None
    for kind in _KINDS.keys() & spec.keys():
        return kind, spec[kind]
    raise not_covered(f"the cost {cost}", "write it as a formula or a table")


def _marginal_points(cost: Tiers | PiecewiseQuadratic) -> Floats:
    starts, rates = floats(cost.starts), floats(cost.rates)
    slopes = floats(cost.slopes) if isinstance(cost, PiecewiseQuadratic) else np.zeros(len(starts))
    ends = np.r_[starts[1:], cost.supply if starts[-1] < cost.supply < math.inf else 2 * starts[-1] + 1]
    tops = np.minimum(rates + slopes * (ends - starts), np.r_[rates[1:], np.inf])
    return np.column_stack([starts, rates, ends, tops]).reshape(-1, 2)


class _Spelling(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        """A number stays as it was typed, since a float would round it."""
        digits = str(node.value).lstrip("0")
        return ast.Name(digits if digits[:1].isdigit() else "0" + digits)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(_SPELLED_OUT.get(node.id, node.id))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, parts = ast.unparse(node.func), [ast.unparse(self.visit(part)) for part in node.args]
        if name in ("max", "min"):
            return ast.Name(reduce(lambda a, b: f"{name}({a}, {b})", parts))
        return ast.Name(_SPELLED_OUT.get(name, name + "({0})").format(*parts))


def _plain_formula(text: str) -> str:
    with collecting_notices():
        spelled = ast.unparse(_Spelling().visit(read_syntax(text).tree))
    return spelled.replace(" ** ", "**").replace("**", "^").replace(" * ", "*").replace(" / ", "/")


def rounded(numbers: ArrayLike, digits: int) -> Floats:
    """To so many significant digits, which keeps a file short."""
    return floats([float(f"{number:.{digits}g}") for number in floats(numbers).tolist()])


@np.errstate(all="ignore")
def enclosing_amounts(cost: Cost, prices: Floats, digits: int) -> list[float]:
    """An amount just below the best at each price; and just above it too, at a kink and at the top."""
    step = 10.0 ** (1 - digits)
    below, above = (cost.amount(prices * (1 + way * step)) for way in (-1, 1))
    best = np.unique(np.r_[below, above[above > below * (1 + step**0.5)]])
    best = best[np.isfinite(best)]
    kinked = cost.marginal(best * (1 + step)) > cost.marginal(best * (1 - step)) * (1 + step**0.5)
    top = np.r_[best, above[np.isfinite(above)], 0].max()
    beyond = top * (1 + floats([step, step**0.5, 1])) if top else [1.0]
    amounts = np.r_[0.0, rounded(np.r_[best * (1 - step), best[kinked] * (1 + step), beyond], digits)]
    amounts = np.r_[amounts[amounts < cost.supply], cost.supply if top * (1 + step) >= cost.supply else 0.0]
    return np.unique(amounts[np.isfinite(cost.value(amounts))]).tolist()


@dataclass(frozen=True)
class Proof:
    """A problem and its evidence. The bounds that it claims are those that the checker finds."""

    claim: str
    problem: Mapping[str, Any]
    evidence: Mapping[str, Any]

    @cached_property
    def verdict(self) -> checker.Verdict:
        return checker.check(self._text(0, "1e400"))

    @property
    def width(self) -> float:
        lower, upper = self.verdict.lower, self.verdict.upper
        return math.inf if lower is None or upper is None else float(upper) - float(lower)

    @property
    def size(self) -> int:
        return len(self._text(0, 0))

    def write(self, path: str | os.PathLike[str]) -> None:
        verdict = self.verdict
        if verdict.failure is not None:
            raise SolveError(
                f"{path} was not written, since its proof does not pass the checker: {verdict.failure}"
            )
        write_text(path, self._text(verdict.lower, verdict.upper))
        for assumption in verdict.assumes:
            notify(f"the proof in {path} assumes that {assumption}")

    def _text(self, lower: object, upper: object) -> str:
        """JSON with a line for each key, so that the problem can be read at the head of the file."""
        head = f'"format": "{checker.FORMAT}",\n"claim": "{self.claim}",\n"lower": {lower},\n"upper": {upper}'
        return f'{{\n{head},\n"problem": {_lines(self.problem)},\n"evidence": {_lines(self.evidence)}\n}}\n'


def _lines(data: Mapping[str, Any]) -> str:
    lines = [f' "{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in data.items()]
    return "{\n" + ",\n".join(lines) + "\n}"
