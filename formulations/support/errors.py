"""The one family of errors that the library raises, and its notices."""

import difflib
import inspect
import warnings
from collections.abc import Collection


class PricebenchError(Exception):
    """The base of every error that pricebench raises on purpose."""


class InputError(PricebenchError, ValueError):
    """A file, formula or argument is at fault. The command line exits with status 2."""


class NotApplicableError(InputError):
    """A rule or mechanism is not defined on this market. A suite skips the cell and keeps the reason."""


class SolveError(PricebenchError):
    """The input is sound, but no certified answer was reached. The command line exits with status 1."""


class Notice(UserWarning):
    """Input was read in a way that the user should know about."""


def notify(message: str) -> None:
    """Issue a `Notice`. The command line prints it, and lists it under `notices` in JSON."""
    warnings.warn(message, Notice, stacklevel=_level_of_user())


def _level_of_user() -> int:
    """How far above the caller is the line that called pricebench, as `warnings.warn` counts."""
    frame = inspect.currentframe()
    level = outermost = 0
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "pricebench":
            outermost = level
        frame = frame.f_back
        level += 1
    return outermost + 1


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one as a suggestion."""
    close = difflib.get_close_matches(str(name).lower(), choices, 1)
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(choices) or 'nothing'}"
    return InputError(f"there is no {kind} {name!r}: {hint}")
