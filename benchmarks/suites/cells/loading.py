"""A job's cost, market and code, from its plain values."""

import hashlib
import json
import random
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from pricebench.benchmarks.generators import generate_market
from pricebench.benchmarks.suites.jobs import Job
from pricebench.benchmarks.suites.sources import UserFile, reference
from pricebench.formulations.costs import make_cost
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
from pricebench.formulations.support.plugins import is_plugin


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
    return {
        key: name
        for key in ("file", "items", "resources")
        if isinstance(name := instance.get(key), str) and name
    }


def market_of(job: Job) -> Market | LargeMarket:
    """The last few are kept, with the notices that reading them gave."""
    instance, cost = job.spec["instance"], job.spec["cost"]
    # The files stand in the key by their digests, so an edited one is read again.
    named = {key: job.files[name] for key, name in files_of(instance).items()}
    if job.has_users_generator:
        instance = instance | {"generate": located(instance["generate"], job)}
    table = {cost["cost_table"]: job.files[cost["cost_table"]]} if "cost_table" in cost else {}
    for_profit = job.kind == "revenue" or (job.kind == "optimum" and not job.spec["online"])
    market, notices = _loaded(json.dumps([instance, cost, named, table]), for_profit)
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
        buyers = [
            market.starts,
            market.values,
            market.bundles.indptr,
            market.bundles.indices,
            market.bundles.data,
        ]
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


def reading_of(job: Job) -> dict[str, Any]:
    """How a past market that the job's rule names is read: as the job's own bids are, if they are a table."""
    instance = job.spec["instance"]
    if "generate" in instance:
        return {}
    return {
        key: instance[key]
        for key in ("columns", "item_columns", "slot", "divisible", "flexible")
        if key in instance
    }


def forget_markets() -> None:
    """For after a user's code, which may have changed one."""
    _loaded.cache_clear()


def bids_of(job: Job) -> Market:
    if not isinstance(market := market_of(job), Market):
        raise NotApplicableError("this market has buyer types, not bids")
    return market


def located(use: str, job: Job) -> str:
    """A rule's or an option's text, with the file that it names at its place on this machine."""
    if use in job.files:
        return job.files[use].path
    named = reference(use)
    return use if named is None else named.before + job.files[named.file].path + named.after


# A worker takes all the cells of one market in a row, so a few are enough.
@lru_cache(maxsize=4)
def _loaded(text: str, for_profit: bool) -> tuple[Market | LargeMarket, list[str]]:
    options, entry, named, table = json.loads(text)
    options |= {key: UserFile(*file).path for key, file in named.items()}
    with collecting_notices() as notices:
        costs = costs_of(entry, {name: UserFile(*file) for name, file in table.items()})
        if "generate" in options:
            if is_plugin(options["generate"]):
                # It may draw from the global generators, and every cell of one seed must get one market.
                random.seed(options["seed"])
                np.random.seed(options["seed"] % 2**32)
            reading = ReadingOptions.of(
                {key: options.pop(key) for key in ("divisible", "resources") if key in options}
            )
            shared = None if entry.get("by_item") else costs.one_cost()
            source = generate_market(options.pop("generate"), cost=shared, **options)
            costs = costs if shared is None else CostOptions(supply=costs.supply)
        else:
            source, reading = options["file"], ReadingOptions.of(options)
        return market_from(source, reading, costs, for_profit=for_profit), notices
