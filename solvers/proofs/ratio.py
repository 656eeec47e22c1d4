"""The proof of a ratio: a price curve for the upper bound, and buyers for the lower.

Both bounds converge like the square of the number of nodes, so nodes are added until they are close enough.
"""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import notify
from pricebench.solvers.proofs.nodes import Nodes, curve_through, every_copy
from pricebench.solvers.proofs.writing import Proof, not_covered, rounded
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.setting import FARES
from pricebench.solvers.ratio.solving import solve_ratio

#: The nodes of the first try; the same for whole copies, whose check takes as long with few; and the most of all.
_FIRST_NODES, _FIRST_OF_COPIES, _MOST_NODES = 100, 2000, 100_000
#: The bytes that a file may take, where a smaller one has the gap as a share of α.
_USUAL_SIZE = 260_000
#: A try has this many times the nodes that the law of squares asks for, so that it is usually the last.
_SPARE = 1.1
#: After a try that bounds nothing, and after any other, the nodes grow by at most these factors.
_BLIND_GROWTH, _MOST_GROWTH = 5, 40
#: Two amounts on either side of a crossing differ from it by this share.
_BESIDE = 1e-11
#: The demand of a scarce last stage is chosen among so many.
_DEMANDS = 4000
#: So many halvings find the ratio that offers can force to about nine digits.
_HALVINGS = 32

#: About what a staircase forces, and its evidence.
Staircase = tuple[float, dict[str, Any]]


def write_ratio_proof(ratio: Ratio, path: str | os.PathLike[str], gap: float = 1e-4) -> None:
    """Prove bounds on the optimal ratio that differ by at most `gap`."""
    setting = ratio.setting
    # Random prices change nothing for divisible units, and `--robustness` goes with `--predict`.
    passed = {"--integral" if setting.lot else "--randomised", "--salvage", FARES, "--robustness"}
    if uncovered := sorted(set(setting.flags) - passed):
        raise not_covered(" or ".join(uncovered))
    nodes = Nodes(setting.item, ratio.alpha, gap)
    curve = (solve_ratio(setting, checked=False) if ratio.method == "convex" else ratio).rule
    assert isinstance(curve, PriceCurve)
    if curve.top > nodes.values.high and not len(curve.path):
        curve = replace(curve, top=nodes.values.high, end=0.0)
    nodes.require_profit_at_first(0.0)
    _write_closest(nodes, partial(_optimal_ratio, nodes, curve), path)


def write_prices_proof(nodes: Nodes, points: Floats, goes_on: bool, path: str | os.PathLike[str]) -> None:
    """Prove bounds on the ratio of the prices through these points. The last price may go on for ever."""
    nodes.require_profit_at_first(points[0, 1])
    points = nodes.settled(points) if goes_on else points
    _write_closest(nodes, partial(_ratio_of_prices, nodes, points, goes_on), path)


def _write_closest(nodes: Nodes, attempt: Callable[[int], Proof], path: str | os.PathLike[str]) -> None:
    """Past the usual size, the gap is taken as a share of α."""
    count = _FIRST_OF_COPIES if nodes.item.lot else _FIRST_NODES
    proof, gap, relative_gap = attempt(count), nodes.gap, nodes.gap * nodes.alpha
    usual = count * _USUAL_SIZE // proof.size
    while proof.width > (gap if count < usual else relative_gap) and count < _MOST_NODES:
        absolute, relative = (
            _SPARE * count * math.sqrt(proof.width / width) for width in (gap, relative_gap)
        )
        growth = _MOST_GROWTH if math.isfinite(proof.width) else _BLIND_GROWTH
        more = math.ceil(min(max(min(absolute, usual), relative), growth * count, _MOST_NODES))
        closer = attempt(more)
        # More nodes cannot mend evidence that is not tight, or that is refused.
        stalled = not closer.width < proof.width * math.sqrt(count / more) and more > 5 * _FIRST_NODES
        count, proof = more, min(proof, closer, key=lambda each: each.width)
        if stalled:
            break
    proof.write(path)
    if proof.width > relative_gap:
        bounds = f"{proof.verdict.lower} and {proof.verdict.upper}"
        notify(f"the proof in {path} places α only between {bounds}: no closer evidence was found")


