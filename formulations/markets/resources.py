"""Resources that goods share, such as a grid connection or a rack.

If a unit of good j uses a_rj of resource r, then r joins every bundle x in the amount Σ_j a_rj·x_j. It is an
ordinary item from then on, so every solver, rule and guarantee applies as it is.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from pricebench.formulations.costs import Cost, ItemCosts, make_cost
from pricebench.formulations.markets.calendar import Calendar, without_slot
from pricebench.formulations.markets.large import LargeMarket
from pricebench.formulations.markets.market import MOST_ENTRIES, Market, Resources
from pricebench.formulations.markets.oracles import MOST_ITEMS
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.support.errors import InputError, unknown

#: The keywords of `make_cost`.
COST_KEYS = ("cost", "marginal", "unit_cost", "supply")


class Resource(NamedTuple):
    """`uses` has the amount of it that a unit of each good uses.

    Among time slots, one that is named like `power@8` holds for that slot, and `power` for each other slot.
    """

    cost: Cost
    uses: Mapping[str, float]


def described_resources(descriptions: Mapping[str, Any]) -> dict[str, Resource]:
    """Each name has a dict with keywords of `make_cost`, and the goods' amounts beside them or under `uses`."""
    if not isinstance(descriptions, Mapping):
        raise InputError(f"the resources are a dict by name, not {type(descriptions).__name__}")
    resources = {}
    for name, description in descriptions.items():
        try:
            resources[str(name)] = _described(description)
        except InputError as error:
            raise InputError(f"for the resource {name!r}, {error}") from None
    return resources


def with_resources(market: Market | LargeMarket, resources: Mapping[str, Resource]) -> Market:
    """The market with these resources, in place of any that it has."""
    if isinstance(market, LargeMarket):
        raise InputError("shared resources need a market of bids, and this one has buyer types")
    market = _as_bundles(without_resources(market))
    made = _resource_items(market, resources)
    if not made:
        return market
    costs, columns = zip(*made.values(), strict=True)
    goods = [good for column in columns for good in column]
    amounts = [amount for column in columns for amount in column.values()]
    pointers = np.cumsum([0, *map(len, columns)])
    uses = csr_array((amounts, goods, pointers), (len(made), market.n_items), float).T.tocsr()
    uses.eliminate_zeros()
    used = market.bundles @ uses
    if np.isinf(used.data).any():
        raise InputError("a bid uses more of a resource than floating point can hold")
    both = hstack([market.bundles, used], "csr").sorted_indices()
    items = (*market.items, *made)
    calendar = market.calendar
    if calendar is not None:
        slots = np.r_[calendar.slots, calendar.slots[np.take(goods, pointers[:-1])]]
        calendar = Calendar.of(calendar.clock, items, slots, calendar.arrivals)
    return replace(
        market,
        items=items,
        costs=ItemCosts((*market.costs, *costs)),
        bundles=csr_array(
            (both.data, both.indices.astype(np.int32), both.indptr.astype(np.int32)), both.shape
        ),
        sized=False,
        resources=Resources(uses),
        calendar=calendar,
    )


def without_resources(market: Market) -> Market:
    if market.resources is None:
        return market
    goods, calendar = slice(market.n_goods), market.calendar
    items = market.items[goods]
    return replace(
        market,
        items=items,
        costs=ItemCosts(market.costs.each[goods]),
        bundles=market.bundles[:, goods],
        resources=None,
        calendar=calendar and Calendar.of(calendar.clock, items, calendar.slots[goods], calendar.arrivals),
    )


def resources_of(market: Market | LargeMarket) -> dict[str, Resource]:
    """What `with_resources` needs to make this market again."""
    if isinstance(market, LargeMarket) or market.resources is None:
        return {}
    rows = market.resources.uses.T.tolil()
    names = market.items if market.calendar is None else list(map(without_slot, market.items))
    return {
        market.items[item]: Resource(
            market.costs[item],
            {names[good]: float(amount) for good, amount in zip(goods, amounts, strict=True)},
        )
        for item, (goods, amounts) in enumerate(zip(rows.rows, rows.data, strict=True), market.n_goods)
    }


