from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import run

EXAMPLES = (
    "pricebench plan forecast.csv --supply 20 --curve prices.csv",
    "pricebench plan past-bids.csv --periods 500 --cost 'y^2' --objective profit --rule resolve",
)


@options.shared(options.COST, options.READING)
def command(
    forecast: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Bids with a chance and a period, past bids, or a Topaloglu network."
        ),
    ],
    periods: Annotated[
        int | None, typer.Option(metavar="N", help="How many periods there are, if all are alike.")
    ] = None,
    objective: Annotated[str, typer.Option(metavar="welfare|profit", help="What to plan for.")] = "welfare",
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rule", metavar="RULE", help="A rule to run on the same streams; repeat it, or say all."
        ),
    ] = None,
    values: Annotated[
        str | None, typer.Option(metavar="L:U", help="The range of values that those rules are told.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Streams to draw: by default 10,000, and 100 for rules.")
    ] = None,
    seed: options.Seed = 0,
    curve: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the prices as CSV.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """The best online prices for a forecast of demand, and a ceiling on every online seller."""
    own = {name: given for name, given in locals().items() if name not in ("plot", "as_json", "shared")}
    run(lambda: pb.plan(**own, **shared), as_json, plot)
