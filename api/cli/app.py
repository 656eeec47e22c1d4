"""The `pricebench` command."""

import importlib
import inspect
from typing import Annotated

import typer

from pricebench import __version__
from pricebench.cli import terminal
from pricebench.cli.help import Command

#: Each is a module of this package with a function `command`, and `EXAMPLES` for its help.
COMMANDS = (
    "demo",
    "alpha",
    "certify",
    "verify",
    "solve",
    "score",
    "plan",
    "revenue",
    "generate",
    "table1",
    "bench",
    "report",
    "explore",
    "list",
)

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pricebench {__version__}")
        raise typer.Exit


@app.callback(epilog="Start with `pricebench demo`. `pricebench COMMAND -h` shows a command's examples.")
def _pricebench(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Optimal competitive ratios, certified optima and scored mechanisms for convex production costs."""


def _add_command(name: str) -> None:
    module = importlib.import_module(f"pricebench.cli.{name}")
    examples = getattr(module, "EXAMPLES", ())
    purpose = inspect.cleandoc(module.command.__doc__).split("\n\n")[0]
    app.command(name, cls=Command, short_help=purpose, epilog="\n".join(examples))(module.command)


for _name in COMMANDS:
    _add_command(_name)


def main() -> None:
    terminal.make_safe()
    app(prog_name="pricebench")
