"""`plan` on Topaloglu's networks, on networks made in his manner, and as periods × copies grow."""

import csv
import io
import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest

import pricebench as pb
from pricebench.benchmarks.timings.shapes import DATA, public_file

#: The prices must earn this share of the ceiling.
_TARGET = 0.96


def hub_network(periods: int, spokes: int, load: float, ratio: float, seed: int = 0) -> io.StringIO:
    """A file in his format. Cheap fares come first, and each leg's expected demand is `load` times its capacity."""
    rng = np.random.default_rng(seed)
    trips = list(itertools.permutations(range(spokes + 1), 2))
    places = np.r_[0, rng.uniform(-50, 50, spokes) + 1j * rng.uniform(-50, 50, spokes)]
    weights = rng.exponential(size=len(trips))
    weights *= min(300 / periods, 1) / weights.sum()
    legs = [trip for trip in trips if 0 in trip]
    lines = [f"{periods}", f"{len(legs)}"]
    for leg in legs:
        end = int(leg[0] == 0)
        demand = periods * sum(
            weight for trip, weight in zip(trips, weights, strict=True) if trip[end] == leg[end]
        )
        lines.append(f"{leg[0]} {leg[1]} {max(round(demand / load), 1)}")
    lines.append(f"{2 * len(trips)}")
    for (start, end), dear in itertools.product(trips, (0, 1)):
        lines.append(f"{start} {end} {dear} {np.ceil(abs(places[start] - places[end])) * ratio**dear}")
    openings = rng.uniform(0.3, 0.7, len(trips))
    for period in range(periods):
        high_share = ((period / periods - openings) / (1 - openings)).clip(0, 1)
        cells = zip(trips, weights * (1 - high_share), weights * high_share, strict=True)
        lines.append(
            f"{period} "
            + " ".join(f"[ {a} {b} 0 ] {low} [ {a} {b} 1 ] {high}" for (a, b), low, high in cells)
        )
    return io.StringIO("\n".join(lines))


@pytest.mark.parametrize("path", sorted(DATA.glob("topaloglu/rm_*.txt")), ids=lambda path: path.stem)
def time_his_networks(timed: Callable[..., Any], path: Path) -> None:
    with path.with_name("published.csv").open() as file:
        his = next(row for row in csv.DictReader(file) if row["instance"] == path.stem)
    ours = timed(path.stem, {"plan": lambda: pb.plan(path, draws=20_000)}, 2)
    print(
        f"\n{path.stem}: ceiling {ours.upper:.1f} (his {his['lagrangian_bound']}), welfare {ours.welfare:.0f} "
        f"± {ours.welfare_error:.0f} (his {his['lagrangian_revenue']}), {ours.share:.1%} of our ceiling"
    )
    assert ours.upper < float(his["lagrangian_bound"])
    assert ours.share >= _TARGET


@pytest.mark.parametrize(
    "shape", [(200, 5, 1.0, 8), (200, 8, 1.6, 4), (600, 4, 1.2, 8), (600, 8, 1.6, 4)], ids=str
)
def time_networks_in_his_manner(timed: Callable[..., Any], shape: tuple[int, int, float, float]) -> None:
    ours = timed(f"network {shape}", {"plan": lambda: pb.plan(hub_network(*shape))}, 1)
    print(f"\n{shape}: {ours.share:.1%} of our ceiling")
    assert ours.share >= _TARGET


def time_four_times_the_periods_and_copies(timed: Callable[..., Any]) -> None:
    plan = partial(pb.plan, np.random.default_rng(0).lognormal(size=2_000), draws=2)
    sizes = {
        f"{periods:,} periods, {copies:,} copies": partial(plan, supply=copies, periods=periods)
        for periods, copies in ((8_000, 2_000), (4_000, 1_000))
    }
    timed("plan from 2,000 past bids", sizes, 2)


def time_profit_on_held_out_bids(timed: Callable[..., Any]) -> None:
    """Odd auctions train, and even ones test. A buyer is a bidder's highest bid in one auction."""
    with public_file("ebay-bids.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row["bid"]))
    highest = {(int(row["auctionid"]), row["bidder"]): row for row in rows}
    past, future = (
        [
            {"item": row["item"], "value": row["bid"]}
            for (auction, _), row in highest.items()
            if auction % 2 == half
        ]
        for half in (1, 0)
    )
    make_plan = partial(pb.plan, past, supply=100, periods=len(future), objective="profit")
    plan = timed("eBay", {"plan": make_plan}, 1)
    trained = pb.score(past, supply=100, rules="at-cost", objective="profit")
    assert trained.fixed_prices is not None
    by_item = dict(zip(trained.optimum.market.items, trained.fixed_prices.prices, strict=True))
    market = pb.read_market(future)
    assert isinstance(market, pb.Market)
    fixed = SimpleNamespace(prices=lambda sold: [by_item[item] for item in market.items])
    rules = {"plan": plan.rule, "trained fixed prices": fixed, "resolve": "resolve"}
    print(f"\n{pb.score(market, supply=100, rules=rules, order='random', objective='profit')}")
