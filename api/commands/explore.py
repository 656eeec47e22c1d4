"""A page for a lecture."""

from collections.abc import Sequence
from pathlib import Path

from pricebench.benchmarks.explorer import PagePath, lecture_page
from pricebench.commands.inputs import FilePath, given_cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostLike, Source, UnitCosts
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import notify
from pricebench.formulations.support.output import write_text


@allowing_underflow
def explore(
    output: FilePath = "explore.html",
    cost: CostLike | None = None,
    *,
    values: str | Sequence[float] | None = None,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
) -> Path:
    """Write one offline page, whose sliders move the price curve, the two areas and the adversary.

    Parameters
    ----------
    output : str or path
        The HTML file to write.
    cost : str, function or Cost, optional
        The total cost to show. With no cost, the page has a slider for the powers y^1.5 to y^5.
    values : (L, U) or "L:U", optional
        The widest range of values per unit. By default the ranges are chosen to suit the cost.
    marginal, unit_cost, cost_table, supply
        Other ways to give the cost, and a capacity; see `make_cost`.
    columns : str or dict, optional
        The cost table's own column names.

    Returns
    -------
    pathlib.Path
        The page's path. As the last line of a notebook's cell, it shows the page.

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.explore("plant.html", pb.tiers([40, 60], [2, 5]), values=(4, 40)).name
    'plant.html'
    """
    own = None
    if any(way is not None for way in (cost, marginal, unit_cost, cost_table, supply)):
        own = given_cost(locals())
    elif Path(output).suffix.lower() not in (".html", ".htm"):
        notify(f"{output} is taken as the name of the page to write; a cost goes in --cost or cost=")
    write_text(output, lecture_page(own, None if values is None else value_range(values)))
    return PagePath(output)
