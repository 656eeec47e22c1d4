"""Run a suite, and write its report."""

from pathlib import Path

from pricebench.benchmarks.reports import Report, write_report
from pricebench.benchmarks.suites.running import run_suite
from pricebench.benchmarks.suites.suite import read_suite
from pricebench.commands.inputs import FilePath


def bench(
    suite: FilePath,
    output: FilePath,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    keep_old: bool = False,
) -> Report:
    """Run the cells of a suite that its folder does not have yet, and write the report.

    Parameters
    ----------
    suite : str or path
        The name of a built-in suite, or a TOML file.
    output : str or path
        The folder for the store, `results.csv`, `report.html`, and the tables and figures.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run there instead.
    retry : bool
        Run the cells that failed, crashed or timed out again.
    keep_old : bool
        Keep the answers that another version of pricebench computed, instead of running those cells again.

    Returns
    -------
    Report
        Its `rows` are those of `results.csv`, and `ran` counts the cells that had to run.

    Examples
    --------
    >>> import pathlib, pricebench as pb
    >>> _ = pathlib.Path("mine.toml").write_text('costs = ["y^2", "y^3"]\\nnotions = ["asymptotic"]')
    >>> done = pb.bench("mine.toml", "results", jobs=1)
    >>> [(row["cost"], round(row["alpha"], 3)) for row in done.rows]
    [('y^2', 4.0), ('y^3', 5.196)]
    """
    ran = run_suite(read_suite(suite), Path(output), jobs, scheduler, retry, keep_old)
    return write_report(Path(output), ran)


def report(folder: FilePath) -> Report:
    """Write `results.csv` and the report again from a folder's store, running nothing.

    Parameters
    ----------
    folder : str or path
        A folder that `bench` wrote, or is still writing. Cells that have not run are `missing`.

    Returns
    -------
    Report
        Each of its `rows` has the `version` of pricebench that computed it.

    Examples
    --------
    >>> import pathlib, pricebench as pb
    >>> _ = pathlib.Path("mine.toml").write_text('costs = ["y^2"]\\nnotions = ["asymptotic"]')
    >>> _ = pb.bench("mine.toml", "results", jobs=1)
    >>> pb.report("results").counts
    {'ok': 1}
    """
    return write_report(Path(folder))
