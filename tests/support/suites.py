"""Fixtures that make a run of a suite cheap. Import `worker` and `blank_figures` beside `bench`."""

import csv
from pathlib import Path

import pytest

import pricebench as pb
from pricebench.benchmarks.reports.figures import ReportFigure
from pricebench.benchmarks.suites.execution.local import Executor, JobProcess

_WORKER = JobProcess()
_BLANK = b'<svg xmlns="http://www.w3.org/2000/svg"/>'


class Borrowed(Executor):
    """Runs jobs in a worker process that outlives the run."""

    capacity = 64

    def __init__(self, worker):
        super().__init__()
        self._worker = worker

    def submit(self, job):
        self._finished.put((job, self._worker.run(job)))

    def close(self):
        pass


@pytest.fixture(scope="session")
def worker():
    """One real worker for all tests, since starting one takes longer than most suites here."""
    yield _WORKER
    _WORKER.close()


@pytest.fixture
def blank_figures(monkeypatch):
    monkeypatch.setattr(ReportFigure, "files", lambda self: {"svg": _BLANK, "pdf": b"%PDF"})
    monkeypatch.setattr(ReportFigure, "narrow", lambda self: _BLANK)


@pytest.fixture
def bench(worker, blank_figures, tmp_path, monkeypatch):
    """Write the given files and a suite's text in the test's folder, and run the suite into `out`."""
    monkeypatch.setattr("pricebench.benchmarks.suites.running._executor", lambda *_: Borrowed(worker))

    def run(text, files=(), **options):
        write(tmp_path, {"suite.toml": text, **dict(files)})
        return pb.bench(tmp_path / "suite.toml", tmp_path / "out", **options)

    return run


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(folder):
    """The rows of results.csv, without their times."""
    rows = read_csv(Path(folder, "results.csv"))
    return [{key: cell for key, cell in row.items() if "seconds" not in key} for row in rows]
