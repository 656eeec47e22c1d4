"""The one family of errors that the library raises, and its notices."""

import difflib
import inspect
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any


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


_collected: ContextVar[list[str] | None] = ContextVar("collected notices", default=None)


def notify(message: str) -> None:
    """Issue a `Notice`. The command line prints it, and lists it under `notices` in JSON."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, Notice, stacklevel=_level_of_user())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Gather this thread's notices in a list, and issue none of them."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


@contextmanager
def ignoring_warnings(containing: str = "") -> Iterator[None]:
    """Hide a library's warnings in this thread.

    `warnings.catch_warnings` swaps the filters of the whole process, so two threads that use it can leave
    a blanket filter behind. This adds one filter, which matches in no other thread, and takes it out again.
    """
    pattern = _InThread(threading.get_ident(), containing)
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may hold a copy of the filters, and put it back later.
        pattern.thread = None
        with suppress(ValueError):
            filters.remove(entry)


class _InThread:
    """Stands where a warnings filter has a regular expression for the message."""

    def __init__(self, thread: int | None, containing: str) -> None:
        self.thread = thread
        self.pattern = containing

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread and self.pattern in message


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
