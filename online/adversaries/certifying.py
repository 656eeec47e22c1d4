"""The exact competitive ratio of a price rule on one item."""

import math
from dataclasses import replace

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.online.adversaries.rule_ratio import RuleRatio
from pricebench.online.guarantees.limits import Limit, far_limit, supremum
from pricebench.online.guarantees.states import States, Walk
from pricebench.online.rules.base import ItemSetting, PriceRule
from pricebench.solvers.ratio.growth import sampling_error


def certify_rule(rule: PriceRule, setting: ItemSetting) -> RuleRatio:
    """Asymptotic with neither a range nor β. With a range, β is 0 unless it is given."""
    if setting.values is not None and setting.beta is None:
        setting = replace(setting, beta=0.0)
    values = setting.values or ValueRange(0.0, math.inf)
    beta = setting.beta
    walk = Walk(rule.posted(setting), setting.paid, setting.lot, values, endowment=setting.endowment)
    states = walk.states(beta or 0.0)
    limit = far_limit(rule.settled(setting), setting.cost, walk, states)
    found = limit if beta is None else supremum(walk, states, beta, limit)
    sampled = sampling_error(setting.cost, *values, beta) if math.isfinite(found.alpha) else 0.0
    return RuleRatio(
        alpha=found.alpha,
        method=_method(found, states, beta),
        error=max(found.error or 0.0, sampled) if sampled else found.error,
        reason=_why_infinite(states, beta, limit.alpha) if math.isinf(found.alpha) else None,
        theorems=tuple(claim for claim in rule.claims(setting) if claim.unmet is None),
        states=states,
        _rule=rule,
        setting=setting,
        _limit=limit.alpha,
    )


def _method(found: Limit, states: States, beta: float | None) -> str:
    exact = found.error is None
    if exact and beta is not None and found.alpha <= max(states.ratios(beta).max(), 1):
        return "supremum over the states"
    return "growth index" if exact and math.isfinite(found.alpha) else "limit of the states"


def _why_infinite(states: States, beta: float | None, limit: float) -> str:
    unbounded = np.isinf(states.optima) & ~states.served
    if unbounded.any():
        at = int(np.argmax(unbounded))
        if math.isinf(states.prices[at]):
            return f"After {states.amounts[at]:.7g} is sold nothing more is, whatever the value. Give --values L:U."
        return f"The price {states.prices[at]:.7g} turns away any number of buyers who cover the cost. Give --supply K."
    if states.profits[-1] + (beta or 0) < 0:
        return "The rule sells below cost, and loses more than β."
    if math.isinf(limit) and states.profits[-1] < 0:
        return "The rule sells below cost for ever, so it loses more than any β."
    if math.isinf(limit):
        return "The profit falls ever further behind f* at the price, as more is sold. Give --values L:U and --beta B."
    return "The rule turns buyers away before it has made any profit. Give --beta above 0, or a larger one."
