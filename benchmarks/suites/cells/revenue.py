"""One revenue mechanism on one market."""

from functools import cache, lru_cache
from typing import Any

from pricebench.benchmarks.suites.cells.loading import load_early, located, market_of
from pricebench.benchmarks.suites.jobs import Job
from pricebench.formulations.support.errors import SolveError
from pricebench.online.scoring.experiment import welfare_ratio
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.mechanisms import MECHANISMS, AnyMarket, run_mechanism
from pricebench.revenue.mechanisms.options import with_files_read
from pricebench.solvers import native

#: For a market's best profit, unless a mechanism's `time_limit` says otherwise. A suite has many markets.
_SEARCH_SECONDS = 2.0


def warm_up(job: Job) -> None:
    """The search is shared by a market's mechanisms, so it counts in the time of none."""
    _load()
    if (market := load_early(job)) is not None:
        _best_profit(market, _seconds(job))


def compute(job: Job) -> dict[str, Any]:
    spec = job.spec
    optimum = dict(job.optimum or {})
    options = {
        key: located(value, job) if isinstance(value, str) else value
        for key, value in spec["options"].items()
    }
    market = market_of(job)
    outcome = run_mechanism(
        market,
        located(spec["mechanism"], job),
        seed=spec["seed"],
        known_best=_best_profit(market, _seconds(job)),
        **with_files_read(options),
    )
    if outcome.violations:
        raise SolveError(f"the outcome is not valid: {outcome.violations[0]}")
    best = outcome.best_profit
    return optimum | {
        "welfare": outcome.welfare,
        "profit": outcome.profit,
        "ratio": welfare_ratio(optimum["optimum"], outcome.welfare),
        "benchmark": outcome.guarantee.benchmark,
        "guarantee_holds": outcome.guarantee.holds,
        "guarantee_vacuous": outcome.guarantee.says_nothing,
        "best_profit_lower": best.lower,
        "best_profit_upper": best.upper,
        "best_profit_kind": best.kind,
    }


def _seconds(job: Job) -> float:
    """A limit that is not a number is left for the mechanism to refuse."""
    limit = job.spec["options"].get("time_limit")
    return limit if isinstance(limit, int | float) else _SEARCH_SECONDS


# A worker takes all the cells of one market in a row.
@lru_cache(maxsize=2)
def _best_profit(market: AnyMarket, seconds: float) -> BestProfit:
    return run_mechanism(market, "best-prices", time_limit=seconds).best_profit


@cache
def _load() -> None:
    native.warm_up()
    for mechanism in MECHANISMS.values():
        mechanism.load()
