"""Good whole allocations without branch and bound: greedy passes, and then changes of one buyer's bid.

The changes use all bids and the exact costs. So they share no tangent, unit or limit with the search by HiGHS,
whose bound they test.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs.base import ROUNDING
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.compiling import clock, compiled
from pricebench.solvers.certificate import Certificate

#: After the greedy pass, so many more let buyers change their bids. A third seldom gains anything.
_REVISIONS = 2
#: Shuffled orders are tried until so many entries were visited, which takes a few tenths of a second.
_SHUFFLED_ENTRIES = 10_000_000
_MOST_SHUFFLES = 40
#: Below this many entries branch and bound finds better allocations sooner than shuffling does.
_WORTH_SHUFFLING = 10_000
#: A shuffle multiplies each bid's rank by about e^±this, so that only near-equals change places.
_NOISE = 0.05


def rounded(best: Certificate, shares: Floats, knots: Floats, gap: float, deadline: float) -> Certificate:
    """`best`, with the best of several greedy allocations. The plain orders are tried even after the deadline.

    `shares` are a fractional allocation's. Each item's cost is taken as linear between its row of `knots`,
    the last of which is the most that may be made.
    """
    market = best.market
    knots = np.sort(knots)
    table = knots / market.lot, market.costs.value(knots)
    for ranks in _rankings(market, shares, best.prices, deadline):
        best = with_whole(best, _greedy(market, np.argsort(-ranks, kind="stable"), table))
        if best.gap <= gap:
            break
    return best


def with_whole(best: Certificate, whole: Allocation) -> Certificate:
    """`best`, with this allocation if it has more welfare. One that oversells has a welfare of −∞."""
    market = best.market
    welfare = market.welfare(whole)
    if not welfare > best.primal:
        return best
    return replace(best, allocation=whole, produced=market.produced(whole), primal=welfare)


def _rankings(market: Market, shares: Floats, prices: Floats, deadline: float) -> Iterator[Floats]:
    """Numbers for the bids, of which the highest go first."""
    per_price = np.nan_to_num(market.values / (market.bundles @ prices) / market.lot, posinf=1e100)
    per_unit = np.nan_to_num(market.values / market.sizes, posinf=1e100)
    # A share is rounded so that the solver's noise does not decide among the bids that got none.
    yield np.round(shares, 3) + 1e-4 * per_price / (1 + per_price)
    yield per_price
    yield per_unit
    # Value over the root of the size, the rule of Lehmann, O'Callaghan and Shoham.
    yield np.sqrt(per_unit * market.values)
    yield market.values
    if market.bundles.nnz < _WORTH_SHUFFLING:
        return
    rng = np.random.default_rng(0)
    for turn in range(min(_SHUFFLED_ENTRIES // market.bundles.nnz, _MOST_SHUFFLES)):
        if clock() > deadline:
            return
        noise = np.exp(_NOISE * rng.standard_normal(market.n_bids))
        yield noise * (per_price + shares if turn % 2 else np.sqrt(per_unit * market.values))


def _greedy(market: Market, order: Ints, table: tuple[Floats, Floats]) -> Allocation:
    held = np.full(market.n_buyers, -1)
    used = np.zeros(market.n_items)
    taken = np.zeros(market.bundles.nnz, bool)
    owners = market.owners.astype(np.intp)
    for turn in range(1 + _REVISIONS):
        _offer.sized(20 * len(taken))(market.arrays, owners, order, table, turn > 0, held, used, taken)
    shares = np.zeros(market.n_bids)
    shares[held[held >= 0]] = 1
    return Allocation(shares, None if market.clauses is None else taken * shares[market.entry_bids])


@compiled
def _offer(
    bids: Bids,
    owners: Ints,
    order: Ints,
    table: tuple[Floats, Floats],
    revising: bool,
    held: Ints,
    used: Floats,
    taken: Flags,
) -> None:
    """Grant each bid in turn that adds welfare. When `revising`, it may replace the bid that its buyer holds."""
    for bid in order:
        buyer = owners[bid]
        before = held[buyer]
        chosen, most = -1, 0.0
        if before >= 0:
            if not revising:
                continue
            _move(bids, before, -1.0, used, taken)
            gain = _gain(bids, before, table, used, taken)
            if gain > 0:
                chosen, most = before, gain
        if bid != before and _gain(bids, bid, table, used, taken) > most:
            chosen = bid
        held[buyer] = chosen
        if chosen >= 0:
            _move(bids, chosen, 1.0, used, taken)


@compiled
def _move(bids: Bids, bid: int, sign: float, used: Floats, taken: Flags) -> None:
    for entry in range(bids.pointers[bid], bids.pointers[bid + 1]):
        if taken[entry]:
            used[bids.items[entry]] += sign * bids.copies[entry] if len(bids.copies) else sign


@compiled
def _gain(bids: Bids, bid: int, table: tuple[Floats, Floats], used: Floats, taken: Flags) -> float:
    """The welfare that the bid would add. Marks the entries that it would take."""
    clause = len(bids.clauses) > 0 and bids.clauses[bid]
    gain = 0.0 if clause else bids.values[bid]
    for entry in range(bids.pointers[bid], bids.pointers[bid + 1]):
        item = bids.items[entry]
        after = used[item] + (bids.copies[entry] if len(bids.copies) else 1.0)
        extra = np.inf
        if after <= table[0][item, -1] * (1 + ROUNDING / 2):
            extra = _cost(table, item, after) - _cost(table, item, used[item])
        taken[entry] = not clause or bids.entry_values[entry] > extra
        if taken[entry]:
            gain += bids.entry_values[entry] - extra if clause else -extra
        if not gain >= 0:
            return -1.0
    return gain


@compiled
def _cost(table: tuple[Floats, Floats], item: int, copies: float) -> float:
    knots, totals = table
    low, high = 0, knots.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[item, middle] <= copies:
            low = middle
        else:
            high = middle
    beyond, length = copies - knots[item, low], knots[item, high] - knots[item, low]
    if beyond <= 0 or length <= 0:
        return totals[item, low]
    return totals[item, low] + (totals[item, high] - totals[item, low]) * beyond / length


def locally_best(best: Certificate, deadline: float) -> Certificate:
    """Make the best change of one buyer's bid until none gains. The first is made even after the deadline."""
    while True:
        before, best = best, with_whole(best, best_change(best.market, best.allocation))
        if best is before or clock() > deadline:
            return best


