"""The search as a whole."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError, SolveError
from pricebench.revenue.best.local import local_search
from pricebench.revenue.best.program import integer_search
from pricebench.revenue.best.sales import Found, Sale, highest_prices, no_sale, richer, sale_of
from pricebench.revenue.best.sweep import sweep
from pricebench.revenue.deadline import Deadline
from pricebench.revenue.mechanisms import MECHANISMS
from pricebench.revenue.separating import separate_parts
from pricebench.revenue.static.packing import Packing
from pricebench.revenue.yardstick import EXACT, checked_bound
from pricebench.solvers.offline import solve_market

#: Up to so many columns the integer program usually ends at once, so it goes first.
_TINY = 80
#: Past so many, HiGHS spends a whole time limit on its first relaxation.
_TOO_LARGE = 5_000
#: The mechanisms whose item prices are envy-free. The search never ends below what they earn in time.
_ENVY_FREE = ("uniform-price", "single-minded", "price-doubling")


def listed_best(market: Market, deadline: Deadline) -> Found:
    """The shares are of the columns of `Packing(market)`."""
    packing = Packing(market)
    if market.n_items == 1:
        return sweep(packing, deadline)
    wants = csr_array((np.ones(packing.items.nnz), _wanted(packing)), (market.n_buyers, market.n_items))
    parts = separate_parts(wants)
    if len(parts) == 1 and len(parts[0][1]) == market.n_items:
        return _connected(packing, deadline)
    prices, shares, _ = no_sale(packing)
    upper = 0.0
    waiting = sum(len(buyers) for buyers, _ in parts)
    for buyers, items in parts:
        part = Packing(_part(market, buyers, items))
        search = sweep if len(items) == 1 else _connected
        found = search(part, deadline.part(len(buyers) / waiting))
        waiting -= len(buyers)
        prices[items] = found.sale.prices
        shares[np.isin(packing.owners, buyers)] = found.sale.shares
        upper += found.upper
    sale = sale_of(packing, prices, shares)
    return Found(sale, checked_bound(upper, sale.profit))


def _wanted(packing: Packing) -> tuple[Ints, Ints]:
    entries = packing.items.tocoo()
    return packing.owners[entries.col], entries.row


def _part(market: Market, buyers: Ints, items: Ints) -> Market:
    own = market.regrouped(*market.bids_of(buyers))
    rows = own.bundles
    bundles = csr_array(
        (rows.data, np.searchsorted(items, rows.indices), rows.indptr), (own.n_bids, len(items))
    )
    return replace(
        own,
        items=tuple(market.items[j] for j in items),
        costs=ItemCosts(tuple(market.costs[j] for j in items)),
        bundles=bundles,
    )


def _connected(packing: Packing, deadline: Deadline) -> Found:
    market = packing.market
    size = len(packing.values)
    found = Found(no_sale(packing), market.dual_bound(np.zeros(market.n_items)))
    if size <= _TINY:
        found = _checked_search(packing, found, deadline.part(1 / 2))
    if found.sale.profit >= found.upper * (1 - EXACT):
        return found
    welfare = solve_market(market.in_lots(), time_limit=deadline.part(1 / 4).grace().left)
    quick = deadline if size > _TOO_LARGE else deadline.part(1 / 2)
    best = local_search(packing, found.sale, welfare.prices, quick.part(1 / 3))
    before = best
    for sale in _from_mechanisms(packing, quick.part(3 / 4).made_firm()):
        best = richer(packing, best, sale)
    if best is not before or not quick.passed:
        best = local_search(packing, best, None, quick)
    found = Found(best, min(checked_bound(upper, best.profit) for upper in (found.upper, welfare.dual)))
    return found if size > _TOO_LARGE else _checked_search(packing, found, deadline)


def _checked_search(packing: Packing, found: Found, deadline: Deadline) -> Found:
    """HiGHS's bound is dropped if its own sale passes it, or one that moving single prices leads to."""
    best, upper = integer_search(packing, found, deadline)
    best = local_search(packing, best, None, deadline)
    return Found(best, min(checked_bound(upper, best.profit), checked_bound(found.upper, best.profit)))


def _from_mechanisms(packing: Packing, deadline: Deadline) -> Iterator[Sale]:
    for name in _ENVY_FREE:
        if deadline.passed:
            return
        with contextlib.suppress(NotApplicableError, SolveError):
            outcome = MECHANISMS[name].run(packing.market, {}, richest=True, deadline=deadline)
            prices: Floats = np.where(np.isfinite(outcome.prices), outcome.prices, highest_prices(packing))
            yield sale_of(packing, prices, packing.shares(outcome.allocation))
