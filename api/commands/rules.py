"""The arguments about rules that the public functions share."""

from collections.abc import Mapping
from typing import Any

from pricebench.online.rules import ALL_RULES, USUAL_RULES, make_rule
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


def entrants(rules: Any, **reading: Any) -> list[tuple[str | None, Rule]]:
    """Each rule after its label, for one rule, a list, a dict by label, `all`, or None for the usual ones."""
    if isinstance(rules, Mapping) and rules:
        return [(str(label), make_rule(rule, **reading)) for label, rule in rules.items()]
    listed = (rules if isinstance(rules, list | tuple) else [rules]) if rules else USUAL_RULES
    made = [make_rule(rule, **reading) for rule in listed if not _is_all(rule)]
    if any(map(_is_all, listed)):
        names = {rule.name for rule in made}
        made += [rule for rule in map(make_rule, ALL_RULES) if rule.name not in names]
    return [(None, rule) for rule in made]


def _is_all(rule: object) -> bool:
    return isinstance(rule, str) and rule.strip() == "all"
