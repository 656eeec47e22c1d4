"""The proof of a ratio: a price curve for the upper bound, and buyers for the lower.

Both bounds converge like the square of the number of nodes, so nodes are added until they are close enough.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Flags, Floats, floats
from pricebench.formulations.support.errors import InputError, notify
from pricebench.solvers.proofs.adversaries import offers_of_fares, staircase_of_curve, staircase_of_fares
from pricebench.solvers.proofs.checker import MOST_COPIES
from pricebench.solvers.proofs.writing import Proof, enclosing_amounts, not_covered, rounded, stated_cost
from pricebench.solvers.ratio import PriceCurve, Ratio, optimal_ratio
from pricebench.solvers.ratio.problem import highest_marginal

#: The nodes of the first try; the most that keep a file under 300 KB; and the most of all, which take minutes.
_FIRST_NODES, _USUAL_NODES, _MOST_NODES = 100, 3200, 100_000
#: Nodes are chosen among so many points of a curve, for each one that is wanted.
_CHOICES = 8
#: A try has this many times the nodes that the law of squares asks for, so that it is usually the last.
_SPARE = 1.1
#: Two amounts on either side of a crossing differ from it by this share.
_BESIDE = 1e-11


def write_ratio_proof(ratio: Ratio, path: str | os.PathLike[str], gap: float = 1e-4) -> None:
    """Prove bounds on the optimal ratio that differ by at most `gap`."""
    setting = ratio.setting
    flags = {
        "--matching": setting.matching,
        "--predict": setting.predicted is not None,
        "--prices": setting.prices is not None,
        "--randomised": setting.randomised and setting.lot is not None,
    }
    for flag in (flag for flag, given in flags.items() if given):
        raise not_covered(flag)
    item = ItemSetting(setting.cost, setting.lot, setting.values, ratio.beta).salvaged(setting.salvage)
    nodes = _Nodes(item, ratio.alpha, gap)
    if ratio.method == "convex":
        ratio = optimal_ratio(
            setting.cost, setting.values, ratio.beta, salvage=setting.salvage, checked=False
        )
    curve = ratio.rule
    assert isinstance(curve, PriceCurve)
    if curve.top > nodes.values.high and not len(curve.path):
        curve = replace(curve, top=nodes.values.high, end=0.0)
    _write_closest(lambda count: _optimal_ratio(nodes, curve, count), path, gap, ratio.alpha)


def write_prices_proof(
    item: ItemSetting,
    table: Callable[[], tuple[Floats, bool]],
    alpha: float,
    path: str | os.PathLike[str],
    gap: float,
) -> None:
    """Prove bounds on the ratio of a `table`: points (amount, price), and whether the last price goes on."""
    nodes = _Nodes(item, alpha, gap)
    points, goes_on = table()
    nodes.require_regular_start(points)
    _write_closest(lambda count: _ratio_of_prices(nodes, points, goes_on, count), path, gap, alpha)


def _write_closest(
    attempt: Callable[[int], Proof], path: str | os.PathLike[str], gap: float, alpha: float
) -> None:
    """Past the usual number of nodes, `gap` is taken as a share of α."""
    count = _FIRST_NODES
    proof = attempt(count)
    while proof.width > (gap * alpha if count >= _USUAL_NODES else gap) and count < _MOST_NODES:
        absolute, relative = (_SPARE * count * math.sqrt(proof.width / aim) for aim in (gap, gap * alpha))
        wanted = max(min(absolute, _USUAL_NODES), relative) if math.isfinite(proof.width) else 4 * count
        more = math.ceil(min(wanted, 40 * count, _MOST_NODES))
        closer = attempt(more)
        # More nodes cannot mend evidence that is not tight, or that is refused.
        stalled = not closer.width < proof.width * (count / more) ** 0.5 and more > 4 * _FIRST_NODES
        count, proof = more, min(closer, proof, key=lambda each: each.width)
        if stalled:
            break
    proof.write(path)
    if proof.width > gap * alpha:
        bounds = f"{proof.verdict.lower} and {proof.verdict.upper}"
        notify(f"the proof in {path} places α only between {bounds}: no closer evidence was found")


@dataclass(frozen=True)
class _Nodes:
    """Where a proof of this item's ratio, which is about `alpha`, looks at a curve, and to how many digits."""

    item: ItemSetting
    alpha: float
    gap: float

    def __post_init__(self) -> None:
        item = self.item
        if not 0 < self.gap < math.inf:
            raise InputError(f"--proof-gap must be a number above 0, not {self.gap:g}")
        if item.values is None:
            raise not_covered(
                "the asymptotic ratio, or any other without a range of values", "give --values L:U"
            )
        if math.isinf(self.alpha):
            raise not_covered("an infinite ratio")
        self.statement  # noqa: B018 - A cost that cannot be stated is refused before any work.
        ceiling = highest_marginal(item.paid)
        if item.values.high >= ceiling > item.paid.marginal(1e9 * (1 + item.paid.amount(0.999999 * ceiling))):
            raise not_covered(
                "values that reach sup f′, where the ratio is a limit", "give a lower U, or --supply"
            )

    @property
    def values(self) -> ValueRange:
        return self.item.required_values("a proof")

    @cached_property
    def statement(self) -> dict[str, Any]:
        item, fares = self.item, self.values.fares
        return {
            "cost": stated_cost(item.own_cost, item.paid.supply),
            "values": {"fares": fares} if fares else {"range": self.values},
            "beta": item.beta or 0.0,
            "salvage": item.salvage,
            "integral": item.lot is not None,
        }

    def require_regular_start(self, points: Floats) -> None:
        item, (low, high), first = self.item, self.values, points[0, 1]
        unaided = not item.beta and not item.salvage and item.lot is None and not self.values.fares
        if unaided and max(low, first) <= item.paid.marginal(0.0) < min(high, highest_marginal(item.paid)):
            raise not_covered(
                "values that start at or below f′(0) with β = 0, where the ratio is a limit",
                "give a higher L, or --beta above 0",
            )

    def at_stake(self, prices: Floats) -> Floats:
        """About α times the profit at which each price is safe."""
        optima = self.item.paid.conjugate(np.clip(prices, *self.values)) + self.item.endowment
        return np.maximum(optima, self.item.beta or 0.0)

    @np.errstate(all="ignore")
    def digits(self, prices: Floats) -> int:
        """So many that rounding a price or an amount moves α by a thousandth of the gap."""
        prices = np.clip(prices, *self.values)
        levers = prices * self.item.paid.amount(prices, least=True) / self.at_stake(prices)
        lever = levers[np.isfinite(levers)].max(initial=1)
        return min(math.ceil(math.log10(lever * self.alpha / min(self.gap, 1))) + 4, 15)

    @np.errstate(all="ignore")
    def chosen(self, points: Floats, count: int) -> Flags:
        """About so many of these points, between which the bounds lose equal shares; and the ends of flat runs."""
        cost, (amounts, prices) = self.item.paid, points.T
        prices = np.clip(prices, *self.values)
        sold, rise = np.diff(amounts), np.diff(prices)
        wanted, rates = (
            np.diff(ends) for ends in (cost.amount(prices, least=True), cost.marginal(amounts, left=True))
        )
        losses = rise * (sold + wanted) + sold * rates * (rise > 0)
        shares = np.sqrt(np.nan_to_num(losses / self.at_stake(prices[1:]), posinf=0).clip(0, 1))
        places = np.floor(np.r_[0.0, np.cumsum(shares)] * count / (shares.sum() or 1))
        passed = np.diff(places) > 0
        corners = np.diff(rise == 0) | (np.diff(places) > 1)[1:]
        return np.r_[True, passed[:-1] | corners, True][: len(points)]

    def late_cuts(self, points: Floats, count: int) -> tuple[Floats, Floats]:
        """For fares: cuts along each class where the dual price moves, and the dual prices between them."""
        cost, cuts, duals = self.item.paid, [np.empty(0)], [np.empty(0)]
        fares = self.values.least_buyer(points[:, 1])
        for fare in np.unique(fares[fares > self.values.low]):
            opened, closed = points[fares == fare, 0][[0, -1]]
            least, most = np.minimum(cost.amount([self.values.turned_away(fare), fare]), closed - opened)
            if least < most:
                late = np.unique(np.r_[np.linspace(least, most, count), cost.kinks(most).clip(least, most)])
                cuts.append(opened + late)
                duals.append(cost.marginal((late[1:] + late[:-1]) / 2))
        return np.concatenate(cuts), np.concatenate(duals)

    def checked_at(self, points: Floats, cuts: Floats, prices: Floats, count: int) -> dict[str, Any]:
        """The evidence that every ratio has: these cuts, and amounts for these prices and those of the points."""
        if self.values.fares:
            cuts, duals = self.late_cuts(points, count)
            prices = np.r_[prices, duals, self.values.fares]
        else:
            prices = np.r_[prices, np.clip(points[:, 1], *self.values), self.values]
        cuts = np.setdiff1d(cuts[(cuts < points[-1, 0]) & (self.item.lot is None)], points[:, 0])
        return {
            "amounts": enclosing_amounts(self.item.paid, prices, self.digits(prices)),
            "cuts": cuts.tolist(),
        }


