"""The amounts at which a cost is replaced by its tangents."""

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, floats

#: Past the close cuts, so many more on each side reach out to 1 + this many times the amount.
_WIDE_CUTS = 8


def reach(market: Market) -> Floats:
    """More of each item than an optimal allocation produces, so that a tangent there is too steep to tie."""
    return np.minimum(market.demand, market.costs.amount(1.1 * market.dearest))


def cuts_around(amounts: Floats, reach: Floats, width: float, count: int = 16) -> Floats:
    """A row for each amount: close cuts within `width` of it as a share, and wider ones out to 0 and `reach`."""
    centre = np.clip(amounts, reach * 1e-9, reach)[:, None]
    close = width * np.arange(count + 1) / count
    steps = np.concatenate([close, np.geomspace(width, _WIDE_CUTS, _WIDE_CUTS)[1:]])
    near = np.hstack([centre / (1 + steps[:0:-1]), centre * (1 + steps)])
    return np.minimum(np.hstack([0 * centre, near, floats(reach)[:, None]]), reach[:, None])
