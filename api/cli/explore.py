from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import Written, run

EXAMPLES = ("pricebench explore", "pricebench explore --marginal 'ln(1+y)' --values 1:4 -o log.html")

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page to write.")]


@options.shared(options.COST)
def command(
    values: options.Values = None,
    output: Output = Path("explore.html"),
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Write an offline page for a lecture, with sliders that show where a cost's ratio comes from."""
    run(lambda: Written(pb.explore(output, values=values, **shared), "a page for any browser"), as_json)
