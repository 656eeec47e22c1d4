"""Print on any terminal: its width, a code page without α or ∞, and the progress of a long command."""

import codecs
import io
import logging
import os
import shutil
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_SPELLING = "pricebench.spell"
_SPELLINGS = {
    "∞": "inf",
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "≈": "~",
    "−": "-",
    "–": "-",
    "—": "-",
    "′": "'",
    "″": "''",
    "…": "...",
    "×": "x",
    "·": "*",
    "±": "+-",
    "√": "sqrt",
    "→": "->",
    "²": "^2",
    "³": "^3",
    "λ": "lambda",
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a character that the encoding lacks: in words where it has any, or else by its code."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    plain = unicodedata.normalize("NFKC", character)
    if character in _SPELLINGS:
        spelling = _SPELLINGS[character]
    elif name.startswith("GREEK") and " WITH " not in name:
        letter = name.split()[-1]
        spelling = letter.capitalize() if "CAPITAL" in name else letter.lower()
    else:
        spelling = plain.encode("ascii", "backslashreplace").decode()
    return spelling, error.start + 1


codecs.register_error(_SPELLING, _spell)


def make_safe() -> None:
    """From here on, printing never fails for want of a character, or because a stream was closed."""
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115 (It lasts as long as the process.)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLING)


def as_printed(text: str) -> str:
    """The text as standard output will show it, so that columns can be measured."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _SPELLING).decode(encoding)


def width() -> int | None:
    """The terminal's columns. A file or a pipe has no limit, unless COLUMNS sets one."""
    if sys.stdout.isatty() or "COLUMNS" in os.environ:
        return shutil.get_terminal_size().columns
    return None


@contextmanager
def progress_line() -> Iterator[None]:
    """On a terminal, show the latest INFO record of the `pricebench` logger.

    A record with `extra={"done": k, "total": n}` also gets a bar.
    """
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    # The usual spinner is drawn in braille, which only Unicode has.
    spinner = SpinnerColumn("dots" if console.encoding.startswith("utf") else "line")
    columns = spinner, TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    columns_with_bar = (*columns, *Progress.get_default_columns()[1:])
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = progress.add_task("working")

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            total = getattr(record, "total", None)
            progress.columns = columns if total is None else columns_with_bar
            done = getattr(record, "done", 0)
            progress.update(task, description=record.getMessage(), completed=done, total=total)

    logger = logging.getLogger("pricebench")
    handler = Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with progress:
            yield
    finally:
        logger.removeHandler(handler)
