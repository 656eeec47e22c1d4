"""The shares of the optimum in the tables of docs/learning.md. The public files are in PRICEBENCH_DATA."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import pricebench as pb
from pricebench.benchmarks.timings.shapes import public

_RULES = ["optimal", "learn-once", "dual-descent", "resolve", "guard:2:resolve", "hindsight"]
_RULES_IN_TIME = ["at-cost", "learn-once", "dual-descent", "resolve"]
#: The best flat price is sought among so many quantiles of the values.
_FLAT_PRICES = 40


def _bundles(seed: int) -> Any:
    return pb.generate("random-bundles", buyers=2000, items=12, size=3, seed=seed)


def _ebay(seed: int) -> Any:
    return public("ebay-bids.csv", columns="value=bid,buyer=bidder")


def _drawn(law: str, *arguments: float) -> Callable[[int], Any]:
    return lambda seed: getattr(np.random.default_rng(seed), law)(*arguments)


#: A market for each seed, its cost, and the number of seeds.
_MARKETS: dict[str, tuple[Callable[[int], Any], dict[str, Any], int]] = {
    "bundles, y^2": (_bundles, {"cost": "y^2"}, 5),
    "bundles, 40 copies": (_bundles, {"cost": "0", "supply": 40}, 5),
    "eBay, y^2": (_ebay, {"cost": "y^2"}, 5),
    "eBay, 100 copies": (_ebay, {"supply": 100}, 5),
    "200 uniform, y^2": (_drawn("uniform", 1, 100, 200), {"cost": "y^2"}, 20),
    "20,000 uniform, y^2": (_drawn("uniform", 1, 100, 20_000), {"cost": "y^2"}, 5),
    "5,000 lognormal, 10 copies": (_drawn("lognormal", 0, 1, 5000), {"supply": 10}, 100),
    "300 lognormal, 3 copies": (_drawn("lognormal", 0, 1, 300), {"supply": 3}, 100),
    "CATS regions-128": (lambda seed: public("cats/regions-128.txt"), {"supply": 1}, 10),
}
_CARS = {"cost": "0.08*y+0.005*y^2", "cycle": "1d"}
_WEEKLY = {"cycle": "1w"}
_cars = partial(public, slot="1h")
_hotel = partial(pb.generate, "hotel")
#: This period's market, the last one's, and what the seller is told.
_IN_TIME: dict[str, tuple[Callable[[], Any], Callable[[], Any] | None, dict[str, Any]]] = {
    "GPU jobs": (lambda: public("alibaba-gpu-jobs.csv", slot=3600), None, {"supply": 16}),
    "charging": (lambda: _cars("ev-days.csv"), lambda: _cars("ev-days-before.csv"), _CARS),
    "hotel": (_hotel, lambda: _hotel(seed=1), _WEEKLY),
    "hotel, no lead times": (lambda: _hotel(lead=0), lambda: _hotel(lead=0, seed=1), _WEEKLY),
    "hotel, half empty": (lambda: _hotel(supply=90), lambda: _hotel(seed=1), _WEEKLY),
}


def _show(name: str, shares: dict[str, Any]) -> None:
    print(f"\n{name}:", ", ".join(f"{rule} {share:.1%}" for rule, share in shares.items()))


@pytest.mark.parametrize("name", _MARKETS)
def time_shares(name: str) -> None:
    market, cost, seeds = _MARKETS[name]
    scores = [
        pb.score(market(seed), rules=_RULES, order="random", seed=seed, **cost) for seed in range(seeds)
    ]
    _show(name, {rule: np.mean([each[rule].share or 0.0 for each in scores]) for rule in _RULES})


@pytest.mark.parametrize("name", _IN_TIME)
def time_shares_in_time(tmp_path: Path, name: str) -> None:
    today, before, told = _IN_TIME[name]
    market, rules = today(), {rule: rule for rule in _RULES_IN_TIME}
    if before is not None:
        pb.write_market(before(), tmp_path / "before.json")
        rules["forecast"] = f"forecast:{tmp_path / 'before.json'}"
    prices = np.quantile(market.values / market.sizes, np.arange(_FLAT_PRICES) / _FLAT_PRICES).tolist()
    flat = {
        str(price): lambda sold, cost, price=price: np.maximum(cost.marginal(sold), price) for price in prices
    }
    scores = pb.score(market, rules=rules | flat, **told)
    best = max(scores[rule].share or 0.0 for rule in flat)
    _show(name, {rule: scores[rule].share for rule in rules} | {"best flat price": best})
