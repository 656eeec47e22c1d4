"""From a setting to its optimal ratio, its rule and the evidence for both."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.errors import InputError, SolveError, unknown
from pricebench.formulations.support.tolerances import EXACT, RATIO_GAP
from pricebench.solvers.ratio.adversary import Adversary, against_curve, against_list, forced_by_ramp
from pricebench.solvers.ratio.checking import Bounds, curve_bounds, forced_by_list
from pricebench.solvers.ratio.curve import CHORD_ERROR, PriceCurve
from pricebench.solvers.ratio.growth import best_scale, growth_index, ratio_of_index, sampling_error
from pricebench.solvers.ratio.problem import Problem, highest_marginal
from pricebench.solvers.ratio.random_prices import RandomPrices, one_price_problem, prices_of_levels
from pricebench.solvers.ratio.reasons import why_infinite, why_no_ratio
from pricebench.solvers.ratio.result import Frontier, Ratio
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.shooting import Solution, rough_aim, shoot
from pricebench.solvers.ratio.steps import for_fares, for_few_prices, forced_by_fares, useful_fares

METHODS = ("ode", "convex", "both")
#: Where blocks of copies are too coarse for a price that jumps, so many are priced one by one.
_MOST_COPIES = 1 << 21
#: Two sums of many terms that agree to this share are the same number.
_LAST_DIGITS = 1e-10
#: The frontier's robustness exceeds the optimal ratio by these shares of its span. It is steepest at first.
_ALONG_THE_FRONTIER = np.linspace(0, 1, 21) ** 2.5


def optimal_ratio(
    cost: Cost,
    values: ValueRange | None = None,
    beta: float | None = None,
    *,
    lot: float | None = None,
    method: str = "ode",
    points: int = 2000,
    randomised: bool = False,
    salvage: float = 0.0,
    predicted: ValueRange | None = None,
    robustness: float | None = None,
    prices: int | None = None,
    matching: bool = False,
    checked: bool = True,
) -> Ratio:
    """Asymptotic with neither a range nor β; otherwise bounded, or integral for copies of a `lot`.

    The other arguments are those of `RatioSetting`. A caller who wants only the rule can leave it
    not `checked`, which saves the time of `lower` and `upper`.
    """
    setting = RatioSetting(
        cost, values, beta, lot, randomised, salvage, predicted, robustness, prices, matching
    )
    asymptotic = values is None and beta is None
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if not 2 <= points <= 1_000_000:
        raise InputError(f"the convex program takes from 2 to 1,000,000 points, not {points}")
    if method != "ode" and (setting.listed_lot is not None or asymptotic):
        raise InputError(
            f"--method {method} is for the bounded ratio: give --values, and leave out --integral "
            "or add --randomised"
        )
    if method == "convex" and setting.few_prices:
        raise InputError("the convex program can check M prices but not choose them: use --method both")
    ratio = _asymptotic(setting) if asymptotic else _bounded(setting, method, points, checked)
    low, high = values or (0.0, math.inf)
    if math.isfinite(ratio.alpha) and (
        sampled := sampling_error(cost, low, high, None if asymptotic else beta or 0.0)
    ):
        return replace(ratio, error=max(ratio.error or 0.0, sampled))
    return ratio


def rule_bounds(rule: PriceCurve | RandomPrices) -> Bounds:
    """The exact ratio and consistency of a rule that `optimal_ratio` returned, in its own bounded setting."""
    if rule.setting is None or (rule.setting.values is None and rule.setting.beta is None):
        raise InputError(f"{rule!r} has no range of values and no β, so its ratio is only a limit")
    curve = rule.curve if isinstance(rule, RandomPrices) else rule
    problem = rule.setting.problem
    if problem.trivial:
        return Bounds(1.0, problem.predicted and 1.0)
    return curve_bounds(one_price_problem(problem) if rule.setting.one_draw else problem, curve)


def _asymptotic(setting: RatioSetting) -> Ratio:
    cost = setting.cost
    ratio = Ratio(1.0, "asymptotic", "growth index", cost, setting=setting)
    if cost.supply == 0:
        return replace(ratio, rule=PriceCurve(cost, setting=setting))
    if math.isfinite(cost.supply) or growth_index(cost) == math.inf:
        return replace(ratio, alpha=math.inf, reason=why_infinite(Problem(cost, 0, math.inf, 1)))
    index = growth_index(cost)
    scale = best_scale(index)
    if math.isfinite(scale):
        rule = PriceCurve(cost, scale=scale, setting=setting)
    else:
        rule = PriceCurve(cost, top=highest_marginal(cost), setting=setting)
    finite_index = index if math.isfinite(index) else None
    return replace(ratio, alpha=ratio_of_index(index), rule=rule, index=finite_index, scale=scale)


def _bounded(setting: RatioSetting, method: str, points: int, checked: bool) -> Ratio:
    problem = setting.problem
    notion = "bounded" if setting.lot is None else "integral"
    named = method if setting.listed_lot is None else "thresholds"
    if named == "ode" and _has_steps(setting):
        named = "booking limits"
    ratio = Ratio(1.0, notion, named, setting.cost, setting.values, problem.beta, setting=setting)
    if setting.predicted is not None:
        ratio = _with_robustness(ratio, setting)
    if problem.trivial or (setting.fares and not setting.matching and len(useful_fares(problem)) == 1):
        return _at_one_price(ratio, setting)
    if setting.predicted is not None and _serves_without_limit(problem, setting.predicted.low):
        return _consistent_anyway(ratio, setting, checked)
    if reason := why_no_ratio(setting):
        return replace(ratio, alpha=math.inf, reason=reason)
    if setting.one_draw:
        problem = one_price_problem(problem)
    has_stages = problem.matching or problem.bottom < problem.top
    if method != "convex" or not has_stages:
        ratio = _solved(ratio, setting, problem, checked)
    return _bracketed(ratio, setting, problem, points) if method != "ode" and has_stages else ratio


def _has_steps(setting: RatioSetting) -> bool:
    return setting.few_prices or (setting.fares is not None and not setting.matching)


def _at_one_price(ratio: Ratio, setting: RatioSetting) -> Ratio:
    """Every buyer who is worth serving has the same value, or there is no end to what can be served."""
    problem = setting.problem
    price = min(max(problem.low, problem.base), problem.ceiling)
    if not problem.trivial:
        price = float(useful_fares(problem)[0])
    curve = PriceCurve(
        problem.cost, top=price, end=float(problem.cost.amount(price)), lot=setting.lot, setting=setting
    )
    if setting.predicted is None:
        return replace(ratio, rule=curve, lower=1.0, upper=1.0)
    return replace(
        ratio, rule=curve, upper=1.0, consistency=1.0, consistency_lower=1.0, consistency_upper=1.0
    )


def _serves_without_limit(problem: Problem, value: float) -> bool:
    """Whether the optimum has no bound at this value."""
    least = float(problem.values.least_buyer(value))
    return least > problem.ceiling or (least == problem.ceiling and problem.endless)


def _consistent_anyway(ratio: Ratio, setting: RatioSetting, checked: bool) -> Ratio:
    """An endless crowd at the predicted value outweighs all that came before, so the usual rule will do."""
    unaided = _bounded(replace(setting, predicted=None, robustness=None), "ode", 0, checked)
    assert unaided.rule is not None
    curve = unaided.rule.curve if isinstance(unaided.rule, RandomPrices) else unaided.rule
    ratio = replace(ratio, rule=_rule(setting, curve), upper=unaided.upper, error=unaided.error)
    return replace(ratio, consistency=1.0, consistency_lower=1.0, consistency_upper=1.0)


def _solution(setting: RatioSetting, problem: Problem) -> Solution:
    lot = setting.listed_lot
    if setting.fares is not None and not setting.matching:
        return for_fares(problem, lot)
    if problem.cost.conjugate(problem.top) <= problem.beta or (
        problem.low >= problem.top and not problem.matching
    ):
        return _covered_by_beta(problem, lot)
    if setting.few_prices:
        assert setting.prices is not None
        return for_few_prices(problem, setting.prices)
    found = shoot(problem, lot)
    if lot is not None and problem.predicted is not None and problem.reach > lot * len(found.curve.path):
        return shoot(problem, lot, _MOST_COPIES)
    return found


def _covered_by_beta(problem: Problem, lot: float | None) -> Solution:
    """β pays for every value that floats can tell apart, so only the growth at an open end is left."""
    if scale := problem.tail_scale(problem.floor):
        return Solution(problem.floor, 0.0, PriceCurve(problem.cost, scale=scale, lot=lot))
    limit = np.array([problem.cost.amount(min(problem.high, problem.ceiling))])
    return Solution(1.0, 0.0, PriceCurve.of_steps(problem.cost, np.array([problem.top]), limit, lot))


def _solved(ratio: Ratio, setting: RatioSetting, problem: Problem, checked: bool) -> Ratio:
    found = _solution(setting, problem)
    if not math.isfinite(found.aim):
        raise InputError("the ratio for this range is past floating point: narrow the range of values")
    adversary = (
        partial(_adversary, setting, problem, found) if found.aim > 1 and len(found.curve.path) else None
    )
    ratio = replace(ratio, error=found.error, rule=_rule(setting, found.curve), _adversary=adversary)
    ratio = (
        replace(ratio, alpha=found.aim)
        if problem.predicted is None
        else replace(ratio, consistency=found.aim)
    )
    if not checked:
        return ratio
    upper, consistency = curve_bounds(problem, found.curve)
    lower = _lower(ratio, setting, problem, found)
    if math.isclose(lower, found.aim, rel_tol=_LAST_DIGITS):
        lower = min(lower, found.aim)
    if problem.predicted is None:
        return replace(ratio, lower=lower, upper=_rounded_up(upper, found.aim))
    return replace(
        ratio, upper=upper, consistency_lower=lower, consistency_upper=_rounded_up(consistency, found.aim)
    )


def _lower(ratio: Ratio, setting: RatioSetting, problem: Problem, found: Solution) -> float:
    floor = problem.floor if problem.predicted is None else 1.0
    if ratio._adversary is None:
        return floor
    if setting.few_prices:
        # Few prices can do no better than any number of them.
        return _relaxed(replace(setting, prices=None))
    if (lot := setting.listed_lot) is None:
        if problem.predicted is None and not _has_steps(setting):
            return max(forced_by_ramp(problem, found.curve, found.aim), floor)
        assert ratio.adversary is not None
        return max(ratio.adversary.bound, floor)
    forced = floor
    if problem.predicted is None and problem.fares:
        forced = forced_by_fares(problem, lot, found.aim)
    elif problem.predicted is None and not problem.endless:
        forced = forced_by_list(problem, found.curve, problem.top)
    if forced >= found.aim * (1 - RATIO_GAP):
        return forced
    # A fixed list can do no better than a random one.
    return max(forced, _relaxed(replace(setting, randomised=True)))


def _relaxed(setting: RatioSetting) -> float:
    ratio = _bounded(setting, "ode", 0, checked=True)
    return ratio.consistency_lower or ratio.lower or 1.0


def with_table_bounds(ratio: Ratio) -> Ratio | None:
    """The ratio with upper bounds that also hold for its `price_table`. None if no table can have them."""
    curve = ratio.rule.curve if isinstance(ratio.rule, RandomPrices) else ratio.rule
    problem = ratio.setting.problem
    if curve is None or ratio.upper is None or curve.scale or curve.tail:
        return None
    if len(np.unique(curve.path[:, 1])) <= 1 or _has_steps(ratio.setting):
        return ratio
    table = curve_bounds(one_price_problem(problem) if ratio.setting.one_draw else problem, curve.as_table())
    # The check looks at the ends and the middle of each row. Between them a chord adds less than this.
    unseen = 1 + CHORD_ERROR / 2
    ratio = replace(ratio, upper=max(ratio.upper, table.ratio * unseen))
    if table.consistency is None or ratio.consistency_upper is None:
        return ratio
    return replace(ratio, consistency_upper=max(ratio.consistency_upper, table.consistency * unseen))


def _rounded_up(upper: float | None, answer: float) -> float | None:
    """A bound stays one if it is raised, and should not miss the answer by its last digits."""
    return max(upper, answer) if upper and math.isclose(upper, answer, rel_tol=_LAST_DIGITS) else upper


def _kept(adversary: Adversary) -> Adversary:
    return adversary


def _rule(setting: RatioSetting, curve: PriceCurve) -> PriceCurve | RandomPrices:
    if setting.one_draw:
        return RandomPrices(curve, setting)
    curve = replace(curve, setting=setting)
    return RandomPrices(curve, setting) if setting.randomised and setting.lot is not None else curve


def _adversary(setting: RatioSetting, problem: Problem, found: Solution) -> Adversary:
    if setting.listed_lot is not None or setting.few_prices:
        return against_list(problem, found.curve, found.aim)
    return _in_values(setting, against_curve(problem, found.curve, found.aim))


def _in_values(setting: RatioSetting, adversary: Adversary) -> Adversary:
    """The stages against one random price are found as values of f*, and stand for the prices that have them."""
    if not setting.one_draw:
        return adversary
    values = prices_of_levels(setting.problem, adversary.values)
    return replace(adversary, values=values, amounts=setting.paid.amount(values, least=True))


def _with_robustness(ratio: Ratio, setting: RatioSetting) -> Ratio:
    """Under a prediction `alpha` is the robustness, which cannot be below the ratio without one."""
    assert setting.robustness is not None
    unaided = _bounded(replace(setting, predicted=None, robustness=None), "ode", 0, checked=False)
    if math.isinf(unaided.alpha):
        raise InputError(f"no rule has a finite robustness here. {unaided.reason}")
    if setting.robustness < unaided.alpha * (1 - EXACT / 100):
        raise InputError(
            f"no rule has the robustness {setting.robustness:.10g}: the least is the optimal ratio "
            f"without a prediction, {unaided.alpha:.10g}"
        )
    return replace(ratio, alpha=setting.robustness, _frontier=partial(_frontier, setting, unaided.alpha))


def _frontier(setting: RatioSetting, least: float) -> Frontier:
    """From the least robustness to three times that, or to half as much again as the setting's own."""
    assert setting.robustness is not None and setting.predicted is not None
    most = max(3 * least, 1.5 * setting.robustness)
    robustness = least + (most - least) * _ALONG_THE_FRONTIER
    consistency = np.ones(len(robustness))
    for k, ratio in enumerate(robustness.tolist()):
        problem = replace(setting.problem, robustness=ratio)
        if least == 1 or _serves_without_limit(problem, setting.predicted.low):
            continue
        if setting.fares is not None:
            consistency[k] = for_fares(problem, setting.listed_lot).aim
        else:
            consistency[k] = rough_aim(problem, setting.listed_lot)
    return Frontier(robustness, consistency)


