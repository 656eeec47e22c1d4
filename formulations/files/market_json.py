"""The product's own format, which can say everything about a market."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.files.documents import Table, fault_at, parse_json, validated
from pricebench.formulations.files.text import Text
from pricebench.formulations.markets import Buyer, BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError
from pricebench.formulations.support.errors import InputError

FORMAT = "pricebench/1"
#: Adds fractions and amounts of 0, `divisible`, and the costs of `_LATER_COSTS`. It is written only for a market
#: that needs it, so that any other opens in every release.
LATER_FORMAT = "pricebench/1.1"
_LATER_COSTS = re.compile('"(plants|matching)":')

_Amount = Annotated[float, Field(ge=0)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
_Values = dict[str, _Amount]


class _Bid(Table):
    items: list[_Name] | _Values
    value: _Amount


class _Item(Table):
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


class _Buyer(Table):
    name: _Name | None = None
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

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None and key != "name"}

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        keys = self.given().keys()
        single = len(keys) == 1 and keys <= {"bids", "unit_demand", "additive", "xos", "multi_unit"}
        if not (
            single or keys in ({"size", "value"}, {"wants", "demand"}, {"wants", "demand", "population"})
        ):
            raise ValueError(
                "a buyer has one of bids, unit_demand, additive, xos and multi_unit, or size with value, "
                f"or wants with demand; this one has {', '.join(keys) or 'none'}"
            )
        return self

    def built(self) -> Buyer | BuyerType:
        if self.bids is not None:
            return Buyer.bundles(*((bid.items, bid.value) for bid in self.bids))
        if self.xos is not None:
            return Buyer.xos(*self.xos)
        if self.size is not None or self.wants is not None:
            return (Buyer.sized if self.wants is None else BuyerType)(**self.given())
        ((kind, values),) = self.given().items()
        return getattr(Buyer, kind)(values)


class _Market(Table):
    format: str = FORMAT
    items: list[Annotated[_Item, BeforeValidator(lambda i: {"name": i} if isinstance(i, str) else i)]]
    buyers: list[_Buyer]
    lot: Annotated[float, Field(gt=0)] = 1.0
    values: list[_Amount] | None = None
    divisible: bool = False


def read_json(text: Text) -> Market | LargeMarket:
    document = parse_json(text)
    if isinstance(document, dict) and document.get("format", FORMAT) not in (FORMAT, LATER_FORMAT):
        cause = f"this pricebench reads {FORMAT!r} and {LATER_FORMAT!r}, not {document['format']!r}"
        raise fault_at(text, ["format"], cause)
    given = validated(_Market, document, text)
    costs: dict[str, Cost] = {}
    made: dict[str, Cost] = {}
    for j, item in enumerate(given.items):
        spec = item.model_dump(exclude={"name"}, exclude_none=True)
        try:
            if item.name in costs:
                raise InputError(f"two items are named {item.name!r}")
            costs[item.name] = made[repr(spec)] = made.get(repr(spec)) or cost_from_spec(spec)
        except (TypeError, ValueError, OverflowError) as error:
            raise fault_at(text, ["items", j], error) from None
    buyers = []
    for i, buyer in enumerate(given.buyers):
        try:
            buyers.append(buyer.built())
        except InputError as error:
            raise fault_at(text, ["buyers", i], error) from None
    try:
        market = make_market(costs, buyers, lot=given.lot, values=given.values, divisible=given.divisible)
    except BuyerError as error:
        raise fault_at(text, ["buyers", error.position], error.cause) from None
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None
    names = tuple(buyer.name or "" for buyer in given.buyers)
    return replace(market, buyer_names=names) if any(names) else market


def json_lines(market: Market | LargeMarket) -> Iterator[str]:
    yield f'{{"format": "{_format_of(market)}",\n'
    if isinstance(market, Market) and market.divisible:
        yield ' "divisible": true,\n'
    if isinstance(market, Market) and market.lot != 1:
        yield f' "lot": {json.dumps(market.lot)},\n'
    if isinstance(market, Market) and market.promised:
        yield f' "values": {json.dumps(market.promised)},\n'
    items = ({"name": name} | cost.spec() for name, cost in zip(market.items, market.costs, strict=True))
    yield from _listed("items", items)
    yield ",\n"
    buyers = _buyers(market) if isinstance(market, Market) else _types(market)
    named = zip(market.buyer_names or repeat(""), buyers, strict=False)
    yield from _listed("buyers", ({"name": name} | buyer if name else buyer for name, buyer in named))
    yield "}\n"


def _format_of(market: Market | LargeMarket) -> str:
    if any(_LATER_COSTS.search(json.dumps(cost.spec())) for cost, _ in market.costs.groups):
        return LATER_FORMAT
    if isinstance(market, LargeMarket):
        return FORMAT
    has_fractions = not market.whole_copies and not market.sized
    return LATER_FORMAT if market.divisible or has_fractions or not market.sizes.all() else FORMAT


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
    for i in range(market.n_buyers):
        bids = {b: slice(ends[b], ends[b + 1]) for b in range(starts[i], starts[i + 1])}
        if market.sized:
            yield {"size": sum(copies[bids[i]]), "value": values[i]}
        elif bids and market.clauses is not None and market.clauses[starts[i]]:
            yield {"xos": [dict(zip(names[at], worths[at], strict=True)) for at in bids.values()]}
        else:
            yield {
                "bids": [
                    {"items": _bundle(names[at], copies[at]) or nothing, "value": values[b]}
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
