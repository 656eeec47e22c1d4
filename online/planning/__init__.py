"""What a plan earns, and its bounds: the fluid optimum ≥ the prophet ≥ the best online seller ≥ the plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError, SolveError, collecting_notices, notify
from pricebench.online.planning.result import Plan, RuleRegret
from pricebench.online.planning.streams import Estimate, Prophet, Streams
from pricebench.online.rules.base import Rule
from pricebench.online.rules.plan import PlannedPrices
from pricebench.solvers.dynamic.ceiling import split_ceiling
from pricebench.solvers.dynamic.plan import PricePlan
from pricebench.solvers.offline import solve_market

#: By default the plan's own prices meet so many streams, or as many as have so many periods in all.
_DRAWS, _MOST_PERIODS = 10_000, 20_000_000
#: Other rules and the prophet take far longer over a stream, so by default they get so many.
_COMPARED = 100
#: A sampled welfare so many half-widths above the ceiling refutes it. One that is less far is lowered to it.
_REFUTING = 3
#: Without other rules, the prophet solves different streams with so many periods in all, but 20 to 100 of them.
_SOLVED_PERIODS, _SOLVES = 8_000, (20, 100)


def evaluate(
    rule: PlannedPrices, setting: MarketSetting, others: Sequence[tuple[str, Rule]], draws: int | None
) -> Plan:
    """The `others` are told the `setting`, which is for the rule's own forecast."""
    plan = rule.plan(setting.costs)
    # For profit, the bounds are those of the virtual values.
    valued = plan.forecast if plan.monopoly is None else plan.monopoly.virtual
    fluid = solve_market(valued.expected_demand())
    if not fluid.certified:
        raise SolveError("the optimum of the expected demand was not certified")
    streams = Streams(plan.forecast, valued.market.utilities(fluid.prices), setting.seed)

    own_draws = draws or max(min(_DRAWS, _MOST_PERIODS // plan.forecast.n_periods), _COMPARED)
    figures = _exact_figures(plan) if plan.exact else _sampled_figures(plan, streams, own_draws, fluid.dual)
    compared = (draws or _COMPARED) if others else 0
    prophet, optima = Prophet(valued), None
    if (exactly := prophet.expectation()) is not None:
        foreseen = Estimate(exactly)
    else:
        solves = np.inf if others else np.clip(_SOLVED_PERIODS // plan.forecast.n_periods, *_SOLVES)
        drawn = streams.each("solving streams", compared or own_draws)
        optima = streams.steadied(prophet.optima(drawn, solves))
        mean, error = Estimate.of(optima)
        # Sampling may stray past what is proven of the prophet.
        foreseen = Estimate(min(max(mean, figures[setting.objective]), fluid.primal), error)

    rules, skipped = [], {}
    with collecting_notices() as notices:
        for label, other in others:
            try:
                earned = streams.run(other, setting, compared)
            except NotApplicableError as refusal:
                skipped[label] = str(refusal)
            else:
                rules.append(_regret(label, earned, setting.objective, foreseen.mean, optima))
    for notice in dict.fromkeys(notices):
        notify(notice)
    return Plan(
        objective=setting.objective,
        fluid=fluid.primal,
        prophet=foreseen.mean,
        prophet_error=foreseen.error,
        prophet_whole=prophet.whole,
        compared_draws=compared if optima is None else len(optima),
        rules=tuple(rules),
        skipped=skipped,
        rule=rule,
        prices=plan,
        **figures,
    )


def _exact_figures(plan: PricePlan) -> dict[str, Any]:
    welfare, profit = plan.expectations()
    upper = float(plan.future[0, plan.grid.starts[:-1]].sum())
    return {"upper": upper, "welfare": welfare, "profit": profit}


def _sampled_figures(plan: PricePlan, streams: Streams, draws: int, fluid: float) -> dict[str, Any]:
    """`fluid` is a ceiling too."""
    tables, split = plan.tables, plan.split
    assert tables is not None and split is not None
    net = plan.future - tables.program.claims.totals
    batches = streams.batches("selling to drawn streams", draws)
    earned = np.hstack([tables.serve(net, batch) for batch in batches])
    welfare, profit = map(Estimate.of, streams.steadied(earned))
    upper = min(split_ceiling(plan.forecast, split, plan.grid.limits), fluid)
    strayed = upper < welfare.mean <= upper + _REFUTING * welfare.error
    return {
        "upper": upper,
        "welfare": upper if strayed else welfare.mean,
        "welfare_error": welfare.error,
        "profit": profit.mean,
        "profit_error": profit.error,
        "draws": draws,
    }


def _regret(label: str, earned: Floats, objective: str, prophet: float, optima: Floats | None) -> RuleRegret:
    """`optima` has the prophet's on the same streams, unless her expectation is exact."""
    welfare, profit = map(Estimate.of, earned)
    own = earned[int(objective == "profit")]
    error = Estimate.of(own if optima is None else optima - own).error
    return RuleRegret(label, *welfare, *profit, prophet - float(own.mean()), error)