def _bracketed(ratio: Ratio, setting: RatioSetting, problem: Problem, points: int) -> Ratio:
    from pricebench.solvers.backends.conic import find_backend
    from pricebench.solvers.ratio.convex import bracket

    chosen = None
    if setting.prices is not None and isinstance(ratio.rule, PriceCurve):
        chosen = np.unique(ratio.rule.path[:, 1])
    found = bracket(problem, points, find_backend("clarabel"), chosen)
    lower = found.adversary.bound
    upper = found.upper if math.isfinite(found.upper) else None
    if upper is None and not (problem.singular or problem.endless):
        raise SolveError(
            f"the convex program gave no upper bound on {points:,} points; α is at least {lower:.7g}"
        )
    ratio = replace(ratio, convex_lower=lower, convex_upper=upper)
    if ratio.method == "both":
        return ratio
    middle = (lower + (upper or lower)) / 2
    rule = found.curve and _rule(setting, found.curve)
    ratio = replace(ratio, rule=rule, _adversary=partial(_kept, _in_values(setting, found.adversary)))
    if problem.predicted is None:
        return replace(ratio, alpha=middle, lower=lower, upper=upper)
    robust = None if found.curve is None else curve_bounds(problem, found.curve).ratio
    return replace(ratio, upper=robust, consistency=middle, consistency_lower=lower, consistency_upper=upper)
