"""The markets that are timed. Each is built anew from its name, in whichever process needs it."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy.sparse import csr_array

from pricebench.benchmarks.generators import generate_market
from pricebench.formulations.costs import make_cost, tiers
from pricebench.formulations.files.options import CostLike
from pricebench.formulations.files.reading import read_market
from pricebench.formulations.markets import Market

DATA = Path(os.environ.get("PRICEBENCH_DATA", ""))
HOURS = 8760
CATS = {
    "l7-5": "100*y^2",
    "regions-32": "10*y^2",
    "regions-128": "10*y^2",
    "paths-40": "0.01*y^2",
    "scheduling-40": "0.1*y^2",
}


def generated(name: str, cost: CostLike, **sizes: Any) -> Market:
    market = generate_market(name, cost=make_cost(cost), **sizes)
    assert isinstance(market, Market)
    return market


def five_values(bids: int, buyers: int = 100_000) -> Market:
    """Each buyer has one value from 1 to 5, for any one of `bids` items out of 50. Very many of them tie."""
    market = generated("unit-demand", "0.001*y^2", buyers=buyers, items=50, bids=bids)
    values = np.random.default_rng(0).integers(1, 6, buyers).astype(float)
    return replace(market, values=np.repeat(values, bids))


def year_of_slots(scatter: int, buyers: int = 50_000, slots: int = HOURS) -> Market:
    """Each buyer has three runs of 1 to 4 slots, within `scatter` slots. The items come in random order."""
    rng = np.random.default_rng(0)
    market = generated("unit-demand", "0.2*y^2", buyers=buyers, items=slots, bids=3)
    lengths = rng.integers(1, 5, 3 * buyers)
    first = np.repeat(rng.integers(0, slots, buyers), 3) + rng.integers(0, scatter, 3 * buyers)
    ends = np.r_[0, np.cumsum(lengths)].astype(np.int32)
    hours = (np.repeat(first - ends[:-1], lengths) + np.arange(ends[-1])) % slots
    items = rng.permutation(slots).astype(np.int32)[hours]
    runs = csr_array((np.ones(len(items)), items, ends), shape=(3 * buyers, slots))
    runs.sort_indices()
    return replace(market, bundles=runs, values=np.round(lengths * rng.uniform(1, 7, 3 * buyers), 4))


def valuable_pairs() -> Market:
    """As in an auction of 1,000 goods with 4,000 bids for two each. Most values lie far below the highest, 1e6."""
    market = generated("random-bundles", "30000*y^2.5", buyers=4000, bids=1, items=1000, size=2)
    rng = np.random.default_rng(0)
    firsts = rng.integers(1000, size=4000)
    goods = np.sort([firsts, (firsts + rng.integers(1, 1000, 4000)) % 1000], axis=0).T.astype(np.int32)
    pairs = csr_array((np.ones(8000), goods.ravel(), np.arange(0, 8001, 2, dtype=np.int32)), (4000, 1000))
    return replace(market, bundles=pairs, values=1e6 * rng.random(4000) ** 4)


def public_file(name: str) -> Path:
    return DATA / name if (DATA / name).exists() else pytest.skip(f"PRICEBENCH_DATA has no {name}")


def public(name: str, cost: CostLike | None = None, **reading: Any) -> Market:
    market = read_market(public_file(name), **reading)
    assert isinstance(market, Market)
    return market if cost is None else market.with_costs(make_cost(cost))


bundles = partial(generated, "random-bundles")

SHAPES: dict[str, Callable[[], Market]] = {
    "10,000 buyers, y^2": partial(bundles, "y^2", buyers=10_000),
    "10,000 buyers, y^3": partial(bundles, "y^3", buyers=10_000),
    "10,000 buyers, three tiers": partial(bundles, tiers([30, 50, 500], [5, 30, 70]), buyers=10_000),
    "10,000 buyers, supply 40": partial(bundles, make_cost(supply=40), buyers=10_000),
    "100,000 buyers, 0.01*y^2": partial(bundles, "0.01*y^2", buyers=100_000),
    "five values, one item each": partial(five_values, 1),
    "five values, four items each": partial(five_values, 4),
    "a year of slots, runs within a day": partial(year_of_slots, 24),
    "a year of slots, runs anywhere": partial(year_of_slots, HOURS),
    "3,000 items, 3,000 buyers of bundles": partial(bundles, "y^2", buyers=3000, items=3000),
    "3,000 items, 500 unit-demand buyers": partial(generated, "unit-demand", "y^2", buyers=500, items=3000),
    **{f"{name}.txt, {cost}": partial(public, f"cats/{name}.txt", cost) for name, cost in CATS.items()},
    "paths-40.txt, supply 1": partial(public, "cats/paths-40.txt", make_cost(supply=1)),
}
FOR_CONIC_SOLVERS: dict[str, Callable[[], Market]] = {
    "4,000 pairs of 1,000 items, 2*y^2.5": partial(
        bundles, "2*y^2.5", buyers=4000, bids=1, items=1000, size=2
    ),
    "4,000 pairs worth up to 1e6, 30000*y^2.5": valuable_pairs,
    "decay-100.txt, 2*y^2.5": partial(public, "lau-goh/decay-100.txt", "2*y^2.5"),
    "2,000 buyers, y^2": partial(bundles, "y^2", buyers=2000),
}
MARKETS = SHAPES | FOR_CONIC_SOLVERS
