"""The fractional optimum through CVXPY, restated in better units until its certificate closes."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.coefficients import Units, cuts_around, reach
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.programs.welfare import DualProgram, PrimalProgram, dual_program, primal_program
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.backends.conic import Backend
from pricebench.solvers.certificate import Certificate
from pricebench.solvers.offline.joint import JointCertificate

_Model = PrimalProgram | DualProgram

#: Cuts get eight times closer in a round, so six rounds on them reach the limits of floating point.
_ROUNDS = 9
#: From this round on every cost gets cuts: a linear program is sound where a cone is too steep.
_LINEAR_FROM = 3
#: The tolerance as a share of the gap. Two digits to spare cost an interior-point method only a few steps.
_TOLERANCE, _LEAST_TOLERANCE = 0.01, 1e-13
#: SCS's residuals lag far behind the gap, so it is stopped for the certificate after each of these numbers
#: of steps. From run `_FREE_RUNS` on, and later in later rounds, a run must halve the gap or the round ends.
_FIRST_ORDER_STEPS, _FREE_RUNS = [250 * 3**run // 2**run for run in range(15)], 6
#: No item's unit is below this share of the mean, since a small expected amount is a poor guess.
_LEAST_UNIT = 0.05
#: The close cuts lie within at most this share of an expected amount.
_WIDEST = 0.5
_log = logging.getLogger("pricebench")


@dataclass(frozen=True)
class _Expected:
    """The optimum's amounts, which may be off by the share `width`, and about its welfare."""

    amounts: Floats
    width: float
    welfare: float

    def moved_to(self, amounts: Floats, welfare: float) -> "_Expected":
        moved = np.abs(amounts - self.amounts).sum() / max(amounts.sum(), self.amounts.sum(), 1e-300)
        width = min(4 * float(moved), _WIDEST) if moved > self.width else self.width / 8
        return _Expected(amounts, width, welfare)


def solve_conic(
    best: Certificate, gap: float, deadline: float, backend: Backend, program: str
) -> tuple[Certificate, str]:
    """The certificate improved as far as the gap, and the solver's last status."""
    market, status = best.market, "not run"
    if best.gap <= gap:
        return best, status
    limit = reach(market)
    joint = best.joint if isinstance(best, JointCertificate) else None
    expected = _guess(market, limit) if joint is None else _Expected(joint.typical, _WIDEST, joint.welfare)
    cuts = np.outer(limit, np.geomspace(1e-4, 1, 14))
    cones = True
    for attempt in range(_ROUNDS):
        _log.info("%s, round %d", backend.name, attempt + 1)
        cuts = np.hstack([cuts, cuts_around(expected.amounts, limit, expected.width, 12)])
        # SCS mostly does best in even units, and gets the others in every second round.
        scale = _even_scale if backend.first_order and attempt % 2 == 0 else _scale
        units = Units(
            *scale(market, expected, limit), cuts, backend.power_cones, cones and attempt < _LINEAR_FROM
        )
        joint = joint and joint.around(market, expected.amounts, expected.welfare)
        tolerance = max(gap * _TOLERANCE / 10 ** min(attempt, 2), _LEAST_TOLERANCE)
        found = None
        for run, found in enumerate(
            _solutions(_model(market, joint, units, program), backend, tolerance, deadline)
        ):
            status, allocation, prices = found
            before, best = best, best.improved(allocation, prices)
            if best.gap <= gap:
                return best, status
            if run >= _FREE_RUNS + attempt and best.gap > before.gap / 2:
                break
        if clock() > deadline:
            return best, "time limit"
        if found is None:
            status, cones = "failed", False
            continue
        latest = np.clip(np.nan_to_num(market.produced(allocation)), 0, limit)
        if joint is None:
            # Where a coarse cut let a price stand too high, the next cuts go where that price leads.
            offered = market.costs.amount(np.nan_to_num(prices) * (1 - 1e-4), least=True)
            latest = np.maximum(latest, np.minimum(offered, limit) / 2)
        expected = expected.moved_to(latest, best.dual if best.dual < np.inf else expected.welfare)
    return best, status


def _model(market: Market, joint: JointCost | None, units: Units, program: str) -> _Model | None:
    """None if a cone is too steep to state at all, as that of the conjugate of y^1.0001 is."""
    try:
        return (primal_program if program == "primal" else dual_program)(market, units, joint=joint)
    except (ArithmeticError, ValueError):
        if not units.cones:
            raise
        return None


def _solutions(
    model: _Model | None, backend: Backend, tolerance: float, deadline: float
) -> Iterator[tuple[str, Allocation, Floats]]:
    """The status, allocation and prices after each run. An interior-point method has only one."""
    runs = [{"max_iters": steps} for steps in _FIRST_ORDER_STEPS] if backend.first_order else [{}]
    for settings in runs:
        if model is None or clock() > deadline:
            return
        status = backend.run(model.problem, tolerance, deadline - clock(), **settings)
        if status is not None:
            yield status, *model.solution()
        if status == "optimal":
            return


def _scale(market: Market, expected: _Expected, limit: Floats) -> tuple[Floats, float]:
    """Each item's unit and the unit of money."""
    amounts = expected.amounts
    sizes = np.maximum(amounts, _LEAST_UNIT * amounts.mean()) if amounts.any() else np.ones(market.n_items)
    sizes = np.where(limit > 0, np.minimum(sizes, limit), market.lot)
    # A solver's absolute tolerances are then small beside the optimum, and each item's part is near 1.
    return sizes, expected.welfare / np.sqrt(market.n_items * max(1.0, sizes.mean() / market.lot))


def _even_scale(market: Market, expected: _Expected, limit: Floats) -> tuple[Floats, float]:
    """Every item's unit is the same number of its usual bids, and the unit of money is a usual value."""
    counts = np.bincount(market.bundles.indices, minlength=market.n_items)
    usual = np.where(counts > 0, market.demand / np.maximum(counts, 1), market.lot)
    bids = float(np.mean(expected.amounts / usual)) or 1.0
    return bids * usual, min(float(market.values.mean()), expected.welfare)


def _guess(market: Market, limit: Floats) -> _Expected:
    """From the best single price for all items, which is found by bisection over twelve decades."""
    levels = market.dearest * np.exp2(-np.arange(0, 40, 0.5))
    highest = market.costs.marginal(market.demand)

    def bound(index: int) -> float:
        return market.dual_bound(np.minimum(levels[index], highest))

    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        if bound(middle + 1) <= bound(middle):
            low = middle + 1
        else:
            high = middle
    prices = np.minimum(levels[low], highest)
    wanted = market.lot * ((market.surplus(prices / 2) > 0) @ market.bundles)
    amounts = np.minimum(np.minimum(market.costs.amount(prices), wanted), limit)
    return _Expected(amounts, _WIDEST, bound(low))
