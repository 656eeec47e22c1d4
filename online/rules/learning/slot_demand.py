"""The demand that is still to come for each time slot, and the price of a slot given what is booked in it.

The recent buyers are taken to come again in every cycle. A past bid thus stands for future ones for the same item,
at the same place in the cycle, and as long before the slot's end. Let D(p) be the amount that is still to be
asked for at values above p. One more unit, after y, then takes from later buyers the expected welfare

    ∫ Pr[y + D(p) > z(p)] dp,

where z(p) is the amount that is worth making at p. That is its price. D(p) is taken to be lognormal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.online.rules.learning.bookings import Bookings
from pricebench.online.rules.learning.clearing import SampleDemand, clearing_prices
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import SalesState

#: A longer cycle's slots are pooled into so many places: the hours of a week.
_PLACES = 168
#: The times before the end of a slot, in slots, for which the demand to come is kept.
_LEADS = np.r_[0, 0.25, 0.5, 0.75, np.unique(np.geomspace(1, 4096, 25).round())]
#: The integral has so many cells between quantiles of the values, and as many of one width.
_CELLS = 20
#: Demand is taken to vary between slots by this share of its mean, beyond what chance arrivals explain.
#: Bursts of jobs want more and steady guests less, but from 0.3 to 0.7 the welfare moves by 2% at most.
_SWING = 0.7
#: A bundle's value is split by its items' clearing prices, plus this share of what is usually offered for each.
_EVEN = 0.2
#: The integral ends where the chance is below this.
_NEGLIGIBLE = 1e-4


class SlotDemand(NamedTuple):
    """`moments[b, place, lead, cell]` has the mean and the variance of D for the item b, at the cell's middle.

    Its cells of prices lie between the `edges[b]`, and `sizes[b]` is the mean amount of a bid.
    """

    moments: Floats
    edges: Floats
    sizes: Floats
    cycle: int

    @property
    def reach(self) -> float:
        """The longest lead that was seen."""
        return float(_LEADS[self.moments.shape[2] - 1])


def places_in(cycle: int) -> int:
    return min(cycle, _PLACES)


def place_of(slots: Ints, cycle: int) -> Ints:
    return slots % cycle * places_in(cycle) // cycle


def middles(edges: Floats) -> Floats:
    return (edges[..., 1:] + edges[..., :-1]) / 2


def demand_table(past: Bookings, costs: Sequence[Cost], lot: float | None, cycle: int) -> SlotDemand:
    """`costs` has one for each of the bases. Until a whole cycle has been seen, all slots are alike."""
    sample, bases, first, last = past.sample, past.sample.bids.items, past.times[0], past.times[-1]
    cycle = cycle if last - first >= cycle else 1
    places, owners = places_in(cycle), sample.owners[sample.entry_bids]
    times, folded = past.times[owners], bases * places + place_of(past.slots, cycle)
    # In how many slots of its place each entry could have been seen, so long before the slot's end.
    earlier = np.minimum(times - first, past.slots - past.opening).clip(min=0) // cycle
    chances = (1 + earlier + (last - times) // cycle) * (cycle / places)
    unsold = SalesState.unsold(ItemCosts(tuple(cost for cost in costs for _ in range(places))), lot)
    values, shares = _by_entry(sample, folded, chances, unsold)
    amounts = shares * sample.bids.copies
    means = amounts * sample.weights[owners] / chances
    edges = np.array([_edges(values[bases == base], means[bases == base]) for base in range(len(costs))])
    cells = (middles(edges)[bases] < values[:, None]).sum(axis=1)
    leads = np.searchsorted(_LEADS, past.slots + 1 - times).clip(1, len(_LEADS) - 1)
    moments = np.zeros((len(costs), places, leads.max(initial=1) + 1, edges.shape[1], 2))
    np.add.at(moments, (bases, folded % places, leads, cells), np.column_stack([means, means * amounts]))
    # An entry counts for all longer leads, and for all cells below its value.
    moments = moments.cumsum(axis=2)[:, :, :, ::-1].cumsum(axis=3)[:, :, :, -2::-1].copy()
    moments[..., 1] += (_SWING * moments[..., 0]) ** 2
    return SlotDemand(moments, edges, sample.sizes, cycle)


def _by_entry(sample: Sample, folded: Ints, chances: Floats, unsold: SalesState) -> tuple[Floats, Floats]:
    """Each entry's value for a unit, and the share of its buyer that chooses it, at one cycle's clearing prices."""
    bids, rows = sample.bids, sample.entry_bids
    owners = sample.owners[rows]
    entries = np.bincount(owners, minlength=len(sample)).clip(min=1)
    weights = sample.weights * np.bincount(owners, 1 / chances, len(sample)) / entries
    one_cycle = Sample(bids._replace(items=folded.astype(np.int32)), weights, len(unsold.copies))
    prices = clearing_prices(one_cycle, 1.0, unsold)
    keys = prices[folded] + _EVEN * sample.typical_prices[bids.items]
    totals = np.bincount(rows, keys * bids.copies, len(bids.values))
    split = keys * np.divide(bids.values, totals, out=np.zeros(len(totals)), where=totals > 0)[rows]
    values = np.where(bids.clauses[rows], bids.entry_values / bids.copies, split)
    return values, SampleDemand(one_cycle).preferences(prices)[rows]


def _edges(values: Floats, amounts: Floats) -> Floats:
    """From 0 to the highest value."""
    if not amounts.any():
        return np.zeros(2 * _CELLS + 1)
    order = np.argsort(values)
    below = np.cumsum(amounts[order]) / amounts.sum()
    quantiles = np.interp(1 - np.linspace(1, 0, _CELLS + 1)[1:] ** 2, below, values[order])
    return np.sort(np.r_[quantiles, np.linspace(0, quantiles[2 * _CELLS // 3], _CELLS + 1)])


@compiled
def slot_prices(
    table: SlotDemand, bases: Ints, places: Ints, leads: Floats, room: Floats, rows: Ints, sold: Floats
) -> tuple[Floats, Floats]:
    """For each of some items: the price for a usual bid, and by how much it rises with each unit sold.

    `room[rows[j]]` has the z of item j at the middle of each cell.
    """
    prices, rises = np.zeros(len(sold)), np.zeros(len(sold))
    for item, base in enumerate(bases):
        moments, size = table.moments[base, places[item]], table.sizes[base]
        lead = min(max(leads[item], 0.0), _LEADS[len(moments) - 1])
        after = max(np.searchsorted(_LEADS, lead), 1)
        along = (lead - _LEADS[after - 1]) / (_LEADS[after] - _LEADS[after - 1])
        for cell in range(moments.shape[1]):
            mean = (1 - along) * moments[after - 1, cell, 0] + along * moments[after, cell, 0]
            variance = (1 - along) * moments[after - 1, cell, 1] + along * moments[after, cell, 1]
            left = room[rows[item], cell] - sold[item] - size / 2
            after_a_sale = _chance_above(mean, variance, left - size)
            if after_a_sale < _NEGLIGIBLE:
                break
            chance = _chance_above(mean, variance, left)
            width = table.edges[base, cell + 1] - table.edges[base, cell]
            prices[item] += width * chance
            rises[item] += width * max(after_a_sale - chance, 0.0) / size
    return prices, rises


@compiled
def _chance_above(mean: float, variance: float, amount: float) -> float:
    if mean == 0 or amount <= 0:
        return 1.0 if mean > 0 else 0.0
    spread = math.log1p(variance / mean / mean)
    return math.erfc((math.log(amount / mean) + spread / 2) / math.sqrt(2 * spread)) / 2
