"""Write a file whole or not at all."""

import csv
import hashlib
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pricebench.formulations.support.errors import InputError

_FORMULA = re.compile(r"['\s]*[-+=@]")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?%?")
_LIKE_A_TIME = re.compile(r"[\d.]+([:/-][\d.]+)+")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block ends well.

    A pipe or a device stays what it is, and is sent the finished contents.
    """
    try:
        is_stream = os.path.exists(path) and not os.path.isfile(path)
        with _sent_to(Path(path)) if is_stream else _moved_to(Path(os.path.realpath(path))) as scratch:
            yield scratch
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _sent_to(stream: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, stream.name)
        yield scratch
        with scratch.open("rb") as contents, stream.open("wb") as reader:
            shutil.copyfileobj(contents, reader)


@contextmanager
def _moved_to(target: Path) -> Iterator[Path]:
    with _scratch_beside(target) as scratch:
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        except BaseException:
            scratch.unlink(missing_ok=True)
            raise


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """Each target has one scratch file, so the next save takes over what a killed one left.

    A lock makes other saves to the same target wait. It ends with its holder, however that ends.
    """
    if sys.platform == "win32":  # It cannot rename a file that is open, as a locked one is.
        yield target.with_name(f".saving-{uuid.uuid4().hex}{target.suffix}")
        return
    import fcntl

    short_name = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
    scratch = target.with_name(f".saving-{short_name}{target.suffix}")
    while True:
        with open(os.open(scratch, os.O_CREAT | os.O_WRONLY | os.O_NOFOLLOW, 0o666), "wb") as lock:
            with suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            # While this save waited, the one before it may have moved the file into place.
            if _is_named(lock.fileno(), scratch):
                lock.truncate()
                yield scratch
                return


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_table(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    rows: Iterable[Iterable[object]],
    *,
    spreadsheet: bool = False,
) -> None:
    """Write CSV in which no text can run as a spreadsheet's formula.

    A table for a `spreadsheet`, rather than for a program, starts with a byte-order mark, without which
    Excel garbles α and ±. Text that it would turn into a time or a date, such as 1:100, gets a leading space.
    """
    encoding = "utf-8-sig" if spreadsheet else "utf-8"
    safe = _for_spreadsheet if spreadsheet else inert
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(safe, columns))
        writer.writerows(map(safe, row) for row in rows)


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run this text, or a reader would take its own apostrophe for a guard."""
    return bool(_FORMULA.match(text))


def inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and needs_guard(cell) else cell


def _for_spreadsheet(cell: object) -> object:
    if not isinstance(cell, str) or _NEGATIVE.fullmatch(cell):
        return cell
    return f" {cell}" if _LIKE_A_TIME.fullmatch(cell) else inert(cell)
