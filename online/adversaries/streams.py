"""Streams of buyers that the papers use to harm online rules."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE, Cost, ItemCosts, Power, make_cost, tiers
from pricebench.formulations.markets import Buyer, Market, make_market
from pricebench.formulations.markets.ranges import ValueRange, value_range
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError, NotApplicableError

MOST_BUYERS = 5_000_000
#: Buyers who are to be turned away miss the price by this share, which is well clear of a tie.
JUST_BELOW = 1e-9
_SQUARE = Power(1.0, 2.0)


def stream(
    cost: Cost, rates: ArrayLike, counts: ArrayLike = 1, lot: float = 1.0, promised: ValueRange | None = None
) -> Market:
    """One item. So many buyers of each value per unit arrive in turn, and each wants one lot."""
    each = np.broadcast_to(floats(counts), np.shape(rates))
    if not each.sum() <= MOST_BUYERS:
        raise InputError(f"this market would have {each.sum():,.0f} buyers, and the limit is {MOST_BUYERS:,}")
    values = np.repeat(floats(rates) * lot, each.astype(int))
    starts = np.arange(len(values) + 1, dtype=np.int32)
    bundles = csr_array((np.ones(len(values)), np.zeros(len(values), np.int32), starts), (len(values), 1))
    return Market(("item",), ItemCosts((cost,)), starts, bundles, values, lot=lot, promised=promised)


def stream_optimum(setting: ItemSetting, rates: Floats) -> float:
    """The optimum serves the highest of these values per unit, a lot each, while they cover the cost."""
    lot = setting.lot or 1.0
    gains = lot * (np.sort(rates)[::-1] - setting.rate(lot * np.arange(len(rates))))
    return float(gains[gains > 0].sum()) + setting.endowment


def stages(cost: Cost, rates: ArrayLike, buyers: int, promised: ValueRange | None = None) -> Market:
    """At each value, buyers for all that is worth producing at it, in lots that make about so many buyers."""
    amounts = cost.amount(rates, least=True)
    if not 0 < amounts.sum() < math.inf:
        raise NotApplicableError(
            f"a staircase needs values at which the cost {cost} has a finite, positive best amount"
        )
    lot = float(amounts.max() / math.ceil(amounts.max() * buyers / amounts.sum()))
    return stream(cost, rates, np.ceil(amounts / lot - 1e-9), lot, promised)


def staircase(
    cost: Cost = _SQUARE, *, buyers: int = 20_000, values: str | Sequence[float] = "1:100"
) -> Market:
    """I(v*) of Huang and Kim's Theorem 3.2, with v* = U. Any prefix that ends with a stage is an I(v*) too."""
    low, high = promised = value_range(values)
    count = math.ceil(math.sqrt(buyers) / 1.5) + 1
    return stages(cost, (np.geomspace if low > 0 else np.linspace)(low, high, count), buyers, promised)


def value_ladder(*, buyers: int = 2000, supply: int = 20, values: str | Sequence[float] = "1:100") -> Market:
    """Theorem 5.2, first family: k buyers at each value from L to U, for k copies. It forces ln(U/L)."""
    low, high = promised = value_range(values)
    if low == 0:
        raise InputError("value-ladder needs a range of values with L above 0")
    rates = np.geomspace(low, high, max(buyers // supply, 2))
    return stream(FREE.with_supply(supply), rates, supply, promised=promised)


def nested_bundles(*, items: int = 256, supply: int = 4) -> Market:
    """Theorem 5.2, second family: stage j has k·r^j buyers of value 1, for r^j disjoint blocks of the items.

    r is log₂ of the items, rounded. Stopped after a bad stage, it forces half the logarithm to base r.
    """
    factor, buyers, blocks = max(round(math.log2(items)), 2), [], 1
    if items * supply > MOST_BUYERS // 5:
        raise InputError(f"nested-bundles takes at most {MOST_BUYERS // 5:,} copies in all")
    while blocks <= items:
        edges = (np.arange(blocks + 1) * items // blocks).tolist()
        buyers += [Buyer.bundles((range(edges[b], edges[b + 1]), 1.0)) for b in range(blocks)] * supply
        blocks *= factor
    market = make_market(items, buyers).with_costs(FREE.with_supply(supply))
    return replace(market, promised=ValueRange(1 / items, 1.0))


def against_at_cost(*, buyers: int = 200) -> Market:
    """Blum et al., appendix A.2.1: c_k = k; values 1 to m, then m buyers of value m."""
    m = max(buyers // 2, 2)
    return stream(make_cost(unit_cost="k"), np.r_[1 : m + 1, m], np.r_[np.ones(m), m])


def against_markup(*, buyers: int = 2000) -> Market:
    """Appendix A.2.2: c_k = ln k; values 2·ln 1 to 2·ln m, then m² buyers of the last value."""
    m = max(math.isqrt(buyers), 2)
    return stream(make_cost(unit_cost="ln(k)"), 2 * np.log(np.r_[1 : m + 1, m]), np.r_[np.ones(m), m * m])


def against_twice_the_index(*, buyers: int = 200) -> Market:
    """Appendix A.3: B copies are free and the rest cost 100; B buyers of value 0, then B of value 99."""
    free = max(buyers // 2, 2)
    return stream(tiers([free, math.inf], [0, 100]), [0, 99], free)


def additive_loss(*, buyers: int = 2, first: float = 1.0, second: float = 100.0) -> Market:
    """Lemma A.2: one buyer at the rule's `first` price, then buyers just below the `second` copy's cost."""
    if not 0 <= first < second < math.inf:
        raise InputError(f"additive-loss needs 0 ≤ first < second, not {first:g} and {second:g}")
    return stream(tiers([1, math.inf], [0, second]), [first, second * (1 - 1e-6)], [1, max(buyers - 1, 1)])
