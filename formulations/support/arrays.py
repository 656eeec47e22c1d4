"""The array types and the small numeric helpers used throughout."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["ArrayLike", "Flags", "Floats", "Ints", "floats"]

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def floats(numbers: ArrayLike) -> Floats:
    return np.asarray(numbers, dtype=np.float64)


def log2_ceiling(number: float) -> int:
    """At least 0."""
    return max(math.ceil(math.log2(max(number, 1)) - 1e-12), 0)
