"""The product's own format, which can say everything about a market."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any

from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.parsing.sources import is_json
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.resources import resources_of, without_resources

#: A market is written in the oldest version that holds it, so that it opens in every release that can use it.
#: 1.1 adds fractions and amounts of 0, `divisible`, and the costs of `_LATER_COSTS`.
#: 1.2 adds `resources`, the `clock` with each item's `slot` and each buyer's `booked`, and a bid's `cap`.
VERSIONS = ("pricebench/1", "pricebench/1.1", "pricebench/1.2")
_LATER_COSTS = re.compile('"(plants|matching)":')


def _problems(text: Text) -> Problems:
    if not is_json(text):
        return []
    from pricebench.formulations.files.formats.json_reading import read_json  # Loads pydantic.

    return [partial(read_json, text)]


def _lines(market: Market | LargeMarket) -> Iterator[str]:
    yield f'{{"format": "{_version(market)}",\n'
    resources, calendar = resources_of(market), None
    if isinstance(market, Market):
        market = without_resources(market)
        calendar = market.calendar
        settings = {
            "divisible": market.divisible,
            "lot": market.lot != 1 and market.lot,
            "values": market.promised,
            "clock": calendar and calendar.clock.spec(),
        }
        yield from (f' "{key}": {json.dumps(setting)},\n' for key, setting in settings.items() if setting)
    slots = repeat({}) if calendar is None else ({"slot": slot} for slot in calendar.slots.tolist())
    items = zip(market.items, slots, market.costs, strict=False)
    yield from _listed("items", ({"name": name} | slot | cost.spec() for name, slot, cost in items))
    yield ",\n"
    if resources:
        shared = ({"name": name} | cost.spec() | {"uses": uses} for name, (cost, uses) in resources.items())
        yield from _listed("resources", shared)
        yield ",\n"
    names = ({"name": name} if name else {} for name in market.buyer_names or repeat(""))
    times = repeat({}) if calendar is None else ({"booked": time} for time in calendar.arrivals.tolist())
    entries = _buyers(market) if isinstance(market, Market) else _types(market)
    buyers = zip(names, times, entries, strict=False)
    yield from _listed("buyers", (name | time | buyer for name, time, buyer in buyers))
    yield "}\n"


def _version(market: Market | LargeMarket) -> str:
    if isinstance(market, Market) and (market.resources or market.calendar or market.caps is not None):
        return VERSIONS[2]
    if any(_LATER_COSTS.search(json.dumps(cost.spec())) for cost, _ in market.costs.groups):
        return VERSIONS[1]
    if isinstance(market, LargeMarket):
        return VERSIONS[0]
    has_fractions = not market.whole_copies and not market.sized
    return VERSIONS[1] if market.divisible or has_fractions or not market.sizes.all() else VERSIONS[0]


def _listed(key: str, entries: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield f' "{key}": ['
    for position, entry in enumerate(entries):
        yield (",\n  " if position else "\n  ") + json.dumps(entry, ensure_ascii=False, allow_nan=False)
    yield "]"


def _types(market: LargeMarket) -> Iterator[dict[str, Any]]:
    for i, demand in enumerate(market.demands):
        wants = [market.items[j] for j in market.wanted(i)]
        yield {"wants": wants, "demand": demand.text, "population": demand.population}


def _buyers(market: Market) -> Iterator[dict[str, Any]]:
    starts = market.starts.tolist()
    ends = market.bundles.indptr.tolist()
    values = market.values.tolist()
    names = [market.items[j] for j in market.bundles.indices.tolist()]
    copies = market.bundles.data.tolist()
    nothing = {market.items[0]: 0}
    worths = [] if market.entry_values is None else market.entry_values.tolist()
    shares = [] if market.caps is None else market.caps.tolist()
    caps = {b: {"cap": cap} for b, cap in enumerate(shares) if cap < 1}
    for i in range(market.n_buyers):
        bids = {b: slice(ends[b], ends[b + 1]) for b in range(starts[i], starts[i + 1])}
        if market.sized:
            yield {"size": sum(copies[bids[i]]), "value": values[i]}
        elif bids and market.clauses is not None and market.clauses[starts[i]]:
            yield {"xos": [dict(zip(names[at], worths[at], strict=True)) for at in bids.values()]}
        else:
            yield {
                "bids": [
                    {"items": _bundle(names[at], copies[at]) or nothing, "value": values[b]} | caps.get(b, {})
                    for b, at in bids.items()
                ]
            }


def _bundle(names: list[str], copies: list[float]) -> list[str] | dict[str, float]:
    if all(amount == 1 for amount in copies):
        return names
    amounts = (int(amount) if amount.is_integer() else amount for amount in copies)
    return dict(zip(names, amounts, strict=True))


FORMAT = Format(
    "a JSON market",
    example='{"items": ["cpu", {"name": "ram", "supply": 1}],\n"buyers": [{"unit_demand": {"cpu": 9.5, "ram": 4}}]}\n',
    problems=_problems,
    suffixes=(".json",),
    lines=_lines,
)
