"""What the theorems assume of a large market, and the large market that a finite one reduces to."""

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs.base import marginal_jumps
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.demand import LinearDemand
from pricebench.formulations.support.errors import NotApplicableError, notify


def as_large(market: Market | LargeMarket, mechanism: str) -> LargeMarket:
    """Proposition 2.1: a buyer with one value for any one of some items is a type with flat demand."""
    if isinstance(market, LargeMarket):
        return market
    refusal = (
        f"{mechanism} prices buyer types, or buyers who each have one value for any one of a set of items"
    )
    single = market.bundles.nnz == market.n_bids and market.most_copies == 1 and not market.sized
    if not single or not np.diff(market.starts).all():
        raise NotApplicableError(refusal)
    highest = np.maximum.reduceat(market.values, market.starts[:-1])

    def wants(bids: np.ndarray) -> csr_array:
        edges = market.owners[bids], market.bundles.indices[bids]
        return csr_array((np.ones(bids.sum()), edges), (market.n_buyers, market.n_items)).sign()

    best = wants(market.values == highest[market.owners])
    if wants((market.values > 0) | (highest[market.owners] == 0)).nnz > best.nnz:
        raise NotApplicableError(refusal)
    notify("each buyer was taken as a type with flat demand, who may be served in part (Proposition 2.1)")
    demands = tuple(
        LinearDemand(repr(rate), market.lot, rate, 0.0) for rate in (highest / market.lot).tolist()
    )
    return LargeMarket(market.items, market.costs, best, demands, market.buyer_names, of_single_buyers=True)


def unmet_assumptions(
    market: LargeMarket, *, one_peak: bool = False, doubly_convex: bool = False
) -> list[str]:
    """Every theorem assumes a monotone hazard rate and a continuous marginal cost, up to any supply."""
    unmet = [
        f"the hazard rate of the demand {demand.text} falls at {at:.4g}"
        for demand in dict.fromkeys(market.demands)
        if (at := demand.hazard_fault()) is not None
    ][:1]
    if one_peak and market.peaks.max() > market.least_peak * (1 + 1e-9):
        unmet.append(
            f"the peak values differ, from {market.least_peak:.6g} to {market.peaks.max():.6g}: use envy-free-peaks"
        )
    for cost, _ in market.costs.groups:
        reach = min(float(market.populations.sum()), cost.supply)
        kinks = cost.kinks(min(reach, 1e5))
        rates = cost.marginal(np.linspace(0, reach, 1001), left=True) if reach else np.zeros(3)
        rates = rates[np.isfinite(rates)]
        if marginal_jumps(cost, kinks):
            return [*unmet, f"the cost {cost} has a marginal cost that jumps"]
        if doubly_convex and (rates[0] > 0 or (np.diff(rates, 2) < -1e-9 * rates[2:]).any()):
            return [
                *unmet,
                f"the cost {cost} is not doubly convex: its marginal cost must be convex and start at 0",
            ]
    return unmet
