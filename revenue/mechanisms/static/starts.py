"""The allocation that a mechanism starts from: the user's, the optimum, or a rounding of the configuration LP."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError, NotApplicableError, unknown
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import EXACT, TIE
from pricebench.revenue.mechanisms.outcome import Bound
from pricebench.revenue.mechanisms.static.instance import StaticInstance
from pricebench.revenue.model.packing import Bundle, Packing

STARTS = ("auto", "exact", "rounding")
#: A name from `STARTS`; or a bundle for each buyer, as a list in the market's order or a dict by her name.
StartLike = str | Sequence[Any] | Mapping[Any, Any]
#: Up to so many entries in all bids, `auto` searches for the exact optimum, which then takes seconds at most.
_AFFORDABLE = 2_000
#: What a random rounding keeps of the LP in expectation, for XOS buyers.
_KEPT = 1 - 1 / math.e
#: What is left goes first to the buyers who value it most.
_DISCOUNTS = (0.99, 0.7, 0.0)
#: A draw keeps its expectation about every other time.
_DRAWS = 200


@dataclass(frozen=True)
class Start:
    """`name` says what the allocation is, and `bounds` what is promised of it."""

    allocation: list[Bundle]
    welfare: float
    name: str
    bounds: tuple[Bound, ...] = ()


def starting_allocation(instance: StaticInstance, start: StartLike = "auto") -> Start:
    if not isinstance(start, str):
        allocation = _given(instance, start)
        return Start(allocation, instance.welfare(allocation), "welfare of your allocation")
    if start not in STARTS:
        raise unknown("start", start, STARTS)
    xos = all(buyer.is_xos for buyer in instance.buyers)
    if start == "rounding" and not xos:
        raise NotApplicableError("rounding the LP needs XOS buyers: use --start exact")
    if start == "rounding":
        return _drawn(instance)
    shares, prices = instance.equilibrium
    # No allocation has more welfare than the buyers' utilities at these prices plus the worth of the stock.
    ceiling = float(instance.market.utilities(prices).sum() + prices @ instance.stock)
    exact = start == "exact" or instance.market.bundles.nnz <= _AFFORDABLE
    enough = ceiling * (1 - EXACT if exact else _KEPT)
    allocation = _filled(instance)
    if (shares % 1).any() and (exact or instance.welfare(allocation) < enough):
        # The rest of the mechanism needs time too.
        packing = Packing(instance.market, instance.run.deadline.part(1 / 2))
        whole = packing.whole(instance.stock, [packing.values], shares, enough, gap=EXACT / 2)
        if whole.achieved >= instance.welfare(allocation) * (1 - TIE):
            allocation = packing.bundles(whole.shares)
        ceiling = min(ceiling, whole.bound)
    found = Start(allocation, instance.welfare(allocation), "optimal welfare")
    if found.welfare >= ceiling * (1 - EXACT):
        return found
    return replace(found, name=f"best welfare found (the optimum is at most {UpperBound(ceiling):.7g})")


def _filled(instance: StaticInstance) -> list[Bundle]:
    """The LP's whole bids. The other buyers then take what is left, at ever lower shares of its prices."""
    shares, prices = instance.equilibrium
    allocation = instance.packing.bundles(np.floor(shares))
    if (shares % 1).any():
        order = np.argsort(-instance.packing.by_buyer(shares), kind="stable").tolist()
        for discount in _DISCOUNTS:
            allocation = instance.topped_up(allocation, discount * prices, instance.stock, order)
    return allocation


