"""Prices from the configuration LP at ever smaller supplies, with an integer program to round it to whole buyers.

These are two rows of Anshelevich and Sekar's Table 1, which docs/revenue.md derives. There are γ = 1 + ⌈log k⌉
supplies, and the benchmark is the LP.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Buyer, Market, make_market
from pricebench.formulations.markets.buyers import Bid
from pricebench.formulations.support.arrays import Floats, log2_ceiling
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import BOUND_SLACK, EXACT
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round, select
from pricebench.revenue.mechanisms.static.instance import ItemSale, StaticInstance, Valuation, subsets
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.model.packing import Packing

#: The share of an LP figure that the proof needs a rounding to keep, at most.
_KEPT = 1 / 2


class _Rounding(NamedTuple):
    """A fractional round, and the sale to whole buyers that was made of it."""

    fractional: Round
    sale: ItemSale
    timed_out: bool


def single_minded(market: Market, run: MechanismRun, *, welfare_factor: float = 1.5) -> StaticOutcome:
    """Envy-free item prices for buyers with one bid each, which Table 1 credits to Cheung and Swamy.

    With bundles of at most d items, the upper bounds are 3(d+1) on welfare and 3γ(d+1) on revenue.
    """
    instance = StaticInstance.of(market, run)
    for number, buyer in enumerate(instance.buyers, 1):
        on_sets = all(offer.worths is None and max(offer.bundle.values()) == 1 for offer in buyer.offers)
        if len(buyer.offers) > 1 or not on_sets:
            raise NotApplicableError(
                f"single-minded needs one bid on a set of items from each buyer, unlike buyer {number}"
            )
    loss = int(np.diff(market.bundles.indptr).max(initial=1)) + 1
    relaxed = _shrinking_supplies(instance, instance.packing)
    roundings = [_envy_free_rounding(instance, fractional, shares, loss) for fractional, shares in relaxed]
    return _outcome(run, roundings, welfare_factor, loss, unmet=[])


def non_envy_free(market: Market, run: MechanismRun, *, welfare_factor: float = 1.5) -> StaticOutcome:
    """Item prices at which the seller allocates, and nobody pays more than her value.

    Table 1 credits them to Elbassioni, Fouz and Swamy. Upper bounds: 12 on welfare and 12γ on revenue for
    XOS buyers, and 6γ on revenue for other subadditive ones.
    """
    instance = StaticInstance.of(market, run)
    xos = all(buyer.is_xos for buyer in instance.buyers)
    odd = next((number for number, buyer in enumerate(instance.buyers, 1) if not buyer.is_subadditive), None)
    unmet = [] if odd is None else [f"buyer {odd} is not subadditive"]
    revenue_only = not xos and not unmet
    packing = Packing(_with_subsets(instance), run.deadline) if revenue_only else instance.packing
    *earlier, last = _shrinking_supplies(instance, packing)
    roundings = [_affordable_rounding(instance, packing, *each, revenue_only) for each in earlier]
    roundings.append(_whole_value_rounding(instance, packing, *last))
    return _outcome(
        run, roundings, welfare_factor, 4 if xos else 2, unmet, keeps_welfare=xos, envy_free=False
    )


def _shrinking_supplies(instance: StaticInstance, packing: Packing) -> list[tuple[Round, Floats]]:
    """The LP's greatest dual prices and its shares, as the supply is halved down to one copy.

    The LP's value is concave in the supply, so what one halving loses is at most the revenue after it.
    """
    full = np.minimum(instance.stock, instance.market.demand)
    relaxed = []
    for halvings in range(log2_ceiling(full.max()) + 1):
        stock = np.ceil(full / 2**halvings)
        shares, prices = packing.equilibrium(stock, greatest=True)
        posted = np.where(stock > 0, prices, np.inf)
        relaxed.append((Round(posted, float(prices @ stock), float(packing.values @ shares)), shares))
    return relaxed


def _outcome(
    run: MechanismRun,
    roundings: list[_Rounding],
    c: float,
    loss: int,
    unmet: list[str],
    *,
    keeps_welfare: bool = True,
    envy_free: bool = True,
) -> StaticOutcome:
    """A rounding keeps 1/`loss` of its round's revenue, and of its welfare too if it `keeps_welfare`."""
    rounds, sales = [each.fractional for each in roundings], [each.sale for each in roundings]
    best = rounds[0].welfare
    chosen, promises, charges = select(rounds, 1, c, run.richest, best, loss, to_next=True, rounded=sales)
    bounds = (promises if keeps_welfare else promises[:1]) + charges
    if any(each.timed_out for each in roundings) and not all(bound.holds for bound in bounds):
        unmet = [*unmet, "the time limit cut short the rounding to whole buyers"]
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, appendix D", "fractional optimum", best, bounds, unmet
    )
    return item_outcome(sales, rounds, chosen, guarantee, envy_free=envy_free)


