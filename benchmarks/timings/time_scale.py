"""Reading, solving and selling on large markets, each against a simpler work or a tenth of the buyers."""

import json
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import pricebench as pb
from pricebench.benchmarks.timings.shapes import bundles
from pricebench.online.rules import make_rule
from pricebench.online.scoring.experiment import Experiment
from pricebench.solvers.offline import solve_market

_MILLION = 1_000_000
_LIVE_BUYERS = 2000


@cache
def _market(buyers: int) -> pb.Market:
    return bundles("y^2", buyers=buyers)


def _scored(market: pb.Market) -> Any:
    experiment = Experiment(replace(market))
    return experiment.score(make_rule("twice-the-index"), solve_market(experiment.paid).primal)


# Under the first cost a few thousand buyers win, and under the second about half.
@pytest.mark.parametrize("cost", ["y^2", "0.0001*y^2"])
@pytest.mark.parametrize(
    ("work", "yardstick"),
    [
        ("the optimum", "one product A·p"),
        ("twice-the-index", "one product A·p"),
        ("dual-descent", "twice-the-index"),
        ("resolve", "the optimum"),
    ],
)
def time_a_million_buyers(timed: Callable[..., Any], work: str, yardstick: str, cost: str) -> None:
    market = _market(_MILLION).with_costs(pb.make_cost(cost))
    experiment, prices = Experiment(market), np.ones(market.n_items)

    def call(name: str) -> Callable[[], object]:
        if name == "the optimum":
            return lambda: solve_market(replace(market))
        if name == "one product A·p":
            return lambda: market.bundles @ prices
        return partial(experiment.runs, make_rule(name))

    timed(f"{work}, a million buyers, {cost}", {work: call(work), yardstick: call(yardstick)}, 3)


@pytest.mark.parametrize("work", ["reading .csv", "reading .txt", "solving", "scoring"])
def time_scaling(timed: Callable[..., Any], measured: dict[str, Any], tmp_path: Path, work: str) -> None:
    def call(buyers: int) -> Callable[[], object]:
        market, path = _market(buyers), tmp_path / f"{buyers}{work[-4:]}"
        if work == "solving":
            return lambda: solve_market(replace(market))
        if work == "scoring":
            return partial(_scored, market)
        pb.write_market(market, path)
        return partial(pb.read_market, path)

    large, market = call(_MILLION), _market(_MILLION)
    timed(work, {"1,000,000 buyers": large, "100,000 buyers": call(_MILLION // 10)}, 3)
    tracemalloc.start()
    large()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    arrays = market.bundles.data, market.bundles.indices, market.bundles.indptr, market.values, market.starts
    measured[f"memory, {work}"] = {"peak": peak, "bid arrays": sum(array.nbytes for array in arrays)}


@pytest.mark.parametrize("generator", ["random-bundles", "unit-demand", "cloud", "xos", "sized-bids"])
def time_reading_json(timed: Callable[..., Any], tmp_path: Path, generator: str) -> None:
    path = tmp_path / "market.json"
    pb.generate(generator, buyers=30_000, output=path)
    readers = {
        "read_market": lambda: pb.read_market(path),
        "json.loads": lambda: json.loads(path.read_text()),
    }
    timed(f"a JSON market of 30,000 buyers, {generator}", readers)


@pytest.mark.parametrize("rule", ["markup", "resolve"])
@pytest.mark.parametrize("work", ["score", "selling alone", "live"])
def time_guard(timed: Callable[..., Any], work: str, rule: str) -> None:
    """The targets are 5 times `markup` and twice `resolve`."""
    market = bundles("y^2", buyers=20_000, items=12)
    experiment = Experiment(market)
    people = [pb.Buyer.bundles(([market.items[k % 12]], market.values[k])) for k in range(_LIVE_BUYERS)]
    items = dict(zip(market.items, market.costs, strict=True))
    seller = partial(pb.seller, values=(0, market.dearest), buyers=_LIVE_BUYERS)
    calls: dict[str, Callable[[str], object]] = {
        "score": lambda name: pb.score(market, rules=name),
        "selling alone": lambda name: experiment.runs(make_rule(name)),
        "live": lambda name: list(map(seller(name, items).serve, people)),
    }
    timed(f"{work}, {rule}", {name: partial(calls[work], name) for name in (f"guard:2:{rule}", rule)})
