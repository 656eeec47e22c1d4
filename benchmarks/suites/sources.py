"""The users' files that a suite names, known by their contents."""

import ast
import hashlib
import itertools
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pricebench.formulations.support.errors import InputError

#: Code with one of these words may load a module that no import statement names.
_LOADS_BY_NAME = re.compile(rb"\b(importlib|__import__|runpy|pkgutil|exec|pickle|joblib|sys\.path)\b")
#: So many modules travel with such code. A folder with more is a home or a workspace, not one project.
_MOST_SPARE_MODULES = 200


class UserFile(NamedTuple):
    """A file that is not there has an empty `digest`."""

    path: str
    digest: str

    @property
    def unchanged(self) -> bool:
        return digest_of(self.path) == self.digest


def code_file(text: object) -> str | None:
    """The file of `file.py:name`, and None for anything else."""
    file = text.strip().rpartition(":")[0] if isinstance(text, str) else ""
    return file if file.endswith(".py") else None


def digest_of(path: str) -> str:
    """The SHA-256 of the file as it is, or nothing if it cannot be read."""
    try:
        facts = os.stat(path)
        return _recent_digest(path, facts.st_mtime_ns, facts.st_size) if os.path.isfile(path) else ""
    except OSError:
        return ""


class SuiteFiles:
    """Finds files from a suite's folder, and reads each once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._found: dict[str, UserFile] = {}

    def path(self, name: str) -> str:
        return os.path.abspath(self._folder / os.path.expanduser(name))

    def file(self, name: str, may_be_missing: bool = False) -> UserFile:
        path = self.path(name)
        if may_be_missing and not os.path.exists(path):
            return UserFile(path, "")
        if name not in self._found:
            try:
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError(f"{name} is not a file")
                self._found[name] = UserFile(path, _digest(path))
            except OSError as error:
                raise InputError(f"cannot read {name} (at {path}): {error.strerror}") from None
        return self._found[name]

    def code(self, name: str) -> dict[str, UserFile]:
        """A Python file, and the modules beside it that it imports, directly or not."""
        files = {name: self.file(name)}
        root = Path(files[name].path).parent
        unread = [Path(files[name].path)]
        while unread:
            for path in _imported(unread.pop(), root):
                helper = _beside(name, path, root)
                if helper not in files:
                    files[helper] = self.file(helper)
                    unread.append(path)
        return files

    def spare(self, name: str) -> dict[str, UserFile]:
        """The other modules in a Python file's folder, if it may load one by a computed name."""
        code = self.code(name)
        if not any(_LOADS_BY_NAME.search(Path(source.path).read_bytes()) for source in code.values()):
            return {}
        root = Path(code[name].path).parent
        paths = itertools.islice(_modules_under(root), _MOST_SPARE_MODULES)
        found = {_beside(name, path, root): UserFile(str(path), digest_of(str(path))) for path in paths}
        return {helper: source for helper, source in found.items() if source.digest and helper not in code}


def _beside(name: str, path: Path, root: Path) -> str:
    return (Path(name).parent / path.relative_to(root)).as_posix()


def _modules_under(root: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(root):
        is_environment = "pyvenv.cfg" in names
        inner[:] = [] if is_environment else sorted(name for name in inner if name.isidentifier())
        yield from (Path(folder, name) for name in sorted(names) if name.endswith(".py"))


def _imported(path: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError, RecursionError):
        return  # The cells that load it will say what is wrong.
    for node in ast.walk(tree):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules = [node.module]
        for top in {module.partition(".")[0] for module in modules}:
            if (root / f"{top}.py").is_file():
                yield root / f"{top}.py"
            yield from sorted((root / top).rglob("*.py"))


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=4096)
def _recent_digest(path: str, modified: int, size: int) -> str:
    return _digest(path)
