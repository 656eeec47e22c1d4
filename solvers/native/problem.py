"""What one round of the native solver asks of a method, and what it gets back. Amounts are in lots."""

from dataclasses import dataclass

from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.native.curves import Stretches
from pricebench.solvers.native.rows import Rows


@dataclass(frozen=True)
class Problem:
    """The undecided `buyers` and the `fixed` demand are supplied along the `stretches`.

    `prices` are a guess, which may be off by `spread`. The market's optimal welfare is about `welfare` or
    less, and is this problem's optimum plus `offset`, which is infinite if it is not known.
    """

    buyers: Rows
    stretches: Stretches
    fixed: Floats
    prices: Floats
    spread: float
    welfare: float
    offset: float


@dataclass(frozen=True)
class Point:
    """The share of each row and of each part, and the prices."""

    shares: Floats
    parts: Floats
    prices: Floats
