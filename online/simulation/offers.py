"""Buyers' bids as plain arrays: made without a market, and taken apart without one."""

from collections.abc import Iterable, Mapping

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError

#: The product of two numbers up to this, such as an amount and its price, is still a float.
_LARGEST = 1e150


def require_countable(market: Market) -> None:
    """Refuse bids whose sums and products could pass floating point."""
    with np.errstate(over="ignore"):
        most = market.lot * market.bundles.data.max(initial=0)
        numbers = {"value": market.values.max(initial=0), "amount": most, "value per unit": market.dearest}
    for name, number in numbers.items():
        if number > _LARGEST:
            raise InputError(
                f"a bid's {name} is above {_LARGEST:g}, too large to compute with: change the unit"
            )


def selling_lot(market: Market) -> float | None:
    """The lot by which a market is priced; None where amounts have fractions or bids are divisible."""
    return market.lot if market.whole_copies else None


def bids_in(market: Market, in_lots: bool = True) -> Bids:
    """A market's bids, in copies of its `selling_lot`, or in units where it has none or they are not `in_lots`."""
    if not in_lots or selling_lot(market) is None:
        return market.arrays._replace(copies=market.lot * floats(market.bundles.data))
    return market.arrays._replace(copies=np.empty(0) if market.single_copies else floats(market.bundles.data))


def caps_in(market: Market) -> Floats:
    """The largest share of each bid; empty if any share is allowed."""
    return np.empty(0) if market.caps is None else floats(market.caps)


def offer_of(bundles: Iterable[tuple[Mapping[int, float], float]]) -> Bids:
    """One buyer's alternative bundles: for each, the copies by position of the item, and the value."""
    given = list(bundles)
    entries = [entry for copies, _ in given for entry in sorted(copies.items())]
    return Bids(
        starts=np.array([0, len(given)], np.int32),
        pointers=np.cumsum([0, *(len(copies) for copies, _ in given)], dtype=np.int32),
        items=np.array([item for item, _ in entries], np.int32),
        copies=floats([amount for _, amount in entries]),
        values=floats([value for _, value in given]),
        clauses=np.empty(0, bool),
        entry_values=np.empty(0),
    )


def offer_from(bids: Bids, buyer: int) -> Bids:
    """The bids of one of the buyers."""
    first, last = bids.starts[buyer : buyer + 2]
    entries = slice(bids.pointers[first], bids.pointers[last])
    return Bids(
        starts=np.array([0, last - first], np.int32),
        pointers=bids.pointers[first : last + 1] - bids.pointers[first],
        items=bids.items[entries],
        copies=bids.copies[entries],
        values=bids.values[first:last],
        clauses=bids.clauses[first:last],
        entry_values=bids.entry_values[entries],
    )
