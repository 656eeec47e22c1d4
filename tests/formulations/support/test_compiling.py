"""numba's cache must never run old code, and never be needed."""

import os
import subprocess
import sys

import numpy as np
from numba.core import caching

from pricebench.formulations.support.compiling import compiled

IMPORT = "from pricebench.formulations.support.compiling import compiled\n"
CALLER = f"""{IMPORT}import callee
from constants import SHIFT

@compiled
def outer(x):
    return callee.middle(x) + SHIFT

print(outer(1.0), sum(outer.dispatcher.stats.cache_hits.values()))
"""
CALLEE = f"{IMPORT}from leaf import leaf\n@compiled\ndef middle(x):\n    return leaf(x)\n"


def total(amounts):
    return amounts.sum()


def test_the_cache_is_used_until_any_source_in_the_machine_code_changes(tmp_path):
    def run(factor, shift):
        (tmp_path / "leaf.py").write_text(f"{IMPORT}@compiled\ndef leaf(x):\n    return {factor} * x\n")
        (tmp_path / "constants.py").write_text(f"SHIFT = {shift}")
        surroundings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, env=surroundings, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE)
    assert run(2, 10) == ["12.0", "0"]
    assert run(2, 10) == ["12.0", "1"]
    assert run(3, 10) == ["13.0", "0"]
    assert run(3, 20) == ["23.0", "0"]


def test_loops_run_with_no_folder_for_a_cache(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(total)(np.arange(4.0)) == 6


def test_loops_run_when_the_cache_disk_is_full(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert compiled(total)(np.arange(4.0)) == 6


def test_loops_run_when_numba_has_moved_its_private_cache(monkeypatch):
    monkeypatch.delattr(caching, "FunctionCache")
    assert compiled(total)(np.arange(4.0)) == 6


def test_a_first_run_compiles_only_what_repays_it_and_a_second_fills_the_cache(tmp_path):
    loop = f"{IMPORT}import sys\n@compiled\ndef one():\n    return 1\n"
    (tmp_path / "loop.py").write_text(f"{loop}print(one.sized(float(sys.argv[1])) is one)")

    def compiles(steps, cache):
        surroundings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, tmp_path / "loop.py", str(steps)]
        return subprocess.check_output(command, env=surroundings, text=True).strip() == "True"

    assert [compiles(steps, "a") for steps in (1e3, 1e6, 1e6, 1e3)] == [False, False, True, False]
    assert compiles(1e8, "b")
    # Where nothing can be kept, every run is a first one.
    assert [compiles(1e6, "loop.py/c") for _ in range(2)] == [False, False]
