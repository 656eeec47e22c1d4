"""The primal and dual objectives of Huang and Kim's Algorithm 1, after each sale of a run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.online.simulation.pricing import Schedule
from pricebench.online.simulation.runs import Run


class History(NamedTuple):
    """Entry 0 is the start, and entry s follows the s-th sale, when `arrived[s]` buyers had come.

    `primal` is the welfare so far. `dual` is the buyers' utilities plus f* at the prices then posted.
    Where each bid has one copy of an item, it bounds the optimum of all buyers before the next sale.
    """

    arrived: Floats
    primal: Floats
    dual: Floats


def history(run: Run, schedules: Sequence[Schedule], top: float) -> History:
    """Prices count for at most `top`, at which nobody buys."""
    ledger, costs = run.ledger, run.market.in_lots().costs
    sold = np.cumsum([np.zeros(len(costs)), *map(run.amounts, range(len(ledger.bids)))], axis=0)
    primal, dual = np.r_[0.0, ledger.worths.cumsum()], np.r_[0.0, (ledger.worths - ledger.payments).cumsum()]
    for (cost, items), schedule in zip(costs.groups, schedules, strict=True):
        prices = np.minimum(schedule(sold[:, items].ravel()), top)
        primal -= cost.value(sold[:, items]).sum(axis=1)
        dual += cost.conjugate(prices).reshape(len(sold), -1).sum(axis=1)
    return History(floats(np.r_[0, ledger.arrivals + 1]), primal, dual)
