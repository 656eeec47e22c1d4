"""The ceiling that a split proves, worked out again from the forecast with none of the optimiser's code.

Every bid has v_b ≤ u_k + Σ_j λ_bj, where u_k = max(0, max_b (v_b − Σ_j λ_bj)). So an online seller expects at most
Σ q·u, plus what each item could expect if it sold alone to bids worth λ_bj. That holds for any numbers λ.
"""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.tolerances import SUM_ROUNDING
from pricebench.solvers.dynamic import with_progress


def split_ceiling(forecast: DemandForecast, split: Floats, limits: Ints) -> float:
    """`split` has a λ for each stored entry of the bundles.

    The `limits` are not trusted either. An item's last state stands for that many copies or more, and further
    copies are priced as if it were just that many. The cost is convex, so that can only raise the ceiling.
    """
    market, rows = forecast.market, forecast.market.bundles
    left = market.values - np.bincount(market.entry_bids, split, market.n_bids)
    utilities = np.maximum.reduceat(left, market.starts[:-1]).clip(min=0)
    origins = np.cumsum(limits + 1) - (limits + 1)
    costs, cost_starts = _step_costs(market, limits)
    future = np.zeros(int((limits + 1).sum()))
    for stage in with_progress("checking the ceiling", range(len(forecast.lengths))[::-1]):
        entries = np.arange(*rows.indptr[market.starts[forecast.firsts[stage : stage + 2]]])
        # One row for each entry and each amount sold of its item.
        states = limits[rows.indices[entries]] + 1
        entry = np.repeat(entries, states)
        sold = np.arange(len(entry)) - np.repeat(np.cumsum(states) - states, states)
        item, buyer = rows.indices[entry], market.owners[market.entry_bids[entry]].astype(np.int64)
        before = origins[item] + sold
        after = origins[item] + np.minimum(sold + rows.data[entry], limits[item]).astype(int)
        margins = split[entry] - costs[cost_starts[entry] + sold]
        # Of one buyer's bids, an item takes the best.
        pairs, pair = np.unique(buyer * len(future) + before, return_inverse=True)
        buyers, places = np.divmod(pairs, len(future))
        for _ in range(forecast.lengths[stage]):
            gains = np.zeros(len(pairs))
            np.maximum.at(gains, pair, margins + future[after] - future[before])
            future += np.bincount(places, forecast.chances[buyers] * gains, len(future))
    return float(future[origins].sum() + forecast.expected_counts @ utilities)


def _step_costs(market: Market, limits: Ints) -> tuple[Floats, Ints]:
    """What an entry's copies cost after each amount sold, infinite past the supply; and where each entry's start."""
    rows = market.bundles
    kinds, kind = np.unique(np.c_[rows.indices, rows.data], axis=0, return_inverse=True)
    steps = []
    for item, copies in kinds.tolist():
        cost, sold = market.costs[int(item)], market.lot * np.arange(limits[int(item)] + 1)
        more = sold + market.lot * copies
        extra = cost.value(np.minimum(more, cost.supply)) - cost.value(np.minimum(sold, cost.supply))
        steps.append(np.where(more <= cost.supply * SUM_ROUNDING, extra, np.inf))
    return np.concatenate(steps), np.cumsum([0, *map(len, steps)])[kind.ravel()]
