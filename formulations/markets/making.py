"""The market that a list of buyers makes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, overload

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE, Cost, ItemCosts, make_cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.markets.buyers import Bid, Buyer, BuyerError, Item
from pricebench.formulations.markets.large import BuyerType, LargeMarket
from pricebench.formulations.markets.market import Market
from pricebench.formulations.markets.ranges import non_negative, value_range
from pricebench.formulations.markets.resources import described_resources, with_resources
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError

Items = Mapping[str, Cost | Curve] | Sequence[str] | int


@overload
def make_market(
    items: Items,
    buyers: Iterable[Buyer | float],
    *,
    lot: float = 1.0,
    values: Sequence[float] | None = None,
    divisible: bool = False,
    resources: Mapping[str, Mapping[str, Any]] | None = None,
) -> Market: ...
@overload
def make_market(items: Items, buyers: Iterable[BuyerType]) -> LargeMarket: ...
@overload
def make_market(
    items: Items,
    buyers: Iterable[Buyer | BuyerType | float],
    *,
    lot: float = 1.0,
    values: Sequence[float] | None = None,
    divisible: bool = False,
    resources: Mapping[str, Mapping[str, Any]] | None = None,
) -> Market | LargeMarket: ...
def make_market(
    items: Items,
    buyers: Iterable[Buyer | BuyerType | float],
    *,
    lot: float = 1.0,
    values: Sequence[float] | None = None,
    divisible: bool = False,
    resources: Mapping[str, Mapping[str, Any]] | None = None,
) -> Market | LargeMarket:
    """A market of these buyers, in order of arrival; or a large market, if they are buyer types.

    Parameters
    ----------
    items : dict, list of str or int
        Each item's name with its cost: a formula, a function or a `Cost`. A list of names, or a count,
        makes items that cost nothing.
    buyers : iterable of Buyer, BuyerType or float
        A plain number is a buyer who would pay that much for one copy of the only item.
    lot : float
        The units in one copy, which is the papers' Δy.
    values : (float, float), optional
        The range of values per unit that the seller is promised.
    divisible : bool
        Whether a bid may be filled in part, for that share of its value.
    resources : dict, optional
        What the items share, by name: ``{"power": {"cost": "y^2", "uses": {"cpu": 1, "gpu": 4}}}``. Each has
        any of `cost`, `marginal`, `unit_cost` and `supply`, and the amount of it that a unit of each item uses.

    Returns
    -------
    Market or LargeMarket

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.make_market({"seat": "y^2"}, [9, 4, 6.5])
    3 buyers, 3 bids, 1 item
    >>> job = pb.Buyer.bundles(({"cpu": 2, "gpu": 0.5}, 12), ({"cpu": 8}, 10))
    >>> pb.make_market({"cpu": "y^2/8", "gpu": pb.make_cost(supply=1)}, [job])
    1 buyer, 2 bids, 2 items
    """
    names = _item_names(items)
    costs = ItemCosts.of(map(make_cost, items.values()) if isinstance(items, Mapping) else FREE, len(names))
    columns: dict[Item, int] = {key: j for j, name in enumerate(names) for key in (name, j)}
    if isinstance(buyers, str | Mapping) or not isinstance(buyers, Iterable):
        raise InputError(
            f"the buyers must be a list, not {type(buyers).__name__}; `read_market` reads tables"
        )
    given = [_as_buyer(position, buyer, len(names)) for position, buyer in enumerate(buyers)]
    types = [buyer for buyer in given if isinstance(buyer, BuyerType)]
    single = [buyer for buyer in given if not isinstance(buyer, BuyerType)]
    if types and single:
        raise InputError("one market cannot mix buyer types with single buyers")
    if types and (lot != 1 or values is not None or divisible):
        raise InputError("a market of buyer types has no lot, no promised values and no bids to divide")
    market: Market | LargeMarket
    if types:
        market = _large_market(names, costs, columns, types)
    else:
        market = _bid_market(names, costs, columns, single, non_negative(lot, "a lot"), values, divisible)
    return market if resources is None else with_resources(market, described_resources(resources))


def grouped_market(
    items: Sequence[str],
    bundles: csr_array,
    values: Floats,
    owners: Ints | None = None,
    names: tuple[str, ...] | None = None,
) -> Market:
    """The market in which bid b belongs to buyer `owners[b]`, numbered in order of arrival; or to its own."""
    if owners is None:
        owners = np.arange(len(values))
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners, kind="stable")
        bundles, values = bundles[order], values[order]
    starts = np.r_[0, np.cumsum(np.bincount(owners))].astype(np.int32)
    return Market(tuple(items), ItemCosts.of(FREE, len(items)), starts, bundles, values, buyer_names=names)


def _item_names(items: Items) -> tuple[str, ...]:
    listed = range(items) if isinstance(items, Integral) else items
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise InputError(f"the items must be a dict of costs, a list of names or a count, not {items!r}")
    names = tuple(map(str, listed))
    if len(set(names)) < len(names):
        raise InputError(f"two items are named {Counter(names).most_common(1)[0][0]!r}")
    if not names:
        raise InputError("a market needs at least one item")
    return names


def _as_buyer(position: int, given: object, items: int) -> Buyer | BuyerType:
    if isinstance(given, Buyer | BuyerType):
        return given
    if isinstance(given, bool) or not isinstance(given, Real | Decimal):
        raise BuyerError(position, f"a buyer is a Buyer, a BuyerType or a number, not {type(given).__name__}")
    if items != 1:
        raise BuyerError(position, f"a plain number needs a market with exactly one item, not {items}")
    return Buyer.unit_demand({0: float(given)})


def _large_market(
    names: tuple[str, ...], costs: ItemCosts, columns: Mapping[Item, int], types: list[BuyerType]
) -> LargeMarket:
    from pricebench.formulations.markets.demand_formulas import make_demand

    wanted, demands = [], []
    for position, given in enumerate(types):
        try:
            wants = [given.wants] if isinstance(given.wants, str) else given.wants
            wanted.append([j for j, _, _ in _entries(Bid(dict.fromkeys(wants, 1), 0), columns)])
            demands.append(make_demand(str(given.demand), float(given.population)))
        except InputError as error:
            raise BuyerError(position, error) from None
    ends = np.cumsum([0, *map(len, wanted)])
    wants = csr_array((np.ones(ends[-1]), np.concatenate(wanted), ends), shape=(len(types), len(names)))
    return LargeMarket(names, costs, wants, tuple(demands))


def _bid_market(
    names: tuple[str, ...],
    costs: ItemCosts,
    columns: Mapping[Item, int],
    buyers: list[Buyer],
    lot: float,
    values: Sequence[float] | None,
    divisible: bool,
) -> Market:
    sized = is_sized({buyer.kind for buyer in buyers}, len(names), lot)
    entries, ends = [], [0]
    for position, buyer in enumerate(buyers):
        for bid in buyer.bids:
            try:
                entries += _entries(bid, columns)
            except InputError as error:
                raise BuyerError(position, error) from None
            ends.append(len(entries))
    bids = [bid for buyer in buyers for bid in buyer.bids]
    indices, copies, entry_values = floats(entries).reshape(-1, 3).T.copy()
    clauses = np.array([bid.item_values is not None for bid in bids], dtype=bool)
    return Market(
        items=names,
        costs=costs,
        starts=np.cumsum([0, *(len(buyer.bids) for buyer in buyers)], dtype=np.int32),
        bundles=csr_array(
            (copies, indices.astype(np.int32), np.array(ends, np.int32)), shape=(len(bids), len(names))
        ),
        values=floats([bid.value for bid in bids]),
        clauses=clauses if clauses.any() else None,
        entry_values=entry_values if clauses.any() else None,
        lot=lot,
        sized=sized,
        promised=None if values is None else value_range(values),
        divisible=divisible,
    )


def is_sized(kinds: set[str], items: int, lot: float) -> bool:
    """Whether buyers of these kinds make a sized market. Kinds that make no market are refused."""
    if items != 1 and (single := kinds - {"bundles"}):
        raise InputError(f"{min(single)} buyers need a market with exactly one item, not {items}")
    if "sized" in kinds and len(kinds) > 1:
        raise InputError("one market cannot mix sized bids with other buyers")
    if "sized" in kinds and lot != 1:
        raise InputError("a market of sized bids has no lot: each size is an amount")
    return "sized" in kinds


def _entries(bid: Bid, columns: Mapping[Item, int]) -> list[tuple[int, float, float]]:
    non_negative(bid.value, "a value")
    if not bid.copies:
        raise InputError("a bid names no item")
    entries = []
    worths = bid.item_values or [0] * len(bid.copies)
    for (item, copies), worth in zip(bid.copies.items(), worths, strict=True):
        if item not in columns:
            raise InputError(f"there is no item {item!r}")
        entries.append((columns[item], non_negative(copies, "an amount"), worth))
    entries.sort()
    if any(first[0] == second[0] for first, second in pairwise(entries)):
        raise InputError("a bid gives one item both by name and by position")
    return entries