def _optimal_ratio(nodes: _Nodes, curve: PriceCurve, count: int) -> Proof:
    item, values = nodes.item, nodes.values
    points = _sampled(nodes, curve, _CHOICES * count)
    nodes.require_regular_start(points)
    if not values.fares:
        points = points[nodes.chosen(points, count)]
    digits = nodes.digits(points[:, 1])
    if not values.fares:
        points = _shortened(points, digits, item)
    adversary: dict[str, Any]
    if item.lot is not None:
        offers = (
            offers_of_fares(item, points, nodes.alpha)
            if values.fares
            else _ending_at_the_top(points, curve, values)
        )
        adversary, prices = {"offers": offers.tolist()}, offers[:, 1]
    else:
        stairs = (
            staircase_of_fares(item, points) if values.fares else staircase_of_curve(item, points, digits)
        )
        adversary, prices = {"staircase": stairs}, floats([*stairs["virtual"], stairs["values"][-1]])
    rule = {"points": points.tolist(), "goes_on": math.isinf(curve.end)}
    evidence = {"prices": rule, "adversary": adversary} | nodes.checked_at(points, np.empty(0), prices, count)
    return Proof("optimal ratio", nodes.statement, evidence)


def _sampled(nodes: _Nodes, curve: PriceCurve, count: int) -> Floats:
    """Points (amount, price) from 0 to the end: one for each copy, or at least so many of a curve."""
    item, rows = nodes.item, curve.path[:, :2]
    end = curve.end if math.isfinite(curve.end) else rows[:, 0].max(initial=0) + (item.lot or 0)
    if item.lot is not None:
        points = every_copy(lambda sold: curve(np.minimum(sold, curve.end - 1)), end)
    elif nodes.values.fares or not len(rows):
        points = np.r_[
            [[0, rows[0, 1] if len(rows) else curve.top]], rows[rows[:, 0] <= end], [[end, curve.top]]
        ]
    else:
        amounts = _divided(np.unique(np.r_[0, rows[:, 0], end].clip(0, end)), count)
        amounts = np.unique(
            np.r_[
                amounts, curve.sold_at(np.geomspace(*curve([0, end * (1 - _BESIDE)]).clip(1e-300), count))
            ].clip(0, end)
        )
        points = np.column_stack([amounts, np.minimum(curve(amounts), curve.top)])
    points[:, 0] = np.minimum(points[:, 0], item.paid.supply)
    points[:, 1] = np.maximum.accumulate(np.clip(points[:, 1], *nodes.values))
    return without_flat_middles(points)


