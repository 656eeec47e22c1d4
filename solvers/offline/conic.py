"""The fractional optimum through CVXPY, restated in better units until its certificate closes."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.programs.cuts import cuts_around, reach
from pricebench.formulations.programs.units import Units
from pricebench.formulations.programs.welfare import dual_program, primal_program
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import clock
from pricebench.solvers.backends.conic import Backend
from pricebench.solvers.certificate import Certificate

#: Cuts get eight times closer in a round, so six rounds on them reach the limits of floating point.
_ROUNDS = 9
#: From this round on every cost gets cuts: a linear program is sound where a cone is too steep.
_LINEAR_FROM = 3
#: Tolerances, as multiples of the gap. SCS's residuals lag behind its certificate, so it starts loosely
#: and goes on from there. Two digits to spare cost an interior-point method only a few steps.
_FIRST_ORDER_TOLERANCES = 10, 1, 0.1, 0.01
_INTERIOR_TOLERANCE = 0.01
_LEAST_TOLERANCE = 1e-13
#: SCS scales a problem itself, and does so best from the market's own units, if their numbers lie in here.
_MODERATE = 1e-2, 1e3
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


def solve_conic(
    best: Certificate, backend: Backend, program: str, gap: float, deadline: float
) -> tuple[Certificate, str]:
    """The certificate improved as far as the gap, and the solver's last status."""
    market, status = best.market, "not run"
    if best.gap <= gap:
        return best, status
    limit = reach(market)
    expected = _guess(market, limit)
    cuts = np.outer(limit, np.geomspace(1e-4, 1, 14))
    cones = True
    for attempt in range(_ROUNDS):
        _log.info("%s, round %d", backend.name, attempt + 1)
        cuts = np.hstack([cuts, cuts_around(expected.amounts, limit, expected.width, 12)])
        amounts, money = _scale(market, expected, limit, own=backend.first_order and not attempt)
        units = Units(amounts, money, cuts, backend.power_cones, cones and attempt < _LINEAR_FROM)
        found = None
        for found in _solutions(
            market, units, program, backend, _tolerances(backend, gap, attempt), deadline
        ):
            status, allocation, prices = found
            best = best.improved(allocation, prices)
            if best.gap <= gap:
                return best, status
        if clock() > deadline:
            return best, "time limit"
        if found is None:
            status, cones = "failed", False
        else:
            expected = _revised(market, replace(expected, welfare=best.dual), allocation, prices, limit)
    return best, status


def _tolerances(backend: Backend, gap: float, attempt: int) -> list[float]:
    multiples = (
        _FIRST_ORDER_TOLERANCES if backend.first_order else [_INTERIOR_TOLERANCE / 10 ** min(attempt, 2)]
    )
    return [max(gap * multiple, _LEAST_TOLERANCE) for multiple in multiples]


def _solutions(
    market: Market, units: Units, program: str, backend: Backend, tolerances: list[float], deadline: float
) -> Iterator[tuple[str, Allocation, Floats]]:
    """The status, allocation and prices at each tolerance, for as long as the solver reaches them."""
    try:
        with np.errstate(all="ignore"):
            model = primal_program(market, units) if program == "primal" else dual_program(market, units)
    except (ArithmeticError, ValueError):
        # A cone can be too steep to state at all, as that of the conjugate of y^1.0001 is.
        if not units.cones:
            raise
        return
    for tolerance in tolerances:
        if clock() > deadline:
            return
        status = backend.run(model.problem, tolerance, deadline - clock())
        if status is not None:
            yield status, *model.solution()
        if status != "optimal":
            return


def _scale(market: Market, expected: _Expected, limit: Floats, *, own: bool) -> tuple[Floats, float]:
    """Each item's unit and the unit of money; with `own`, the market's own if they will do."""
    amounts = expected.amounts
    sizes = np.maximum(amounts, _LEAST_UNIT * amounts.mean()) if amounts.any() else np.ones(market.n_items)
    sizes = np.where(limit > 0, np.minimum(sizes, limit), market.lot)
    typical = sizes.mean(), market.values.mean(), market.lot * market.bundles.data.max(initial=1)
    if own and _MODERATE[0] < min(typical) and max(typical) < _MODERATE[1]:
        return np.ones(market.n_items), 1.0
    # A solver's absolute tolerances are then small beside the optimum, and each item's part is near 1.
    return sizes, expected.welfare / np.sqrt(market.n_items * max(1.0, sizes.mean() / market.lot))


def _revised(
    market: Market, expected: _Expected, allocation: Allocation, prices: Floats, limit: Floats
) -> _Expected:
    latest = np.clip(np.nan_to_num(market.produced(allocation)), 0, limit)
    # Where a coarse cut let a price stand too high, the next cuts go where that price leads.
    offered = market.costs.amount(np.nan_to_num(prices) * (1 - 1e-4), least=True)
    latest = np.maximum(latest, np.minimum(offered, limit) / 2)
    moved = np.abs(latest - expected.amounts).sum() / max(latest.sum(), expected.amounts.sum(), 1e-300)
    width = min(4 * float(moved), _WIDEST) if moved > expected.width else expected.width / 8
    return replace(expected, amounts=latest, width=width)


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
