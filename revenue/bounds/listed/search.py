"""Search each separate part of a market: by a sweep, a local search or an integer program, as its size allows."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.bounds.best_profit import checked_bound, separate_parts
from pricebench.revenue.bounds.listed.local import local_search
from pricebench.revenue.bounds.listed.program import integer_search
from pricebench.revenue.bounds.listed.sales import BoundedSale, EnvyFreeSale, no_sale, richer, sale_of
from pricebench.revenue.bounds.listed.sweep import sweep
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Packing
from pricebench.solvers.offline import solve_market

#: Up to so many columns the integer program usually ends at once, so it goes first.
_TINY = 80
#: Past so many, HiGHS spends a whole time limit on its first relaxation.
_TOO_LARGE = 5_000
#: Maps a market to envy-free sales that the search must not end below.
KnownSales = Callable[[Packing, Deadline], Iterable[EnvyFreeSale]]


def listed_best(packing: Packing, deadline: Deadline, known_sales: KnownSales) -> BoundedSale:
    market = packing.market
    if market.n_items == 1:
        return sweep(packing, deadline)
    prices, shares, _ = no_sale(packing)
    upper = 0.0
    wants = selection(market.owners, market.n_buyers).T @ market.bundles
    for buyers, items, due in separate_parts(wants, deadline):
        if len(items) == market.n_items:
            return _connected(packing, deadline, known_sales)
        part = Packing(_part(market, buyers, items))
        found = sweep(part, due) if len(items) == 1 else _connected(part, due, known_sales)
        prices[items] = found.sale.prices
        shares[np.isin(packing.owners, buyers)] = found.sale.shares
        upper += found.upper
    sale = sale_of(packing, prices, shares)
    return BoundedSale(sale, checked_bound(upper, sale.profit))


def _part(market: Market, buyers: Ints, items: Ints) -> Market:
    own = market.regrouped(*market.bids_of(buyers))
    costs = ItemCosts(tuple(market.costs[j] for j in items))
    return replace(
        own, items=tuple(market.items[j] for j in items), costs=costs, bundles=own.bundles[:, items]
    )


def _connected(packing: Packing, deadline: Deadline, known_sales: KnownSales) -> BoundedSale:
    market = packing.market
    size = len(packing.values)
    found = BoundedSale(no_sale(packing), market.dual_bound(np.zeros(market.n_items)))
    if size <= _TINY:
        found = _checked_search(packing, found, deadline.part(1 / 2))
    if found.sale.profit >= found.upper * (1 - EXACT):
        return found
    welfare = solve_market(market.in_lots(), time_limit=deadline.part(1 / 4).grace().left)
    quick = deadline if size > _TOO_LARGE else deadline.part(1 / 2)
    best = local_search(packing, found.sale, welfare.prices, quick.part(1 / 3))
    before = best
    for sale in known_sales(packing, quick.part(3 / 4).made_firm()):
        best = richer(packing, best, sale)
    if best is not before or not quick.passed:
        best = local_search(packing, best, None, quick)
    found = BoundedSale(best, min(checked_bound(upper, best.profit) for upper in (found.upper, welfare.dual)))
    return found if size > _TOO_LARGE else _checked_search(packing, found, deadline)


def _checked_search(packing: Packing, found: BoundedSale, deadline: Deadline) -> BoundedSale:
    """HiGHS's bound is dropped if its own sale passes it, or one that moving single prices leads to."""
    best, upper = integer_search(packing, found, deadline)
    best = local_search(packing, best, None, deadline)
    return BoundedSale(best, min(checked_bound(upper, best.profit), checked_bound(found.upper, best.profit)))
