"""Check prices and a flow in a large market: the supply, and that every buyer does what is best for her."""

import numpy as np

from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import FLOW_SLACK, SUM_ROUNDING


def flow_faults(
    market: LargeMarket, prices: Floats, flow: Floats, profit: float, welfare: float
) -> list[str]:
    faults = []
    if not ((flow >= 0).all() and (prices >= 0).all()):
        faults.append("an amount or a price is negative")
    made = np.zeros(market.n_items)
    worth = paid = 0.0
    for number, demand in enumerate(market.demands):
        own = slice(market.wants.indptr[number], market.wants.indptr[number + 1])
        items, amounts = market.wants.indices[own], flow[own]
        served, lowest = float(amounts.sum()), float(prices[items].min())
        few, cheap = FLOW_SLACK * demand.population, FLOW_SLACK * demand.peak
        failures = {
            "buys an item that is not its cheapest": amounts[prices[items] > lowest + cheap].sum() > few,
            "buys more than its population": served > demand.population + few,
            "has buyers who pay above their value": served > few
            and demand.price(served - few) < lowest - cheap,
            "has buyers who would buy but are not served": served + few < demand.population
            and demand.price(served + few) > lowest + cheap,
        }
        faults += [f"type {number + 1} {failure}" for failure, found in failures.items() if found]
        made[items] += amounts
        worth += float(demand.area(served))
        paid += float(prices[items][amounts > 0] @ amounts[amounts > 0])
    if (over := np.flatnonzero(made > market.costs.supply * SUM_ROUNDING)).size:
        return [*faults, f"{made[over[0]]:.7g} of {market.items[over[0]]} is sold, above its supply"]
    cost = float(market.costs.value(made).sum())
    totals = ("profit", profit, paid - cost), ("welfare", welfare, worth - cost)
    return faults + [
        f"the {name} is {real:.7g}, not {said:.7g}"
        for name, said, real in totals
        if not abs(said - real) <= FLOW_SLACK * worth
    ]
