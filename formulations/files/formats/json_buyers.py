"""The buyers of a JSON market as arrays. Each kind of buyer is gathered at once, with no object for a bid."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.buyers import BuyerError
from pricebench.formulations.markets.making import is_sized
from pricebench.formulations.support.arrays import Floats, Ints, floats

Buyers = list[dict[str, Any]]
#: The keys that any kind of buyer may have.
COMMON_KEYS = frozenset({"name", "booked"})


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


def bid_market(costs: Mapping[str, Cost], buyers: Buyers, lot: float) -> Market:
    """Buyers that do not fit the format, or use its rarer spellings, raise `TypeError`, `KeyError` or `ValueError`."""
    keys = frozenset(chain.from_iterable(buyers))
    groups: Mapping[frozenset[str], Sequence[int]] = {
        keys - COMMON_KEYS or frozenset({"bids"}): range(len(buyers))
    }
    if not groups.keys() <= _KINDS.keys():
        groups = _by_kind(buyers)
    sized = is_sized({_KINDS[kind][0] for kind in groups}, len(costs), lot)
    only = next(iter(costs))
    parts = [_KINDS[kind][1]([buyers[i] for i in own], only) for kind, own in groups.items()]
    positions = np.fromiter(chain.from_iterable(groups.values()), int)
    market = _market(costs, parts, positions)
    if len(parts) > 1:
        market = market.regrouped(*market.bids_of(np.argsort(positions)))
    names = tuple(buyer.get("name", "") for buyer in buyers) if "name" in keys else ()
    _require_types(names, str)
    return replace(market, lot=lot, sized=sized, buyer_names=names if any(names) else None)


def _by_kind(buyers: Buyers) -> dict[frozenset[str], list[int]]:
    groups = defaultdict(list)
    for position, buyer in enumerate(buyers):
        groups[frozenset(buyer) - COMMON_KEYS].append(position)
    return groups


def _market(costs: Mapping[str, Cost], parts: list[_Gathered], positions: Ints) -> Market:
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


def _bundles(buyers: Buyers, only: str) -> _Gathered:
    counts, bids = _flattened(map(itemgetter("bids"), buyers), list)
    bundles = list(map(itemgetter("items"), bids))
    lengths, items = _flattened(bundles, list, dict)
    amounts, caps = np.ones(len(items)), np.ones(len(bids))
    if by_amount := [bundle for bundle in bundles if type(bundle) is dict]:
        has_amounts = np.array([type(bundle) is dict for bundle in bundles])
        amounts[has_amounts.repeat(lengths)] = numbers(chain.from_iterable(map(dict.values, by_amount)))
    if further_keys := sum(map(len, bids)) - 2 * len(bids):
        caps = numbers(bid.get("cap", 1) for bid in bids)
        if caps.max() > 1 or further_keys != sum("cap" in bid for bid in bids):
            raise ValueError("a bid has an unknown key, or a cap above 1")
    return _Gathered(counts, lengths, numbers(map(itemgetter("value"), bids)), caps, items, amounts)


def _xos(buyers: Buyers, only: str) -> _Gathered:
    counts, clauses = _flattened(map(itemgetter("xos"), buyers), list)
    lengths, items = _flattened(clauses, dict)
    worths = numbers(chain.from_iterable(map(dict.values, clauses)))
    return _Gathered(counts, lengths, np.full(len(clauses), np.nan), np.ones(len(clauses)), items, worths)


def _additive(buyers: Buyers, only: str) -> _Gathered:
    return _xos([{"xos": [buyer["additive"]]} for buyer in buyers], only)


def _unit_demand(buyers: Buyers, only: str) -> _Gathered:
    wishes = list(map(itemgetter("unit_demand"), buyers))
    counts, items = _flattened(wishes, dict)
    return _singles(
        counts, numbers(chain.from_iterable(map(dict.values, wishes))), items, np.ones(len(items))
    )


def _multi_unit(buyers: Buyers, only: str) -> _Gathered:
    counts, values = _flattened(map(itemgetter("multi_unit"), buyers), list)
    copies = np.arange(1.0, len(values) + 1) - (counts.cumsum() - counts).repeat(counts)
    return _singles(counts, numbers(values), [only] * len(values), copies)


def _sizes(buyers: Buyers, only: str) -> _Gathered:
    values, sizes = (numbers(map(itemgetter(key), buyers)) for key in ("value", "size"))
    return _singles(np.ones(len(buyers), int), values, [only] * len(buyers), sizes)


def _singles(counts: Ints, values: Floats, items: list[str], amounts: Floats) -> _Gathered:
    return _Gathered(counts, np.ones(len(items), int), values, np.ones(len(items)), items, amounts)


#: For the keys of each kind of buyer: its `Buyer.kind`, and what gathers such buyers, given the first item.
_KINDS: dict[frozenset[str], tuple[str, Callable[[Buyers, str], _Gathered]]] = {
    frozenset({"bids"}): ("bundles", _bundles),
    frozenset({"unit_demand"}): ("bundles", _unit_demand),
    frozenset({"additive"}): ("bundles", _additive),
    frozenset({"xos"}): ("bundles", _xos),
    frozenset({"multi_unit"}): ("multi-unit", _multi_unit),
    frozenset({"size", "value"}): ("sized", _sizes),
}


def numbers(given: Iterable[Any], least: float = 0) -> Floats:
    """Finite numbers, and neither text nor `true`."""
    listed = list(given)
    _require_types(listed, int, float)
    found = floats(listed)
    if not ((found >= least) & np.isfinite(found)).all():
        raise ValueError("a number is negative or not finite")
    return found


def _flattened(given: Iterable[Any], *types: type) -> tuple[Ints, list[Any]]:
    """The length of each of these lists or dicts, and all their entries or keys."""
    listed = list(given)
    _require_types(listed, *types)
    return np.fromiter(map(len, listed), int, len(listed)), list(chain.from_iterable(listed))


def _require_types(given: Iterable[Any], *types: type) -> None:
    if not set(map(type, given)) <= set(types):
        raise TypeError(f"a value is not of {types}")
