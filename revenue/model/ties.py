"""Amounts that differ only by rounding are equal, so that no result depends on the unit of money or size."""

import numpy as np

from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.tolerances import TIE


def first_best(amounts: ArrayLike) -> int:
    """The position of the first amount that ties with the largest."""
    listed = floats(amounts)
    return int(np.argmax(listed >= listed.max() - TIE * abs(listed.max())))


def snapped(shares: Floats, tolerance: float) -> Floats:
    """Each share that is within the tolerance of a whole number becomes that number."""
    return np.where(np.abs(shares - shares.round()) < tolerance, shares.round(), shares)


def evened(amounts: Floats) -> Floats:
    """Each amount, lowered to the least one that it ties with: 2.1/3 and 0.7/1 become the same number."""
    order = np.argsort(amounts)
    rising = amounts[order]
    steps_up = np.diff(rising, prepend=-np.inf) > TIE * np.abs(rising)
    result = np.empty(len(amounts))
    result[order] = rising[steps_up][np.cumsum(steps_up) - 1]
    return result
