"""Envy-free item prices for buyers with one bid each, from dual prices at a shrunken supply.

The row of Anshelevich and Sekar's Table 1 that they credit to Cheung and Swamy; docs/revenue.md derives
it. An integer program does the rounding. With bundles of at most d items and γ = 1 + ⌈log k⌉ supplies,
the upper bounds are 3(d+1) on welfare and 3γ(d+1) on revenue, against the LP.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.revenue.deadline import NEVER, Deadline
from pricebench.revenue.guarantee import Guarantee
from pricebench.revenue.static.charging import promises, select
from pricebench.revenue.static.packing import Packing, Whole
from pricebench.revenue.static.result import StaticOutcome, item_outcome
from pricebench.revenue.static.shop import Shop
from pricebench.revenue.static.shrinking import CUT_SHORT, Relaxed, shrinking_supplies

#: Dual prices are sums of several values, so a tie at them is looser than one between two bids.
_TIE = 1e-9


def single_minded(
    market: Market, *, welfare_factor: float = 1.5, richest: bool = False, deadline: Deadline = NEVER
) -> StaticOutcome:
    shop = Shop.of(market, "single-minded")
    _require_single_minded(shop)
    packing = Packing(shop.market, deadline)
    relaxed = shrinking_supplies(shop, packing)
    rounds = [each.round for each in relaxed]
    loss = int(np.diff(market.bundles.indptr).max(initial=1)) + 1
    wholes = [_rounded(shop, packing, each, loss) for each in relaxed]
    sales = [packing.bundles(whole.shares) for whole in wholes]
    earned = [shop.revenue(each.prices, sold) for each, sold in zip(rounds, sales, strict=True)]
    chosen = select(rounds, 1, welfare_factor, richest, to_next=True, earned=earned)
    t = chosen.chosen
    best = rounds[0].welfare
    bounds = [*promises(chosen, earned[t], shop.welfare(sales[t]), best, loss), *chosen.charges]
    late = any(whole.timed_out for whole in wholes) and not all(bound.holds for bound in bounds)
    guarantee = Guarantee(
        "Anshelevich and Sekar, appendix D", "fractional optimum", best, bounds, [CUT_SHORT] if late else []
    )
    return item_outcome(
        shop,
        "single-minded",
        rounds[t].prices,
        sales[t],
        guarantee,
        rounds=rounds,
        chosen=t,
        richest_profit=max(earned),
    )


def _require_single_minded(shop: Shop) -> None:
    for number, buyer in enumerate(shop.buyers, 1):
        on_sets = all(offer.worths is None and max(offer.bundle.values()) == 1 for offer in buyer.offers)
        if len(buyer.offers) > 1 or not on_sets:
            raise NotApplicableError(
                f"single-minded needs one bid on a set of items from each buyer, unlike buyer {number}"
            )


def _rounded(shop: Shop, packing: Packing, relaxed: Relaxed, loss: int) -> Whole:
    """Whoever gains must be served. Those who tie pay their value, so the most welfare is the most revenue."""
    values = shop.market.values
    utilities = values - shop.market.bundles @ relaxed.round.prices
    must = utilities > _TIE * values
    may = utilities >= -_TIE * values
    served = float(values @ must)
    enough = served + (relaxed.round.welfare - served) / loss
    return packing.whole(shop.stock, [values], relaxed.shares, enough, least=must, most=may, gap=1e-6)