def _envy_free_rounding(instance: StaticInstance, fractional: Round, shares: Floats, loss: int) -> _Rounding:
    """Whoever gains must be served. Those who tie pay their value, so the most welfare is the most revenue."""
    packing, values = instance.packing, instance.market.values
    utilities = values - instance.market.bundles @ fractional.prices
    # Dual prices are sums of several values, so a tie at them is looser than one between two bids.
    must = utilities > BOUND_SLACK * values
    may = utilities >= -BOUND_SLACK * values
    served = float(values @ must)
    enough = served + (fractional.welfare - served) / loss
    whole = packing.whole(instance.stock, [values], shares, enough, least=must, most=may, gap=EXACT)
    sale = ItemSale(instance, fractional.prices, packing.bundles(whole.shares))
    return _Rounding(fractional, sale, whole.timed_out)


def _affordable_rounding(
    instance: StaticInstance, packing: Packing, fractional: Round, shares: Floats, revenue_only: bool
) -> _Rounding:
    """Of the allocations that all can afford, the one that keeps the largest share of both LP figures."""
    payments = np.nan_to_num(fractional.prices, posinf=0) @ packing.items
    figures = [(payments, fractional.revenue)]
    if not revenue_only:
        figures.append((packing.values, fractional.welfare))
    goals = [columns / figure for columns, figure in figures if figure] or [packing.values]
    affordable = packing.values >= payments * (1 - BOUND_SLACK)
    enough = _KEPT if fractional.welfare else 0.0
    whole = packing.whole(instance.stock, goals, shares, enough, most=affordable, gap=0.01)
    sale = ItemSale(instance, fractional.prices, packing.bundles(whole.shares))
    return _Rounding(fractional, sale, whole.timed_out)


def _whole_value_rounding(
    instance: StaticInstance, packing: Packing, fractional: Round, shares: Floats
) -> _Rounding:
    """One copy of each item, at all that it is worth to its holder. So the round's revenue is its welfare."""
    stock = np.minimum(instance.stock, 1)
    whole = packing.whole(stock, [packing.values], shares, _KEPT * fractional.welfare, gap=EXACT)
    sold = packing.bundles(whole.shares)
    prices = np.full(instance.market.n_items, np.inf)
    for buyer, bundle in zip(instance.buyers, sold, strict=True):
        if bundle:
            prices[list(bundle)] = list(buyer.clause(bundle).values())
    sale = ItemSale(instance, prices, sold)
    return _Rounding(replace(fractional, revenue=fractional.welfare), sale, whole.timed_out)


def _with_subsets(instance: StaticInstance) -> Market:
    """A subadditive buyer can afford every part of a bundle that she demands, so each part is a bid."""
    return make_market(instance.market.n_items, map(_every_part, instance.buyers))


def _every_part(buyer: Valuation) -> Buyer:
    bids = {
        frozenset(part): Bid(dict(part.items()), buyer.value(part))
        for offer in buyer.offers
        if offer.worths is None and offer.value
        for part in (offer.bundle, *subsets(offer.bundle))
    }
    clauses = [
        Bid(dict(offer.bundle.items()), offer.value, list(offer.worths.values()))
        for offer in buyer.offers
        if offer.worths
    ]
    return Buyer((*bids.values(), *clauses))
