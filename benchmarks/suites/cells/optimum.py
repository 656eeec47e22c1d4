"""The optimal welfare of a market, which all of its cells share."""

from typing import Any

from pricebench.benchmarks.suites.cells.loading import bids_of, fingerprint, market_of
from pricebench.benchmarks.suites.jobs import Job
from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.settings.market import SellingOptions
from pricebench.formulations.support.errors import SolveError
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.simulation.runs import in_copies
from pricebench.revenue.mechanisms.large.result import optimal_welfare
from pricebench.solvers import native
from pricebench.solvers.offline import solve_market


def warm_up(job: Job) -> None:
    native.warm_up()


def compute(job: Job) -> dict[str, Any]:
    market = market_of(job)
    identity = {"market": fingerprint(market)} if job.has_users_generator else {}
    if job.spec["online"]:
        market = in_copies(bids_of(job), job.spec.get("amounts"))
        if "salvage" in job.spec:
            market = Experiment(market, SellingOptions(salvage=job.spec["salvage"])).market
    if isinstance(market, LargeMarket):
        return identity | {"optimum": optimal_welfare(market)}
    best = solve_market(market.in_lots(), gap=job.spec["gap"])
    if not best.certified:
        raise SolveError(best.reason)
    return identity | {"optimum": best.primal, "gap": best.gap}
