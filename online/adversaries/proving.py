"""The prices of a table as the points that a proof file states."""

import math
import os
from functools import partial

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import notify
from pricebench.online.adversaries.rule_ratio import RuleRatio
from pricebench.online.rules.table import PriceTable
from pricebench.solvers.proofs.ratio import every_copy, without_flat_middles, write_prices_proof
from pricebench.solvers.proofs.writing import not_covered

#: Past its last row a table follows the marginal cost, which is listed at so many points.
_TAIL_POINTS = 1000
#: The price on one side of an amount is read this share away from it, clear of the table's own rounding.
_BESIDE = 1e-10


def write_table_proof(table: PriceTable, ratio: RuleRatio, path: str | os.PathLike[str], gap: float) -> None:
    write_prices_proof(ratio.setting, partial(_points, table, ratio), ratio.alpha, path, gap)


def _points(table: PriceTable, ratio: RuleRatio) -> tuple[Floats, bool]:
    """As far as buyers can drive the price, and whether the last one goes on for ever."""
    setting, states = ratio.setting, ratio.states
    posted, values, end = table.posted(setting), setting.required_values("a proof"), states.amounts[-1]
    if states.open_end:
        end = states.amounts[np.argmax(states.prices == states.prices[-1])]
    if setting.lot is not None:
        last = max(end - (not states.open_end), 0)
        return without_flat_middles(
            every_copy(lambda sold: posted(np.minimum(sold, last)), end)
        ), states.open_end
    if values.fares and table.lot == 0 and (np.diff(table.sold) * np.diff(table.prices)).any():
        raise not_covered("fares with a price that rises between rows", "list the booking limits as steps")
    points, listed = _rows(table, end), table.sold[-1] + (table.lot or 0)
    if end > listed * (1 + 10 * _BESIDE):
        points = np.r_[points, _tail(table, ratio, listed, end)]
    if states.open_end:
        points = np.r_[points, [[points[-1, 0], posted(np.array([2 * end + 1]))[0]]]]
    points[:, 1] = np.maximum.accumulate(points[:, 1])
    return without_flat_middles(points), states.open_end


def _rows(table: PriceTable, end: float) -> Floats:
    """The table's own rows up to the end. A step has a point at each side."""
    end = min(end, table.sold[-1] + (table.lot or 0))
    if table.lot == 0:
        kept = int(np.searchsorted(table.sold, end))
        last = np.interp(end, table.sold[: kept + 1], table.prices[: kept + 1])
        return np.r_[np.column_stack([table.sold, table.prices])[:kept], [[end, last]]]
    starts = (
        table.sold if table.lot is None else table.lot * every_copy(np.sign, math.ceil(end / table.lot))[:, 0]
    )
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
