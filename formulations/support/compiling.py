"""Loops that numba compiles, but only once an input is large enough to repay the wait.

`@compiled` takes the place of `numba.njit(cache=True)`. numba is imported at the first compiled call, and
the machine code is kept on disk where that is possible.
"""

import contextlib
import functools
import hashlib
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Generic, ParamSpec, TypeVar, overload

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

#: Python runs this many steps of an inner loop in half a second, which is what loading numba and a loop takes.
INTERPRETED_STEPS = 160_000

_thread = threading.local()


@dataclass
class _Tally:
    """The steps that `sized_work` was told of, and the seconds spent on loading and compiling."""

    steps: float = 0.0
    seconds: float = 0.0
    depth: int = 0


_tally = _Tally()


def clock() -> float:
    """`time.monotonic`, but it stands still while kernels are loaded or compiled. That is start-up, not work."""
    return time.monotonic() - _tally.seconds


@contextlib.contextmanager
def _off_the_clock() -> Iterator[None]:
    start = time.monotonic()
    # Compiling a kernel compiles those that it calls, whose time must not count twice.
    _tally.depth += 1
    try:
        yield
    finally:
        _tally.depth -= 1
        if not _tally.depth:
            _tally.seconds += time.monotonic() - start


@contextlib.contextmanager
def _interpreting() -> Iterator[None]:
    before = getattr(_thread, "interpreting", False)
    _thread.interpreting = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.interpreting = before


def sized_work(steps: float) -> contextlib.AbstractContextManager[None]:
    """As `Kernel.sized`, for all kernels that a block of code calls."""
    _tally.steps += steps
    return _interpreting() if _tally.steps <= INTERPRETED_STEPS else contextlib.nullcontext()


class Kernel(Generic[P, R]):
    """A function in two forms, machine code and plain Python. Kernels may call each other in both."""

    def __init__(self, function: Callable[P, R], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        # numba reads these two names to inline one kernel into another.
        self.py_func = function
        self.targetoptions = options
        self._steps = 0.0

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        """Run as machine code, unless the caller is a kernel that is being interpreted."""
        if getattr(_thread, "interpreting", False):
            return self.py_func(*args, **kwargs)
        return self.dispatcher(*args, **kwargs)

    def interpreted(self, *args: P.args, **kwargs: P.kwargs) -> R:
        """Run as plain Python, with the kernels that this one calls. Overflow is silent, as in machine code."""
        with _interpreting():
            return self.py_func(*args, **kwargs)

    def sized(self, steps: float) -> Callable[P, R]:
        """The quicker form for a call whose inner loop takes about so many steps.

        Steps add up over the process, so many small calls end in machine code too. Use this only where both
        forms give the same bits, which rules out `fastmath`: an answer must not depend on earlier calls.
        """
        self._steps += steps
        if self._steps > INTERPRETED_STEPS or "dispatcher" in vars(self):
            return self
        return self.interpreted

    @functools.cached_property
    @_off_the_clock()
    def dispatcher(self) -> Any:
        """numba's own form of the function."""
        dispatcher = _numba().njit(**self.targetoptions)(self.py_func)
        if dispatcher is not self.py_func:  # NUMBA_DISABLE_JIT hands the function back.
            dispatcher.compile = _off_the_clock()(dispatcher.compile)
            # numba has no public way to key its cache. Where it has changed these private names,
            # kernels run without one.
            with contextlib.suppress(Exception):
                dispatcher._cache = _SourceKeyedCache(self)
        return dispatcher

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


@overload
def compiled(function: Callable[P, R], /) -> Kernel[P, R]: ...
@overload
def compiled(**options: Any) -> Callable[[Callable[P, R]], Kernel[P, R]]: ...
def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Make a `Kernel` of a function. The options are those of `numba.njit`, without `cache`.

    >>> @compiled
    ... def total(amounts):
    ...     result = 0.0
    ...     for amount in amounts:
    ...         result += amount
    ...     return result
    >>> float(total.sized(3)(np.array([1.0, 2.0, 3.0])))
    6.0
    """
    if function is None:
        return functools.partial(Kernel, options=options)
    return Kernel(function, options)


@functools.cache
def _numba() -> ModuleType:
    """numba, told that a kernel which another one calls stands for its compiled form."""
    import numba.extending

    numba.extending.typeof_impl.register(Kernel)(lambda kernel, _: numba.typeof(kernel.dispatcher))
    return numba


def _ingredients(kernel: Kernel[..., Any]) -> Iterator[bytes]:
    """All that a kernel's machine code holds: its source, that of the kernels it reaches, and their constants."""
    reached = [kernel]
    for each in reached:
        yield _source(inspect.getfile(each.py_func))
        for used in _globals_used(each.py_func.__code__, each.py_func.__globals__):
            if isinstance(used, Kernel):
                reached += [] if used in reached else [used]
            elif isinstance(used, np.ndarray):
                yield used.tobytes()
            elif isinstance(used, int | float | str | tuple | np.generic):
                yield repr(used).encode()
            elif isinstance(used, type):
                yield repr(getattr(used, "_fields", used)).encode()


def _globals_used(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    for name in code.co_names:
        used = namespace.get(name)
        if isinstance(used, ModuleType):
            yield from (vars(used).get(attribute) for attribute in code.co_names)
        yield used
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_used(inner, namespace)


@functools.cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


class _SourceKeyedCache:
    """numba's cache on disk, where a full or damaged one costs time and nothing else.

    numba looks only at the kernel's own file, and so would run old code after a callee's file changed.
    Here a digest of all the kernel's ingredients is a part of each key.
    """

    def __init__(self, kernel: Kernel[..., Any]) -> None:
        from numba.core.caching import FunctionCache, NullCache

        self._digest = hashlib.sha256(b"".join(_ingredients(kernel))).hexdigest()
        try:
            self._disk = FunctionCache(kernel.py_func)
        except (RuntimeError, OSError):  # No folder can be written.
            self._disk = NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = self._disk.load_overload((signature, self._digest), context)
        except Exception:  # Unpickling a damaged file can raise anything.
            found = None
            with contextlib.suppress(OSError):
                self._disk.flush()
        if found is None:
            _announce(kept=self._disk.cache_path is not None)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            self._disk.save_overload((signature, self._digest), result)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._disk, name)


@functools.cache
def _announce(kept: bool) -> None:
    """Explain the wait, once, to a person at a terminal. Pipes and logs get nothing."""
    if sys.stderr is None or not sys.stderr.isatty():
        return
    if kept:
        advice = "Later runs skip this."
    else:
        advice = "To skip this in later runs, set NUMBA_CACHE_DIR to a folder that can be written."
    print(f"Compiling for this machine, which takes some seconds. {advice}", file=sys.stderr, flush=True)
