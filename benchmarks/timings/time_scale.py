"""A million buyers: against one sparse product, and against a hundred thousand in time and in memory."""

import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from pricebench.benchmarks.generators.ordinary import random_bundles
from pricebench.formulations.costs import make_cost
from pricebench.formulations.files.reading import read_market
from pricebench.formulations.files.writing import write_market
from pricebench.formulations.markets import Market
from pricebench.online.rules import make_rule
from pricebench.online.scoring.experiment import Experiment
from pricebench.solvers.offline import solve_market

MILLION = 1_000_000
#: Under the first cost a few thousand buyers win, and under the second about half.
COSTS = ("y^2", "0.0001*y^2")


@cache
def _market(buyers: int) -> Market:
    return random_bundles(np.random.default_rng(0), buyers=buyers)


def _scored(market: Market) -> Any:
    experiment = Experiment(replace(market))
    return experiment.score(make_rule("twice-the-index"), solve_market(experiment.paid).primal)


@pytest.fixture(scope="module")
def folder(tmp_path_factory: Any) -> Path:
    return tmp_path_factory.mktemp("markets")


@pytest.mark.parametrize("method", ["pricebench", "one product A·p"])
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("work", ["optimum", "online run"])
def time_against_a_product(timed: Callable[..., Any], work: str, cost: str, method: str) -> None:
    market, rule = _market(MILLION).with_costs(make_cost(cost)), make_rule("twice-the-index")
    experiment, prices = Experiment(market), np.ones(market.n_items)
    ours = (lambda: solve_market(replace(market))) if work == "optimum" else lambda: experiment.runs(rule)
    timed(
        f"{work}, a million buyers, {cost}",
        method,
        ours if method == "pricebench" else lambda: market.bundles @ prices,
    )


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize(
    ("name", "yardstick", "method"),
    [
        (name, yardstick, method)
        for name, yardstick in (("dual-descent", "twice-the-index"), ("resolve", "the optimum"))
        for method in (name, yardstick)
    ],
)
def time_learning(timed: Callable[..., Any], name: str, yardstick: str, method: str, cost: str) -> None:
    market = _market(MILLION).with_costs(make_cost(cost))
    experiment = Experiment(market)

    def run() -> Any:
        return (
            solve_market(replace(market)) if method == "the optimum" else experiment.runs(make_rule(method))
        )

    timed(f"{name}, a million buyers, {cost}", method, run, 3)


@pytest.mark.parametrize("buyers", [MILLION, MILLION // 10])
@pytest.mark.parametrize("work", ["reading .csv", "reading .txt", "solving", "scoring"])
def time_scaling(
    timed: Callable[..., Any], measured: dict[str, Any], folder: Path, work: str, buyers: int
) -> None:
    market, path = _market(buyers), folder / f"{buyers}{work[-4:]}"
    calls = {"solving": lambda: solve_market(replace(market)), "scoring": lambda: _scored(market)}
    if work not in calls:
        write_market(market, path)
    call = calls.get(work, lambda: read_market(path))
    timed(work, f"{buyers:,} buyers", call, 3)
    if buyers == MILLION:
        tracemalloc.start()
        call()
        arrays = (
            market.bundles.data,
            market.bundles.indices,
            market.bundles.indptr,
            market.values,
            market.starts,
        )
        measured[f"memory, {work}"] = {
            "peak": tracemalloc.get_traced_memory()[1],
            "bid arrays": sum(a.nbytes for a in arrays),
        }
        tracemalloc.stop()
