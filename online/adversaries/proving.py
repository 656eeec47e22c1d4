"""The prices of a table as the points that a proof file states."""

import math
import os

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import notify
from pricebench.online.adversaries.rule_ratio import RuleRatio
from pricebench.online.rules.table import PriceTable
from pricebench.solvers.proofs.nodes import Nodes, curve_through, every_copy
from pricebench.solvers.proofs.ratio import write_prices_proof

#: Past its last row a table follows the marginal cost, which is listed at so many points.
_TAIL_POINTS = 1000
#: The price on one side of an amount is read this share away from it, clear of the table's own rounding.
_BESIDE = 1e-10


def write_table_proof(table: PriceTable, ratio: RuleRatio, path: str | os.PathLike[str], gap: float) -> None:
    """The table is stated as far as buyers can drive its price."""
    nodes, states = Nodes(ratio.setting, ratio.alpha, gap), ratio.states
    posted, goes_on = table.posted(ratio.setting), states.open_end
    end = states.amounts[np.argmax(states.prices == states.prices[-1]) if goes_on else -1]
    if ratio.setting.lot is not None:
        amounts = every_copy(end)
        points = curve_through(amounts, posted(np.minimum(amounts, max(end - (not goes_on), 0))))
    else:
        points, listed = _rows(table, end), table.sold[-1] + (table.lot or 0)
        if end > listed * (1 + 10 * _BESIDE):
            points = np.r_[points, _tail(table, ratio, listed, end)]
        if goes_on:
            points = np.r_[points, [[points[-1, 0], posted(np.array([2 * end + 1]))[0]]]]
        points = curve_through(points[:, 0], np.minimum(points[:, 1], max(nodes.values.high, points[0, 1])))
        if nodes.values.fares and np.diff(points, axis=0).all(axis=1).any():
            points = _booking_limits(points, floats(nodes.values.fares))
    write_prices_proof(nodes, points, goes_on, path)


def _booking_limits(points: Floats, fares: Floats) -> Floats:
    """Where only fares occur, a price that rises between them sells what these steps do."""
    amounts, prices = points.T
    fares = fares[: np.searchsorted(fares, prices[-1]) + 1]
    limits = np.interp(fares, prices, amounts)
    return np.column_stack([np.r_[0, limits[:-1]], fares, limits, fares]).reshape(-1, 2)


def _rows(table: PriceTable, end: float) -> Floats:
    """The table's own rows up to the end. A step has a point at each side."""
    end = min(end, table.sold[-1] + (table.lot or 0))
    if table.lot == 0:
        kept = int(np.searchsorted(table.sold, end))
        last = np.interp(end, table.sold[: kept + 1], table.prices[: kept + 1])
        return np.r_[np.column_stack([table.sold, table.prices])[:kept], [[end, last]]]
    starts = table.sold if table.lot is None else table.lot * every_copy(math.ceil(end / table.lot))
    starts = starts[: max(np.searchsorted(starts, end), 1)]
    prices = table.prices[: len(starts)] if table.lot is None else np.interp(starts, table.sold, table.prices)
    return np.column_stack([starts, prices, np.r_[starts[1:], end], prices]).reshape(-1, 2)


def _tail(table: PriceTable, ratio: RuleRatio, start: float, end: float) -> Floats:
    cost = ratio.setting.cost
    amounts = np.r_[start, cost.kinks(end), end]
    if not cost.piecewise_linear:
        amounts = np.r_[amounts, np.linspace(start, end, _TAIL_POINTS)]
        notify(
            f"past its last row, {table.name} follows the marginal cost. The proof is for straight lines "
            f"between {_TAIL_POINTS:,} of those prices"
        )
    amounts = np.unique(amounts.clip(start, end))
    posted, sides = table.posted(ratio.setting), _BESIDE * np.maximum(amounts[1:], np.diff(amounts))
    firsts, lasts = posted(amounts[:-1] + sides), posted(amounts[1:] - sides)
    return np.column_stack([amounts[:-1], firsts, amounts[1:], lasts]).reshape(-1, 2)
