"""How to declare a flag, and the flags that commands share."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

#: typer reads a command's flags from the parameters of a function.
Flag = inspect.Parameter
REQUIRED = Flag.empty


def flag(
    keyword: str,
    kind: Any,
    metavar: str | None,
    purpose: str,
    default: object = None,
    *,
    spellings: tuple[str, ...] = (),
    group: str | None = None,
    least: int | None = None,
) -> Flag:
    """The flag for a keyword of a public function. It is spelt as the keyword is, unless `spellings` are given."""
    option = typer.Option(*spellings, metavar=metavar, help=purpose, rich_help_panel=group, min=least)
    return Flag(keyword, Flag.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def switch(keyword: str, purpose: str, *, spellings: tuple[str, ...] = (), group: str | None = None) -> Flag:
    """A flag without a value, which is off unless it is given."""
    spellings = spellings or ("--" + keyword.replace("_", "-"),)
    return flag(keyword, bool, None, purpose, False, spellings=spellings, group=group)


def argument(keyword: str, kind: type, metavar: str, purpose: str, default: object = REQUIRED) -> Flag:
    positional = typer.Argument(metavar=metavar, help=purpose)
    return Flag(keyword, Flag.KEYWORD_ONLY, default=default, annotation=Annotated[kind, positional])


def output(metavar: str, purpose: str, default: object = REQUIRED) -> Flag:
    return flag("output", Path, metavar, purpose, default, spellings=("--output", "-o"))


MARKET = argument("market", Path, "FILE", "Bids: a table (CSV, xlsx), an auction or knapsack file, or JSON.")
VALUES = flag("values", str, "L:U", "The range of values per unit, or the only ones that occur: 1,2,4.")
BETA = flag("beta", float, "B", "The additive loss β for each item.")
SALVAGE = flag("salvage", float, "S", "What an unsold unit is worth.")
INTEGRAL = switch("integral", "Whole copies only.")
SEED = flag("seed", int, "N", "Seed for every random choice.", 0, least=0)
SOLVER = flag("solver", str, "NAME", "auto, native, clarabel, ecos or scs.", "auto")
PROOF = flag("proof", Path, "FILE", "Write a proof that `verify` checks.")
PROOF_GAP = flag("proof_gap", float, "G", "The most by which the proof's bounds may differ.", 1e-4)
PLOT = flag("plot", Path, "FILE", "Draw the result (.png, .svg, .pdf).", group="Output")
JSON = switch("as_json", "Print one JSON object.", spellings=("--json",), group="Output")

_COST = "Cost (give one)"
#: The flags of `CostOptions`.
COST = (
    flag("cost", str, "F", "Total cost f(y), like 'y^2'.", group=_COST),
    flag("marginal", str, "F", "Marginal cost f′(y), like 'ln(1+y)'.", group=_COST),
    flag("unit_cost", str, "F", "The k-th copy's cost, like 'k^2'.", group=_COST),
    flag(
        "cost_table",
        Path,
        "FILE",
        "Tiers or plants (quantity,marginal_cost[,slope]), or points (amount,total_cost).",
        group=_COST,
    ),
    flag("supply", float, "K", "A capacity for every item; alone, zero cost."),
    flag("columns", str, "MAP", "A table's own column names: value=bid,..."),
)

_READING = "Reading the bids"
DIVISIBLE = switch("divisible", "Bids may be filled in part.", group=_READING)
#: The flags of `ReadingOptions`. Its `columns` stands among those of the cost.
READING = (
    flag(
        "item_columns",
        str,
        "A,B",
        "A column for each item, with the amount wanted. 'Item*' matches many.",
        group=_READING,
    ),
    flag(
        "items",
        Path,
        "FILE",
        "A table of items: item, and cost, marginal, unit_cost or supply.",
        group=_READING,
    ),
    flag(
        "resources",
        Path,
        "FILE",
        "What items share: resource, cost or supply, and each item's use.",
        group=_READING,
    ),
    flag("slot", str, "W", "Cut time into slots this wide: a number, or 1h for dates.", group=_READING),
    flag("problem", int, "N", "One problem, from 1, of a file with several.", group=_READING),
    DIVISIBLE,
    switch("flexible", "A size is a total for the window, at most `rate` in a slot.", group=_READING),
)
