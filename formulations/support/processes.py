"""A worker process that can be ended at any moment, and that ends with its parent.

Only ending a process is sure to stop a solver's compiled code, or a user's. The worker is a fresh interpreter,
not a `multiprocessing` child: the caller's script is never imported again, so it needs no `__main__` guard,
and a notebook or a Dask worker can start one.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

_Result = TypeVar("_Result")

#: Seconds between looks at the clock. Windows delivers Ctrl-C only between two waits.
_TICK = 0.1
#: A process whose pipe has closed gets this long to exit by itself, and so to tell its status.
_EXIT_SECONDS = 5
_SERVE = """
import sys
sys.path[:] = sys.argv[1:]
try:
    from pricebench.formulations.support.processes import serve
    serve()
except (MemoryError, ImportError) as error:
    sys.exit(f"a worker process cannot go on: {error!r}")
"""
# A watchdog's input closes when this process dies, even by kill -9. It then ends the worker, however stuck
# in compiled code, and whatever the worker started: by their process group, or on Windows by their tree.
# In a group of its own the worker also never sees Ctrl-C, which solvers would take for themselves.
HAS_GROUPS = os.name == "posix" and os.path.exists("/bin/sh")
_GROUP_WATCHDOG = "read line; kill -s KILL 0"
_TREE_WATCHDOG = """
import os, shutil, signal, subprocess, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.read()
if taskkill := shutil.which("taskkill"):
    subprocess.run([taskkill, "/F", "/T", "/PID", sys.argv[1]], capture_output=True)
else:
    os.kill(int(sys.argv[1]), signal.SIGTERM)
"""


class WorkerEndedError(Exception):
    """The worker gave no answer. The message says how it ended, such as "exited with status 3"."""


class WorkerTimeoutError(WorkerEndedError):
    """The worker was ended at the call's time limit."""


class WorkerProcess:
    """It starts at the first call, and again after it has ended. What it prints is lost if it is `quiet`.

    One thread calls `call` and `close`; any thread may call `abort`.
    """

    def __init__(self, environment: Mapping[str, str] | None = None, quiet: bool = False) -> None:
        self._environment = dict(environment or {})
        self._quiet = quiet
        self._lock = threading.Lock()
        self._child: Any = None
        self._watchdog: Any = None
        self._aborted = False

    def call(self, function: Callable[..., _Result], *args: Any, seconds: float = math.inf) -> _Result:
        """`function(*args)` in the worker. The function, its arguments and its result or error must pickle."""
        deadline = time.monotonic() + seconds
        request = pickle.dumps((function, args), pickle.HIGHEST_PROTOCOL)
        replies: list[tuple[_Result, Exception | None]] = []
        try:
            self._ensure_started()
            exchange = threading.Thread(target=_exchange, args=(self._child, request, replies), daemon=True)
            exchange.start()
            while exchange.is_alive():
                if (left := deadline - time.monotonic()) <= 0:
                    raise WorkerTimeoutError(f"passed the time limit of {seconds:g} s")
                exchange.join(min(left, _TICK))
            if not replies:
                raise WorkerEndedError(self._ending())
        except BaseException:
            self.close()
            raise
        result, error = replies[0]
        if error is not None:
            raise error
        return result

    def abort(self) -> None:
        """End the call in hand, and take no more."""
        self._aborted = True
        self._kill()

    def close(self) -> None:
        self._kill()
        with self._lock:
            for process in filter(None, (self._child, self._watchdog)):
                with suppress(OSError), process:
                    pass
            self._child = self._watchdog = None

    def _ensure_started(self) -> None:
        if self._child is not None and self._child.poll() is not None:
            self.close()
        with self._lock:
            if self._aborted:
                raise WorkerEndedError("was stopped")
            if self._child is None:
                self._start()

    def _start(self) -> None:
        group: dict[str, Any] = {}
        if HAS_GROUPS:
            command = ["/bin/sh", "-c", _GROUP_WATCHDOG]
            self._watchdog = subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0)
            group = {"process_group": self._watchdog.pid}
        # The worker may move between folders, so it needs whole paths.
        paths = [os.path.abspath(entry) for entry in sys.path if entry]
        self._child = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if self._quiet else None,
            env=os.environ | self._environment,
            **group,
        )
        if not HAS_GROUPS:
            command = [sys.executable, "-I", "-c", _TREE_WATCHDOG, str(self._child.pid)]
            self._watchdog = subprocess.Popen(command, stdin=subprocess.PIPE)

    def _kill(self) -> None:
        with self._lock, suppress(OSError):
            if self._watchdog is not None and HAS_GROUPS:
                os.killpg(self._watchdog.pid, signal.SIGKILL)
            elif self._watchdog is not None and self._child.poll() is None:
                self._watchdog.stdin.close()
                self._watchdog.wait()
            elif self._watchdog is not None:
                # The worker has gone, and its number may soon be another process's.
                self._watchdog.kill()
        with self._lock, suppress(OSError):
            if self._child is not None:
                self._child.kill()

    def _ending(self) -> str:
        try:
            status = self._child.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        if status >= 0:
            return f"exited with status {status}"
        hint = ", as happens when memory runs out" if -status == signal.SIGKILL else ""
        return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"


def _exchange(child: Any, request: bytes, replies: list[Any]) -> None:
    """No reply comes if the process dies, or if its pipes are closed meanwhile."""
    with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
        child.stdin.write(request)
        child.stdin.flush()
        replies.append(pickle.load(child.stdout))


def serve() -> None:
    """The worker's side: answer each request in turn."""
    requests = open(os.dup(0), "rb")  # noqa: SIM115
    replies = open(os.dup(1), "wb")  # noqa: SIM115
    # Solvers and users' code may read or print, in any alphabet, and must not reach the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(_reply(*pickle.load(requests)), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()


def _reply(function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return function(*args), None
    except Exception as error:
        return None, error
    finally:
        sys.stdout.flush()