def _optimal_ratio(nodes: Nodes, curve: PriceCurve, count: int) -> Proof:
    points, goes_on = _sampled(nodes, curve, count), math.isinf(curve.end)
    digits = nodes.digits(points[:, 1])
    if not nodes.values.fares:
        points = _shortened(points[nodes.chosen(points, count)], digits, nodes.item)
    points = nodes.settled(points) if goes_on else points
    buyers, prices = _adversary(nodes, points, goes_on, digits)
    evidence = {"prices": {"points": points.tolist(), "goes_on": goes_on}, "adversary": buyers}
    return Proof(
        "optimal ratio", nodes.statement, evidence | nodes.evidence(points, np.empty(0), prices, count)
    )


def _sampled(nodes: Nodes, curve: PriceCurve, count: int) -> Floats:
    """A point for each copy; or for each end of a step; or enough to choose so many nodes from."""
    item, rows = nodes.item, curve.path[:, :2]
    end = curve.end if math.isfinite(curve.end) else rows[:, 0].max(initial=0) + (item.lot or 0)
    rows = np.r_[[[0, rows[0, 1] if len(rows) else curve.top]], rows[rows[:, 0] <= end], [[end, curve.top]]]
    if item.lot is not None:
        amounts = every_copy(end)
        prices = curve(np.minimum(amounts, curve.end - 1))
    elif nodes.values.fares or not len(curve.path):
        amounts, prices = rows.T
    else:
        amounts = nodes.choices(rows, curve.sold_at, count)
        prices = np.minimum(curve(amounts), curve.top)
    return curve_through(np.minimum(amounts, item.paid.supply), np.clip(prices, *nodes.values))


def _shortened(points: Floats, digits: int, item: ItemSetting) -> Floats:
    """In fewer digits. Whole amounts, and the first and the last amount and price, stay as they are."""
    amounts = points[:, 0] if item.lot else rounded(points[:, 0], digits)
    short = np.column_stack([amounts, rounded(points[:, 1], digits)]).clip(points[0], points[-1])
    return np.where((points == points[0]) | (points == points[-1]), points, short)


def _ratio_of_prices(nodes: Nodes, points: Floats, goes_on: bool, count: int) -> Proof:
    """A table's rows are the problem, so the nodes between them are cuts. So are the crossings of L and U."""
    cuts = prices = np.empty(0)
    amounts, heights = points.T
    if nodes.item.lot is None and amounts[-1] > 0:
        fine = nodes.choices(points, lambda prices: np.interp(prices, heights, amounts), count)
        chosen = nodes.chosen(np.column_stack([fine, np.interp(fine, amounts, heights)]), count)
        # Where the rows are as close as the nodes, they are enough.
        rows = np.searchsorted(amounts, fine, side="right")
        chosen &= (np.bincount(rows, chosen)[rows] > 1) & ~np.isin(fine, amounts)
        crossings = np.outer(np.interp(nodes.values, heights, amounts), [1 - _BESIDE, 1 + _BESIDE]).ravel()
        cuts = np.r_[rounded(fine[chosen], nodes.digits(heights)), crossings, _BESIDE * fine[1]]
        prices = np.clip(np.interp(cuts, amounts, heights), *nodes.values)
    problem = {"item": nodes.statement, "prices": {"points": points.tolist(), "goes_on": goes_on}}
    return Proof("ratio of prices", problem, nodes.evidence(points, cuts, prices, count))


def _adversary(nodes: Nodes, points: Floats, goes_on: bool, digits: int) -> tuple[dict[str, Any], Floats]:
    """The buyers, read from the optimal prices; and the prices at which the checker needs f* for them."""
    item, values = nodes.item, nodes.values
    amounts, prices = points.T
    if item.lot is not None:
        top = [amounts[-1], prices[-1] if goes_on else values.high]
        offers = _offers_of_fares(nodes, amounts[-1]) if values.fares else np.r_[points, [top]]
        return {"offers": offers.tolist()}, offers[:, 1]
    if values.fares:
        _, stairs = max(_staircases_of_fares(nodes, amounts, prices), key=lambda pair: pair[0])
    else:
        rising = np.flatnonzero(np.diff(prices) > 0)
        virtual = rounded(item.paid.marginal((amounts[rising] + amounts[rising + 1]) / 2), digits)
        _, stairs = _cut_at_its_best(nodes, np.r_[prices[rising], prices[-1]], virtual)
    return {"staircase": stairs}, floats([*stairs["virtual"], stairs["values"][-1]])


