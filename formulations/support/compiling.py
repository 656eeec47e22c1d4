"""Loops that numba compiles, but only once an input is large enough to repay the wait.

`@compiled` takes the place of `numba.njit(cache=True)`. numba is imported at the first compiled call, and
the machine code is kept on disk where that is possible.
"""

import contextlib
import functools
import hashlib
import inspect
import os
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
#: With no machine code on disk, a loop must also be compiled, which takes about so many times as long.
_FIRST_RUN = 10
#: A block of `sized_work` has about so many loops to compile.
_LOOPS_IN_A_BLOCK = 8

_thread = threading.local()


@dataclass
class _Tally:
    """The steps that `sized_work` was told of, and the seconds spent on loading and compiling."""

    steps: float = 0.0
    seconds: float = 0.0


_tally = _Tally()


def clock() -> float:
    """`time.monotonic`, but it stands still while kernels are loaded or compiled. That is start-up, not work."""
    return time.monotonic() - _tally.seconds


@contextlib.contextmanager
def _off_the_clock() -> Iterator[None]:
    # By `clock`, since compiling a kernel compiles those that it calls, whose time must not count twice.
    start = clock()
    try:
        yield
    finally:
        spent = clock() - start
        _tally.seconds += spent


@contextlib.contextmanager
def _interpreting() -> Iterator[None]:
    before = is_interpreting()
    _thread.interpreting = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.interpreting = before


@functools.cache
def _is_first_run() -> bool:
    """Whether no earlier process has had work for numba here. This one leaves a mark where numba keeps its cache.

    A container that runs once thus compiles only what repays it in that run, and a second run fills the cache.
    """
    own = Path(__file__).with_name("__pycache__"), Path(os.path.expanduser("~/.cache/numba"))
    for folder in [Path(given)] if (given := os.environ.get("NUMBA_CACHE_DIR")) else own:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            mark = folder / "pricebench-has-run"
            is_new = not mark.exists()
            mark.touch()
            return is_new
    return True


def _repays(steps: float, loops: int = 1) -> bool:
    """Whether so many steps are worth the wait for machine code."""
    return steps > INTERPRETED_STEPS and (
        not _is_first_run() or steps > _FIRST_RUN * loops * INTERPRETED_STEPS
    )


def is_interpreting() -> bool:
    """Whether this thread runs kernels as plain Python. Another thread would not."""
    return getattr(_thread, "interpreting", False)


def unsigned(index: Any) -> Any:
    """An index that numba need not test for a negative one. In plain Python it is an int, which is quickest."""
    return int(index)


def sized_work(steps: float) -> contextlib.AbstractContextManager[None]:
    """As `Kernel.sized`, for all kernels that a block of code calls."""
    _tally.steps += steps
    return contextlib.nullcontext() if _repays(_tally.steps, _LOOPS_IN_A_BLOCK) else _interpreting()


class Kernel(Generic[P, R]):
    """A function in two forms, machine code and plain Python. Kernels may call each other in both."""

    def __init__(self, function: Callable[P, R], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._by_number = options.get("by_number", False)
        # numba reads these two names to inline one kernel into another.
        self.py_func = function
        self.targetoptions = {name: option for name, option in options.items() if name != "by_number"}
        self._steps = 0.0

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        """Run as machine code, unless the caller is a kernel that is being interpreted."""
        if is_interpreting():
            plain: Any = map(_viewed, args) if self._by_number else args
            return self.py_func(*plain, **kwargs)
        return self.dispatcher(*args, **kwargs)

    def interpreted(self, *args: P.args, **kwargs: P.kwargs) -> R:
        """Run as plain Python, with the kernels that this one calls. Overflow is silent, as in machine code."""
        with _interpreting():
            return self(*args, **kwargs)

    def sized(self, steps: float) -> Callable[P, R]:
        """The quicker form for a call whose inner loop takes about so many steps.

        Steps add up over the process, so many small calls end in machine code too. Use this only where both
        forms give the same bits, which rules out `fastmath`: an answer must not depend on earlier calls.
        """
        self._steps += steps
        if "dispatcher" in vars(self) or _repays(self._steps):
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


def _viewed(argument: Any) -> Any:
    if isinstance(argument, tuple):
        return tuple.__new__(type(argument), map(_viewed, argument))
    return argument.data if isinstance(argument, np.ndarray) and argument.ndim == 1 else argument


@overload
def compiled(function: Callable[P, R], /) -> Kernel[P, R]: ...
@overload
def compiled(**options: Any) -> Callable[[Callable[P, R]], Kernel[P, R]]: ...
def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Make a `Kernel` of a function. The options are those of `numba.njit`, without `cache`.

    With `by_number=True`, the function only reads and writes its arrays a number at a time, and never divides
    by 0. As plain Python it then gets memory views, whose numbers are Python's own and twice as quick.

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
    numba.extending.overload(unsigned)(lambda index: lambda index: np.uint64(index))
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
