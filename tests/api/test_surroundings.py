"""pricebench inside someone else's program."""

import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import threadpoolctl

import pricebench as pb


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


STRICT_CALLS = {
    "alpha": lambda: pb.alpha("y^2", values=(1, 100)).alpha,
    "certify": lambda: pb.certify("scaled-index", "y^30", values=(1, 100)).alpha,
    "score": lambda: pb.score([3, 9, 4, 7], cost="y^30", rules="optimal", values=(2, 9)).rules[0].welfare,
    "plan": lambda: pb.plan([1, 5, 9], supply=2, periods=3000).welfare,
}


@pytest.mark.filterwarnings("ignore::pricebench.Notice")
@pytest.mark.parametrize("name", STRICT_CALLS)
def test_a_caller_who_has_numpy_raise_gets_the_same_answer(name):
    with np.errstate(all="raise"):
        strict = STRICT_CALLS[name]()
        assert set(np.geterr().values()) == {"raise"}
    assert strict == STRICT_CALLS[name]()


def test_a_notice_points_at_the_callers_line():
    with pytest.warns(pb.Notice) as notices:
        pb.alpha("y^2 + 1", values=(1, 9))
    assert notices[0].filename == __file__


def process_state():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return list(warnings.filters), mpmath.mp.prec, threads, signal.getsignal(signal.SIGINT)


@pytest.mark.filterwarnings("ignore::pricebench.Notice")
def test_calls_from_several_threads_leave_the_process_as_it_was():
    def work(scale):
        bids = [9, 7, 3, 2]
        return (
            pb.alpha(f"{scale} * y^2 * ln(1+y)").alpha,
            pb.solve(bids, cost="y^2", solver="clarabel").certified,
            pb.score(bids, cost="y^2", rules=["optimal", "resolve"]).certified,
        )

    # Libraries add filters of their own as they load.
    alone = work(1)
    before = process_state()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(2, 10))) == {alone}
    assert process_state() == before
