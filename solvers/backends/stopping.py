"""Run a solver's compiled code so that a deadline and Ctrl-C can end it.

A solver looks at its clock and its signals only between steps, if at all, and one factorisation of a large
problem can take minutes. Only ending a process is sure to stop it. A process that has answered is kept for
the next problem, and ends with its parent.
"""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

R = TypeVar("R")

#: Up to this many stored numbers a step takes under a tenth of a second, and a process is not worth starting.
SMALL_PROBLEM = 10_000
#: Seconds past the deadline in which a solver may still hand in what it has.
_GRACE = 1.5
#: Seconds between looks at the clock. Windows delivers Ctrl-C only between two waits.
_TICK = 0.1
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from pricebench.solvers.backends.stopping import serve; serve()"
)
#: Waiting children, by the process that started them: a fork must not use its parent's.
_idle: dict[int, list["_Child"]] = {}


def stoppable(function: Callable[..., R], *args: Any, size: int, deadline: float) -> R | None:
    """`function(*args)`, or None if it crashed or overran the `deadline`, a time on `time.monotonic`.

    A problem of more than `SMALL_PROBLEM` numbers (`size`) goes to a process of its own, so the function,
    its arguments and its result must pickle. A smaller one is trusted to end by itself.
    """
    if size <= SMALL_PROBLEM or not sys.executable:
        return function(*args)
    request = pickle.dumps((function, args), pickle.HIGHEST_PROTOCOL)
    child, outcome = _take_child(), None
    with ThreadPoolExecutor(1) as pool:
        try:
            answer = pool.submit(child.exchange, request)
            while time.monotonic() < deadline + _GRACE:
                with contextlib.suppress(TimeoutError):
                    outcome = answer.result(_TICK)
                    break
        finally:
            if outcome is None:
                child.process.kill()
    if outcome is None:
        child.end()
        return None
    _idle.setdefault(os.getpid(), []).append(child)
    result, error = outcome
    if error is not None:
        raise error
    return result


def prepare(module: str, size: int) -> None:
    """Have a process ready, with this module loaded, if a problem of this size will need one."""
    stoppable(_load, module, size=size, deadline=float("inf"))


def _load(module: str) -> None:
    __import__(module)


class _Child:
    def __init__(self) -> None:
        # In a session of its own the child never sees Ctrl-C, which solvers would swallow.
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        requests: Any = self.process.stdin
        pickle.dump(sys.path, requests)

    def exchange(self, request: bytes) -> tuple[Any, Exception | None] | None:
        """The result and the error, or None if the process died."""
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def end(self) -> None:
        with contextlib.suppress(OSError), self.process:
            self.process.kill()


def _take_child() -> _Child:
    with contextlib.suppress(KeyError, IndexError):
        while (child := _idle[os.getpid()].pop()).process.poll() is not None:
            child.end()
        return child
    return _Child()


@atexit.register
def _end_idle() -> None:
    for child in _idle.pop(os.getpid(), []):
        child.end()


def serve() -> None:
    """The child's side: answer each request in turn."""
    requests: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    # Solvers print, and that must not end up in an answer.
    os.dup2(2, 1)
    while True:
        pickle.dump(_outcome(*requests.get()), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _outcome(function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return function(*args), None
    except Exception as error:
        return None, error


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The input closes when the parent ends, and then this process ends too, even mid-solve."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)
