"""One item's cost written in CVXPY.

Its atoms are spelled out as a formula, which is exact and can be saved and proven. The expression itself is
kept as the cost's cone in the convex programs.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pricebench.formulations.costs.sampled.coupling import require_separable
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.support.errors import InputError

# Three amounts are enough to tell a sum over the items from a norm or a peak.
_TRIAL_ITEMS = 3
# What rounding leaves at 0 of a cost such as logistic(y) − ln 2.
_ZERO = 1e-12
_UNKNOWN = "?"


def _same(_: Any, x: str) -> str:
    return x


def _size(atom: Any, x: str) -> str:
    return x if atom.args[0].is_nonneg() else f"abs({x})"


def _huber(atom: Any, x: str) -> str:
    size, threshold = _size(atom, x), float(atom.M.value)
    return f"min({size}, {threshold!r})^2 + {2 * threshold!r} * max(0, {size} - {threshold!r})"


#: By the name of an atom's class: its formula, from the atom and the formulas of its arguments.
_SPELLINGS: dict[str, Callable[..., str]] = {
    "AddExpression": lambda _, *terms: " + ".join(terms),
    "NegExpression": lambda _, x: f"-{x}",
    "MulExpression": lambda _, a, b: f"{a} * {b}",
    "multiply": lambda _, a, b: f"{a} * {b}",
    "DivExpression": lambda _, a, b: f"{a} / {b}",
    "Power": lambda atom, x: f"{x}^({float(atom.p.value)!r})",
    "quad_over_lin": lambda _, x, divisor: f"{x}^2 / {divisor}",
    "exp": lambda _, x: f"exp({x})",
    "xexp": lambda _, x: f"{x} * exp({x})",
    "log": lambda _, x: f"ln({x})",
    "log1p": lambda _, x: f"ln(1 + {x})",
    "logistic": lambda _, x: f"ln(1 + exp({x}))",
    "entr": lambda _, x: f"-{x} * ln({x})",
    "rel_entr": lambda _, a, b: f"{a} * ln({a} / {b})",
    "kl_div": lambda _, a, b: f"{a} * ln({a} / {b}) - {a} + {b}",
    "abs": _size,
    "maximum": lambda _, *terms: f"max({', '.join(terms)})",
    "minimum": lambda _, *terms: f"min({', '.join(terms)})",
    "huber": _huber,
    "Sum": _same,
    "Promote": _same,
    "reshape": _same,
}
_SPELLINGS["PowerApprox"] = _SPELLINGS["power"] = _SPELLINGS["Power"]


@dataclass(frozen=True, eq=False)
class CvxpyCone:
    """A user's own CVXPY `expression` of the scalar variable `amount`."""

    amount: Any
    expression: Any

    def at(self, amount: Any) -> Any:
        return self.expression.tree_copy({id(self.amount): amount})


def cvxpy_cone(given: object) -> CvxpyCone | None:
    """The expression that was given, or that a given function builds. None if it is not CVXPY's."""
    cvxpy = sys.modules.get("cvxpy")  # It is slow to load, and whoever has used it has loaded it.
    if cvxpy is None:
        return None
    amount = cvxpy.Variable(nonneg=True, name="y")
    if isinstance(given, cvxpy.Expression):
        unknowns = given.variables()[:1]
        if any(unknown.size != 1 for unknown in unknowns):
            raise InputError(
                f"the cost {given} couples items: give it as joint=, in a function of the amounts"
            )
        expression = given.tree_copy(
            {id(unknown): cvxpy.reshape(amount, unknown.shape, "C") for unknown in unknowns}
        )
    elif callable(given) and _builds(given, cvxpy.Expression):
        expression = _built(given, amount)
    else:
        return None
    if (
        expression.size != 1
        or expression.parameters()
        or any(v is not amount for v in expression.variables())
    ):
        raise InputError(
            f"the cost {expression} must be one number, with no variable or parameter but the amount"
        )
    return CvxpyCone(amount, expression)


@np.errstate(all="ignore")
def _builds(function: Callable[[Any], Any], expression_type: type) -> bool:
    """The function may be written for arrays or for one number. Its faults are reported when it is sampled."""
    for trial in np.full(_TRIAL_ITEMS, 0.5), 0.5:
        with suppress(Exception):
            return isinstance(function(trial), expression_type)
    return False


def _built(function: Callable[[Any], Any], amount: Any) -> Any:
    name = f"{getattr(function, '__name__', 'function')}(y)"
    try:
        expression = function(amount)
    except Exception as error:
        raise InputError(
            f"the cost {name} fails on one item's amount: {error}. If it couples items, give it as joint="
        ) from error
    # A vector inside the expression is one that the function made itself, and not one of the items.
    if _is_scalar_throughout(expression):
        require_separable(UserFunction(lambda y: function(y).value, False, str(expression)), _TRIAL_ITEMS)
    return expression


def _is_scalar_throughout(node: Any) -> bool:
    return node.size == 1 and all(map(_is_scalar_throughout, node.args))


def as_curve(cone: CvxpyCone) -> str | Callable[[float], float]:
    """The expression as a formula. With an atom that has no spelling, it is a function, and will be sampled."""
    from pricebench.formulations.expressions.parsing import parse_formula  # Loads sympy.

    spelled = _spelled(cone.expression)
    if not _is_scalar_throughout(cone.expression) or _UNKNOWN in spelled:
        return partial(_value_at, cone)
    return str(parse_formula(spelled)).lower().replace("**", "^")


def _spelled(node: Any) -> str:
    if not node.variables():
        return f"({float(np.sum(node.value))!r})"
    if not node.args:
        return "y"
    spell = _SPELLINGS.get(type(node).__name__)
    return _UNKNOWN if spell is None else f"({spell(node, *map(_spelled, node.args))})"


def _value_at(cone: CvxpyCone, amount: float) -> float:
    return float(np.sum(cone.at(sys.modules["cvxpy"].Constant(float(amount))).value))


def require_convex(cone: CvxpyCone) -> None:
    """Refuse what CVXPY's solvers could not take, or what is not a cost."""
    if not cone.expression.is_convex():
        raise InputError(f"the cost {cone.expression} is not convex by CVXPY's rules")
    with np.errstate(all="ignore"):
        fixed = _value_at(cone, 0.0)
    if not np.isfinite(fixed):
        raise InputError(f"the cost {cone.expression} is not defined at 0")
    if abs(fixed) > _ZERO:
        raise InputError(
            f"the cost {cone.expression} is {fixed:.7g} at 0, and must be 0 there: subtract that"
        )
