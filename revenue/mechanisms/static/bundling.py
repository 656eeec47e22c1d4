"""Envy-free prices on bundles, for any valuations: prices that keep half of the welfare, then doubling surcharges.

The row of Anshelevich and Sekar's Table 1 that they credit to Feldman, Gravin and Lucier; docs/revenue.md
derives it. Upper bounds: 6 on welfare and 24γ on revenue, against the starting allocation, for γ surcharges.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.checker import bundle_price_faults
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import Bound, RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round, select
from pricebench.revenue.mechanisms.static.instance import StaticInstance, price_of
from pricebench.revenue.mechanisms.static.merging import BundleSale, merged_sale
from pricebench.revenue.mechanisms.static.result import StaticOutcome
from pricebench.revenue.mechanisms.static.starts import Start, StartLike, starting_allocation
from pricebench.revenue.model.packing import buyer_maxima, top_bids

#: Merging compares every buyer with every bundle, which is quick for up to so many bundles.
_FEW_BUNDLES = 100


def bundle_pricing(
    market: Market, run: MechanismRun, *, welfare_factor: float = 1.5, start: StartLike = "auto"
) -> StaticOutcome:
    instance = StaticInstance.of(market, run)
    first = starting_allocation(instance, start)
    sale = _half_of(instance, first)
    prices = floats(sale.prices)
    values = _values(instance, sale)
    owned = np.isfinite(values)
    surcharges = _surcharges(values[owned], prices[owned])
    # A surcharge on every bundle keeps the prices envy-free, since each owner has just one.
    kept = [values >= (prices + surcharge) * (1 - TIE) for surcharge in surcharges]
    rounds = [
        Round(prices + surcharge, float((prices + surcharge)[keeps].sum()), float(values[keeps].sum()))
        for surcharge, keeps in zip(surcharges, kept, strict=True)
    ]
    chosen, promises, charges = select(rounds, 2, welfare_factor, run.richest, first.welfare, loss=4)
    outcome = rounds[chosen]
    owners = [owner if keeps else None for owner, keeps in zip(sale.owners, kept[chosen], strict=True)]
    bought = {owner: number for number, owner in enumerate(owners)}
    bounds = [
        *promises,
        Bound("welfare before surcharges ≥ benchmark / 2", float(values[owned].sum()), first.welfare / 2),
        *first.bounds,
        *charges,
    ]
    totals = outcome.revenue, outcome.welfare
    buyers = range(market.n_buyers)
    return StaticOutcome(
        mechanism=run.name,
        prices=outcome.prices,
        profit=outcome.revenue,
        welfare=outcome.welfare,
        guarantee=RevenueGuarantee("Anshelevich and Sekar, Theorem 3.2", first.name, first.welfare, bounds),
        violations=bundle_price_faults(
            instance.market,
            sale.bundles,
            outcome.prices,
            owners,
            *totals,
            sale.item_prices,
            run.deadline.for_steps,
        ),
        market=instance.market,
        allocation=[sale.bundles[bought[i]] if i in bought else {} for i in buyers],
        payments=[float(outcome.prices[bought[i]]) if i in bought else 0.0 for i in buyers],
        rounds=rounds,
        chosen=chosen,
        richest_profit=max(each.revenue for each in rounds),
        bundles=sale.bundles,
    )


def _half_of(instance: StaticInstance, start: Start) -> BundleSale:
    """Envy-free prices with at least half of the start's welfare. Merging always has that, but is slower."""
    few = sum(map(bool, start.allocation)) <= _FEW_BUNDLES
    if not few:
        sale = _sale_with_fee(instance)
        if _values(instance, sale).sum() >= start.welfare / 2:
            return sale
    return merged_sale(instance.buyers, start.allocation, instance.run.deadline.for_steps, eager=few)


def _values(instance: StaticInstance, sale: BundleSale) -> Floats:
    """What each bundle is worth to its owner; −∞ if it has none."""
    pairs = zip(sale.owners, sale.bundles, strict=True)
    return floats(
        [-np.inf if owner is None else instance.buyers[owner].value(bundle) for owner, bundle in pairs]
    )


def _surcharges(values: Floats, prices: Floats) -> list[float]:
    """From the mean price, or a quarter of the mean value if that is more, to half of the largest utility."""
    if not values.any():
        return [0.0]
    surcharges = [float(values.mean()) / 4]
    if prices.mean() >= surcharges[0] * (1 - TIE):
        surcharges = [0.0, float(prices.mean())]
    while 2 * surcharges[-1] < (values - prices).max() * (1 - TIE):
        surcharges.append(2 * surcharges[-1])
    return surcharges


def _sale_with_fee(instance: StaticInstance) -> BundleSale:
    """The LP's item prices, plus the least fee on every bundle at which all who still want theirs fit.

    Whoever gains more than the fee at those item prices gets her favourite, and no set of other bundles beats
    that. Few buyers are split in the LP, so with many copies the fee is small.
    """
    market, packing = instance.market, instance.packing
    shares, item_prices = instance.equilibrium
    of_bids, of_parts = np.split(shares, [market.n_bids])
    largest = buyer_maxima(market, of_bids)
    won = top_bids(market, of_bids)
    with_bid = won[packing.part_bids] & (2 * of_parts > of_bids[packing.part_bids])
    favourites = packing.bundles(1.0 * np.r_[won, with_bid])

    tick = TIE * float(market.values.max()) or 1.0
    utilities = market.utilities(item_prices)
    left = instance.stock.copy()
    fee, served = 0.0, []
    for buyer in np.lexsort((-largest, -np.round(utilities / tick))).tolist():
        bundle = favourites[buyer]
        if utilities[buyer] < fee - tick:
            break
        if any(left[item] < copies for item, copies in bundle.items()):
            fee = max(fee, float(utilities[buyer]))
        elif bundle:
            left[list(bundle)] -= list(bundle.values())
            served.append(buyer)
    bundles = [favourites[buyer] for buyer in served]
    listed = item_prices.tolist()
    return BundleSale(
        bundles, [price_of(bundle, listed) + fee for bundle in bundles], list(served), item_prices
    )
