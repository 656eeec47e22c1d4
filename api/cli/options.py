"""The flags that commands share."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

_Command = TypeVar("_Command", bound=Callable[..., None])

_COST = "Cost (give one)"
_READING = "Reading the bids"
_OUTPUT = "Output"

MarketFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Bids: a table (CSV, xlsx), an auction or knapsack file, or JSON."),
]
TotalCost = Annotated[
    str | None,
    typer.Option("--cost", metavar="F", help="Total cost f(y), like 'y^2'.", rich_help_panel=_COST),
]
Marginal = Annotated[
    str | None,
    typer.Option(
        "--marginal", metavar="F", help="Marginal cost f′(y), like 'ln(1+y)'.", rich_help_panel=_COST
    ),
]
UnitCost = Annotated[
    str | None,
    typer.Option("--unit-cost", metavar="F", help="The k-th copy's cost, like 'k^2'.", rich_help_panel=_COST),
]
CostTable = Annotated[
    Path | None,
    typer.Option(
        "--cost-table",
        metavar="FILE",
        help="Tiers or plants (quantity,marginal_cost[,slope]), or points (amount,total_cost).",
        rich_help_panel=_COST,
    ),
]
Supply = Annotated[
    float | None, typer.Option("--supply", metavar="K", help="A capacity for every item; alone, zero cost.")
]
Columns = Annotated[
    str | None, typer.Option("--columns", metavar="MAP", help="A table's own column names: value=bid,...")
]
ItemColumns = Annotated[
    str | None,
    typer.Option(
        "--item-columns",
        metavar="A,B",
        help="A column for each item, with the amount wanted. 'Item*' matches many.",
        rich_help_panel=_READING,
    ),
]
ItemsTable = Annotated[
    Path | None,
    typer.Option(
        "--items",
        metavar="FILE",
        help="A table of items: item, and cost, marginal, unit_cost or supply.",
        rich_help_panel=_READING,
    ),
]
ResourcesTable = Annotated[
    Path | None,
    typer.Option(
        "--resources",
        metavar="FILE",
        help="What items share: resource, its cost or supply, and a column for each item's use of it.",
        rich_help_panel=_READING,
    ),
]
Slot = Annotated[
    str | None,
    typer.Option(
        "--slot",
        metavar="W",
        help="Cut time from start to end into slots this wide: a number, or 1h for dates.",
        rich_help_panel=_READING,
    ),
]
Problem = Annotated[
    int | None,
    typer.Option(
        "--problem",
        metavar="N",
        help="One problem, from 1, of a file with several.",
        rich_help_panel=_READING,
    ),
]
Divisible = Annotated[
    bool, typer.Option("--divisible", help="Bids may be filled in part.", rich_help_panel=_READING)
]
Flexible = Annotated[
    bool,
    typer.Option(
        "--flexible",
        help="A size is a total, wanted anywhere in the window and at most at its rate in a slot.",
        rich_help_panel=_READING,
    ),
]
Values = Annotated[
    str | None,
    typer.Option(
        "--values", metavar="L:U", help="The range of values per unit, or the only ones that occur: 1,2,4."
    ),
]
Beta = Annotated[float | None, typer.Option("--beta", metavar="B", help="The additive loss β for each item.")]
Integral = Annotated[bool, typer.Option("--integral", help="Whole copies only.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed for every random choice.")]
Solver = Annotated[str, typer.Option("--solver", metavar="NAME", help="auto, native, clarabel, ecos or scs.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=_OUTPUT)]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", help="Draw the result (.png, .svg, .pdf).", rich_help_panel=_OUTPUT
    ),
]

#: The flags of `CostOptions` and of `ReadingOptions`, by their keywords.
COST = {
    "cost": TotalCost,
    "marginal": Marginal,
    "unit_cost": UnitCost,
    "cost_table": CostTable,
    "supply": Supply,
    "columns": Columns,
}
READING = {
    "columns": Columns,
    "item_columns": ItemColumns,
    "items": ItemsTable,
    "resources": ResourcesTable,
    "slot": Slot,
    "problem": Problem,
    "divisible": Divisible,
    "flexible": Flexible,
}


def shared(*groups: Mapping[str, Any]) -> Callable[[_Command], _Command]:
    """Give a command these groups of flags, ahead of its own. It takes them as `**shared`."""
    flags = {name: flag for group in groups for name, flag in group.items()}

    def add(command: _Command) -> _Command:
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [
            inspect.Parameter(
                name, keyword, default=False if bool in get_args(flag) else None, annotation=flag
            )
            for name, flag in flags.items()
        ]
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*added, *(parameter.replace(kind=keyword) for parameter in own)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add
