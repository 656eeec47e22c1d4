"""Load a user's own rule or mechanism, named as `file.py:name`. This runs the file."""

from pathlib import Path
from typing import Any

from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.namespaces import Namespace


def is_plugin(text: str) -> bool:
    return text.rpartition(":")[0].endswith(".py") or text.endswith(".py")


def load_plugin(text: str) -> Any:
    """The object that the file defines under that name.

    Each call runs the file and its neighbours afresh, so that it sees every edit, and so that two rules
    share no state even when they come from one file.
    """
    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"{text!r} names no function: write it as {text}:name")
    names = _run(Path(file))
    if name not in names:
        own = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{file}: {unknown('name', name, own)}")
    return names[name]


def _run(path: Path) -> dict[str, Any]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        return vars(Namespace(path.resolve().parent).run(path, source))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {type(error).__name__}: {error}") from error
