"""Load a user's own rule, mechanism or generator, named as `file.py:name`. This runs the file.

The file finds its neighbours first, as a script does, and nobody else finds them. Python keeps one module of
each name, so two users' `helper.py` would be one. Here a folder's modules live in a package of their own, and
each gets an `__import__` that looks there first. That holds inside functions too, long after the file was
loaded, and leaves the imports of libraries as they were.
"""

import builtins
import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from pricebench.formulations.support.errors import InputError, unknown

_PREFIX = "pricebench_plugin_"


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


class Namespace:
    """One load of a user's file, with the modules that it imports from its folder."""

    def __init__(self, folder: Path) -> None:
        # numba's cache and pickles record a module's name, so every load of a folder has the same one.
        self.name = _PREFIX + hashlib.sha256(bytes(folder)).hexdigest()[:16]
        self.builtins = vars(builtins) | {"__import__": self._import}
        self._folder = folder
        self._search = [str(folder)]
        self._libraries = list(sys.path)
        self._loading = False
        self._owned: dict[str, bool] = {}
        package = module_from_spec(ModuleSpec(self.name, None, is_package=True))
        package.__path__ = self._search
        self._set_aside = {self.name: package}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(import_module=self.import_module, __getattr__=_of_importlib)

    def run(self, path: Path, source: bytes) -> ModuleType:
        """Run the file that the user named."""
        importlib.invalidate_caches()
        self._register()
        module = ModuleType(f"{self.name}.{path.stem.replace('.', '_')}")
        vars(module).update(__file__=str(path.resolve()), __package__=self.name, __builtins__=self.builtins)
        sys.modules[module.__name__] = module
        self._loading = True
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        finally:
            self._adopt_new_folders()
            self._loading = False
        return module

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        """What `importlib.import_module` is to this user's code."""
        if self.owns(name):
            name = f"{self.name}.{name}"
        with self._importing():
            return importlib.import_module(name, package)

    def owns(self, name: str) -> bool:
        """Whether a script in this folder would take that module from beside it."""
        self._adopt_new_folders()
        top = name.partition(".")[0]
        if top not in self._owned:
            self._owned[top] = self._is_neighbour(top)
        return self._owned[top]

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level == 0 and self.owns(name):
            with self._importing():
                module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
            if fromlist == []:
                # C code, such as pickle's, asks like this, and then looks the plain name up itself.
                builtins.__import__(name)
            return module if fromlist else sys.modules[f"{self.name}.{top}"]
        with self._importing():
            module = builtins.__import__(name, globals, locals, fromlist, level)
        return self._importlib if module is importlib else module

    def _is_neighbour(self, top: str) -> bool:
        if top in ("", "pricebench") or BuiltinImporter.find_spec(top) or FrozenImporter.find_spec(top):
            return False
        found = PathFinder.find_spec(top, self._search)
        if found is None or found.origin is not None:
            return found is not None
        # A folder without __init__.py yields to a library of its name.
        others = (finder.find_spec(top, None) for finder in sys.meta_path if finder is not _PlainNames)
        return not any(spec and spec.origin for spec in others)

    def _adopt_new_folders(self) -> None:
        """Folders that the user's code put on `sys.path` are its own too, unless libraries are installed there."""
        if sys.path == self._libraries:
            return
        for entry in reversed([entry for entry in sys.path if entry not in self._libraries]):
            folder = Path(entry).resolve()
            # After loading, the caller's program may be the one who added it.
            added_here = self._loading or folder.is_relative_to(self._folder)
            if added_here and not any(folder.glob("*.dist-info")):
                self._search.insert(0, str(folder))
                self._owned.clear()
                if self._loading:
                    sys.path.remove(entry)
        self._libraries = list(sys.path)

    @contextmanager
    def _importing(self) -> Iterator[None]:
        self._register()
        self._adopt_new_folders()
        yield
        # A library may extend the path for itself.
        self._libraries = list(sys.path)

    def _register(self) -> None:
        """Take the package's place in `sys.modules` from any other load of this folder."""
        other = _registered.get(self.name)
        if other is self:
            return
        if other is not None:
            names = [name for name in list(sys.modules) if name.startswith(self.name)]
            other._set_aside = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._set_aside)
        _registered[self.name] = self
        if _OwnModules not in sys.meta_path:
            sys.meta_path[:] = [_OwnModules, *sys.meta_path, _PlainNames]


_registered: dict[str, Namespace] = {}


def _of_importlib(name: str) -> Any:
    return getattr(importlib, name)


def _caller() -> Namespace | None:
    """The namespace of the innermost user's code that is running."""
    frame = inspect.currentframe()
    while frame is not None:
        owner = getattr(frame.f_builtins.get("__import__"), "__self__", None)
        if isinstance(owner, Namespace):
            return owner
        frame = frame.f_back
    return None


class _OwnModules(SourceFileLoader):
    """Finds and runs the modules of a namespace."""

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = cls(name, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        namespace = _registered[self.name.partition(".")[0]]
        vars(module)["__builtins__"] = namespace.builtins
        # Cached bytecode would miss an edit that keeps the size and comes within a second.
        exec(compile(self.get_data(self.path), self.path, "exec"), vars(module))
        namespace._adopt_new_folders()


class _PlainNames:
    """Finds a neighbour for a library that imports it on the user's behalf, as pickle and runpy do."""

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        caller = _caller()
        if caller is None or not caller.owns(name):
            return None
        return ModuleSpec(name, cls, loader_state=caller, is_package=True)  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: Any) -> None:
        """The plain name is shared by all users, so each use of it asks whose code is running."""

        def look_up(attribute: str) -> Any:
            own = (_caller() or module.__spec__.loader_state).import_module(module.__name__)
            if own is module:
                raise AttributeError(f"there is no module {module.__name__!r} beside this file")
            if attribute == "__all__" and not hasattr(own, attribute):
                return [name for name in vars(own) if not name.startswith("_")]
            return getattr(own, attribute)

        module.__getattr__ = look_up
