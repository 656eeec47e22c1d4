from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import run

EXAMPLES = (
    "pricebench revenue bids.csv --supply 3 --mechanism all",
    "pricebench revenue bids.csv --supply 3 --mechanism price-doubling --choose profit",
)
#: The arguments that are not keywords of `pb.revenue`.
_NOT_KEYWORDS = ("market", "mechanisms", "plot", "as_json", "shared")


def _own(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Options of single mechanisms")


@options.shared(options.COST, options.READING)
def command(
    market: options.MarketFile,
    mechanisms: Annotated[
        list[str],
        typer.Option(
            "--mechanism",
            metavar="NAME",
            help="A name from `pricebench list`, or your own as file.py:name. Repeat it to compare, or say all.",
        ),
    ],
    choose: Annotated[
        str,
        typer.Option(metavar="WHICH", help="theorem, or profit for the richest outcome that was computed."),
    ] = "theorem",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds for searches. The best profit gets 5 by default."),
    ] = None,
    seed: options.Seed = 0,
    welfare_factor: Annotated[
        float | None, _own("C", "Keep 1/C of the first round's welfare. The default is 1.5.")
    ] = None,
    black_box: Annotated[str | None, _own("file.py:name", "price-doubling: your welfare mechanism.")] = None,
    approximation: Annotated[float | None, _own("α", "price-doubling: the black box's factor.")] = None,
    orders: Annotated[
        str | None, _own("WHICH", "item-halving: arrival by file, all, random, a JSON file or file.py:name.")
    ] = None,
    bicriteria: Annotated[bool | None, _own("", "item-halving: keep welfare too.")] = None,
    start: Annotated[
        str | None,
        _own(
            "WHICH", "item-halving, multi-unit, bundle-pricing: auto, exact, rounding or a JSON allocation."
        ),
    ] = None,
    method: Annotated[
        str | None, _own("WHICH", "ascending: by the program, or the paper's procedure.")
    ] = None,
    curve: Annotated[
        Path | None, _own("FILE", "Large markets: write profit and welfare over k as CSV.")
    ] = None,
    cost_unit: Annotated[float | None, _own("U", "general-auction: the first guess at the cost.")] = None,
    cost_step: Annotated[
        float | None, _own("ε", "general-auction: guesses rise by 1 + ε. The default is 1.")
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Price a market known in advance, and see what share of the best profit that earns."""
    given = {name: value for name, value in locals().items() if name not in _NOT_KEYWORDS} | shared
    mechanism = mechanisms[0] if len(mechanisms) == 1 else mechanisms
    run(lambda: pb.revenue(market, mechanism=mechanism, **given), as_json, plot)
