"""The most profitable fixed price for each item, chosen with every bid in sight: the yardstick for profit.

No unit is sold below its cost, so an item sells at its price until its marginal cost passes that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.tolerances import TIE

#: The search changes prices by these factors, each in turn until it no longer gains.
_FACTORS = (2.0, 1.3, 1.1, 1.03, 1.01)
#: It ends after so many runs, or sooner once they have met so many entries of bids: a few seconds' work.
_MOST_RUNS, _MOST_ENTRIES = 1000, 200_000_000
#: A divisible bid takes about so many times as long.
_SLOWER = 100


@dataclass(frozen=True, eq=False)
class FixedPrices:
    """The best fixed prices in hindsight.

    Attributes
    ----------
    prices, profit
        A price per unit for each item, and what they earn on these buyers in this order.
    exact
        Whether no fixed prices earn more. Otherwise they are the best that a search found.
    """

    prices: Floats
    profit: float
    exact: bool


def best_fixed_prices(market: Market, profit_at: Callable[[Floats], float]) -> FixedPrices:
    """`profit_at` runs the market, which has the costs that the seller pays, at these prices."""
    prices, most = _item_by_item(market, market.entry_bids >= 0)
    profit = profit_at(prices)
    separate = np.diff(market.bundles.indptr[market.starts]).max(initial=0) <= 1
    if separate and profit >= most * (1 - TIE):
        return FixedPrices(prices, profit, True)
    # Two more starts: the prices for each buyer's highest bid, and for the bids that hold one item.
    highest = market.values == market.utilities(np.zeros(market.n_items))[market.owners]
    for counted in highest, np.diff(market.bundles.indptr) == 1:
        trial, _ = _item_by_item(market, counted[market.entry_bids])
        trial = np.where(trial > 0, trial, prices)
        if (earned := profit_at(trial)) > profit:
            prices, profit = trial, earned
    work = (market.bundles.nnz + market.n_items) * (_SLOWER if market.divisible else 1)
    runs = min(_MOST_RUNS, _MOST_ENTRIES // work + 2 * len(_FACTORS))
    # All prices move together first. A market of many items has runs for little else.
    for moved in [slice(None)], range(market.n_items):
        for factor in _FACTORS:
            for items in moved:
                for change in factor, 1 / factor:
                    while (runs := runs - 1) >= 0:
                        trial = prices.copy()
                        trial[items] *= change
                        if (earned := profit_at(trial)) <= profit:
                            break
                        prices, profit = trial, earned
    return FixedPrices(prices, profit, False)


def _item_by_item(market: Market, counted: Flags) -> tuple[Floats, float]:
    """Each item's best price, and their profit, if every `counted` entry were a divisible bid of its own."""
    bids, amounts = market.entry_bids, market.lot * market.bundles.data
    rates = market.values[bids] / market.sizes[bids]
    if market.clauses is not None and market.entry_values is not None:
        rates = np.where(market.clauses[bids], market.entry_values / amounts, rates)
    order = np.lexsort((-rates, market.bundles.indices))
    order = order[counted[order]]
    borders = np.searchsorted(market.bundles.indices[order], np.arange(1, market.n_items))
    prices, total = np.zeros(market.n_items), 0.0
    for item, (cost, entries) in enumerate(zip(market.costs, np.split(order, borders), strict=True)):
        if len(entries):
            sold = np.minimum(amounts[entries].cumsum(), cost.amount(rates[entries]))
            profits = rates[entries] * sold - cost.value(sold)
            prices[item] = rates[entries][profits.argmax()]
            total += float(profits.max())
    return prices, total
