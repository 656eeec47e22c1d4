from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import run

EXAMPLES = (
    "pricebench score bids.csv --cost 'y^2' --rule all --order random",
    "pricebench score bids.csv --supply 40 --rule guard:2:resolve",
)


@options.shared(options.COST, options.READING)
def command(
    market: options.MarketFile,
    rules: Annotated[
        list[str] | None,
        typer.Option("--rule", metavar="RULE", help="A rule to run; repeat it for more, or say all."),
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(
            metavar="L:U", help="The range of values per unit; fares, like 1,2,4; or cpu=1:9,ram=2:50."
        ),
    ] = None,
    beta: options.Beta = None,
    salvage: Annotated[
        float, typer.Option(metavar="S", show_default=False, help="What an unsold unit is worth.")
    ] = 0.0,
    buyers: Annotated[
        int | None, typer.Option(metavar="N", help="How many buyers a rule that learns should expect.")
    ] = None,
    amounts: Annotated[
        str | None,
        typer.Option(metavar="whole|any", help="Whether the seller makes whole copies or any amount."),
    ] = None,
    cycle: Annotated[
        str | None, typer.Option(metavar="W", help="With --slot: demand repeats after so long, like 1d.")
    ] = None,
    objective: Annotated[
        str, typer.Option(metavar="welfare|profit", help="What the rules are ranked by.")
    ] = "welfare",
    order: Annotated[
        str, typer.Option(metavar="NAME", help="Arrival: file, ascending, descending or random.")
    ] = "file",
    seed: options.Seed = 0,
    ties: Annotated[str, typer.Option(metavar="buy|skip", help="What a buyer does at zero utility.")] = "buy",
    solver: options.Solver = "auto",
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Run price rules on a file of bids, and rank them against the optimum."""
    own = {name: given for name, given in locals().items() if name not in ("plot", "as_json", "shared")}
    run(lambda: pb.score(**own, **shared), as_json, plot)
