"""pricebench inside someone else's program."""

import subprocess
import sys

import pytest


def test_a_small_ratio_loads_no_compiler():
    code = "import sys, pricebench as pb; pb.alpha('y^2', values=(1, 100)); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pricebench" in loaded
    assert not {"numba", "cvxpy", "sympy"} & set(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("closed", [">&-", "2>&-", ">&- 2>&- <&-"])
def test_a_closed_stream_loses_no_file(tmp_path, closed):
    curve = tmp_path / "curve.csv"
    command = f"'{sys.executable}' -m pricebench alpha y^2 --values 1:9 --curve '{curve}' {closed}"
    run = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "price" in curve.read_text()
