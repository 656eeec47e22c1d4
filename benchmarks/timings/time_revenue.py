"""Each revenue mechanism on 10,000 buyers, against 1,000, where supplies grow with the buyers; and two hard shapes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pytest

import pricebench as pb
from pricebench.benchmarks.timings.shapes import generated
from pricebench.revenue.bounds.best_profit import ITEM_PRICES, BestProfit
from pricebench.revenue.mechanisms import MECHANISMS, run_mechanism

#: The search for the best profit takes whatever time it is given, so it is left out.
_NO_SEARCH = BestProfit(0.0, np.inf, ITEM_PRICES, np.empty(0))


def _with_supply(name: str, buyers: int, **options: int) -> pb.Market:
    return generated(name, pb.make_cost(supply=buyers // 250), buyers=buyers, **options)


def _multi_unit(buyers: int) -> pb.Market:
    values = np.random.default_rng(0).uniform(0, 10, (buyers, 3)).cumsum(axis=1)
    return pb.make_market(
        {"item": pb.make_cost(supply=buyers // 2)}, map(pb.Buyer.multi_unit, values.tolist())
    )


MARKETS: dict[str, Callable[[int], Any]] = {
    "unit demand": lambda buyers: _with_supply("unit-demand", buyers, items=100),
    "bundles": lambda buyers: _with_supply("random-bundles", buyers),
    "one bid each": lambda buyers: _with_supply("random-bundles", buyers, bids=1),
    "XOS": lambda buyers: _with_supply("xos", buyers),
    "one item": _multi_unit,
    "free bundles": lambda buyers: generated("random-bundles", "0", buyers=buyers),
    "sized bids": lambda buyers: generated("sized-bids", "0", buyers=buyers),
    "free sized bids": lambda buyers: generated("sized-bids", "0", buyers=buyers).with_costs(pb.make_cost()),
    "types": lambda buyers: pb.generate("charging-types", buyers=buyers),
}
WORK = {
    "price-doubling": ["unit demand"],
    "item-halving": ["unit demand", "XOS"],
    "multi-unit": ["one item"],
    "uniform-price": ["free bundles"],
    "single-minded": ["one bid each"],
    "bundle-pricing": ["unit demand", "bundles", "XOS", "one item"],
    "non-envy-free": ["unit demand", "XOS"],
    "ascending": ["types"],
    "envy-free": ["types"],
    "envy-free-peaks": ["types"],
    "random-price": ["free sized bids"],
    "proportional-knapsack": ["sized bids"],
    "general-auction": ["sized bids"],
}
assert WORK.keys() == MECHANISMS.keys() - {"best-prices"}


def _run(market: Any, mechanism: str) -> object:
    return run_mechanism(replace(market), mechanism, known_best=_NO_SEARCH)


@pytest.mark.parametrize(("name", "shape"), [(name, shape) for name in WORK for shape in WORK[name]])
def time_ten_times_the_buyers(timed: Callable[..., Any], name: str, shape: str) -> None:
    runs = {f"{buyers:,} buyers": partial(_run, MARKETS[shape](buyers), name) for buyers in (10_000, 1_000)}
    timed(f"{name}, {shape}", runs, 2)


@pytest.mark.parametrize("shape", ["unit-demand", "random-bundles"])
def time_bundle_pricing_of_single_copies(timed: Callable[..., Any], shape: str) -> None:
    markets = (generated(shape, pb.make_cost(supply=1), buyers=items, items=items) for items in (5_000, 500))
    runs = {f"{market.n_items:,} items": partial(_run, market, "bundle-pricing") for market in markets}
    timed(f"bundle-pricing, {shape}, one copy of each item", runs, 1)


@pytest.mark.parametrize("buyers", [5_000, 50_000])
def time_the_lottery_against_its_base_rule(timed: Callable[..., Any], buyers: int) -> None:
    market = generated("random-bundles", "y^2", buyers=buyers, items=12)
    runs = {rule: partial(pb.score, market, rules=rule) for rule in ("profit-lottery", "twice-the-index")}
    timed(f"the lottery, {buyers:,} buyers", runs, 2)
