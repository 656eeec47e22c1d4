"""Run a public function for the command line: progress, notices, output and exit status."""

import errno
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import NoReturn

import typer

from pricebench.cli import terminal
from pricebench.formulations.support.errors import InputError, Notice, PricebenchError
from pricebench.formulations.support.results import Result, Summary, as_text

NO_ANSWER = 1
BAD_INPUT = 2
_OUT_OF_MEMORY = "out of memory: try a smaller input, or a machine with more memory"


def run(compute: Callable[[], Result], as_json: bool = False, plot: Path | None = None) -> None:
    """Exit with 0 for an answer, 2 for bad input, and 1 when no certified answer was reached."""
    try:
        # Users' own rules may print, and standard output is for the result alone.
        with _notices() as notices, terminal.progress_line(), redirect_stdout(sys.stderr):
            result = compute()
        if as_json:
            print(json.dumps(result.to_dict() | {"notices": notices}, allow_nan=False))
        else:
            _print(result._summary())
        if plot is not None:
            result.plot(plot)
        sys.stdout.flush()
    except PricebenchError as error:
        _fail(str(error), BAD_INPUT if isinstance(error, InputError) else NO_ANSWER)
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. typer ends quietly on this.
        raise
    except (MemoryError, OSError, ImportError) as error:
        _fail(_OUT_OF_MEMORY if _is_lack_of_memory(error) else str(error), NO_ANSWER)
    if not result.certified:
        raise typer.Exit(NO_ANSWER)


def _is_lack_of_memory(error: Exception) -> bool:
    # A library that finds no room to load says so only in the words of the system's loader.
    unloaded = "failed to map segment" in f"{error} {error.__cause__} {error.__context__}"
    return isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM or unloaded


def _fail(cause: str, status: int) -> NoReturn:
    print(f"error: {cause}", file=sys.stderr)
    raise typer.Exit(status) from None


@contextmanager
def _notices() -> Iterator[list[str]]:
    notices: list[str] = []

    def show(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
        if not issubclass(category, Notice):
            print(f"warning: {message}", file=sys.stderr)
        elif str(message) not in notices:
            notices.append(str(message))
            print(f"notice: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield notices


def _print(summary: Summary) -> None:
    title, _, body = as_text(summary, terminal.width(), terminal.as_printed).partition("\n")
    typer.secho(title, bold=True)
    if body:
        print(body)
