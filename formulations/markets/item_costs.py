"""How a cost for each item, from a table or a dict, meets a market's items."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE, Cost, ItemCosts, make_cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.calendar import AT, without_slot
from pricebench.formulations.support.errors import InputError, unknown

AnyMarket = TypeVar("AnyMarket", bound=Market | LargeMarket)

#: A message picks the nearest name from so many, or lists them.
_MOST_SUGGESTED = 30


def costs_by_item(given: Mapping[str, Cost | Curve]) -> dict[str, Cost]:
    costs = {}
    for item, cost in given.items():
        try:
            costs[str(item)] = make_cost(cost)
        except InputError as error:
            raise InputError(f"for the item {item!r}, {error}") from None
    return costs


def with_item_costs(market: AnyMarket, costs: Mapping[str, Cost]) -> AnyMarket:
    """The market under a dict of costs, each of which must be for one of its items."""
    if unknowns := _not_in_market(market, costs):
        raise unknown("item", unknowns[0], _suggested(map(without_slot, market.items)))
    return _changed(market, costs, "the costs", lambda own, given: given.with_supply(own.supply))


def with_slot_costs(market: AnyMarket, costs: Mapping[str, Cost]) -> AnyMarket:
    """The market under a cost for each `@slot`, or under "" for any other."""
    each = {item: costs.get(item[len(without_slot(item)) :]) or costs.get("") for item in market.items}
    if lacking := next((item for item, cost in each.items() if cost is None), None):
        raise InputError(f"the bids need {lacking!r}, and the cost table has no row for that slot")
    return with_item_costs(market, {item: cost for item, cost in each.items() if cost is not None})


def with_item_table(market: AnyMarket, costs: Mapping[str, Cost]) -> AnyMarket:
    """The market under a table of items. An item that nobody bids on joins it, unless it has time slots."""

    def combined(own: Cost, given: Cost) -> Cost:
        only_a_supply = given == FREE.with_supply(given.supply)
        return own.with_supply(given.supply) if only_a_supply else given.with_supply(own.supply)

    changed = _changed(market, costs, "the table of items", combined)
    idle = _not_in_market(market, costs)
    if idle and any(_given(item, costs) is None for item in market.items):
        raise unknown("item", idle[0], _suggested(market.items))
    has_slots = any(AT in item for item in market.items)
    if not idle or not isinstance(changed, Market) or changed.sized or has_slots:
        return changed
    rows = changed.bundles
    return replace(
        changed,
        items=(*changed.items, *idle),
        costs=ItemCosts((*changed.costs, *(costs[item] for item in idle))),
        bundles=csr_array(
            (rows.data, rows.indices, rows.indptr), (changed.n_bids, changed.n_items + len(idle))
        ),
    )


def _changed(
    market: AnyMarket, costs: Mapping[str, Cost], source: str, combine: Callable[[Cost, Cost], Cost]
) -> AnyMarket:
    """An item that is left out must have a cost or a supply already: a misspelt name must not make it free."""
    each = []
    # Thousands of slots share one cost, which is combined once.
    made: dict[tuple[int, int], Cost] = {}
    for item, own in zip(market.items, market.costs, strict=True):
        given = _given(item, costs)
        if given is None and own == FREE:
            name = without_slot(item)
            if name in map(without_slot, costs):
                raise InputError(f"the bids need {item!r}, and there is no row for that slot in {source}")
            close = difflib.get_close_matches(name, _suggested(costs), 1)
            hint = f"is {close[0]!r} meant for it?" if close else "add it, with a cost of 0 if it is free"
            raise InputError(f"the bids name the item {name!r}, which is not in {source}: {hint}")
        pair = id(own), id(given)
        if pair not in made:
            made[pair] = own if given is None else combine(own, given)
        each.append(made[pair])
    return replace(market, costs=ItemCosts(tuple(each)))


def _given(item: str, costs: Mapping[str, Cost]) -> Cost | None:
    """The cost of `cpu` is that of `cpu@12` and its other slots, unless one has its own."""
    return costs.get(item) or costs.get(without_slot(item))


def _not_in_market(market: Market | LargeMarket, costs: Mapping[str, Cost]) -> list[str]:
    """The names that are not the market's. A slot that nobody needs is no mistake, if its item is there."""
    known = {*market.items, *map(without_slot, market.items)}
    return [item for item in costs if item not in known and without_slot(item) not in known]


def _suggested(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))[:_MOST_SUGGESTED]
