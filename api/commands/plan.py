"""The best online prices for a forecast of demand."""

import os
from dataclasses import replace
from numbers import Integral
from typing import Any

from pricebench.commands.inputs import FilePath, MarketLike
from pricebench.commands.rules import entrants
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.forecasts import read_forecast
from pricebench.formulations.files.options import (
    Columns,
    CostOptions,
    CostsLike,
    ItemColumns,
    ReadingOptions,
    Slot,
    Source,
    UnitCosts,
)
from pricebench.formulations.markets.forecast import MOST_PERIODS
from pricebench.formulations.markets.ranges import ValuesLike
from pricebench.formulations.settings.market import MarketSetting, SellingOptions
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import write_table
from pricebench.online.guarantees.bidders import guessed_range
from pricebench.online.planning import evaluate
from pricebench.online.planning.result import Plan
from pricebench.online.rules.plan import PlannedPrices

#: Streams for more would take hours.
_MOST_DRAWS = 10_000_000


@allowing_underflow
def plan(
    forecast: MarketLike,
    cost: CostsLike | None = None,
    *,
    periods: int | None = None,
    objective: str = "welfare",
    rules: Any = None,
    values: ValuesLike | None = None,
    draws: int | None = None,
    seed: int = 0,
    curve: FilePath | None = None,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
    item_columns: ItemColumns = None,
    items: Source | None = None,
    slot: Slot = None,
    problem: int | None = None,
    divisible: bool = False,
    flexible: bool = False,
    resources: Source | None = None,
) -> Plan:
    """Find a price for each period and amount sold, and a ceiling on what any online seller can expect.

    Parameters
    ----------
    forecast : path, frame, dict of columns, open file, Market or list of values
        Bids with the columns `chance` and `period`, or one of Topaloglu's files. At most one buyer comes in
        a period. Without `period` all periods are alike, and without `chance` all buyers are equally likely.
    cost : formula, function, Cost, or dict of them by item
        The total cost f(y). It replaces the forecast's own.
    periods : int, optional
        How many there are, if they are all alike. For past bids, the default is one for each buyer.
    objective : {"welfare", "profit"}
        What to plan for. Profit needs buyers who each want one copy of one item.
    rules : rule, list of rules, or dict of rules by the names to show
        Other rules to run on the same drawn streams; see `score`.
    values : (L, U), or a dict of them by item
        The range of values per unit that those rules are told. By default it is the forecast's.
    draws : int, optional
        How many streams to draw for a plan that is not exact, and for other rules. The defaults are 10,000 and 100.
    seed : int
        For the streams and for random rules. The prices and the ceiling do not depend on it.
    curve : path, optional
        A CSV file for the prices.
    marginal, unit_cost, cost_table, supply
        Other ways to give the cost; see `make_cost`.
    columns, item_columns, items, slot, problem, divisible, flexible, resources
        How to read the forecast; see `read_market`. Its amounts must be whole, and its bids not divisible.

    Returns
    -------
    Plan
        The bounds `fluid`, `prophet` and `upper`, the plan's `welfare` and `profit`, and the plan as a `rule`.

    Examples
    --------
    >>> import pricebench as pb
    >>> best = pb.plan({"period": [1, 2], "value": [1, 10], "chance": [1, 0.1]}, supply=1)
    >>> best.exact, round(best.welfare, 6), round(best.prophet, 6)
    (True, 1.0, 1.9)
    """
    reading, costs = ReadingOptions.of(locals()), CostOptions.of(locals())
    _require_count("the number of periods", periods, 1, MOST_PERIODS)
    _require_count("the number of draws", draws, 2, _MOST_DRAWS)
    demand = read_forecast(forecast, reading, costs)
    if demand.open_ended and demand.n_periods and periods is None:
        notify(
            f"the forecast has {demand.n_periods:,} buyers, so as many periods are planned: give --periods N for others"
        )
    demand = demand.lasting(periods)
    market = demand.market
    known = market.promised if values is None else values
    told = guessed_range(market) if known is None else known
    options = SellingOptions(told, buyers=demand.n_periods, seed=seed, objective=objective)
    setting = MarketSetting.stated(market.items, market.costs, market.lot, options)
    setting = replace(setting, guessed=known is None)
    of_files = {"columns": columns, "item_columns": item_columns, "slot": slot, "resources": resources}
    others = entrants(rules, **of_files) if rules else []
    source = os.fspath(forecast) if isinstance(forecast, str | os.PathLike) else "forecast"
    rule = PlannedPrices(source, demand, objective)
    result = evaluate(rule, setting, [(label or other.name, other) for label, other in others], draws)
    if curve is not None:
        write_table(curve, *result.price_rows())
    return result


def _require_count(what: str, count: object, least: int, most: int) -> None:
    if count is not None and (
        isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= most
    ):
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {count!r}")
