"""One rule on one market."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pricebench.benchmarks.generators.ordinary import unit_demand
from pricebench.benchmarks.suites.cells.loading import bids_of
from pricebench.benchmarks.suites.jobs import Job
from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import SellingOptions
from pricebench.formulations.support.errors import SolveError
from pricebench.online.rules import make_rule, named_file
from pricebench.online.rules.base import PriceRule
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.simulation.runs import in_copies
from pricebench.solvers.ratio.solving import optimal_ratio

#: Enough for a smooth line in a small panel, and few enough to store with every cell.
_CURVE_POINTS = 33
#: A past market that a rule names is read with these keys of the instance, if that is a file.
_READING = ("columns", "item_columns", "slot", "divisible", "flexible")


def warm_up(job: Job) -> None:
    _compile()


def compute(job: Job) -> dict[str, Any]:
    spec, instance = job.spec, job.spec["instance"]
    optimum = dict(job.optimum or {})
    market = in_copies(bids_of(job), spec.get("amounts"))
    experiment = Experiment(market, SellingOptions.of(spec))
    reading = {} if "generate" in instance else {key: instance[key] for key in _READING if key in instance}
    rule = make_rule(_located(spec["rule"], job), **reading)
    score = experiment.score(rule, optimum["optimum"])

    ratios = [_asymptotic(cost) for cost, _ in market.costs.groups]
    verdicts = [each.holds for each in (score.guarantee, *score.theorems) if each.holds is not None]
    curve = None
    if rule.fixed is not None:
        curve = _curve(rule.fixed, experiment.setting_for(rule).settings[0], float(market.demand[0]))
    return optimum | {
        "optimum": optimum["optimum"] + experiment.setting.endowment,
        "welfare": score.welfare,
        "profit": score.profit,
        "ratio": score.ratio,
        "dual_bound": score.dual_bound,
        "guarantee_alpha": score.guarantee.alpha,
        "guarantee_beta": score.guarantee.beta,
        "guarantee_holds": all(verdicts) if verdicts else None,
        "guarantee_vacuous": score.guarantee.vacuous,
        "guarantee_caveat": score.guarantee.caveat,
        "sees_future": score.sees_future,
        "interventions": score.interventions,
        "alpha_f": None if np.isnan(ratios).any() else max(ratios),
        "curve": curve,
    }


def _located(rule: str, job: Job) -> str:
    if (named := named_file(rule)) is None:
        return rule
    before, file, after = named
    return before + job.files[file].path + after


@cache
def _compile() -> None:
    market = unit_demand(np.random.default_rng(0), buyers=2)
    Experiment(market).score(make_rule("optimal"), 0.0)
    optimal_ratio(market.costs[0], value_range((1, 2)))


@lru_cache(maxsize=1024)
def _asymptotic(cost: Cost) -> float:
    try:
        return optimal_ratio(cost).alpha
    except SolveError:
        return math.nan


def _curve(rule: PriceRule, setting: ItemSetting, demand: float) -> dict[str, Any]:
    """The first item's prices, as far as it could be worth making."""
    high = setting.required_values(rule.name).high
    reach = min(float(setting.paid.amount(high)), demand)
    if setting.lot is None:
        sold = np.linspace(0, reach, _CURVE_POINTS, endpoint=False)
    else:
        last_copy = max(reach / setting.lot - 1, 1)
        sold = setting.lot * np.unique(np.floor(np.linspace(0, last_copy, _CURVE_POINTS)))
    return {
        "top": high,
        "sold": sold.tolist(),
        "price": rule.posted(setting)(sold).tolist(),
        "cost": setting.rate(sold).tolist(),
    }
