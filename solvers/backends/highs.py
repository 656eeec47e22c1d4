"""Mixed-integer linear programs on HiGHS, with a starting point, a deadline and Ctrl-C."""

import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array, sparray

from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, floats
from pricebench.solvers.backends import stoppable

#: Seconds between two waits, where Windows can deliver Ctrl-C.
_TICK = 0.1


@dataclass(frozen=True)
class IntegerProgram:
    """Maximise `gains`·x with `matrix`·x between `rows` and x between `columns`, whole where `whole`.

    `rows` and `columns` are (lower, upper) pairs of numbers or arrays, which may be infinite.
    """

    gains: Floats
    matrix: sparray
    rows: tuple[ArrayLike, ArrayLike]
    columns: tuple[ArrayLike, ArrayLike]
    whole: Flags


@dataclass(frozen=True)
class Search:
    """HiGHS's best point, if it has one, its upper `bound` on the objective, and its status."""

    point: Floats | None
    bound: float
    status: str


def maximise(
    program: IntegerProgram, *, gap: float, deadline: float = math.inf, start: Floats | None = None
) -> Search:
    """Search until the relative `gap` or the `deadline`, a time on `time.monotonic`.

    `start` is a feasible point to begin from. Its entries may be NaN, for HiGHS to complete.
    """
    seconds = max(deadline - time.monotonic(), 0.01)
    found = stoppable(_search, program, gap, seconds, start, size=program.matrix.nnz, deadline=deadline)
    return found or Search(None, math.inf, "time limit" if time.monotonic() > deadline else "failed")


def _search(program: IntegerProgram, gap: float, seconds: float, start: Floats | None) -> Search:
    import highspy

    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "time_limit": float(seconds),
        "mip_rel_gap": float(gap),
        "mip_abs_gap": 0.0,
        # The default of 1e-6 lets a share of 0.999999 pass for whole, which would use up a gap of 1e-6.
        "mip_feasibility_tolerance": 1e-9,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if highs.passModel(*_model(program)) == highspy.HighsStatus.kError:
        return Search(None, math.inf, "failed")
    if start is not None:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])
    _run(highs)
    states, info = highspy.HighsModelStatus, highs.getInfo()
    names = {states.kOptimal: "optimal", states.kTimeLimit: "time limit", states.kInfeasible: "infeasible"}
    status = names.get(highs.getModelStatus(), "failed")
    has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = floats(highs.getSolution().col_value) if has_point else None
    if program.whole.any():
        bound = -info.mip_dual_bound if status in ("optimal", "time limit") else math.inf
    else:
        bound = -info.objective_function_value if status == "optimal" else math.inf
    return Search(point, bound, status)


def _model(program: IntegerProgram) -> tuple[Any, ...]:
    """The arguments of `passModel`, for the program turned into a minimisation."""
    matrix = csc_array(program.matrix)
    height, width = matrix.shape
    by_columns, minimise, offset = 1, 1, 0.0
    return (
        *(width, height, matrix.nnz, by_columns, minimise, offset),
        -floats(program.gains),
        *(np.full(width, limit, float) for limit in program.columns),
        *(np.full(height, limit, float) for limit in program.rows),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), floats(matrix.data)),
        program.whole.astype(np.int32),
    )


def _run(highs: Any) -> None:
    """Solve in a second thread, so that this one can receive Ctrl-C and ask HiGHS to stop."""
    leaving = threading.Event()

    def check(event: Any) -> None:
        if leaving.is_set():
            event.interrupt()

    for callback in highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt:
        callback.subscribe(check)
    running = threading.Thread(target=highs.run)
    running.start()
    try:
        while running.is_alive():
            running.join(_TICK)
    finally:
        leaving.set()
        running.join()
