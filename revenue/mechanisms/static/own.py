"""A user's own item prices. The buyers come in the market's order, and buy while the supply lasts."""

from collections.abc import Callable

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import ArrayLike, floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import UpperBound
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.model.guarantee import RevenueGuarantee
from pricebench.revenue.model.instance import StaticInstance
from pricebench.solvers.offline import solve_market


def own_prices(market: Market, *, function: Callable[[Market], ArrayLike], name: str) -> StaticOutcome:
    instance = StaticInstance.of(market, name, costless=False)
    order = list(range(market.n_buyers))
    try:
        prices = np.broadcast_to(floats(function(market)), market.n_items).copy()
    except Exception as error:
        raise InputError(
            f"{name} must return a price for each of {market.n_items} items: {error!r}"
        ) from error
    if not (prices >= 0).all():
        raise InputError(f"{name} returned the price {prices[~(prices >= 0)][0]:g}")
    guarantee = RevenueGuarantee(
        "", "fractional optimum", UpperBound(solve_market(instance.market.in_lots()).dual)
    )
    sold = instance.sequential(prices, instance.stock, order)
    return item_outcome(instance, prices, sold, guarantee, order=order, limits=instance.stock)