def _described(description: Any) -> Resource:
    if not isinstance(description, Mapping) or not isinstance(description.get("uses", {}), Mapping):
        raise InputError("give a dict like {'cost': 'y^2', 'supply': 50, 'uses': {'cpu': 1, 'ram': 2}}")
    # A frame's `to_dict` has NaN for an empty cell.
    description = {
        key: cell
        for key, cell in description.items()
        if cell is not None and not (isinstance(cell, float) and math.isnan(cell))
    }
    cost = {key: description[key] for key in COST_KEYS if key in description}
    uses = {key: amount for key, amount in description.items() if key not in (*COST_KEYS, "uses")}
    uses |= description.get("uses", {})
    if not cost or not uses:
        raise InputError("give a cost or a supply, and the amount that a unit of some item uses")
    amounts = {
        str(good): non_negative(amount, f"the amount that {good!r} uses") for good, amount in uses.items()
    }
    return Resource(make_cost(**cost), amounts)


def _resource_items(
    market: Market, resources: Mapping[str, Resource]
) -> dict[str, tuple[Cost, dict[int, float]]]:
    """Each resource in each slot where a good uses it, with its cost and the amounts by the goods' positions."""
    named = {good for resource in resources.values() for good in resource.uses}
    places = _places(market, named)
    has_slots = any(suffix for goods in places.values() for _, suffix in goods)
    users: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for name, resource in resources.items():
        if unknowns := [good for good in resource.uses if good not in places]:
            raise InputError(f"for the resource {name!r}, {unknown('item', unknowns[0], list(places)[:30])}")
        using = [good for good, amount in resource.uses.items() if amount]
        users[without_slot(name) if has_slots else name] |= dict.fromkeys(using)
    made: dict[str, tuple[Cost, dict[int, float]]] = {}
    for name, goods in users.items():
        if name in places:
            raise InputError(
                f"{name!r} is the name of a resource and of an item that buyers bid on: rename one"
            )
        for good in goods:
            for position, suffix in places[good]:
                row = resources.get(name + suffix) or resources.get(name)
                if row is None:
                    raise InputError(f"the resource {name!r} has no row for the slot {suffix[1:]}")
                made.setdefault(name + suffix, (row.cost, {}))[1][position] = row.uses.get(good, 0)
    return made


def _places(market: Market, named: set[str]) -> dict[str, list[tuple[int, str]]]:
    """For each good without its slot: the position of each of its items, and that item's `@slot`, if any."""
    places = defaultdict(list)
    for position, item in enumerate(market.items):
        good = item if market.calendar is None and item in named else without_slot(item)
        places[good].append((position, item[len(good) :]))
    return dict(places)


def _as_bundles(market: Market) -> Market:
    """A clause is free to leave any item out, so it cannot hold a resource. Each of its subsets becomes a bid."""
    if market.clauses is None or market.entry_values is None:
        return market
    rows = market.bundles
    lengths = np.diff(rows.indptr)
    if lengths[market.clauses].max(initial=0) > MOST_ITEMS:
        raise InputError(
            f"with shared resources, an additive or XOS buyer names at most {MOST_ITEMS} items in a clause"
        )
    counts = np.where(market.clauses, 2 ** np.minimum(lengths, MOST_ITEMS) - 1, 1)
    if counts.astype(float) @ lengths > MOST_ENTRIES:
        raise InputError(
            "with shared resources each subset of a clause is a bid, and these clauses have too many"
        )
    firsts = np.r_[0, np.cumsum(counts)].astype(np.int32)
    bids = np.repeat(np.arange(market.n_bids), counts)
    copied = market.regrouped(bids, firsts[market.starts])
    # A subset's number has a bit for each entry of its clause. The whole clause comes first.
    subsets = (firsts[bids + 1] - np.arange(len(bids)))[copied.entry_bids]
    places = np.arange(copied.bundles.nnz) - copied.bundles.indptr[copied.entry_bids]
    is_clause = market.clauses[bids]
    is_kept = ~is_clause[copied.entry_bids] | (subsets >> places & 1 == 1)
    worths = np.bincount(copied.entry_bids, is_kept * copied.entry_values, len(bids))
    return replace(
        copied,
        bundles=csr_array(
            (is_kept * copied.bundles.data, copied.bundles.indices, copied.bundles.indptr),
            copied.bundles.shape,
        ),
        values=np.where(is_clause, worths, copied.values),
        clauses=None,
        entry_values=None,
        buyer_names=market.buyer_names,
    )
