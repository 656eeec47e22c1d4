"""The `pricebench` command."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench
from pricebench.cli import terminal
from pricebench.cli.commands import COMMANDS, Command
from pricebench.cli.flags import JSON
from pricebench.cli.help import PlainHelp
from pricebench.cli.running import run

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pricebench {pricebench.__version__}")
        raise typer.Exit


@app.callback(epilog="Start with `pricebench demo`. `pricebench COMMAND -h` shows a command's examples.")
def _pricebench(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Optimal competitive ratios, certified optima and scored mechanisms for convex production costs."""


def _add_command(name: str, command: Command) -> None:
    def invoke(as_json: bool, plot: Path | None = None, **flags: Any) -> None:
        given = {keyword: value for keyword, value in flags.items() if value is not None}
        run(lambda: (command.answer or getattr(pricebench, name))(**given), as_json, plot)

    flags = *command.flags, JSON
    invoke.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    invoke.__annotations__ = {flag.name: flag.annotation for flag in flags}
    examples = "\n".join(f"pricebench {name} {example}".rstrip() for example in command.examples)
    app.command(name, cls=PlainHelp, help=command.purpose, short_help=command.purpose, epilog=examples)(
        invoke
    )


for _name, _command in COMMANDS.items():
    _add_command(_name, _command)


def main() -> None:
    terminal.make_safe()
    try:
        app(prog_name="pricebench")
    except OSError as error:  # The help or the version could not be printed.
        raise SystemExit(f"error: {error}") from None
