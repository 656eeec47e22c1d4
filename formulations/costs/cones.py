"""The shapes of cost that have exact cones, as plain data. `conic.py` turns them into CVXPY."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pricebench.formulations.support.arrays import Floats


@dataclass(frozen=True)
class PowerCone:
    """y^exponent."""

    exponent: float


@dataclass(frozen=True)
class ExponentialCone:
    """exp(x) − 1 − x, where x = rate·y."""

    rate: float


@dataclass(frozen=True)
class EntropyCone:
    """(1 + x)·ln(1 + x) − x, where x = rate·y."""

    rate: float


@dataclass(frozen=True, eq=False)
class Lines:
    """From `starts[i]` on, the line with the slope `rates[i]` and, at that start, the height `values[i]`."""

    starts: Floats
    rates: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Parabolas:
    """From `starts[i]` on, the slope begins at `rates[i]` and rises by `slopes[i]` a unit."""

    starts: Floats
    rates: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class CvxpyCone:
    """A user's own CVXPY `expression` of the scalar variable `amount`."""

    amount: Any
    expression: Any

    def at(self, amount: Any) -> Any:
        return self.expression.tree_copy({id(self.amount): amount})


class Term(NamedTuple):
    """`weight` times the `shape`."""

    weight: float
    shape: PowerCone | ExponentialCone | EntropyCone | Lines | Parabolas | CvxpyCone
