"""The proof of an offline optimum: the market, a feasible allocation, and prices for the dual."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.solvers.offline import Optimum
from pricebench.solvers.proofs.writing import Proof, enclosing_amounts, not_covered, rounded, stated_cost

#: A solver's shares and prices are feasible only up to rounding, so they are lowered by this share.
_MARGIN = 1e-11
#: So many digits change a number by far less than that.
_DIGITS = 14


def write_optimum_proof(optimum: Optimum, path: str | os.PathLike[str]) -> None:
    if optimum.integral:
        raise not_covered("--integral, whose upper bound rests on branch and bound")
    market = optimum.market
    groups = market.costs.groups
    items = [{"names": [market.items[j] for j in js], "cost": stated_cost(f, f.supply)} for f, js in groups]
    allocation = _lowered(optimum.allocation)
    made = rounded(market.produced(allocation) * (1 + _MARGIN / 4), _DIGITS)
    prices = rounded(optimum.prices * (1 - _MARGIN), _DIGITS)
    bids, shares = _bids(market, allocation)
    evidence = {
        "amounts": [enclosing_amounts(cost, prices[js], _DIGITS - 2) for cost, js in groups],
        "items": [np.column_stack([made[js], prices[js]]).tolist() for _, js in groups],
        "shares": _split(shares, market.starts),
    }
    Proof("optimum", {"items": items, "buyers": _split(bids, market.starts)}, evidence).write(path)


def _lowered(allocation: Allocation) -> Allocation:
    def lowered(shares: Floats) -> Floats:
        return rounded(np.where(shares > _MARGIN**3, shares * (1 - _MARGIN), 0), _DIGITS)

    return Allocation(
        lowered(allocation.bids), None if allocation.entries is None else lowered(allocation.entries)
    )


def _bids(market: Market, allocation: Allocation) -> tuple[list[Any], list[Any]]:
    """Each bid, and the share of each of its parts. A bundle is one part, and a clause has one for each item."""
    rows = market.bundles
    entries = list(
        zip([market.items[j] for j in rows.indices], (market.lot * rows.data).tolist(), strict=True)
    )
    entry_shares = allocation.bids[market.entry_bids] if allocation.entries is None else allocation.entries
    bids, shares = [], []
    for bid, (start, end) in enumerate(pairwise(rows.indptr.tolist())):
        if market.clauses is not None and market.entry_values is not None and market.clauses[bid]:
            parts = [[float(market.entry_values[at]), dict([entries[at]])] for at in range(start, end)]
            shares.append(entry_shares[start:end].tolist())
        else:
            parts = [[float(market.values[bid]), dict(entries[start:end])]]
            shares.append([float(allocation.bids[bid])])
        bids.append({"cap": 1 if market.caps is None else float(market.caps[bid]), "parts": parts})
    return bids, shares


def _split(entries: Sequence[Any], starts: Ints) -> list[Any]:
    return [entries[start:end] for start, end in pairwise(starts.tolist())]