def every_copy(prices: Callable[[Floats], Floats], end: float) -> Floats:
    """A point for each whole amount up to the end."""
    if end > MOST_COPIES:
        raise not_covered(
            f"more than {MOST_COPIES:,} whole copies", "leave out --integral, or give a lower U"
        )
    amounts = np.arange(round(end) + 1.0)
    return np.column_stack([amounts, prices(amounts)])


def without_flat_middles(points: Floats) -> Floats:
    prices = points[:, 1]
    return points[np.r_[True, prices[2:] > prices[:-2], True][: len(points)]]


def _divided(amounts: Floats, count: int) -> Floats:
    """Each stretch in equal parts, which make at least so many points in all."""
    parts = math.ceil(count / len(amounts))
    return np.interp(np.arange((len(amounts) - 1) * parts + 1) / parts, np.arange(len(amounts)), amounts)


def _shortened(points: Floats, digits: int, item: ItemSetting) -> Floats:
    """In fewer digits. The first and the last amount and price stay as they are."""
    short = np.column_stack(
        [rounded(points[:, 0], 15 if item.lot else digits), rounded(points[:, 1], digits)]
    )
    return np.where((points == points[0]) | (points == points[-1]), points, short.clip(points[0], points[-1]))


def _ending_at_the_top(points: Floats, curve: PriceCurve, values: ValueRange) -> Floats:
    """The offers are the list's own prices, and then the highest value that matters."""
    return np.r_[points, [[points[-1, 0], points[-1, 1] if math.isinf(curve.end) else values.high]]]


def _ratio_of_prices(nodes: _Nodes, points: Floats, goes_on: bool, count: int) -> Proof:
    """A table's rows are the problem, so the nodes between them are cuts."""
    cuts = prices = np.empty(0)
    if nodes.item.lot is None and len(points) > 1:
        amounts, heights = points.T
        crossings = np.interp(nodes.values, heights, amounts)
        crossings = np.r_[
            np.outer(crossings, [1 - _BESIDE, 1 + _BESIDE]).ravel(), _BESIDE * amounts[amounts > 0][:1]
        ]
        fine = np.unique(np.r_[amounts, crossings].clip(0, amounts[-1]))
        fine = _divided(fine, _CHOICES * count)
        shares = np.linspace(*np.log(np.clip(heights[[0, -1]], *nodes.values).clip(1e-300)), _CHOICES * count)
        fine = np.unique(np.r_[fine, np.interp(np.exp(shares), heights, amounts)])
        chosen = nodes.chosen(np.column_stack([fine, np.interp(fine, amounts, heights)]), count)
        is_row = np.isin(fine, amounts)
        # Where the rows are as close as the nodes, they are enough.
        stretch = np.cumsum(is_row)
        chosen &= ~is_row & (np.bincount(stretch, chosen)[stretch] > 1)
        cuts = np.r_[rounded(fine[chosen], nodes.digits(heights)), crossings]
        prices = np.clip(np.interp(cuts, amounts, heights), *nodes.values)
    problem = {"item": nodes.statement, "prices": {"points": points.tolist(), "goes_on": goes_on}}
    return Proof("ratio of prices", problem, nodes.checked_at(points, cuts, prices, count))
