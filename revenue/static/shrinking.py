"""The configuration LP as the supply is halved, with its greatest dual prices.

The LP's value is concave in the supply, so what one halving loses is at most the revenue after it.
"""

from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, log2_ceiling
from pricebench.revenue.static.charging import Round
from pricebench.revenue.static.packing import Packing
from pricebench.revenue.static.shop import Shop

#: The failed assumption of a rounding that had to stop early.
CUT_SHORT = "the time limit cut short the rounding to whole buyers"


class Relaxed(NamedTuple):
    """A fractional round, and the share of each of the packing's columns in it."""

    round: Round
    shares: Floats


def shrinking_supplies(shop: Shop, packing: Packing) -> list[Relaxed]:
    """The fractional rounds, down to one copy of each item."""
    full = np.minimum(shop.stock, shop.market.demand)
    rounds = []
    for halvings in range(log2_ceiling(full.max()) + 1):
        stock = np.ceil(full / 2**halvings)
        shares, prices = packing.equilibrium(stock, greatest=True)
        posted = np.where(stock > 0, prices, np.inf)
        rounds.append(Relaxed(Round(posted, float(prices @ stock), float(packing.values @ shares)), shares))
    return rounds
