from pathlib import Path
from typing import Annotated

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import Written, run

EXAMPLES = ("pricebench verify proof.json", "pricebench verify --checker check.py")


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="What --proof wrote on alpha, certify or solve.")
    ] = None,
    checker: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the checker, one Python file that runs without pricebench."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check a proof file in interval arithmetic, without trusting what wrote it."""
    written = Written(checker or Path(), f"the checker; run it as `python {checker} FILE`")
    run(lambda: pb.verify(file, checker=checker) or written, as_json)  # type: ignore[arg-type]
