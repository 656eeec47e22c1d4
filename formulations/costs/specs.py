"""Read a cost back from the plain data that `Cost.spec` gives. Nothing in that data is run."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pricebench.formulations.costs.base import Cost, Sum
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.matching import matching_logarithmic, matching_polynomial
from pricebench.formulations.costs.quadratic import plants
from pricebench.formulations.costs.tiered import tiers
from pricebench.formulations.support.errors import InputError


def cost_from_spec(spec: Mapping[str, Any]) -> Cost:
    """The cost that `Cost.spec` described. Data that describe none raise `InputError`."""
    try:
        return _read(spec)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"the description of a cost is malformed: {error}") from None


def _read(spec: Mapping[str, Any]) -> Cost:
    keys = dict(spec)
    supply = keys.pop("supply", None)
    match keys:
        case {"tiers": rows, **rest} if not rest:
            cost: Cost = tiers(*_columns(rows, 2))
        case {"plants": rows, **rest} if not rest:
            cost = plants(*_columns(rows, 3))
        case {"matching": kind, **rest} if not rest:
            cost = matching_logarithmic() if kind == "logarithmic" else matching_polynomial(kind)
        case {"sum": terms, **rest} if terms and not rest:
            cost = Sum(tuple(map(_read, terms)))
        case {"times": factor, "of": base, **rest} if not rest:
            cost = _read(base) * factor
        case {"in_lots": lot, "of": base, **rest} if not rest:
            cost = _read(base).in_lots(lot)
        case _ if keys.keys() <= {"cost", "marginal", "unit_cost"}:
            return make_cost(**keys, supply=supply)
        case _:
            raise InputError(f"the keys {', '.join(map(repr, keys))} do not describe one cost")
    return make_cost(cost, supply=supply)


def _columns(rows: Sequence[Sequence[float | None]], width: int) -> list[list[float]]:
    """JSON has no infinity, so a quantity without limit is null."""
    if any(len(row) != width for row in rows):
        raise InputError(f"each row of this cost needs {width} numbers")
    quantities = [math.inf if row[0] is None else row[0] for row in rows]
    others = [[math.nan if (cell := row[i]) is None else cell for row in rows] for i in range(1, width)]
    return [quantities, *others]
