"""A lock between processes that ends with its holder, even after kill -9."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pricebench.formulations.support.errors import InputError


@contextmanager
def locked(folder: Path, task: str, patience: float = 0.0) -> Iterator[None]:
    """Be the only one to do this task in the folder, waiting up to `patience` seconds for another."""
    # SQLite has the file locks of every system, and keeps two threads of one process apart too.
    try:
        lock = sqlite3.connect(folder / f".{task}.lock", timeout=patience, isolation_level=None)
    except sqlite3.Error as error:
        raise InputError(f"cannot write in {folder}: {error}") from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"cannot write in {folder}: {error}") from None
            raise InputError(
                f"another {task} is using {folder}: wait for it to end, or choose another folder"
            ) from None
        yield
