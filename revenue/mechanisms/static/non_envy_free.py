"""Item prices at which the seller allocates, and nobody pays more than her value.

The row of Anshelevich and Sekar's Table 1 that they credit to Elbassioni, Fouz and Swamy; docs/revenue.md
derives it. An integer program does the rounding. Upper bounds against the LP, for γ = 1 + ⌈log k⌉ supplies:
12 on welfare and 12γ on revenue for XOS buyers, and 6γ on revenue for other subadditive ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Buyer, Market, make_market
from pricebench.formulations.markets.buyers import Bid
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import BOUND_SLACK, EXACT
from pricebench.revenue.mechanisms.static.charging import (
    CUT_SHORT,
    Relaxed,
    promises,
    select,
    shrinking_supplies,
)
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.guarantee import RevenueGuarantee
from pricebench.revenue.model.instance import StaticInstance
from pricebench.revenue.model.packing import Packing
from pricebench.revenue.model.valuations import Bundle, Valuation, subsets

#: The share of an LP figure that the proof needs a rounding to keep, at most.
_KEPT = 1 / 2


class _RoundedSale(NamedTuple):
    prices: Floats
    sold: list[Bundle]
    timed_out: bool


def non_envy_free(
    market: Market, *, welfare_factor: float = 1.5, richest: bool = False, deadline: Deadline = NEVER
) -> StaticOutcome:
    instance = StaticInstance.of(market, "non-envy-free")
    xos = all(buyer.is_xos for buyer in instance.buyers)
    odd = next((number for number, buyer in enumerate(instance.buyers, 1) if not buyer.is_subadditive), None)
    unmet = [] if odd is None else [f"buyer {odd} is not subadditive"]
    revenue_only = not xos and not unmet
    packing = Packing(_with_subsets(instance) if revenue_only else instance.market, deadline)
    *earlier, last = shrinking_supplies(instance, packing)
    # With one copy of each item, prices can take all of the value.
    rounds = [*(each.round for each in earlier), replace(last.round, revenue=last.round.welfare)]
    sales = [
        *(_rounded(instance, packing, each, revenue_only) for each in earlier),
        _whole_value(instance, packing, last),
    ]
    earned = [instance.revenue(sale.prices, sale.sold) for sale in sales]
    chosen = select(rounds, 1, welfare_factor, richest, to_next=True, earned=earned)
    t = chosen.chosen
    prices, sold, _ = sales[t]
    best = rounds[0].welfare
    promised = promises(chosen, earned[t], instance.welfare(sold), best, 4 if xos else 2)
    bounds = [*(promised if xos else promised[:1]), *chosen.charges]
    if any(sale.timed_out for sale in sales) and not all(bound.holds for bound in bounds):
        unmet.append(CUT_SHORT)
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, appendix D", "fractional optimum", best, bounds, unmet
    )
    return item_outcome(instance, prices, sold, guarantee, chosen, envy_free=False)


def _whole_value(instance: StaticInstance, packing: Packing, relaxed: Relaxed) -> _RoundedSale:
    """One copy of each item, at all that it is worth to its holder."""
    stock = np.minimum(instance.stock, 1)
    whole = packing.whole(stock, [packing.values], relaxed.shares, _KEPT * relaxed.round.welfare, gap=EXACT)
    sold = packing.bundles(whole.shares)
    prices = np.full(instance.market.n_items, np.inf)
    for buyer, bundle in zip(instance.buyers, sold, strict=True):
        if bundle:
            prices[list(bundle)] = list(buyer.clause(bundle).values())
    return _RoundedSale(prices, sold, whole.timed_out)


def _rounded(
    instance: StaticInstance, packing: Packing, relaxed: Relaxed, revenue_only: bool
) -> _RoundedSale:
    """Of the allocations that all can afford, the one that keeps the largest share of both LP figures."""
    fractional = relaxed.round
    payments = np.nan_to_num(fractional.prices, posinf=0) @ packing.items
    figures = [(payments, fractional.revenue)]
    if not revenue_only:
        figures.append((packing.values, fractional.welfare))
    goals = [columns / figure for columns, figure in figures if figure] or [packing.values]
    affordable = packing.values >= payments * (1 - BOUND_SLACK)
    enough = _KEPT if fractional.welfare else 0.0
    whole = packing.whole(instance.stock, goals, relaxed.shares, enough, most=affordable, gap=0.01)
    return _RoundedSale(fractional.prices, packing.bundles(whole.shares), whole.timed_out)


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
