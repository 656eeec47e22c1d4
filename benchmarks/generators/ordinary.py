"""Seeded markets of buyers who are not out to harm any rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator as Random
from scipy.sparse import csr_array

from pricebench.formulations.costs import Cost, ItemCosts, Power, linear, make_cost
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import Clock
from pricebench.formulations.markets.slots import Windows, in_slots
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError

_SQUARE = Power(1.0, 2.0)
_RESOURCES = ("cpu", "memory", "disk", "network", "gpu")
#: Values are rounded to so many places, which keeps written files short and ties rare.
_DECIMALS = 4
#: The share of the buyers who come before any burst.
_CALM_OPENING = 1 / 3
#: A hotel's arrivals from Monday to Sunday, and its first night: Monday 6 January 2025, in days from the epoch.
_WEEKLY_DEMAND = np.array([0.8, 0.8, 0.8, 1.0, 1.8, 1.6, 0.5])
_FIRST_NIGHT = 20_094
_MOST_WEEKS = 520


def random_bundles(
    rng: Random, *, buyers: int = 1000, items: int = 100, bids: int = 4, size: int = 5
) -> Market:
    """Alternative bids on random bundles of 1 to `size` items."""
    bundles = _random_rows(rng, rng.integers(1, min(size, items) + 1, buyers * bids, np.int32), items)
    values = bundles @ _worths(rng, items) * _tastes(rng, buyers * bids)
    return _market(bundles, values, bids, [_SQUARE] * items)


def unit_demand(rng: Random, *, buyers: int = 1000, items: int = 20, bids: int = 4) -> Market:
    """Each buyer wants any one of `bids` different items."""
    bids = min(bids, items)
    wanted = _random_rows(rng, np.full(buyers, bids, np.int32), items).indices
    values = _worths(rng, items)[wanted] * _tastes(rng, len(wanted))
    return _market(_rows(np.ones_like(wanted), wanted, items), values, bids, [_SQUARE] * items)


def drifting(rng: Random, *, buyers: int = 2000, items: int = 5, bids: int = 2, drift: float = 8.0) -> Market:
    """Unit demand whose values grow steadily, until the last buyer's are `drift` times the first's.

    Prices learned from the early buyers are too low for the late ones; with a drift below 1, too high.
    """
    if not drift:
        raise InputError("drifting needs a drift above 0")
    steady = unit_demand(rng, buyers=buyers, items=items, bids=bids)
    # The middle buyer keeps her values, so that the drift leaves the market's scale alone.
    growth = drift ** np.linspace(-0.5, 0.5, buyers)
    return replace(steady, values=np.round(steady.values * growth[steady.owners], _DECIMALS))


def bursts(
    rng: Random,
    *,
    buyers: int = 2000,
    items: int = 5,
    bids: int = 2,
    count: int = 3,
    share: float = 0.15,
    surge: float = 6.0,
) -> Market:
    """Unit demand that is calm, but for `count` groups who would pay `surge` times as much.

    The groups are `share` of all buyers. Each comes at a random time, though none in the first third,
    so that a seller who learns from the opening is surprised.
    """
    if share > 1 - _CALM_OPENING:
        raise InputError(f"the share of buyers in bursts can be at most 2/3, not {share:g}")
    calm = unit_demand(rng, buyers=buyers, items=items, bids=bids)
    count = min(count, buyers)
    group_size = int(share * buyers / count)
    opening = int(_CALM_OPENING * buyers)
    # Each group is put in after so many calm buyers, so that no two overlap.
    calm_before = np.sort(rng.integers(opening, buyers - count * group_size + 1, count))
    factors = np.ones(buyers)
    for earlier, before in enumerate(calm_before.tolist()):
        first = before + earlier * group_size
        factors[first : first + group_size] = surge
    return replace(calm, values=np.round(calm.values * factors[calm.owners], _DECIMALS))


def xos(rng: Random, *, buyers: int = 200, items: int = 20, bids: int = 3, size: int = 5) -> Market:
    """Each buyer values a set at the best of `bids` additive clauses, each over 1 to `size` items."""
    clauses = _random_rows(rng, rng.integers(1, min(size, items) + 1, buyers * bids, np.int32), items)
    entries = np.round(_worths(rng, items)[clauses.indices] * _tastes(rng, clauses.nnz), _DECIMALS)
    return Market(
        items=tuple(map(str, range(items))),
        costs=ItemCosts.of(_SQUARE, items),
        starts=np.arange(buyers + 1) * bids,
        bundles=clauses,
        values=np.add.reduceat(entries, clauses.indptr[:-1]),
        clauses=np.ones(buyers * bids, dtype=bool),
        entry_values=entries,
    )


def cloud(rng: Random, *, buyers: int = 1000, items: int = 3, bids: int = 3) -> Market:
    """Jobs that run on any of `bids` machine shapes, each of 1 to 8 units of every resource.

    Each resource has a cubic cost, as energy has in speed scaling, and a capacity.
    """
    shapes = 2.0 ** rng.integers(0, 4, (buyers * bids, items))
    worths = _worths(rng, items) / 10
    values = (shapes**0.8 @ worths) * np.repeat(_tastes(rng, buyers), bids)
    capacity = 2.0 * buyers
    costs = [Power(worth / (2 * capacity**2), 3.0, supply=capacity) for worth in worths.tolist()]
    names = _RESOURCES[:items] if items <= len(_RESOURCES) else None
    return _market(csr_array(shapes), values, bids, costs, names)


def charging(rng: Random, *, buyers: int = 500, items: int = 24, bids: int = 3) -> Market:
    """Drivers who need 1 to 4 slots in a row, and lose a twentieth of their value for each slot of delay.

    The slots divide one day. Arrivals peak in the evening, and so does the tariff; losses add a square.
    """
    lengths = np.repeat(rng.integers(1, min(4, items) + 1, buyers, np.int32), bids)
    delays = np.tile(np.arange(bids), buyers)
    first = np.repeat(np.sort(rng.normal(0.75, 0.15, buyers) % 1 * items).astype(int), bids) + delays
    offsets = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    windows = _rows(lengths, (np.repeat(first, lengths) + offsets) % items, items)
    windows.sort_indices()
    values = 4.0 * lengths * np.repeat(_tastes(rng, buyers), bids) * 0.95**delays
    tariffs = np.round(1 + 0.5 * np.cos(2 * np.pi * (np.arange(items) / items - 0.75)), 2)
    costs = [linear(tariff) + Power(items / (4 * buyers), 2.0) for tariff in tariffs.tolist()]
    return _market(windows, values, bids, costs, [f"slot-{slot}" for slot in range(items)])


def hotel(
    rng: Random, *, buyers: int = 2000, items: int = 1, weeks: int = 12, supply: int = 30, lead: float = 10.0
) -> Market:
    """Guests who book 1 to 7 nights in one of `items` kinds of room, on average `lead` days ahead.

    They come in the order of booking. Demand has a cycle of a week: more guests arrive on Friday and Saturday,
    and pay more for each night. So do those who book late, up to half as much again.
    """
    if weeks > _MOST_WEEKS or lead > _MOST_WEEKS * 7:
        raise InputError(f"hotel has at most {_MOST_WEEKS} weeks, and books no further ahead")
    weekdays = rng.choice(7, buyers, p=_WEEKLY_DEMAND / _WEEKLY_DEMAND.sum())
    firsts = _FIRST_NIGHT + 7 * rng.integers(0, weeks, buyers) + weekdays
    leads = rng.exponential(lead, buyers)
    nights = np.minimum(rng.geometric(0.5, buyers), 7)
    late_premiums = 1 + 0.5 * np.exp(-leads / 7)
    rates = 100 * rng.lognormal(0, 0.4, buyers) * np.sqrt(_WEEKLY_DEMAND[weekdays]) * late_premiums
    order = np.argsort(firsts - leads, kind="stable")
    rooms = _rows(np.ones(buyers, np.int32), rng.integers(0, items, buyers), items)
    names = ["room"] if items == 1 else [f"room-{kind + 1}" for kind in range(items)]
    stays = _market(rooms, (rates * nights)[order], 1, [make_cost(supply=supply)] * items, names)
    return in_slots(stays, Windows(Clock.of("1d"), firsts[order], nights[order]), (firsts - leads)[order])


def _worths(rng: Random, items: int) -> Floats:
    return rng.uniform(20, 80, items)


def _tastes(rng: Random, count: int) -> Floats:
    return rng.uniform(0.25, 1.75, count)


def _random_rows(rng: Random, sizes: Ints, items: int) -> csr_array:
    """Row r is a uniform set of `sizes[r]` items: Floyd's sampling, on all rows at once."""
    chosen = np.empty((sizes.max(), len(sizes)), np.int32)
    for step, row in enumerate(chosen):
        top = items - sizes + step
        row[:] = rng.random(len(sizes)) * (top + 1)
        np.copyto(row, top, where=(chosen[:step] == row).any(axis=0))
        row[sizes <= step] = items
    bundles = _rows(sizes, chosen.T[items > chosen.T], items)
    bundles.sort_indices()
    return bundles


def _rows(sizes: Ints, indices: Ints, items: int) -> csr_array:
    ends = np.r_[0, np.cumsum(sizes)].astype(np.int32)
    return csr_array((np.ones(len(indices)), indices.astype(np.int32, copy=False), ends), (len(sizes), items))


def _market(
    bundles: csr_array, values: Floats, bids: int, costs: Sequence[Cost], names: Sequence[str] | None = None
) -> Market:
    return Market(
        items=tuple(names or map(str, range(len(costs)))),
        costs=ItemCosts(tuple(costs)),
        starts=np.arange(0, len(values) + 1, bids, dtype=np.int32),
        bundles=bundles,
        values=np.round(values, _DECIMALS),
    )
