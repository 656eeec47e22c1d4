"""Sell to one buyer after another, where a bundle is priced as a whole and may break a limit."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.kernel import LEAST_SHARE, Ledger, gains
from pricebench.online.simulation.offers import bids_in, caps_in, selling_lot
from pricebench.online.simulation.pricing import Pricing
from pricebench.online.simulation.runs import Run
from pricebench.online.simulation.simulator import Simulator

#: Every subset of a clause is priced, which is a thousand of them at this length.
_LONGEST_CLAUSE = 10
#: Each step keeps this share of the range in which a divisible bid's best share lies, until 1e-10 is left.
_GOLDEN, _STEPS = (math.sqrt(5) - 1) / 2, 48


@dataclass(frozen=True, eq=False)
class JointRun(Run):
    """`shared` is the joint cost of what was sold."""

    shared: float = 0.0

    @cached_property
    def _cost(self) -> float:
        return float(self.market.costs.value(self.sold).sum()) + self.shared


def require_supported(market: Market) -> None:
    """Refuse buyers whose best choice would itself be a convex program, or a search over very many sets."""
    advice = "under a joint cost or limits: state them as resources, if they are sums of amounts"
    if market.divisible and (market.clauses is not None or np.diff(market.starts).max(initial=0) > 1):
        raise NotApplicableError(f"a divisible buyer with several bids, or a clause, is not scored {advice}")
    if (
        market.clauses is not None
        and (np.diff(market.bundles.indptr)[market.clauses] > _LONGEST_CLAUSE).any()
    ):
        raise NotApplicableError(f"a clause of more than {_LONGEST_CLAUSE} items is not scored {advice}")


def sell(market: Market, joint: JointCost, pricing: Pricing, order: Ints | None, ties: str) -> Run:
    simulator = _JointSimulator(pricing, market.costs, selling_lot(market), ties)
    simulator.joint = joint
    ledger = simulator.serve_all(bids_in(market), order, market.divisible, caps=caps_in(market))
    sold = simulator.sales.sold
    return JointRun(market, ledger, sold, simulator.prices(), shared=joint.value(sold))


class _JointSimulator(Simulator):
    """What would break a limit is not for sale, as what would pass a supply is not."""

    joint: JointCost

    def _choice(self, offer: Bids, divisible: bool) -> Ledger:
        """Of choices that are equally good, she takes the first."""
        ledger, most = Ledger.blank(offer, divisible), -math.inf
        amounts = self.sales.unit * (offer.copies if len(offer.copies) else np.ones(len(offer.items)))
        for bid, entries, value in _options(offer):
            items = offer.items[entries]
            share = self._best_share(items, amounts[entries], value) if divisible else 1.0
            worth, taken = share * value, share * amounts[entries]
            price = self._price(items, taken)
            wanted = share > LEAST_SHARE and gains.py_func(worth - price, worth, self.buy_ties)
            if wanted and worth - price > most + BUYER_TIE * worth and self._allows(items, taken):
                most = worth - price
                parts = np.isin(np.arange(len(ledger.parts)), entries)
                sale: tuple[Any, ...] = self.sales.arrivals, bid, worth, price, share, parts
                for column, number in zip(ledger, sale, strict=True):
                    column[:] = number
        return ledger.cut(int(most > -math.inf))

    def _price(self, items: Ints, amounts: Floats) -> float:
        return float(self.charges(items, amounts, together=True).sum())

    def _allows(self, items: Ints, amounts: Floats) -> bool:
        return self.joint.allows(self.sales.sold + np.bincount(items, amounts, len(self.sales.costs)))

    def _best_share(self, items: Ints, amounts: Floats, value: float) -> float:
        """By golden sections, which is exact for prices that never fall. A tie tilts her value by a hair."""
        sales, tilted = self.sales, value * (1 + BUYER_TIE if self.buy_ties else 1 - BUYER_TIE)
        most = float(np.r_[1, sales.caps, (sales.costs.supply - sales.sold)[items] / amounts].min())
        most *= self.joint.room(sales.sold, floats(np.bincount(items, most * amounts, len(sales.costs))))

        @cache
        def utility(share: float) -> float:
            return tilted * share - self._price(items, share * amounts) if share else 0.0

        low, left, right, high = 0.0, (1 - _GOLDEN) * most, _GOLDEN * most, most
        for _ in range(_STEPS):
            if utility(left) < utility(right):
                low, left, right = left, right, left + _GOLDEN * (high - left)
            else:
                left, right, high = right - _GOLDEN * (right - low), left, right
        return max(most, left, 0.0, key=utility) if low else 0.0


def _options(offer: Bids) -> Iterator[tuple[int, Ints, float]]:
    """Each bid, or each subset of a clause from the largest down, with its entries and its value."""
    for bid, span in enumerate(itertools.pairwise(offer.pointers.tolist())):
        if not (len(offer.clauses) and offer.clauses[bid]):
            yield bid, np.arange(*span), float(offer.values[bid])
            continue
        for size in range(span[1] - span[0], 0, -1):
            for subset in map(np.array, itertools.combinations(range(*span), size)):
                yield bid, subset, float(offer.entry_values[subset].sum())