def best_change(market: Market, whole: Allocation) -> Allocation:
    """The allocation after the buyer who gains most by it takes up, drops or changes a bid."""
    offered, held, taken = gains(market, whole)
    buyer = np.argmax(buyers_best(market, offered) - held)
    hers = market.owners == buyer
    chosen = np.zeros(market.n_bids)
    if offered[hers].max(initial=0) > 0:
        chosen[np.argmax(np.where(hers, offered, 0))] = 1
    bids = np.where(hers, chosen, whole.bids)
    if whole.entries is None:
        return Allocation(bids)
    return Allocation(
        bids, np.where(hers[market.entry_bids], chosen[market.entry_bids] * taken, whole.entries)
    )


def gains(market: Market, whole: Allocation) -> tuple[Floats, Floats, Floats]:
    """What each bid adds to the other buyers' welfare, and what each buyer adds as she is.

    Also a 1 for each entry that its bid would take: all of a bundle, and those of a clause that gain.
    """
    entry_bids, items = market.entry_bids, market.bundles.indices
    buyers, amounts = market.owners[entry_bids], market.lot * market.bundles.data
    granted = whole.bids[entry_bids] if whole.entries is None else whole.entries
    holdings = csr_array((amounts * granted, (buyers, items)), shape=(market.n_buyers, market.n_items))
    others = market.produced(whole)[items] - (holdings[buyers, items] if len(items) else 0)
    of_entries = -_extra_cost(market, items, others, amounts)
    of_bids, taken = market.values, np.ones(len(items))
    if market.clauses is not None and market.entry_values is not None:
        is_part = market.clauses[entry_bids]
        of_entries += np.where(is_part, market.entry_values, 0)
        of_bids = np.where(market.clauses, 0, of_bids)
        taken[is_part & (of_entries <= 0)] = 0

    def total(counted: Floats) -> Floats:
        return of_bids + np.bincount(entry_bids, np.where(counted > 0, of_entries, 0), market.n_bids)

    held = np.bincount(market.owners, np.where(whole.bids > 0, total(granted), 0), market.n_buyers)
    return total(taken), held.astype(float), taken


def buyers_best(market: Market, of_bids: Floats) -> Floats:
    """For each buyer, the highest of her bids' numbers, or 0."""
    best = np.zeros(market.n_buyers)
    np.maximum.at(best, market.owners, of_bids)
    return best


def _extra_cost(market: Market, items: Ints, before: Floats, amounts: Floats) -> Floats:
    """f(before + amount) − f(before) for each entry, under its item's cost."""
    kinds = np.empty(market.n_items, int)
    for kind, (_, own) in enumerate(market.costs.groups):
        kinds[own] = kind
    order = np.argsort(kinds[items], kind="stable")
    ends = np.searchsorted(kinds[items][order], np.arange(1, len(market.costs.groups)))
    extra = np.empty(len(items))
    for (cost, _), entries in zip(market.costs.groups, np.split(order, ends), strict=True):
        extra[entries] = cost.value(before[entries] + amounts[entries]) - cost.value(before[entries])
    return extra
