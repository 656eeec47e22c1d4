"""The families of costs that a file can hold, and the way back from the plain data that `Cost.spec` gives.

A new family is a `Cost` in a file of its own, and a line of `FAMILIES`. Nothing in the data is run.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.convexity import probes
from pricebench.formulations.costs.matching import matching_logarithmic, matching_polynomial
from pricebench.formulations.costs.piecewise import plants, tiers
from pricebench.formulations.costs.sums import Sum
from pricebench.formulations.support.errors import InputError, collecting_notices


class CostFamily(NamedTuple):
    """Data with the keys of the `example` are of this family, and `read` takes their values in that order.

    The tests run every example through every use of a cost.
    """

    read: Callable[..., Cost]
    example: dict[str, Any]


def _matching(kind: Any) -> Cost:
    return matching_logarithmic() if kind == "logarithmic" else matching_polynomial(kind)


_SQUARE = {"cost": "y^2"}
FAMILIES = (
    CostFamily(lambda rows: tiers(*_columns(rows, 2)), {"tiers": [[1, 0.5], [2, 3], [None, 40]]}),
    CostFamily(lambda rows: plants(*_columns(rows, 3)), {"plants": [[2, 0.5, 1], [None, 4, 2]]}),
    CostFamily(_matching, {"matching": 2}),
    CostFamily(lambda terms: Sum(tuple(map(_read, terms))), {"sum": [_SQUARE, {"marginal": "ln(1+y)"}]}),
    CostFamily(lambda factor, base: _read(base) * factor, {"times": 3, "of": _SQUARE}),
    CostFamily(lambda lot, base: _read(base).in_lots(lot), {"in_lots": 0.5, "of": _SQUARE}),
)
#: Data with these keys alone are arguments of `make_cost`.
_FORMULAS = {"cost", "marginal", "unit_cost"}
# Two ways to compute one f′ agree to this share, up to amounts at which neither is likely to overflow.
_SAME = 1e-6
_COMPARED_UP_TO = 1e9


def cost_from_spec(spec: Mapping[str, Any]) -> Cost:
    """The cost that `Cost.spec` described. Data that describe none raise `InputError`."""
    try:
        return _read(spec)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"the description of a cost is malformed: {error}") from None


def require_readable(cost: Cost, spec: Mapping[str, Any]) -> None:
    """Refuse to write data that would be read as another cost, or as none."""
    amounts = probes(min(cost.supply, _COMPARED_UP_TO))
    with suppress(InputError), collecting_notices():
        if np.allclose(
            cost_from_spec(spec).marginal(amounts), cost.marginal(amounts), rtol=_SAME, atol=_SAME**2
        ):
            return
    raise InputError(
        f"the cost {type(cost).__name__} is a Python class, which no file can hold: "
        'write it as a formula or a table, or let its _spec return the same cost, as {"cost": "y^2"}'
    )


def _read(spec: Mapping[str, Any]) -> Cost:
    data = dict(spec)
    supply = data.pop("supply", None)
    if data.keys() <= _FORMULAS:
        return make_cost(**data, supply=supply)
    for family in FAMILIES:
        if data.keys() == family.example.keys():
            return make_cost(family.read(*(data[key] for key in family.example)), supply=supply)
    raise InputError(f"the keys {', '.join(map(repr, data))} do not describe one cost")


def _columns(rows: Sequence[Sequence[float | None]], width: int) -> list[list[float]]:
    """JSON has no infinity, so a quantity without limit is null."""
    if any(len(row) != width for row in rows):
        raise InputError(f"each row of this cost needs {width} numbers")
    quantities = [math.inf if row[0] is None else row[0] for row in rows]
    others = [[math.nan if (cell := row[i]) is None else cell for row in rows] for i in range(1, width)]
    return [quantities, *others]
