"""The mechanism `best-prices`: post the prices that the search for the best profit found."""

from pricebench.formulations.markets import LargeMarket, Market
from pricebench.revenue.bounds.best_profit import ITEM_PRICES, SEARCH_SECONDS, BestProfit
from pricebench.revenue.bounds.large import search_prices
from pricebench.revenue.bounds.listed.sales import allocation_of
from pricebench.revenue.bounds.listed.search import listed_best
from pricebench.revenue.checker import share_faults
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.large.result import large_outcome
from pricebench.revenue.mechanisms.outcome import Outcome, RevenueGuarantee
from pricebench.revenue.mechanisms.static.result import StaticOutcome, envy_free_sales
from pricebench.revenue.model.packing import Packing


def best_prices(market: Market | LargeMarket, run: MechanismRun) -> Outcome:
    """It searches anew even if the best profit is known, since it needs the allocation too."""
    deadline = run.deadline.or_after(SEARCH_SECONDS)
    if isinstance(market, LargeMarket):
        flow, best = search_prices(market, deadline)
        return large_outcome(market, run.name, flow, RevenueGuarantee("", "", best.upper), known_best=best)
    packing = Packing(market)
    sale, upper = listed_best(packing, deadline, envy_free_sales)
    allocation = allocation_of(packing, sale.shares)
    return StaticOutcome(
        mechanism=run.name,
        prices=sale.prices,
        profit=sale.profit,
        welfare=sale.profit + float((packing.values - sale.prices @ packing.items) @ sale.shares),
        guarantee=RevenueGuarantee("", "", upper),
        violations=share_faults(market, sale.prices, allocation),
        known_best=BestProfit(sale.profit, upper, ITEM_PRICES, sale.prices),
        market=market,
        allocation=packing.bundles(sale.shares),
        payments=packing.by_buyer(sale.prices @ packing.items * sale.shares).tolist(),
        envy_free=True,
    )