@np.errstate(all="ignore")
def _staircases_of_fares(nodes: Nodes, amounts: Floats, prices: Floats) -> list[Staircase]:
    """One with a whole stage for each fare that sells, and one that ends with few buyers of each."""
    cost, values = nodes.item.paid, nodes.values
    fares = np.unique(values.least_buyer(np.r_[prices[:-1][np.diff(amounts) > 0], prices[-1], values.high]))
    limits = floats([amounts[prices <= fare].max() for fare in fares])
    virtual = cost.marginal(limits[:-1], left=True)
    found = [_cut_at_its_best(nodes, fares, virtual)]
    revenues = np.cumsum(fares * np.diff(limits, prepend=0))
    for k in range(1, len(fares)):
        refused, value, sold = fares[k - 1], fares[k], limits[k - 1]
        wanted = cost.amount([refused, value], least=True)
        room = max(wanted[1] - sold, 0) if np.isfinite(wanted[1]) else limits[k] - sold
        late = np.r_[np.linspace(0, room, _DEMANDS), wanted, cost.kinks(room)].clip(0, room)
        duals = np.clip(cost.marginal(late), refused, value)
        optima = cost.conjugate(duals) + (value - duals) * late
        worst = np.argmax(_ratios(nodes, optima, revenues[k - 1] + value * late - cost.value(sold + late)))
        worth = min(float(cost.marginal(sold + late[worst], left=True)), value)
        if worth > refused and (virtual[:k] < fares[:k]).all():
            stages, reply = np.r_[fares[:k], worth], cost.conjugate(worth) + (value - worth) * late[worst]
            forced = _forced(nodes, stages, virtual[:k], optima[worst], reply)[-1]
            found.append((forced, _staircase(stages, virtual[:k], [value, late[worst]])))
    return found


def _cut_at_its_best(nodes: Nodes, values: Floats, virtual: Floats) -> Staircase:
    count = int(np.argmax(np.r_[virtual >= values[:-1], True]))
    optima = nodes.item.paid.conjugate(values[: count + 1])
    forced = _forced(nodes, values[: count + 1], virtual[:count], optima, optima)
    last = int(np.argmax(forced))
    return forced[last], _staircase(values[: last + 1], virtual[:last], None)


@np.errstate(all="ignore")
def _forced(nodes: Nodes, values: Floats, virtual: Floats, optimum: Floats, reply: Floats) -> Floats:
    """The bound, were each stage the last, with this optimum and best reply in it."""
    stops = np.diff(values) / (values[1:] - virtual)
    chances = np.r_[1.0, np.cumprod(1 - stops)]
    means = (
        values[:-1] if nodes.values.fares else virtual - (values[:-1] - virtual) * np.log1p(-stops) / stops
    )
    expected = chances[:-1] * stops * nodes.item.paid.conjugate(np.array([means, virtual]))
    optima, replies = np.cumsum(np.c_[np.zeros(2), expected], axis=1)
    return _ratios(nodes, optima + chances * optimum, replies + chances * reply)


def _ratios(nodes: Nodes, optima: Floats, welfares: Floats) -> Floats:
    item = nodes.item
    return np.nan_to_num((optima + item.endowment) / (welfares + item.endowment + (item.beta or 0.0)))


def _staircase(values: Floats, virtual: Floats, scarce: list[float] | None) -> dict[str, Any]:
    return {"values": values.tolist(), "virtual": virtual.tolist(), "scarce": scarce}


def _offers_of_fares(nodes: Nodes, copies: float) -> Floats:
    """For each copy, the least fare that a seller must accept to keep a ratio: the highest that she cannot keep."""
    item, fares = nodes.item, floats(nodes.values.fares or ())
    fares = fares[: max(np.isfinite(item.paid.conjugate(fares)).sum(), 1)]
    optima = item.paid.conjugate(fares) + item.endowment
    rates = item.rate(np.arange(min(float(item.paid.amount(fares[-1], least=True)), 2 * copies + 1))).tolist()

    def offers(ratio: float) -> list[float] | None:
        held, made = item.endowment + (item.beta or 0.0), []
        for rate in [*rates, fares[-1]]:
            if (at := np.searchsorted(optima, ratio * held, side="right")) == len(fares):
                return None
            made.append(fares[at])
            held += fares[at] - rate
        return made

    low, high, best = 1.0, 2 * nodes.alpha, [fares[-1]]
    for _ in range(_HALVINGS):
        if (tried := offers((low + high) / 2)) is None:
            high = (low + high) / 2
        else:
            low, best = (low + high) / 2, tried
    return curve_through(np.arange(float(len(best))), floats([*best[:-1], fares[-1]]))
