from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import Written, run
from pricebench.formulations.support.errors import InputError

EXAMPLES = (
    "pricebench generate random-bundles --buyers 500 --items 20 -o market.json",
    "pricebench generate drifting --set drift=4 --seed 1 -o bids.csv",
)


@options.shared(options.COST)
def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A generator from `pricebench list`, or file.py:name.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .json, .csv or .txt (CATS) file.")
    ],
    buyers: Annotated[int | None, typer.Option(metavar="N", help="The number of buyers.")] = None,
    items: Annotated[int | None, typer.Option(metavar="M", help="The number of items.")] = None,
    bids: Annotated[int | None, typer.Option(metavar="K", help="Bids for each buyer.")] = None,
    values: options.Values = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Another of the generator's options."),
    ] = None,
    divisible: options.Divisible = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Write a seeded market, or one of the papers' bad examples."""
    flags: dict[str, Any] = dict(
        shared, buyers=buyers, items=items, bids=bids, values=values, divisible=divisible, seed=seed
    )

    def write() -> Written:
        market = pb.generate(name, output=output, **flags | _parsed(settings or []))
        return Written(output, repr(market))

    run(write, as_json)


def _parsed(settings: list[str]) -> dict[str, Any]:
    parsed: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or key in ("name", "output"):
            raise InputError(f"--set takes a generator's option as KEY=VALUE, not {setting!r}")
        try:
            parsed[key] = text if key == "file" else int(text) if text.isdecimal() else float(text)
        except ValueError:
            parsed[key] = text
    return parsed
