"""A buyer's choice where a bundle is priced as a whole, and may break a limit."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import BUYER_TIE
from pricebench.online.simulation.kernel import LEAST_SHARE, Ledger, Queue, gains
from pricebench.online.simulation.pricing import Arrival, Pricing, SalesState

#: Every subset of a clause is priced, which is a thousand of them at this length.
_LONGEST_CLAUSE = 10
#: Each step keeps this share of the range in which a divisible bid's best share lies, until 1e-10 is left.
_GOLDEN, _STEPS = (math.sqrt(5) - 1) / 2, 48


def require_supported(market: Market) -> None:
    """Refuse buyers whose best choice would itself be a convex program, or a search over very many sets."""
    advice = "under a joint cost or limits: state them as resources, if they are sums of amounts"
    if market.divisible and (market.clauses is not None or np.diff(market.starts).max(initial=0) > 1):
        raise NotApplicableError(f"a divisible buyer with several bids, or a clause, is not scored {advice}")
    lengths = np.diff(market.bundles.indptr)
    if market.clauses is not None and (lengths[market.clauses] > _LONGEST_CLAUSE).any():
        raise NotApplicableError(f"a clause of more than {_LONGEST_CLAUSE} items is not scored {advice}")


@dataclass(frozen=True, eq=False)
class WithinLimits(Pricing):
    """The `inner` prices. What would break a limit is not for sale, as what would pass a supply is not."""

    inner: Pricing
    joint: JointCost

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        return self.inner.charges(sales, items, amounts)

    def prices(self, sales: SalesState) -> Floats:
        return self.inner.prices(sales)

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        self.inner.arrived(sales, arrival)

    def choice(self, sales: SalesState, offer: Bids, queue: Queue) -> Ledger:
        """Of choices that are equally good, she takes the first."""
        best, best_utility = Ledger.blank(offer).cut(0), -math.inf
        amounts = sales.unit * (offer.copies if len(offer.copies) else np.ones(len(offer.items)))
        for bid, entries, value in _options(offer):
            items, share = offer.items[entries], 1.0
            if queue.divisible:
                share = self._best_share(sales, items, amounts[entries], value, queue.buy_ties)
            worth, taken = share * value, share * amounts[entries]
            price = float(self.charges_within_supply(sales, items, taken).sum())
            wanted = share > LEAST_SHARE and gains.py_func(worth - price, worth, queue.buy_ties)
            better = wanted and worth - price > best_utility + BUYER_TIE * worth
            if better and self.joint.allows(sales.sold + np.bincount(items, taken, len(sales.costs))):
                parts = floats(np.isin(np.arange(len(offer.entry_values)), entries))
                best = Ledger.of_sale(sales.arrivals, bid, worth, price, share, parts)
                best_utility = worth - price
        return best

    def _best_share(
        self, sales: SalesState, items: Ints, amounts: Floats, value: float, buy_ties: bool
    ) -> float:
        """By golden sections, which is exact for prices that never fall. A tie moves her value slightly."""
        tilted = value * (1 + BUYER_TIE if buy_ties else 1 - BUYER_TIE)
        most = float(np.r_[1, sales.caps, (sales.costs.supply - sales.sold)[items] / amounts].min())
        most *= self.joint.room(sales.sold, floats(np.bincount(items, most * amounts, len(sales.costs))))

        @cache
        def utility(share: float) -> float:
            return (
                tilted * share - self.charges_within_supply(sales, items, share * amounts).sum()
                if share
                else 0.0
            )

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
