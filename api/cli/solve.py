from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import run

EXAMPLES = (
    "pricebench solve bids.csv --cost 'y^2' --integral",
    "pricebench solve jobs.csv --item-columns cpu,gpu --items cluster.csv --slot 1h",
)


@options.shared(options.COST, options.READING)
def command(
    market: options.MarketFile,
    integral: options.Integral = False,
    solver: options.Solver = "auto",
    program: Annotated[
        str | None, typer.Option(metavar="primal|dual", help="The CVXPY model to solve.")
    ] = None,
    gap: Annotated[float, typer.Option(metavar="G", help="The relative gap to certify.")] = 1e-6,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds, after which the bounds are given.")
    ] = None,
    proof: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a proof that `verify` checks.")
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """The offline optimum of a market, certified by feasible prices."""
    run(
        lambda: pb.solve(
            market,
            integral=integral,
            solver=solver,
            program=program,
            gap=gap,
            time_limit=time_limit,
            proof=proof,
            **shared,
        ),
        as_json,
        plot,
    )
