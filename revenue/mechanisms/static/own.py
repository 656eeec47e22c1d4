"""A user's own item prices. The buyers come in the market's order, and buy while the supply lasts."""

from collections.abc import Callable

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import ArrayLike, floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import UpperBound
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import RevenueGuarantee
from pricebench.revenue.mechanisms.static.instance import StaticInstance
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.solvers.offline import solve_market


def own_prices(
    market: Market, run: MechanismRun, *, function: Callable[[Market], ArrayLike]
) -> StaticOutcome:
    instance = StaticInstance.of(market, run, costless=False)
    try:
        prices = np.broadcast_to(floats(function(market)), market.n_items).copy()
    except Exception as error:
        raise InputError(
            f"{run.name} must return a price for each of {market.n_items} items: {error!r}"
        ) from error
    if not (prices >= 0).all():
        raise InputError(f"{run.name} returned the price {prices[~(prices >= 0)][0]:g}")
    guarantee = RevenueGuarantee(
        "", "fractional optimum", UpperBound(solve_market(instance.market.in_lots()).dual)
    )
    sale = instance.sequential(prices, instance.stock, list(range(market.n_buyers)))
    return item_outcome([sale], (), 0, guarantee)
