"""Envy-free item prices for buyers with one bid each, from dual prices at a shrunken supply.

The row of Anshelevich and Sekar's Table 1 that they credit to Cheung and Swamy; docs/revenue.md derives
it. An integer program does the rounding. With bundles of at most d items and γ = 1 + ⌈log k⌉ supplies,
the upper bounds are 3(d+1) on welfare and 3γ(d+1) on revenue, against the LP.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.errors import NotApplicableError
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
from pricebench.revenue.model.packing import Packing, Whole


def single_minded(
    market: Market, *, welfare_factor: float = 1.5, richest: bool = False, deadline: Deadline = NEVER
) -> StaticOutcome:
    instance = StaticInstance.of(market, "single-minded")
    _require_single_minded(instance)
    packing = Packing(instance.market, deadline)
    relaxed = shrinking_supplies(instance, packing)
    rounds = [each.round for each in relaxed]
    loss = int(np.diff(market.bundles.indptr).max(initial=1)) + 1
    wholes = [_rounded(instance, packing, each, loss) for each in relaxed]
    sales = [packing.bundles(whole.shares) for whole in wholes]
    earned = [instance.revenue(each.prices, sold) for each, sold in zip(rounds, sales, strict=True)]
    chosen = select(rounds, 1, welfare_factor, richest, to_next=True, earned=earned)
    t = chosen.chosen
    best = rounds[0].welfare
    bounds = [*promises(chosen, earned[t], instance.welfare(sales[t]), best, loss), *chosen.charges]
    late = any(whole.timed_out for whole in wholes) and not all(bound.holds for bound in bounds)
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, appendix D", "fractional optimum", best, bounds, [CUT_SHORT] if late else []
    )
    return item_outcome(instance, rounds[t].prices, sales[t], guarantee, chosen)


def _require_single_minded(instance: StaticInstance) -> None:
    for number, buyer in enumerate(instance.buyers, 1):
        on_sets = all(offer.worths is None and max(offer.bundle.values()) == 1 for offer in buyer.offers)
        if len(buyer.offers) > 1 or not on_sets:
            raise NotApplicableError(
                f"single-minded needs one bid on a set of items from each buyer, unlike buyer {number}"
            )


def _rounded(instance: StaticInstance, packing: Packing, relaxed: Relaxed, loss: int) -> Whole:
    """Whoever gains must be served. Those who tie pay their value, so the most welfare is the most revenue."""
    values = instance.market.values
    utilities = values - instance.market.bundles @ relaxed.round.prices
    # Dual prices are sums of several values, so a tie at them is looser than one between two bids.
    must = utilities > BOUND_SLACK * values
    may = utilities >= -BOUND_SLACK * values
    served = float(values @ must)
    enough = served + (relaxed.round.welfare - served) / loss
    return packing.whole(instance.stock, [values], relaxed.shares, enough, least=must, most=may, gap=EXACT)
