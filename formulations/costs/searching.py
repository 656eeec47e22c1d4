"""Small searches along the amounts, for costs that have no closed form."""

import math
from collections.abc import Callable

import numpy as np

from pricebench.formulations.support.arrays import Floats

# Each round looks at so many points at once, since a call on an array costs little more than on a number.
POINTS_A_ROUND = 33
# Each round narrows the bracket 16 times, so these take any bracket down to neighbouring floats.
ROUNDS = 15


def shortest_decimal(number: float, tolerance: float) -> float:
    """The number with the fewest digits within the tolerance: what a person most likely wrote."""
    if not math.isfinite(number):
        return number
    if abs(number) <= tolerance:
        return 0.0
    roundings = (float(f"{number:.{digits}g}") for digits in range(1, 17))
    return next((rounded for rounded in roundings if abs(rounded - number) <= tolerance), float(number))


def sign_changes(function: Callable[[Floats], Floats], grid: Floats) -> list[float]:
    """Where the function passes through 0 between points of the grid, to 15 digits."""
    signs = np.sign(function(grid))
    grid, signs = grid[signs != 0], signs[signs != 0]
    roots = []
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        low, high = grid[i], grid[i + 1]
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if np.sign(function(middle)) == signs[i] else (low, middle)
        roots.append(shortest_decimal(high, 1e-15 * high))
    return roots


def lowest_points(function: Callable[[Floats], Floats], lows: Floats, highs: Floats, rounds: int) -> Floats:
    """A local minimum in each bracket."""
    rows = np.arange(len(lows))
    for _ in range(rounds):
        points = np.linspace(lows, highs, POINTS_A_ROUND, axis=1)
        best = np.clip(np.argmin(function(points), axis=1), 1, POINTS_A_ROUND - 2)
        lows, highs = points[rows, best - 1], points[rows, best + 1]
    return (lows + highs) / 2
