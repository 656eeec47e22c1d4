"""What a solve leaves behind in the program that called it."""

import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pricebench as pb
from pricebench.solvers.backends.cores import one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_gets_its_threads_back_from_the_last_solve_to_end():
    pb.solve([1], "y^2")
    first = one_blas_thread()
    with threadpool_limits(2):
        before = blas_threads()
        first.__enter__()
        with one_blas_thread():
            first.__exit__(None, None, None)
            during = blas_threads()
        assert (min(during), blas_threads()) == (1, before)


@pytest.mark.parametrize("solver", ["ecos", "scs"])
def test_solves_in_two_threads_leave_the_warnings_filters_and_ctrl_c(solver):
    pytest.importorskip(solver)
    market = pb.generate("random-bundles", "y^3", buyers=100, items=10)
    pb.solve(market, solver=solver)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda _: pb.solve(market, solver=solver).certified, range(6)))
    assert warnings.filters == filters
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"integral": True}, {"solver": "clarabel"}])
@pytest.mark.parametrize(
    ("values", "cost", "best"),
    [([5, 9, 7], pb.tiers([1, 1e308], [1, 6]), 9), ([1e308], "y^2", 1e308), ([1e-300, 1e-300], "y^2", 0)],
)
def test_numbers_at_the_ends_of_floating_point_give_true_bounds_under_strict_numpy(
    values, cost, best, options
):
    with np.errstate(all="raise"):
        optimum = pb.solve(values, cost, **options)
        assert "nan" not in repr(optimum)
    assert optimum.primal * (1 - 1e-12) <= best <= optimum.dual * (1 + 1e-12)


def test_a_thread_that_outlives_the_main_one_can_solve():
    code = """
import threading
import pricebench as pb

def solve():
    threading.main_thread().join()
    knapsack = {"size": [6, 5, 5], "value": [10, 7, 7]}
    print(pb.solve(knapsack, supply=10, integral=True).primal)
    from pricebench.solvers.backends.cores import together
    print(together([int, float], steps=1e9))

threading.Thread(target=solve).start()
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == ["14.0", "[0, 0.0]"], run.stderr
