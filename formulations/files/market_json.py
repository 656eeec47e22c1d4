"""The product's own format, which can say everything about a market."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.files.documents import DocumentPart, fault_at, parse_json, validated
from pricebench.formulations.files.json_buyers import COMMON_KEYS, Buyers, bid_market, numbers
from pricebench.formulations.files.text import Text
from pricebench.formulations.markets import BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError
from pricebench.formulations.markets.calendar import AT, Calendar, Clock
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.markets.resources import (
    Resource,
    resources_of,
    with_resources,
    without_resources,
)
from pricebench.formulations.support.errors import InputError

#: A market is written in the oldest version that holds it, so that it opens in every release that can use it.
#: 1.1 adds fractions and amounts of 0, `divisible`, and the costs of `_LATER_COSTS`.
#: 1.2 adds `resources`, the `clock` with each item's `slot` and each buyer's `booked`, and a bid's `cap`.
VERSIONS = ("pricebench/1", "pricebench/1.1", "pricebench/1.2")
_LATER_COSTS = re.compile('"(plants|matching)":')

_Amount = Annotated[float, Field(ge=0)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
_Values = dict[str, _Amount]


class _Bid(DocumentPart):
    items: list[_Name] | _Values
    value: _Amount
    cap: Annotated[float, Field(ge=0, le=1)] | None = None


class _Priced(DocumentPart):
    name: _Name
    supply: _Amount | None = None
    cost: str | float | None = None
    marginal: str | float | None = None
    unit_cost: str | float | list[_Amount] | None = None
    tiers: list[Annotated[list[_Amount | None], Field(min_length=2, max_length=2)]] | None = None
    plants: list[Annotated[list[_Amount | None], Field(min_length=3, max_length=3)]] | None = None
    matching: str | float | None = None
    sum: list[dict[str, Any]] | None = None
    times: float | None = None
    in_lots: float | None = None
    of: dict[str, Any] | None = None


class _Item(_Priced):
    slot: Annotated[int, Field(ge=-(2**62), le=2**62)] | None = None


class _Resource(_Priced):
    uses: _Values


class _Clock(DocumentPart):
    slot: str | float
    dated: bool | None = None
    utc_offset: Annotated[int, Field(ge=-1440, le=1440)] | None = None


class _Buyer(DocumentPart):
    name: _Name | None = None
    booked: float | None = None
    bids: list[_Bid] | None = None
    unit_demand: _Values | None = None
    additive: _Values | None = None
    xos: list[_Values] | None = None
    multi_unit: list[_Amount] | None = None
    size: _Amount | None = None
    value: _Amount | None = None
    wants: list[_Name] | None = None
    demand: str | _Amount | None = None
    population: _Amount | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        keys = {key for key, value in vars(self).items() if value is not None} - COMMON_KEYS
        single = len(keys) == 1 and keys <= {"bids", "unit_demand", "additive", "xos", "multi_unit"}
        if not (
            single or keys in ({"size", "value"}, {"wants", "demand"}, {"wants", "demand", "population"})
        ):
            raise ValueError(
                "a buyer has one of bids, unit_demand, additive, xos and multi_unit, or size with value, "
                f"or wants with demand; this one has {', '.join(sorted(keys)) or 'none'}"
            )
        return self


class _Market(DocumentPart):
    format: str = VERSIONS[0]
    items: list[Annotated[_Item, BeforeValidator(lambda i: {"name": i} if isinstance(i, str) else i)]]
    buyers: list[_Buyer]
    resources: list[_Resource] = Field(default_factory=list)
    clock: _Clock | None = None
    lot: Annotated[float, Field(gt=0)] = 1.0
    values: list[_Amount] | None = None
    divisible: bool = False


def read_json(text: Text) -> Market | LargeMarket:
    document = parse_json(text)
    if isinstance(document, dict) and document.get("format", VERSIONS[0]) not in VERSIONS:
        cause = f"this pricebench reads {', '.join(map(repr, VERSIONS))}; not {document['format']!r}"
        raise fault_at(text, ["format"], cause)
    has_buyers = isinstance(document, dict) and isinstance(document.get("buyers"), list)
    given = validated(_Market, document | {"buyers": []} if has_buyers else document, text)
    costs = _costs(given.items, "items", text)
    shared = _costs(given.resources, "resources", text)
    resources = {entry.name: Resource(shared[entry.name], entry.uses) for entry in given.resources}
    # A model of each buyer takes long to make. It is needed only to name a fault, or to respell a rare form.
    with suppress(TypeError, KeyError, ValueError, OverflowError):
        return _market(given, costs, resources, document["buyers"])
    buyers = [buyer.model_dump(exclude_none=True) for buyer in validated(_Market, document, text).buyers]
    try:
        return _market(given, costs, resources, buyers, is_valid=True)
    except BuyerError as error:
        raise fault_at(text, ["buyers", error.position], error.cause) from None
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


def _costs(entries: Sequence[_Priced], key: str, text: Text) -> dict[str, Cost]:
    costs: dict[str, Cost] = {}
    made: dict[str, Cost] = {}
    for j, entry in enumerate(entries):
        spec = entry.model_dump(exclude={"name", "slot", "uses"}, exclude_none=True)
        try:
            if entry.name in costs:
                raise InputError(f"two {key} are named {entry.name!r}")
            costs[entry.name] = made[repr(spec)] = made.get(repr(spec)) or cost_from_spec(spec)
        except (TypeError, ValueError, OverflowError) as error:
            raise fault_at(text, [key, j], error) from None
    return costs


def _market(
    given: _Market,
    costs: Mapping[str, Cost],
    resources: Mapping[str, Resource],
    buyers: Buyers,
    is_valid: bool = False,
) -> Market | LargeMarket:
    if not costs:
        raise InputError("a market needs at least one item")
    market = (
        _large_market(given, costs, buyers)
        if is_valid and any("wants" in buyer for buyer in buyers)
        else None
    )
    if market is None:
        market = bid_market(costs, buyers, given.lot)
        if market.divisible and not given.divisible:
            raise InputError('a bid with a cap is filled in part, so the market needs "divisible": true')
        promised = None if given.values is None else value_range(given.values)
        market = replace(
            market, promised=promised, divisible=given.divisible, calendar=_calendar(given, buyers)
        )
    return with_resources(market, resources) if resources else market


def _large_market(given: _Market, costs: Mapping[str, Cost], buyers: Buyers) -> Market | LargeMarket:
    if not all("wants" in buyer for buyer in buyers):
        raise InputError("one market cannot mix buyer types with single buyers")
    if given.clock or any("booked" in buyer for buyer in buyers):
        raise InputError("a market of buyer types has no clock")
    types = [BuyerType(buyer["wants"], buyer["demand"], buyer.get("population", 1.0)) for buyer in buyers]
    market = make_market(costs, types, lot=given.lot, values=given.values, divisible=given.divisible)
    names = tuple(buyer.get("name", "") for buyer in buyers)
    return replace(market, buyer_names=names if any(names) else None)


def _calendar(given: _Market, buyers: Buyers) -> Calendar | None:
    slots = [item.slot for item in given.items if item.slot is not None]
    arrivals = [buyer["booked"] for buyer in buyers if "booked" in buyer]
    if given.clock is None and not slots and not arrivals:
        return None
    if given.clock is None or len(slots) < len(given.items) or len(arrivals) < len(buyers):
        raise InputError(
            "a market in time has a `clock`, a `slot` for each item, and `booked` for each buyer"
        )
    clock = Clock.from_spec(given.clock.model_dump(exclude_none=True))
    names = tuple(item.name for item in given.items)
    for name, slot in zip(names, slots, strict=True):
        if not name.endswith(AT + clock.name(slot)):
            raise InputError(
                f"the item {name!r} is in slot {slot}, so its name must end in {AT}{clock.name(slot)}"
            )
    return Calendar.of(clock, names, np.array(slots), numbers(arrivals, least=-math.inf))


def json_lines(market: Market | LargeMarket) -> Iterator[str]:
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
    buyers = zip(
        names, times, _buyers(market) if isinstance(market, Market) else _types(market), strict=False
    )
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
    caps = (
        {}
        if market.caps is None
        else {b: {"cap": cap} for b, cap in enumerate(market.caps.tolist()) if cap < 1}
    )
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
    return {
        name: int(amount) if amount.is_integer() else amount
        for name, amount in zip(names, copies, strict=True)
    }
