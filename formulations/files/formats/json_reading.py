"""Reading a JSON market. The models say what each key may hold, and name the place of a fault.

A model of each buyer takes long to make. So each kind of buyer is gathered into arrays at once, and the buyers
pass their model only if that fails: to name the fault, or to respell a rare form.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat
from operator import itemgetter
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.sparse import csr_array

from pricebench.formulations.costs import Cost, ItemCosts, cost_from_spec
from pricebench.formulations.files.formats.market_json import VERSIONS
from pricebench.formulations.files.parsing.documents import DocumentPart, fault_at, parse_json, validated
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError
from pricebench.formulations.markets.calendar import AT, Calendar, Clock
from pricebench.formulations.markets.making import is_sized
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.markets.resources import Resource, with_resources
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

_Amount = Annotated[float, Field(ge=0)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
_Values = dict[str, _Amount]
_Buyers = list[dict[str, Any]]
#: The keys that any kind of buyer may have.
_COMMON_KEYS = frozenset({"name", "booked"})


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
        keys = frozenset(key for key, value in vars(self).items() if value is not None) - _COMMON_KEYS
        if keys not in _KINDS and keys - {"population"} != {"wants", "demand"}:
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


_Maker = Callable[[_JsonMarket, Mapping[str, Cost], _Buyers], Market | LargeMarket]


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

    def market_of(buyers: _Buyers, make: _Maker) -> Market | LargeMarket:
        if not costs:
            raise InputError("a market needs at least one item")
        market = make(given, costs, buyers)
        return with_resources(market, resources) if resources else market

    with suppress(TypeError, KeyError, ValueError, OverflowError):
        return market_of(document["buyers"], _bid_market)
    buyers = [buyer.model_dump(exclude_none=True) for buyer in validated(_JsonMarket, document, text).buyers]
    try:
        return market_of(buyers, _large_market if any("wants" in buyer for buyer in buyers) else _bid_market)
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
        except InputError as error:
            raise fault_at(text, [key, j], error) from None
    return costs


def _large_market(given: _JsonMarket, costs: Mapping[str, Cost], buyers: _Buyers) -> Market | LargeMarket:
    if not all("wants" in buyer for buyer in buyers):
        raise InputError("one market cannot mix buyer types with single buyers")
    if given.clock or any("booked" in buyer for buyer in buyers):
        raise InputError("a market of buyer types has no clock")
    types = [BuyerType(buyer["wants"], buyer["demand"], buyer.get("population", 1.0)) for buyer in buyers]
    market = make_market(costs, types, lot=given.lot, values=given.values, divisible=given.divisible)
    return replace(market, buyer_names=_names(buyers))


def _bid_market(given: _JsonMarket, costs: Mapping[str, Cost], buyers: _Buyers) -> Market:
    """Buyers that do not fit the format, or use its rarer spellings, raise `TypeError`, `KeyError` or `ValueError`."""
    keys = frozenset(chain.from_iterable(buyers))
    groups = _by_kind(buyers, keys - _COMMON_KEYS)
    sized = is_sized({_KINDS[kind][0] for kind in groups}, len(costs), given.lot)
    parts = [_KINDS[kind][1]([buyers[i] for i in own], given.items[0].name) for kind, own in groups.items()]
    positions = np.fromiter(chain.from_iterable(groups.values()), int)
    market = _stacked(costs, parts, positions)
    if len(parts) > 1:
        market = market.regrouped(*market.bids_of(np.argsort(positions)))
    if market.divisible and not given.divisible:
        raise InputError('a bid with a cap is filled in part, so the market needs "divisible": true')
    return replace(
        market,
        lot=given.lot,
        sized=sized,
        buyer_names=_names(buyers) if "name" in keys else None,
        promised=None if given.values is None else value_range(given.values),
        divisible=given.divisible,
        calendar=_calendar(given, buyers),
    )


def _names(buyers: _Buyers) -> tuple[str, ...] | None:
    names = tuple(buyer.get("name", "") for buyer in buyers)
    _require_types(names, str)
    return names if any(names) else None


def _calendar(given: _JsonMarket, buyers: _Buyers) -> Calendar | None:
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
        if not name.endswith(suffix := AT + clock.name(slot)):
            raise InputError(f"the item {name!r} is in slot {slot}, so its name must end in {suffix}")
    return Calendar.of(clock, names, np.array(slots), _numbers(arrivals, least=-math.inf))


class _Gathered(NamedTuple):
    """Some buyers' bids: how many each has, and each bid's number of items, value and cap.

    `items` and `amounts` run through all bids. A clause has its items' values as its amounts, and NaN as its own.
    """

    counts: Ints
    lengths: Ints
    values: Floats
    caps: Floats
    items: list[str]
    amounts: Floats


def _by_kind(buyers: _Buyers, keys: frozenset[str]) -> Mapping[frozenset[str], Sequence[int]]:
    """The positions of the buyers of each kind. `keys` are those of all of them together."""
    if not keys or keys in _KINDS:
        return {keys or frozenset({"bids"}): range(len(buyers))}
    groups = defaultdict(list)
    for position, buyer in enumerate(buyers):
        groups[frozenset(buyer) - _COMMON_KEYS].append(position)
    return groups


def _stacked(costs: Mapping[str, Cost], parts: list[_Gathered], positions: Ints) -> Market:
    """The parts in turn. `positions` has each of their buyers' place in the file."""
    counts, lengths, values, caps, amounts = (
        np.concatenate([getattr(part, field) for part in parts])
        for field in ("counts", "lengths", "values", "caps", "amounts")
    )
    items = list(chain.from_iterable(part.items for part in parts))
    places = {item: j for j, item in enumerate(costs)}
    columns = np.fromiter(map(places.get, items, repeat(-1)), np.int32, len(items))
    owners = positions.repeat(counts)
    if not lengths.all():
        raise BuyerError(int(owners[lengths.argmin()]), "a bid names no item")
    if (columns < 0).any():
        entry = columns.argmin()
        raise BuyerError(int(owners.repeat(lengths)[entry]), f"there is no item {items[entry]!r}")
    rows = csr_array((amounts, columns, np.r_[0, lengths].cumsum(dtype=np.int32)), (len(values), len(costs)))
    rows.sum_duplicates()
    clauses, worths = np.isnan(values), None
    if clauses.any():
        in_clause = clauses.repeat(np.diff(rows.indptr))
        with np.errstate(over="ignore"):
            values = np.where(clauses, rows.sum(axis=1), values)
        worths, rows.data = in_clause * rows.data, np.where(in_clause, 1, rows.data)
    is_capped = bool((caps < 1).any())
    return Market(
        items=tuple(costs),
        costs=ItemCosts(tuple(costs.values())),
        starts=np.r_[0, counts].cumsum(dtype=np.int32),
        bundles=rows,
        values=values,
        clauses=None if worths is None else clauses,
        entry_values=worths,
        divisible=is_capped,
        caps=caps if is_capped else None,
    )


