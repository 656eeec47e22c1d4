"""A suite inside another program leaves that program as it was."""

import pickle
import subprocess
import sys
import threading

import matplotlib as mpl
from support.suites import bench, blank_figures, worker, write  # noqa: F401

from pricebench.benchmarks.plots import styled

# ruff: noqa: F811

SUITE = 'costs = [{cost = "y^p", p = [2, 3]}]\nnotions = ["asymptotic"]\n'
PROGRAM = """
import os, random, threading, warnings
import matplotlib as mpl, numpy as np
from pricebench import bench

def state():
    generators = random.getstate(), np.random.get_state()[2]
    return os.getcwd(), dict(os.environ), list(warnings.filters), generators, dict(dict.items(mpl.rcParams))

def run():
    threading.main_thread().join()
    before = state()
    print(bench("suite.toml", "out", jobs=1).counts, state() == before)

threading.Thread(target=run).start()
"""


def test_a_suite_runs_in_a_thread_that_outlives_the_main_one_and_changes_no_setting(tmp_path):
    write(tmp_path, {"suite.toml": SUITE})
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "{'ok': 2} True", done.stderr


def test_a_report_pickles(bench):
    rules = '[[grid]]\ninstances = [{generate = "xos", buyers = 5}]\nrules = "markup"\nnotions = []'
    for report in bench(SUITE), bench(SUITE + rules):
        copy = pickle.loads(pickle.dumps(report))
        assert (str(copy), copy.rows) == (str(report), report.rows)
        assert copy.plot().axes[0].lines


def test_two_threads_that_draw_leave_matplotlib_as_it_was():
    before = mpl.rcParams["font.size"]
    first_has_left = threading.Event()

    def draw():
        with styled({"font.size": 2}):
            first_has_left.wait()

    second = threading.Thread(target=draw)
    with styled({"font.size": 1}):
        second.start()
        # Time for it to come in, if it wrongly could.
        second.join(0.1)
    first_has_left.set()
    second.join()
    assert mpl.rcParams["font.size"] == before
