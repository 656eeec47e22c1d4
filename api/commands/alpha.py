"""The optimal competitive ratio of a cost."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pricebench.commands.inputs import FilePath, given_cost, promise
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostLike, Source, UnitCosts
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import notify
from pricebench.formulations.support.output import write_table
from pricebench.solvers.ratio.problem import highest_marginal
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.solving import optimal_ratio, solve_ratio, with_table_bounds


@allowing_underflow
def alpha(
    cost: CostLike | None = None,
    *,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
    values: str | Collection[float] | None = None,
    beta: float | None = None,
    integral: bool = False,
    randomised: bool = False,
    salvage: float = 0.0,
    predict: str | float | Sequence[float] | None = None,
    robustness: float | None = None,
    prices: int | None = None,
    matching: bool = False,
    method: str = "ode",
    points: int = 2000,
    curve: FilePath | None = None,
    adversary: FilePath | None = None,
    proof: FilePath | None = None,
    proof_gap: float = 1e-4,
    randomized: bool = False,
    **options: Any,
) -> Ratio:
    """The least α for which some mechanism has W ≥ OPT/α − β, whatever buyers come.

    W is the mechanism's welfare, and OPT the most welfare in hindsight. With neither `values` nor `beta`
    the answer is the asymptotic α(f) of Huang and Kim (2015). With either it is exact for them, and comes
    with the prices that reach it and the buyers who force it.

    Parameters
    ----------
    cost : str, callable or Cost, optional
        The total cost f(y), such as ``"y^2"``.
    marginal, unit_cost, cost_table : optional
        In its place: the marginal cost f′(y), the cost of the k-th copy, or a table of tiers.
    supply : float, optional
        The most that can be sold. Alone, it means that units are free.
    columns : str or dict, optional
        The cost table's own names for its columns.
    values : (float, float), set or str, optional
        The range (L, U) of values per unit. A set, ``"1,2,4"`` or more than two numbers are fares: the
        only values that occur.
    beta : float, optional
        The additive loss β. It is 0 if only `values` is given.
    integral : bool
        Sell whole copies only.
    randomised, randomized : bool
        Allow prices that are drawn at random. This helps with whole copies, and with ``prices=1``.
    salvage : float
        What a unit of the supply is worth if it stays unsold.
    predict : float or (float, float), optional
        A prediction of the highest value. The answer is then `consistency`, the best ratio where the
        prediction is right.
    robustness : float, optional
        The ratio to keep where the prediction is wrong.
    prices : int, optional
        The most different prices that may be posted.
    matching : bool
        There are many items with this cost, and each buyer wants one unit of any of some.
    method : {"ode", "convex", "both"}
        Follow the price curve, solve a convex program with CVXPY, or check one by the other.
    points : int
        The size of the convex program's grid of values.
    curve, adversary : str or path, optional
        Files for the prices (.csv), and for the buyers (.csv for stages, .json for a market). With
        `curve`, the upper bound also holds for the prices as that file has them.
    proof : str or path, optional
        A file (.json) for a proof of the ratio, which `verify` checks in interval arithmetic.
    proof_gap : float
        The most by which the bounds of that proof may differ.
    **options
        Those of a setting that was added to the package. Any other keyword is a `TypeError`.

    Returns
    -------
    Ratio
        `alpha`, its bounds `lower` and `upper`, and the `rule`, which `score`, `certify` and `seller` run.

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.alpha("y^2").alpha
    4.0
    >>> best = pb.alpha("y^2", values=(1, 100))
    >>> round(best.alpha, 5), best.lower <= best.alpha <= best.upper
    (3.35496, True)
    >>> fares = pb.alpha(supply=100, values={1, 2, 4})
    >>> {fare: round(limit) for fare, limit in fares.booking_limits.items()}
    {1.0: 50, 2.0: 75, 4.0: 100}
    """
    item = ItemSetting(given_cost(locals()), 1.0 if integral else None, *promise(values, beta))
    options |= {"randomised": randomised or randomized, "prices": prices, "matching": matching}
    options |= {"predict": predict, "robustness": robustness}
    ratio = solve_ratio(RatioSetting(item.salvaged(salvage), options), method, points)
    if proof is not None:
        from pricebench.solvers.proofs.ratio import write_ratio_proof

        write_ratio_proof(ratio, proof, proof_gap)
    if curve is not None:
        ratio = _with_curve_written(ratio, curve)
    if adversary is not None:
        _write_adversary(ratio, adversary)
    return ratio


def _with_curve_written(ratio: Ratio, path: FilePath) -> Ratio:
    """The ratio, with upper bounds that hold for the file too."""
    if ratio.rule is None:
        notify(f"{path} was not written: there is no price curve for this ratio")
        return ratio
    table = ratio.price_table()
    write_table(path, list(table), np.column_stack(list(table.values())).tolist())
    covering = with_table_bounds(ratio)
    if covering is None and ratio.upper is not None:
        notify(
            f"no table can follow the curve to an open end of the range, so the upper bound is for the rule and "
            f"not for {path}: give L above the first unit's cost, and U below the highest marginal cost"
        )
    return covering or ratio


def _write_adversary(ratio: Ratio, path: FilePath) -> None:
    if ratio.notion == "asymptotic" and 1 < ratio.alpha < math.inf:
        low, high = ratio.cost.marginal([1.0, 1e6]).tolist()
        ratio = optimal_ratio(ratio.cost, *promise((low, high), None))
        notify(
            f"no finite stream forces α(f): {path} is for values {ratio.values}, and forces {ratio.alpha:.7g}"
        )
    if (found := ratio.adversary) is None:
        notify(f"{path} was not written: a ratio of {ratio.alpha:g} has no staircase of buyers")
    elif Path(path).suffix.lower() == ".csv":
        weights = [None] * len(found.values) if found.weights is None else found.weights.tolist()
        write_table(
            path,
            ("value", "amount", "weight"),
            zip(found.values.tolist(), found.amounts.tolist(), weights, strict=True),
        )
    elif ratio.setting.matching and found.values[-1] > highest_marginal(ratio.cost):
        notify(f"{path} was not written: these buyers need many items. A .csv file has their stages")
    else:
        from pricebench.formulations.files.writing import write_market
        from pricebench.online.adversaries.streams import stages, stream

        if ratio.setting.matching:
            notify(
                f"{path} has one item, so it does not force this ratio: a .csv file has the stages for many"
            )
        if found.weights is None:
            write_market(stream(ratio.cost, found.values, found.amounts, promised=ratio.values), path)
        else:
            rates = found.values[np.unique(np.linspace(0, len(found.values) - 1, 400).astype(int))]
            write_market(stages(ratio.cost, rates, 100_000, ratio.values), path)
