"""Markets made to order."""

from dataclasses import replace
from typing import Any

from pricebench.benchmarks.generators import GENERATORS, generate_market
from pricebench.commands.inputs import FilePath
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import (
    Columns,
    CostLike,
    CostOptions,
    ReadingOptions,
    Source,
    UnitCosts,
)
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.files.writing import write_market
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.arrays import allowing_underflow


@allowing_underflow
def generate(
    name: str,
    cost: CostLike | None = None,
    *,
    seed: int = 0,
    output: FilePath | None = None,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
    divisible: bool = False,
    **options: Any,
) -> Market | LargeMarket:
    """Make a seeded market, or one of the papers' bad examples.

    Parameters
    ----------
    name : str
        A generator, such as "random-bundles", "drifting" or "staircase". `pricebench list` has them all.
        Or your own function, as "file.py:name"; it gets `rng`, `seed` and `cost` if it names them.
    cost : str, function or Cost, optional
        The total cost of each item, in place of the generator's own.
    seed : int
        The same seed gives the same market.
    output : path, optional
        A file to write it to; see `write_market`.
    marginal, unit_cost, cost_table, supply : optional
        Other ways to give the cost; see `make_cost` and `read_cost_table`.
    columns : str or dict, optional
        The own headings of the cost table, or of the `file` of "charging-types".
    divisible : bool
        Whether a bid may be filled in part.
    **options
        The generator's own, such as `buyers`, `items` and `bids` (for each buyer).

    Returns
    -------
    Market or LargeMarket

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.generate("random-bundles", "y^3", buyers=50, items=8, bids=2)
    50 buyers, 100 bids, 8 items
    """
    costs = CostOptions.of(locals())
    own_options = GENERATORS[name].options if name in GENERATORS else {}
    if "columns" in own_options:
        options["columns"] = columns
    if "supply" in own_options:
        options["supply"], costs = supply, replace(costs, supply=None)
    made = generate_market(name, seed=seed, cost=costs.one_cost(), **options)
    market = market_from(made, ReadingOptions(divisible=divisible), CostOptions(supply=costs.supply))
    if output is not None:
        write_market(market, output)
    return market
