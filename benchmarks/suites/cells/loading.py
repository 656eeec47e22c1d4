"""A job's cost, market and code, from its plain values."""

import hashlib
import json
import random
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pricebench.benchmarks.generators import generate_market
from pricebench.benchmarks.suites.jobs import Job
from pricebench.benchmarks.suites.sources import UserFile, code_file
from pricebench.formulations.costs import make_cost
from pricebench.formulations.files.forecasts import read_forecast
from pricebench.formulations.files.options import CostOptions, ReadingOptions
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import (
    InputError,
    NotApplicableError,
    collecting_notices,
    ignoring_warnings,
    notify,
)

#: A worker takes all the cells of one market in a row, so a few are enough.
_MOST_KEPT = 4
_kept: dict[str, tuple[Market | LargeMarket, list[str]]] = {}


def costs_of(entry: Mapping[str, Any], files: Mapping[str, UserFile]) -> CostOptions:
    """An entry of a suite's `costs`."""
    ways = dict(entry)
    if "cost_table" in entry:
        ways["cost_table"] = files[entry["cost_table"]].path
    if entry.get("by_item"):
        ways["cost"] = {item: make_cost(**own) for item, own in entry["by_item"].items()}
    return CostOptions.of(ways)


def files_of(instance: Mapping[str, Any]) -> dict[str, str]:
    """The keys of an instance that name data files. A generator's `items` is a number."""
    names = {key: instance.get(key) for key in ("file", "items", "resources")}
    return {key: name for key, name in names.items() if name and isinstance(name, str)}


def market_of(job: Job) -> Market | LargeMarket:
    """The last few are kept, with the notices that reading them gave."""
    instance, cost = job.spec["instance"], job.spec["cost"]
    names = [*files_of(instance).values(), cost.get("cost_table")]
    for_profit = job.kind == "revenue" or (job.kind == "optimum" and not job.spec["online"])
    key = json.dumps([instance, cost, list(map(job.files.get, names)), for_profit], default=str)
    if key not in _kept:
        if len(_kept) == _MOST_KEPT:
            del _kept[next(iter(_kept))]
        with collecting_notices() as notices:
            _kept[key] = _load(job, for_profit), notices
    market, notices = _kept[key]
    for notice in notices:
        notify(notice)
    if job.has_users_generator and job.optimum and job.optimum["market"] != fingerprint(market):
        raise InputError(
            f"{job.spec['instance']['generate']} made another market from the same seed, so the optimum is not "
            "this market's: draw only from its argument `rng`, or from a generator made from `seed`"
        )
    return market


def fingerprint(market: Market | LargeMarket) -> str:
    if isinstance(market, Market):
        bundles = market.bundles
        buyers = [market.starts, market.values, bundles.indptr, bundles.indices, bundles.data]
    else:
        buyers = [market.peaks, market.populations, market.wants.indptr, market.wants.indices]
    supplies = market.costs.supply
    arrays = [*buyers, supplies, market.costs.value(np.minimum(supplies, 1.0))]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def load_early(job: Job) -> Market | LargeMarket | None:
    """The market, so that it is kept for the job; None if it cannot be read, or only by running a user's code."""
    with suppress(Exception), ignoring_warnings():
        return None if job.has_users_generator else market_of(job)
    return None


def forget_markets() -> None:
    """For after a user's code, which may have changed one."""
    _kept.clear()


def bids_of(job: Job) -> Market:
    if not isinstance(market := market_of(job), Market):
        raise NotApplicableError("this market has buyer types, not bids")
    return market


def located(text: str, job: Job) -> str:
    """A file's name or `file.py:name`, with the file at its place on this machine. Other text stays."""
    file = code_file(text) or text
    return text.strip().replace(file, job.files[file].path, 1) if file in job.files else text


def _load(job: Job, for_profit: bool) -> Market | LargeMarket:
    options = dict(job.spec["instance"])
    options |= {key: job.files[name].path for key, name in files_of(options).items()}
    costs = costs_of(job.spec["cost"], job.files)
    if options.get("forecast"):
        forecast = read_forecast(options["file"], ReadingOptions.of(options), costs)
        return forecast.lasting(options.get("periods")).drawn(np.random.default_rng(options["seed"]))
    if "generate" not in options:
        return market_from(options["file"], ReadingOptions.of(options), costs, for_profit=for_profit)
    name = options.pop("generate")
    reading = {key: options.pop(key) for key in ("divisible", "resources") if key in options}
    if job.has_users_generator:
        name = located(name, job)
        # It may draw from the global generators, and every cell of one seed must get one market.
        random.seed(options["seed"])
        np.random.seed(options["seed"] % 2**32)
    shared = None if job.spec["cost"].get("by_item") else costs.one_cost()
    rest = costs if shared is None else CostOptions(supply=costs.supply)
    return market_from(generate_market(name, cost=shared, **options), ReadingOptions.of(reading), rest)
