"""One optimal ratio."""

from functools import cache
from typing import Any

from pricebench.benchmarks.suites.cells.loading import costs_of
from pricebench.benchmarks.suites.jobs import Job
from pricebench.formulations.costs import make_cost
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.support.errors import SolveError, notify
from pricebench.solvers.ratio.solving import optimal_ratio


def warm_up(job: Job) -> None:
    _compile()


def compute(job: Job) -> dict[str, Any]:
    spec = job.spec
    cost = costs_of(spec["cost"], job.files).one_cost() or make_cost(supply=spec["cost"].get("supply"))
    values = spec["values"] and value_range(spec["values"])
    lot = 1.0 if spec["notion"] == "integral" else None
    ratio = optimal_ratio(cost, values, spec["beta"], lot=lot, **spec.get("options", {}))
    if not ratio.certified:
        raise SolveError(f"the ratio {ratio.alpha:.7g} did not converge, or is not within its bounds")
    if ratio.reason:
        notify(ratio.reason)
    return {key: getattr(ratio, key) for key in ("alpha", "error", "lower", "upper", "consistency", "tight")}


@cache
def _compile() -> None:
    for lot in None, 1.0:
        optimal_ratio(make_cost("y^2"), value_range((2, 9)), lot=lot)
