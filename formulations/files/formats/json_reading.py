"""Reading a JSON market. The models say what each key may hold, and name the place of a fault."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.files.formats.json_buyers import COMMON_KEYS, Buyers, bid_market, numbers
from pricebench.formulations.files.formats.market_json import VERSIONS
from pricebench.formulations.files.parsing.documents import DocumentPart, fault_at, parse_json, validated
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError
from pricebench.formulations.markets.calendar import AT, Calendar, Clock
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.markets.resources import (
    Resource,
    with_resources,
)
from pricebench.formulations.support.errors import InputError

_Amount = Annotated[float, Field(ge=0)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
_Values = dict[str, _Amount]


class _JsonBid(DocumentPart):
    items: list[_Name] | _Values
    value: _Amount
    cap: Annotated[float, Field(ge=0, le=1)] | None = None


class _JsonPriced(DocumentPart):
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


class _JsonItem(_JsonPriced):
    slot: Annotated[int, Field(ge=-(2**62), le=2**62)] | None = None


class _JsonResource(_JsonPriced):
    uses: _Values


class _JsonClock(DocumentPart):
    slot: str | float
    dated: bool | None = None
    utc_offset: Annotated[int, Field(ge=-1440, le=1440)] | None = None


class _JsonBuyer(DocumentPart):
    name: _Name | None = None
    booked: float | None = None
    bids: list[_JsonBid] | None = None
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


def _as_named_list(given: Any) -> Any:
    """A dict by name, as Python's `resources=` takes it, stands for a list."""
    is_by_name = isinstance(given, dict) and all(isinstance(entry, dict) for entry in given.values())
    return [{"name": name} | entry for name, entry in given.items()] if is_by_name else given


class _JsonMarket(DocumentPart):
    format: str = VERSIONS[0]
    items: list[Annotated[_JsonItem, BeforeValidator(lambda i: {"name": i} if isinstance(i, str) else i)]]
    buyers: list[_JsonBuyer]
    resources: Annotated[list[_JsonResource], BeforeValidator(_as_named_list)] = Field(default_factory=list)
    clock: _JsonClock | None = None
    lot: Annotated[float, Field(gt=0)] = 1.0
    values: list[_Amount] | None = None
    divisible: bool = False


def read_json(text: Text) -> Market | LargeMarket:
    document = parse_json(text)
    if isinstance(document, dict) and document.get("format", VERSIONS[0]) not in VERSIONS:
        cause = f"this pricebench reads {', '.join(map(repr, VERSIONS))}; not {document['format']!r}"
        raise fault_at(text, ["format"], cause)
    has_buyers = isinstance(document, dict) and isinstance(document.get("buyers"), list)
    given = validated(_JsonMarket, document | {"buyers": []} if has_buyers else document, text)
    costs = _costs(given.items, "items", text)
    shared = _costs(given.resources, "resources", text)
    resources = {entry.name: Resource(shared[entry.name], entry.uses) for entry in given.resources}
    # A model of each buyer takes long to make. It is needed only to name a fault, or to respell a rare form.
    with suppress(TypeError, KeyError, ValueError, OverflowError):
        return _market(given, costs, resources, document["buyers"])
    buyers = [buyer.model_dump(exclude_none=True) for buyer in validated(_JsonMarket, document, text).buyers]
    try:
        return _market(given, costs, resources, buyers, is_valid=True)
    except BuyerError as error:
        raise fault_at(text, ["buyers", error.position], error.cause) from None
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


def _costs(entries: Sequence[_JsonPriced], key: str, text: Text) -> dict[str, Cost]:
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
    given: _JsonMarket,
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


def _large_market(given: _JsonMarket, costs: Mapping[str, Cost], buyers: Buyers) -> Market | LargeMarket:
    if not all("wants" in buyer for buyer in buyers):
        raise InputError("one market cannot mix buyer types with single buyers")
    if given.clock or any("booked" in buyer for buyer in buyers):
        raise InputError("a market of buyer types has no clock")
    types = [BuyerType(buyer["wants"], buyer["demand"], buyer.get("population", 1.0)) for buyer in buyers]
    market = make_market(costs, types, lot=given.lot, values=given.values, divisible=given.divisible)
    names = tuple(buyer.get("name", "") for buyer in buyers)
    return replace(market, buyer_names=names if any(names) else None)


def _calendar(given: _JsonMarket, buyers: Buyers) -> Calendar | None:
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
