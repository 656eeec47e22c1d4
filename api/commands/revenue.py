"""Price a market that is known in advance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pricebench.commands.inputs import FilePath, MarketLike, given_market
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostsLike, ReadingOptions, Source, UnitCosts
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError, NotApplicableError
from pricebench.formulations.support.output import write_table
from pricebench.revenue.mechanisms import MechanismLike, run_mechanism
from pricebench.revenue.mechanisms.comparison import Comparison, compare
from pricebench.revenue.mechanisms.large.result import LargeOutcome
from pricebench.revenue.mechanisms.options import with_files_read
from pricebench.revenue.mechanisms.outcome import Outcome


@allowing_underflow
def revenue(
    market: MarketLike | LargeMarket,
    cost: CostsLike | None = None,
    *,
    mechanism: MechanismLike | Sequence[MechanismLike] | Mapping[str, MechanismLike],
    choose: str = "theorem",
    time_limit: float | None = None,
    seed: int = 0,
    curve: FilePath | None = None,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
    **options: Any,
) -> Any:
    """Price a market for profit. The outcome is checked, and set beside its theorem and the best profit.

    Parameters
    ----------
    market : Market, LargeMarket, path or data frame
        The buyers.
    cost : str, callable, Cost or dict, optional
        The total cost of each item, in place of the market's own.
    mechanism : str, callable, list or dict
        A built-in name, a function from the market to item prices, or `file.py:name`. A list of those,
        a dict of them by label, or "all" compares them.
    choose : {"theorem", "profit"}
        Which of the outcomes that the mechanism computes is returned: its theorem's, or the richest.
    time_limit : float, optional
        Seconds for a mechanism's searches. Without it, the search for the best profit has 5.
    seed : int
        For every random choice.
    curve : path, optional
        In a large market, a CSV file for the profit and welfare of `ascending` at each k.
    marginal, unit_cost, cost_table, supply, columns
        The other ways to give a cost, a capacity for every item, and a table's own column names.
    **options
        The keywords of `read_market`, and the mechanisms' own: `welfare_factor`, `black_box`,
        `approximation`, `orders`, `bicriteria`, `start`, `method`, `cost_unit` and `cost_step`.

    Returns
    -------
    Outcome or Comparison
        An outcome has `prices`, `profit`, `welfare`, `guarantee`, `best_profit` and `profit_share`.
        A comparison has one for each mechanism, by its name.

    Examples
    --------
    >>> import pricebench as pb
    >>> market = pb.make_market(["seat"], [9, 6, 5, 2])
    >>> best = pb.revenue(market, supply=4, mechanism="best-prices")
    >>> best.prices_by_name, best.profit
    ({'seat': 5.0}, 15.0)
    >>> both = pb.revenue(market, supply=4, mechanism=["multi-unit", "uniform-price"], choose="profit")
    >>> round(both["uniform-price"].profit_share, 2)
    0.9
    """
    found = given_market(market, locals() | options, for_profit=True)
    if isinstance(found, Market) and found.caps is not None:
        raise NotApplicableError(
            "no revenue mechanism can keep to a rate for each slot: leave out the column `rate`"
        )
    options = {key: value for key, value in options.items() if key not in ReadingOptions.__dataclass_fields__}
    options = with_files_read(options) | {"seed": seed, "choose": choose, "time_limit": time_limit}
    if mechanism == "all":
        mechanism = ["all"]
    result: Outcome | Comparison
    if isinstance(mechanism, Sequence | Mapping) and not isinstance(mechanism, str):
        result = compare(found, mechanism, **options)
    else:
        result = run_mechanism(found, mechanism, **options)
    if curve is not None:
        _write_curve(result, curve)
    return result


def _write_curve(result: Outcome | Comparison, path: FilePath) -> None:
    outcomes = result.outcomes if isinstance(result, Comparison) else [result]
    large = [outcome for outcome in outcomes if isinstance(outcome, LargeOutcome)]
    if not large:
        raise InputError(f"{outcomes[0].mechanism} has no curve over k: that is for large markets")
    trade_off = large[0].trade_off
    write_table(path, trade_off._fields, np.column_stack(trade_off).tolist())
