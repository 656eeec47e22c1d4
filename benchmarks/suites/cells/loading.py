"""A job's cost, market and code, from its plain values."""

import json
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pricebench.benchmarks.generators import generate_market
from pricebench.benchmarks.suites.jobs import Job
from pricebench.benchmarks.suites.sources import Source, reference
from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.files.markets import load_market, read_cost_table
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import NotApplicableError, Notice, notify


def cost_of(entry: Mapping[str, Any], files: Mapping[str, Source]) -> Cost | None:
    """The one cost of all items. None if the entry gives none, or no more than a supply."""
    ways = {way: entry[way] for way in ("cost", "marginal", "unit_cost") if way in entry}
    if "cost_table" in entry:
        ways["cost"] = read_cost_table(files[entry["cost_table"]].path, columns=entry.get("columns"))
    return make_cost(**ways, supply=entry.get("supply")) if ways else None


def costs_by_item(entry: Mapping[str, Any]) -> dict[str, Cost]:
    return {item: make_cost(**ways) for item, ways in entry.get("by_item", {}).items()}


def market_of(job: Job) -> Market | LargeMarket:
    """The last few are kept, with the notices that reading them gave."""
    instance, cost = job.spec["instance"], job.spec["cost"]
    names = {instance.get("file"), instance.get("items"), cost.get("cost_table")}
    files = tuple((name, source) for name, source in job.files.items() if name in names)
    for_profit = job.kind == "revenue" or (job.kind == "optimum" and not job.spec["online"])
    market, notices = _loaded(json.dumps([instance, cost]), files, for_profit)
    for notice in notices:
        notify(notice)
    return market


def reading_of(job: Job) -> dict[str, Any]:
    """How a past market that the job's rule names is read: as the job's own bids are, if they are a table."""
    instance = job.spec["instance"]
    if "generate" in instance:
        return {}
    return {key: instance[key] for key in ("columns", "item_columns", "slot", "divisible") if key in instance}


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
def _loaded(
    text: str, sources: tuple[tuple[str, Source], ...], for_profit: bool
) -> tuple[Market | LargeMarket, list[str]]:
    options, entry = json.loads(text)
    files = dict(sources)
    for key in "file", "items":
        if options.get(key) in files:
            options[key] = files[options[key]].path
    reading = {"supply": entry.get("supply"), "divisible": options.pop("divisible", False)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        cost, by_item = cost_of(entry, files), costs_by_item(entry) or None
        if "generate" in options:
            made = generate_market(options.pop("generate"), cost=cost, **options)
            market = load_market(made, by_item, **reading)
        else:
            market = load_market(
                options.pop("file"), by_item or cost, for_profit=for_profit, **reading, **options
            )
    return market, [str(warning.message) for warning in caught if warning.category is Notice]
