"""The flags that commands share."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import typer

_Command = TypeVar("_Command", bound=Callable[..., None])

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_COST = "Cost (give one)"
_READING = "Reading the bids"
_OUTPUT = "Output"

MarketFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Bids: a table (CSV, xlsx), an auction or knapsack file, or JSON."),
]
Divisible = Annotated[
    bool, typer.Option("--divisible", help="Bids may be filled in part.", rich_help_panel=_READING)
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


def _flag(
    name: str, kind: type, metavar: str | None, purpose: str, panel: str | None = None
) -> inspect.Parameter:
    """The flag for a keyword. It is off or absent by default."""
    option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=purpose, rich_help_panel=panel)
    annotation, default = (bool, False) if kind is bool else (kind | None, None)
    return inspect.Parameter(name, _KEYWORD, default=default, annotation=Annotated[annotation, option])


_COLUMNS = _flag("columns", str, "MAP", "A table's own column names: value=bid,...")
#: The flags of `CostOptions`.
COST = (
    _flag("cost", str, "F", "Total cost f(y), like 'y^2'.", _COST),
    _flag("marginal", str, "F", "Marginal cost f′(y), like 'ln(1+y)'.", _COST),
    _flag("unit_cost", str, "F", "The k-th copy's cost, like 'k^2'.", _COST),
    _flag(
        "cost_table",
        Path,
        "FILE",
        "Tiers or plants (quantity,marginal_cost[,slope]), or points (amount,total_cost).",
        _COST,
    ),
    _flag("supply", float, "K", "A capacity for every item; alone, zero cost."),
    _COLUMNS,
)
#: The flags of `ReadingOptions`.
READING = (
    _COLUMNS,
    _flag(
        "item_columns",
        str,
        "A,B",
        "A column for each item, with the amount wanted. 'Item*' matches many.",
        _READING,
    ),
    _flag(
        "items", Path, "FILE", "A table of items: item, and cost, marginal, unit_cost or supply.", _READING
    ),
    _flag(
        "resources",
        Path,
        "FILE",
        "What items share: resource, cost or supply, and each item's use.",
        _READING,
    ),
    _flag("slot", str, "W", "Cut time into slots this wide: a number, or 1h for dates.", _READING),
    _flag("problem", int, "N", "One problem, from 1, of a file with several.", _READING),
    _flag("divisible", bool, None, "Bids may be filled in part.", _READING),
    _flag("flexible", bool, None, "A size is a total for the window, at most `rate` in a slot.", _READING),
)


def shared(*groups: Sequence[inspect.Parameter]) -> Callable[[_Command], _Command]:
    """Give a command these groups of flags, ahead of its own. It takes them as `**shared`."""
    flags = {flag.name: flag for group in groups for flag in group}

    def add(command: _Command) -> _Command:
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*flags.values(), *(parameter.replace(kind=_KEYWORD) for parameter in own)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add
