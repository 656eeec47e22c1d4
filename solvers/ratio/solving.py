"""From a setting to its optimal ratio, its rule and the evidence for both."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.errors import InputError, SolveError, unknown
from pricebench.solvers.ratio.checking import UpperBounds
from pricebench.solvers.ratio.convex import Bracket, check_points
from pricebench.solvers.ratio.curve import CHORD_ERROR, PriceCurve
from pricebench.solvers.ratio.growth import sampling_error
from pricebench.solvers.ratio.random_prices import RandomPrices
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings import setting_classes
from pricebench.solvers.ratio.settings.divisible import Divisible

METHODS = ("ode", "convex", "both")
#: Two sums of many terms that agree to this share are the same number.
_LAST_DIGITS = 1e-10


def optimal_ratio(
    cost: Cost,
    values: ValueRange | None = None,
    beta: float | None = None,
    *,
    lot: float | None = None,
    salvage: float = 0.0,
    method: str = "ode",
    points: int = 2000,
    checked: bool = True,
    **options: Any,
) -> Ratio:
    """`solve_ratio`, for a caller who has no setting yet. The `options` are those of the table of settings."""
    item = ItemSetting(cost, lot, values, beta).salvaged(salvage)
    return solve_ratio(RatioSetting(item, options), method, points, checked=checked)


@np.errstate(all="ignore")
def solve_ratio(
    setting: RatioSetting, method: str = "ode", points: int = 2000, *, checked: bool = True
) -> Ratio:
    """A caller who wants only the rule can leave it not `checked`, which saves the time of both bounds."""
    problem = problem_of(setting)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    check_points(points)
    problem.check(method)
    ratio = Ratio(problem, math.inf, problem.method if method == "ode" else method)
    if not problem.trivial and (reason := problem.why_infinite()):
        return replace(ratio, reason=reason)
    bracket = None if method == "ode" or problem.trivial else problem.bracket(points)
    if method != "convex" or bracket is None:
        ratio = _solved(ratio, checked and problem.notion != "asymptotic")
    if bracket is not None:
        ratio = _bracketed(ratio, bracket, points)
    if sampled := sampling_error(setting.cost, *(setting.values or (0.0, math.inf)), ratio.beta):
        return replace(ratio, error=max(ratio.error or 0.0, sampled))
    return ratio


def problem_of(setting: RatioSetting) -> Divisible:
    """The setting, in the class that answers it."""
    kind = next(kind for kind in reversed(setting_classes()) if kind.applies(setting))
    for flag in setting.flags:
        if flag not in (kind.flag, *kind.combines_with):
            raise InputError(
                f"{kind.flag} does not combine with {flag}: pricebench has no optimal rule for both"
            )
    return kind(setting)


def _solved(ratio: Ratio, checked: bool) -> Ratio:
    problem = ratio._problem
    found = problem.solution
    if not math.isfinite(found.target):
        raise InputError("the ratio for this range is past floating point: narrow the range of values")
    ratio = replace(ratio, error=found.error, rule=problem.rule(found.curve))
    if not checked:
        return _stated(ratio, found.target, None, None)
    return _stated(ratio, found.target, problem.lower, _upper(problem, found.curve))


def _bracketed(ratio: Ratio, found: Bracket, points: int) -> Ratio:
    problem, lower = ratio._problem, found.adversary.bound
    if found.curve is None and not (problem.singular or problem.endless):
        raise SolveError(
            f"the convex program gave no upper bound on {points:,} points; α is at least {lower:.7g}"
        )
    upper = None if found.curve is None else found.upper
    ratio = replace(ratio, convex_lower=lower, convex_upper=upper)
    if ratio.method == "both":
        return ratio
    ratio = replace(ratio, rule=found.curve and problem.rule(found.curve), _buyers=found.adversary)
    reached = None if found.curve is None else problem.upper(found.curve)
    return _stated(ratio, (lower + (upper or lower)) / 2, lower, reached)


def _stated(ratio: Ratio, answer: float, lower: float | None, upper: UpperBounds | None) -> Ratio:
    """The answer is α, or under a prediction the consistency. A bound stays one if it is moved outwards."""
    if lower is not None and math.isclose(lower, answer, rel_tol=_LAST_DIGITS):
        lower = min(lower, answer)
    reached = upper and (upper.consistency or upper.ratio)
    if reached is not None and math.isclose(reached, answer, rel_tol=_LAST_DIGITS):
        reached = max(reached, answer)
    if (robustness := ratio.setting.robustness) is None:
        return replace(ratio, alpha=answer, lower=lower, upper=reached)
    ratio = replace(ratio, consistency=answer, consistency_lower=lower, consistency_upper=reached)
    return replace(ratio, alpha=robustness, upper=upper and upper.ratio)


def _upper(problem: Divisible, curve: PriceCurve) -> UpperBounds:
    return UpperBounds(1.0, problem.setting.predicted and 1.0) if problem.trivial else problem.upper(curve)


def _curve_of(rule: PriceCurve | RandomPrices) -> PriceCurve:
    return rule.curve if isinstance(rule, RandomPrices) else rule


@np.errstate(all="ignore")
def rule_bounds(rule: PriceCurve | RandomPrices) -> UpperBounds:
    """The exact ratio and consistency of a rule that `solve_ratio` returned, in its own bounded setting."""
    if rule.setting is None or (problem := problem_of(rule.setting)).notion == "asymptotic":
        raise InputError(f"{rule!r} has no range of values and no β, so its ratio is only a limit")
    return _upper(problem, _curve_of(rule))


@np.errstate(all="ignore")
def with_table_bounds(ratio: Ratio) -> Ratio | None:
    """The ratio with upper bounds that also hold for its `price_table`. None if no table can have them."""
    curve = None if ratio.rule is None else _curve_of(ratio.rule)
    if curve is None or ratio.upper is None or curve.scale or curve.tail:
        return None
    if ratio._problem.trivial:
        return ratio
    table = ratio._problem.upper(curve.as_table())
    # The check looks at the ends and the middle of each row. Between them a chord adds less than this.
    unseen = 1 + CHORD_ERROR / 2
    ratio = replace(ratio, upper=max(table.ratio * unseen, ratio.upper))
    if table.consistency is None or ratio.consistency_upper is None:
        return ratio
    return replace(ratio, consistency_upper=max(table.consistency * unseen, ratio.consistency_upper))
