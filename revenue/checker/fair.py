"""Check every coin of an auction: the supply, who wins at her price, and that prices rise with size."""

from collections.abc import Iterable

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.tolerances import BOUND_SLACK

_SLACK = 1 + BOUND_SLACK


def auction_faults(
    values: Floats,
    sizes: Floats,
    cost: Cost,
    draws: Iterable[tuple[float, Floats, Ints]],
    profit: float,
    welfare: float,
) -> list[str]:
    """A draw is a chance, each buyer's price, and the winners."""
    faults = []
    totals = np.zeros(3)
    by_size = np.argsort(sizes)
    same_size = np.diff(sizes[by_size]) == 0
    for number, (chance, prices, winners) in enumerate(draws, 1):
        won = np.zeros(len(values), bool)
        won[winners] = True
        smaller = prices[by_size[:-1]]
        larger = prices[by_size[1:]]
        failures = {
            "more is sold than the supply": sizes[won].sum() > cost.supply * _SLACK,
            "a winner pays more than her value": (prices[won] > values[won] * _SLACK).any(),
            "a loser would buy at her price": (values[~won] > prices[~won] * _SLACK).any(),
            "prices do not rise with size": np.where(same_size, larger != smaller, larger < smaller).any(),
        }
        faults += [f"under coin {number}, {failure}" for failure, found in failures.items() if found]
        spent = cost.value(min(sizes[won].sum(), cost.supply))
        totals += chance * np.array([1, prices[won].sum() - spent, values[won].sum() - spent])
    scales = np.array([1, values.sum(), values.sum()])
    if not (np.abs(totals - [1, profit, welfare]) <= BOUND_SLACK * scales).all():
        faults.append("the chances, profit and welfare come to {:.7g}, {:.7g} and {:.7g}".format(*totals))
    return faults