def _bundles(buyers: _Buyers, only: str) -> _Gathered:
    counts, bids = _flattened(map(itemgetter("bids"), buyers), list)
    bundles = list(map(itemgetter("items"), bids))
    lengths, items = _flattened(bundles, list, dict)
    amounts, caps = np.ones(len(items)), np.ones(len(bids))
    if by_amount := [bundle for bundle in bundles if type(bundle) is dict]:
        has_amounts = np.array([type(bundle) is dict for bundle in bundles])
        amounts[has_amounts.repeat(lengths)] = _values_in(by_amount)
    if further_keys := sum(map(len, bids)) - 2 * len(bids):
        caps = _numbers(bid.get("cap", 1) for bid in bids)
        if caps.max() > 1 or further_keys != sum("cap" in bid for bid in bids):
            raise ValueError("a bid has an unknown key, or a cap above 1")
    return _Gathered(counts, lengths, _numbers(map(itemgetter("value"), bids)), caps, items, amounts)


def _xos(buyers: _Buyers, only: str) -> _Gathered:
    counts, clauses = _flattened(map(itemgetter("xos"), buyers), list)
    lengths, items = _flattened(clauses, dict)
    worths = _values_in(clauses)
    return _Gathered(counts, lengths, np.full(len(clauses), np.nan), np.ones(len(clauses)), items, worths)


def _additive(buyers: _Buyers, only: str) -> _Gathered:
    return _xos([{"xos": [buyer["additive"]]} for buyer in buyers], only)


def _unit_demand(buyers: _Buyers, only: str) -> _Gathered:
    by_item = list(map(itemgetter("unit_demand"), buyers))
    counts, items = _flattened(by_item, dict)
    return _singles(counts, _values_in(by_item), items, np.ones(len(items)))


def _multi_unit(buyers: _Buyers, only: str) -> _Gathered:
    counts, values = _flattened(map(itemgetter("multi_unit"), buyers), list)
    copies = np.arange(1.0, len(values) + 1) - (counts.cumsum() - counts).repeat(counts)
    return _singles(counts, _numbers(values), [only] * len(values), copies)


def _sizes(buyers: _Buyers, only: str) -> _Gathered:
    values, sizes = (_numbers(map(itemgetter(key), buyers)) for key in ("value", "size"))
    return _singles(np.ones(len(buyers), int), values, [only] * len(buyers), sizes)


def _singles(counts: Ints, values: Floats, items: list[str], amounts: Floats) -> _Gathered:
    return _Gathered(counts, np.ones(len(items), int), values, np.ones(len(items)), items, amounts)


#: For the keys of each kind of buyer: its `Buyer.kind`, and what gathers such buyers, given the first item.
_KINDS: dict[frozenset[str], tuple[str, Callable[[_Buyers, str], _Gathered]]] = {
    frozenset({"bids"}): ("bundles", _bundles),
    frozenset({"unit_demand"}): ("bundles", _unit_demand),
    frozenset({"additive"}): ("bundles", _additive),
    frozenset({"xos"}): ("bundles", _xos),
    frozenset({"multi_unit"}): ("multi-unit", _multi_unit),
    frozenset({"size", "value"}): ("sized", _sizes),
}


def _numbers(given: Iterable[Any], least: float = 0) -> Floats:
    """Finite numbers, and neither text nor `true`."""
    listed = list(given)
    _require_types(listed, int, float)
    found = floats(listed)
    if not ((found >= least) & np.isfinite(found)).all():
        raise ValueError("a number is negative or not finite")
    return found


def _values_in(dicts: Iterable[dict[str, Any]]) -> Floats:
    return _numbers(chain.from_iterable(map(dict.values, dicts)))


def _flattened(given: Iterable[Any], *types: type) -> tuple[Ints, list[Any]]:
    """The length of each of these lists or dicts, and all their entries or keys."""
    listed = list(given)
    _require_types(listed, *types)
    return np.fromiter(map(len, listed), int, len(listed)), list(chain.from_iterable(listed))


def _require_types(given: Iterable[Any], *types: type) -> None:
    if not set(map(type, given)) <= set(types):
        raise TypeError(f"a value is not of {types}")
