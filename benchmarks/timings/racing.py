"""Time one solver on one market, in a process of its own: `python -m ...racing MARKET SOLVER` prints seconds.

A peer is run at ever finer tolerances, and only the first run that our certificate accepts is counted. So it has
the tolerance that suits it best for free, and it does not pay for the certificate either.
"""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pricebench.benchmarks.timings import peers
from pricebench.benchmarks.timings.shapes import MARKETS
from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Floats
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline import solve_market

GAP = 1e-6
#: Seconds for one solve. A solver that needs more is reported as unfinished.
PATIENCE = 20.0
_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
#: A solve is repeated, and its least time taken, for up to so many seconds and rounds.
_REPEAT_SECONDS, _ROUNDS = 2.0, 9
PEERS: dict[str, Callable[[Market, float, float], tuple[Floats, Floats]]] = {
    "piqp": peers.piqp,
    "pdlp": peers.pdlp,
    **{f"plain {solver}": partial(peers.plain_model, solver) for solver in ("clarabel", "ecos", "scs")},
}


def race(name: str, solver: str) -> float:
    """Seconds to a certified gap; infinite if there was none within the patience."""
    command = [sys.executable, "-m", __name__, name, solver]
    try:
        # PIQP has no time limit of its own.
        done = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE, check=False)
    except subprocess.TimeoutExpired:
        return math.inf
    if done.returncode:
        raise RuntimeError(done.stderr)
    return float(done.stdout.split()[-1])


def _ours(market: Market, solver: str) -> float:
    def solve() -> float:
        # A copy has none of the arrays that an earlier round left cached.
        found = solve_market(replace(market), solver=solver, gap=GAP, time_limit=PATIENCE)
        return found.seconds if found.certified else math.inf

    if solver == "auto":
        # Once to load the compiled loops.
        solve_market(replace(market), solver="native")
    return _least(solve)


def _peer(market: Market, solver: str) -> float:
    def solve(tolerance: float) -> tuple[float, bool]:
        start = time.perf_counter()
        shares, prices = PEERS[solver](market, tolerance, PATIENCE)
        seconds = time.perf_counter() - start
        return seconds, shares is not None and Certificate.trivial(market).improved(
            Allocation(shares), prices
        ).gap <= GAP

    for tolerance in _TOLERANCES:
        seconds, certified = solve(tolerance)
        if certified:
            return min(seconds, _least(lambda: solve(tolerance)[0], seconds))  # noqa: B023
        if seconds > PATIENCE:
            break
    return math.inf


def _least(solve: Callable[[], float], spent: float = 0.0) -> float:
    times: list[float] = []
    while len(times) < _ROUNDS and spent < _REPEAT_SECONDS:
        times.append(solve())
        spent += times[-1]
    return min(times, default=math.inf)


if __name__ == "__main__":
    market_name, solver_name = sys.argv[1:]
    print((_peer if solver_name in PEERS else _ours)(MARKETS[market_name](), solver_name))
