from pathlib import Path
from typing import Annotated, Any

import typer

from pricebench.cli import options
from pricebench.cli.running import call

EXAMPLES = (
    "pricebench certify markup:2 --cost 'y^3' --values 1:50",
    "pricebench certify resolve --supply 20 --values 1:100 --integral",
)


@options.shared(options.COST)
def command(
    rule: Annotated[
        str,
        typer.Argument(metavar="RULE", help="A name from `pricebench list`, price:FORMULA or file.py:name."),
    ],
    values: options.Values = None,
    beta: options.Beta = None,
    salvage: Annotated[
        float | None, typer.Option(metavar="S", show_default=False, help="What an unsold unit is worth.")
    ] = None,
    integral: options.Integral = False,
    buyers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The length of each stream in an attack on a rule with state."),
    ] = None,
    seed: options.Seed = 0,
    worst_case: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the market that forces the ratio.")
    ] = None,
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the α–β trade-off as CSV.")
    ] = None,
    proof: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For table:FILE, write a proof that `verify` checks.")
    ] = None,
    proof_gap: Annotated[
        float, typer.Option(metavar="G", help="The most by which the proof's bounds may differ.")
    ] = 1e-4,
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """The competitive ratio of a price rule, and the buyers who force it."""
    arguments = locals()
    call("certify", **arguments.pop("shared"), **arguments)
