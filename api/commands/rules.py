"""The arguments about rules that the public functions share."""

from numbers import Integral
from typing import Any

from pricebench.formulations.support.errors import InputError
from pricebench.online.rules import make_rule
from pricebench.online.rules.base import Rule, number
from pricebench.online.rules.guard import Guard


def guard(rule: Any, slack: float = 2.0) -> Rule:
    """Any rule, held to a multiple of the best possible ratio. It is `guard:S:RULE` for a rule with no name.

    Parameters
    ----------
    rule : str, function or class
        The rule that sets the prices wherever the guard need not step in.
    slack : float
        S, at least 1. The larger it is, the weaker the guarantee and the freer the rule.

    Returns
    -------
    Rule
        For `score`, `certify` and `seller`.

    Examples
    --------
    >>> import pricebench as pb
    >>> careless = pb.guard(lambda sold: 0.0, slack=2)
    >>> round(pb.certify(careless, "y^2", values=(0, 40), beta=0.5, integral=True).upper, 3)
    7.482
    """
    return Guard(number(str(slack), "the slack of a guard"), make_rule(rule))


rule_from = make_rule


def buyer_count(buyers: object) -> int | None:
    if buyers is None:
        return None
    if isinstance(buyers, bool) or not isinstance(buyers, Integral) or buyers < 1:
        raise InputError(f"the number of buyers must be a whole number of at least 1, not {buyers!r}")
    return int(buyers)
