"""The prices at which a sample of buyers, scaled up, wants just what is worth making.

They minimise the dual of the offline program for that sample, under the cost g(x) = (f(y + r·x) − f(y))/r,
where y is sold already and each buyer of the sample stands for r to come. The dual is smoothed, so that it has
one minimum, and is descended by the sign of its gradient, with a step for each item (Rprop). That needs only
the marginal cost and knows no unit of money or amount. The result is no certified optimum, and need not be:
the error of the sample is larger.
"""

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.simulation.pricing import SalesState

#: A buyer's demand fades over the last so much of her value. Prices thus stay just below many equal
#: bids, and not on or above them, where all of them might leave.
FADE = 0.02
#: Rounds of descent from the last prices, and from none. Twice as many gain under 0.1% of the welfare.
_ROUNDS, _ROUNDS_FROM_COLD = 30, 80
#: A step grows while the price keeps its direction, and shrinks when it turns. These are Rprop's usual factors.
_FASTER, _SLOWER = 1.2, 0.5
#: The first step, as a share of the price. Irrational, so that prices do not land on round bids.
_FIRST_STEP = 0.1 * 2**0.5
#: A price this close to the marginal cost, as a share of it, is at it.
_SETTLED = 1e-9
#: Whole bids often add up to just a kink or the supply. This share puts them past it, whatever the rounding.
_PAST = 1e-9
#: The tail of the values is estimated from so many of the highest.
_TAIL = 6


def clearing_prices(
    sample: Sample, scale: float, sales: SalesState, last: Floats | None = None, unseen: float = 0.0
) -> Floats:
    """Prices for one of `sales.copies`, if each buyer of the sample comes `scale` times. 0 means at cost.

    Where the price turns bids away, the share `unseen` of a usual bid is added to the sample's demand.
    """
    costs, unit, sold = sales.costs, sales.unit, sales.sold
    typical, dearest = sample.typical_prices, sample.dearest_prices
    cheapest = np.minimum(unit * costs.marginal(sold * (1 + _PAST)), dearest)
    prices = typical if last is None else np.where(last > 0, np.minimum(last, dearest), typical)
    steps = _FIRST_STEP * np.maximum(prices, typical / 2)
    directions = np.zeros(len(prices))
    demand = SampleDemand(sample)
    for _ in range(_ROUNDS_FROM_COLD if last is None else _ROUNDS):
        wanted = demand.at(prices)
        wanted += unseen * (sample.sizes - wanted / np.maximum(sample.counts, 1)).clip(min=0)
        needed = (sold + scale * unit * wanted) * (1 + _PAST)
        # Where the price is below the marginal cost of what it would sell, the dual falls as the price rises.
        marginal = np.where(needed >= sales.paid.supply, np.inf, unit * costs.marginal(needed))
        gaps = np.minimum(marginal, dearest) - prices
        turns = np.where(np.abs(gaps) > _SETTLED * prices, np.sign(gaps), 0.0)
        agreed = turns * directions
        steps *= np.where(agreed > 0, _FASTER, np.where(agreed < 0, _SLOWER, 1.0))
        steps = np.minimum(steps, np.maximum(prices, typical))
        # Only the sign of a gap is used. Its size would amplify rounding, and so make the unit matter.
        prices = np.clip(prices + turns * steps, cheapest, dearest)
        directions = np.where(agreed < 0, 0.0, turns)
    return np.where(typical > 0, prices, 0.0)


def beyond_the_sample(prices: Floats, sample: Sample, scale: float, sales: SalesState) -> Floats:
    """The clearing `prices`, raised for each item of which less is left than one past bid stands for.

    The right price is then above all bids so far. It is read off a Pareto tail, with Hill's estimate of its index.
    """
    left = sales.costs.amount(prices / sales.unit * (1 + _PAST)) / sales.unit - sales.copies
    # Where most items have had no bid yet, those that have had one were lucky.
    one_bid = scale * sample.sizes * np.mean(sample.counts > 0)
    shortage = np.divide(one_bid, np.maximum(left, sample.sizes), out=np.ones(len(left)), where=one_bid > 0)
    if (shortage <= 1).all():
        return prices
    values, charges = sample.bids.values, sample.bundles @ np.where(prices > 0, prices, sample.typical_prices)
    multiples = sample.best(np.divide(values, charges, out=np.zeros(len(values)), where=charges > 0))
    highest = np.sort(multiples[multiples > 0])[-_TAIL:]
    # No tail is taken to be so heavy that it has no mean.
    index = min(np.log(highest[1:] / highest[0]).mean(), 1.0) if len(highest) > 1 else 1.0
    return prices * np.maximum(shortage, 1) ** index


class SampleDemand:
    """What a sample wants at given prices. A buyer who is nearly indifferent divides herself."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        bids = sample.bids
        self.by_item = sample.bundles.T
        # A bid that is worth nothing has a width all the same, so that nothing is divided by 0.
        self.widths = np.maximum(FADE * bids.values, np.finfo(float).tiny)
        self.parts = np.flatnonzero(bids.clauses[sample.entry_bids])

    @np.errstate(over="ignore")
    def at(self, prices: Floats) -> Floats:
        sample, bids, parts = self.sample, self.sample.bids, self.parts
        surplus, gains = self._surplus(prices)
        gaining = np.flatnonzero(surplus > 0)
        shares = np.zeros(len(surplus))
        # A bid counts fully if it gains a whole width, and for less below that.
        fading = np.minimum(surplus[gaining] / self.widths[gaining], 1)
        weights = sample.weights[sample.owners[gaining]]
        shares[gaining] = self._chosen(gaining, surplus[gaining], fading) * weights
        if not len(parts):
            return self.by_item @ shares
        taken = np.minimum(gains / np.maximum(FADE * bids.entry_values[parts], np.finfo(float).tiny), 1)
        copies = shares[sample.entry_bids[parts]] * taken * bids.copies[parts]
        of_clauses = np.bincount(bids.items[parts], copies, sample.n_items)
        return floats(self.by_item @ np.where(bids.clauses, 0.0, shares) + of_clauses)

    @np.errstate(over="ignore")
    def preferences(self, prices: Floats) -> Floats:
        """The share of its buyer that would choose each bid, if she had to buy."""
        return self._chosen(np.arange(len(self.widths)), self._surplus(prices)[0], 1.0)

    def _surplus(self, prices: Floats) -> tuple[Floats, Floats]:
        """Of each bid, and of each entry of a clause."""
        bids, parts = self.sample.bids, self.parts
        surplus = bids.values - self.sample.bundles @ prices
        if not len(parts):
            return surplus, surplus[:0]
        gains = np.maximum(bids.entry_values[parts] - bids.copies[parts] * prices[bids.items[parts]], 0)
        of_clauses = np.bincount(self.sample.entry_bids[parts], gains, len(surplus))
        return np.where(bids.clauses, of_clauses, surplus), gains

    def _chosen(self, bids: Ints, surplus: Floats, most: Floats | float) -> Floats:
        """A buyer's best bid gets its `most`, and one that is within a width of it gets a part."""
        owners, best = self.sample.owners[bids], np.full(len(self.sample), -np.inf)
        np.maximum.at(best, owners, surplus)
        claims = most * np.maximum(1 - (best[owners] - surplus) / self.widths[bids], 0)
        return claims / np.maximum(np.bincount(owners, claims, len(best)), 1)[owners]
