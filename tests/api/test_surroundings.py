"""A cache that cannot be written, and solvers that do not listen."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from numba.core import caching

from pricebench.formulations.support.compiling import compiled
from pricebench.solvers.backends.stopping import stoppable


def total(amounts):
    return amounts.sum()


def test_loops_run_with_no_folder_for_a_cache(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(total)(np.arange(4.0)) == 6


def test_loops_run_when_the_cache_disk_is_full(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert compiled(total)(np.arange(4.0)) == 6


def test_a_deadline_ends_a_solver_that_has_no_clock():
    assert stoppable(time.sleep, 3600, size=10**9, deadline=time.monotonic() + 0.1) is None


def test_ctrl_c_ends_a_solver_that_would_hold_it():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        stoppable(time.sleep, 3600, size=10**9, deadline=time.monotonic() + 3600)


def test_a_small_ratio_loads_no_compiler():
    code = "import sys, pricebench as pb; pb.alpha('y^2', values=(1, 100)); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pricebench" in loaded
    assert not {"numba", "cvxpy", "sympy"} & set(loaded)