def _drawn(instance: StaticInstance) -> Start:
    """Each buyer draws a set by the LP's shares, and each item goes to those who value it most in theirs.

    In expectation that keeps 1 − 1/e of the LP. Draws go on until one keeps as much.
    """
    market, packing = instance.market, instance.packing
    shares, _ = instance.equilibrium
    rng = np.random.default_rng(instance.run.seed)
    bids, parts = np.split(shares, [market.n_bids])
    before = np.cumsum(bids) - bids
    before -= before[market.starts[market.owners]]
    wanted = _KEPT * float(packing.values @ shares)
    best: list[Bundle] = []
    most = -math.inf
    for _ in range(_DRAWS):
        draws = rng.random(market.n_buyers)[market.owners]
        won = (before <= draws) & (draws < before + bids)
        kept = won[packing.part_bids] & (rng.random(len(parts)) * bids[packing.part_bids] < parts)
        allocation = keep_top(instance, packing.bundles(floats(np.r_[won, kept])), instance.stock)
        if (welfare := instance.welfare(allocation)) > most * (1 + TIE):
            best, most = allocation, welfare
        if most >= wanted:
            break
        packing.deadline.for_steps.require("rounding the LP")
    return Start(best, most, "welfare of the rounded LP", (Bound("start ≥ (1 − 1/e)·LP", most, wanted),))


def keep_top(instance: StaticInstance, allocation: list[Bundle], limits: Floats) -> list[Bundle]:
    """Leave each item with the holders who value it most in their clauses: Alloc-Unsold, of Figure 4."""
    holders = [
        (-worth, i, item)
        for i, bundle in enumerate(allocation)
        if bundle
        for item, worth in instance.buyers[i].clause(bundle).items()
    ]
    left = limits.tolist()
    kept = [Bundle() for _ in allocation]
    for _, i, item in sorted(holders):
        if left[item] >= allocation[i][item]:
            kept[i][item] = allocation[i][item]
            left[item] -= kept[i][item]
    return kept


def _given(instance: StaticInstance, start: Any) -> list[Bundle]:
    market = instance.market
    if isinstance(start, Mapping):
        names = market.buyer_names or [str(number) for number in range(1, market.n_buyers + 1)]
        by_name = {str(name): bundle for name, bundle in start.items()}
        if strangers := by_name.keys() - set(names):
            raise InputError(
                f"the starting allocation names the buyer {min(strangers)!r}, who is not in the market"
            )
        start = [by_name.get(name, {}) for name in names]
    if not isinstance(start, Sequence) or len(start) != market.n_buyers:
        raise InputError(f"a starting allocation has a bundle for each of the {market.n_buyers} buyers")
    columns = {key: j for j, name in enumerate(market.items) for key in (name, j)}
    allocation = [_bundle(bundle, columns, number) for number, bundle in enumerate(start, 1)]
    sold = instance.sold(allocation)
    if (over := np.flatnonzero(sold > instance.stock)).size:
        raise InputError(
            f"the starting allocation gives out {sold[over[0]]:g} copies of {market.items[over[0]]}, "
            f"and there are {instance.stock[over[0]]:g}"
        )
    return [buyer.needed(bundle) for buyer, bundle in zip(instance.buyers, allocation, strict=True)]


def _bundle(given: Any, columns: Mapping[Any, int], buyer: int) -> Bundle:
    """From copies by item, a list of items, an item's name, or a number of copies of the only item."""
    if isinstance(given, Real) and (given == 0 or max(columns.values()) == 0):
        given = {0: given}
    if isinstance(given, str):
        given = [given]
    if given is not None and not isinstance(given, Iterable):
        raise InputError(f"in the starting allocation, buyer {buyer} needs copies by item, not {given!r}")
    if given is not None and not all(isinstance(item, str | Integral) for item in given):
        raise InputError(f"in the starting allocation, buyer {buyer}'s items must be names")
    bundle: Counter[int] = Counter()
    for item, copies in Counter(given).items():
        if item not in columns:
            raise InputError(f"the starting allocation gives buyer {buyer} {item!r}, which is not an item")
        if not isinstance(copies, Real) or not 0 <= copies < math.inf or copies % 1:
            raise InputError(
                f"the starting allocation gives buyer {buyer} {copies!r} copies: use whole numbers"
            )
        bundle[columns[item]] += int(float(copies))
    return dict(+bundle)
