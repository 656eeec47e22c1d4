"""Where the proof of a ratio looks at a price curve. A curve is an array of points (amount, price)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.proofs.checker import MOST_COPIES
from pricebench.solvers.proofs.writing import enclosing_amounts, not_covered, stated_cost
from pricebench.solvers.ratio.problem import highest_marginal

#: Nodes are chosen among so many points of a curve, for each one that is wanted.
_CHOICES = 8
#: Rounding the nodes may cost a ten-thousandth of the gap, and a float has no more than so many digits.
_SPARE_DIGITS, _MOST_DIGITS = 4, 15
#: A marginal cost that has a last value has it just past the amount where it has all but reached it.
_ALL_BUT, _JUST_PAST = 1 - 1e-9, 1.001


@dataclass
class Nodes:
    """For an item whose ratio is about `alpha`, to be enclosed within `gap`. What no proof covers is refused."""

    item: ItemSetting
    alpha: float
    gap: float
    values: ValueRange = field(init=False)
    statement: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        item, values = self.item, self.item.values
        if not 0 < self.gap < math.inf:
            raise InputError(f"--proof-gap must be a number above 0, not {self.gap:g}")
        if values is None:
            raise not_covered("the asymptotic ratio, or any other without a range", "give --values L:U")
        self.values = values
        self.statement = {
            "cost": stated_cost(item.own_cost, item.paid.supply),
            "values": {"fares": values.fares} if values.fares else {"range": values},
            "beta": item.beta or 0.0,
            "salvage": item.salvage,
            "integral": item.lot is not None,
        }
        if math.isinf(self.alpha):
            raise not_covered("an infinite ratio")
        cost, ceiling = item.paid, highest_marginal(item.paid)
        if values.high >= ceiling > cost.marginal(_JUST_PAST * cost.amount(_ALL_BUT * ceiling, least=True)):
            raise not_covered("values that reach sup f′, where the ratio is a limit", "give a lower U")

    def require_profit_at_first(self, price: float) -> None:
        """With nothing in hand and no margin on the first sale, the ratio at the start is 0/0."""
        item, (low, high) = self.item, self.values
        unaided = not (item.beta or item.salvage or item.lot or self.values.fares)
        if unaided and max(low, price) <= item.paid.marginal(0.0) < min(high, highest_marginal(item.paid)):
            what = "values that start at or below f′(0) with β = 0, where the ratio is a limit"
            raise not_covered(what, "give a higher L, or --beta above 0")

    @np.errstate(all="ignore")
    def digits(self, prices: Floats) -> int:
        """So many that rounding these prices, and the amounts at them, hardly moves the bounds."""
        prices = np.clip(prices, *self.values)
        levers = prices * self.item.paid.amount(prices, least=True) / self._at_stake(prices)
        lever = levers[np.isfinite(levers)].max(initial=1)
        return min(math.ceil(math.log10(lever * self.alpha / min(self.gap, 1))) + _SPARE_DIGITS, _MOST_DIGITS)

    def choices(self, points: Floats, sold_at: Callable[[Floats], Floats], count: int) -> Floats:
        """Amounts among which so many nodes can be chosen: between the points, and at margins in even ratios."""
        cost, amounts = self.item.paid, np.unique(points[:, 0])
        parts = math.ceil(_CHOICES * count / len(amounts))
        places = np.arange((len(amounts) - 1) * parts + 1) / parts
        base = float(cost.marginal(0.0))
        least, most = np.maximum(np.clip(points[[0, -1], 1], *self.values) - base, 1e-15 * self.values.high)
        spread = sold_at(base + np.geomspace(least, most, _CHOICES * count)) if least < most else amounts
        between = np.interp(places, np.arange(len(amounts)), amounts)
        return np.unique(np.r_[between, spread].clip(0, amounts[-1]))

    @np.errstate(all="ignore")
    def chosen(self, points: Floats, count: int) -> Flags:
        """About so many of the points, between which the bounds lose equal shares; and the corners."""
        cost, amounts, prices = self.item.paid, points[:, 0], np.clip(points[:, 1], *self.values)
        sold, rise = np.diff(amounts), np.diff(prices)
        wanted, rates = np.diff(cost.amount(prices, least=True)), np.diff(cost.marginal(amounts, left=True))
        losses = (rise * (sold + wanted) + sold * rates * (rise > 0)) / self._at_stake(prices[1:])
        shares = np.sqrt(np.nan_to_num(losses, posinf=0).clip(0, 1))
        passed = np.diff(np.floor(np.r_[0.0, np.cumsum(shares)] * count / (shares.sum() or 1)))
        return np.r_[True, (passed[:-1] > 0) | (passed[1:] > 1) | np.diff(rise == 0), True][: len(points)]

    def evidence(self, points: Floats, cuts: Floats, prices: Floats, count: int) -> dict[str, Any]:
        """The cuts, and the amounts that enclose f* at these prices and at those of the points."""
        if self.values.fares:
            cuts, duals = self._cuts_of_fares(points, count)
            prices = np.r_[prices, duals, self.values.fares]
        else:
            prices = np.r_[prices, np.clip(points[:, 1], *self.values), self.values]
        cuts = np.setdiff1d(cuts[(cuts < points[-1, 0]) & (self.item.lot is None)], points[:, 0])
        amounts = enclosing_amounts(self.item.paid, prices, self.digits(prices))
        return {"amounts": amounts, "cuts": cuts.tolist()}

    def settled(self, points: Floats) -> Floats:
        """A last fare that goes on for ever, listed until its own sales have passed the cost's last kink."""
        cost = self.item.paid
        further = math.ceil(cost.amount(highest_marginal(cost), least=True)) if self.values.fares else 0
        return np.r_[points, [np.add(points[-1], [further, 0])]] if further else points

    def _at_stake(self, prices: Floats) -> Floats:
        """About α times the profit at which each price is safe."""
        return np.maximum(self.item.paid.conjugate(prices) + self.item.endowment, self.item.beta or 0.0)

    def _cuts_of_fares(self, points: Floats, count: int) -> tuple[Floats, Floats]:
        """Cuts along each fare where the best dual price moves, and the dual prices between them."""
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


def every_copy(end: float) -> Floats:
    """The whole amounts from 0 to the end."""
    if end > MOST_COPIES:
        raise not_covered(
            f"more than {MOST_COPIES:,} whole copies", "sell divisible units, or give a lower U"
        )
    return np.arange(round(end) + 1.0)


def curve_through(amounts: Floats, prices: Floats) -> Floats:
    """The points, with no fall from rounding, and without those in the middle of a flat stretch."""
    prices = np.maximum.accumulate(prices)
    return np.column_stack([amounts, prices])[np.r_[True, prices[2:] > prices[:-2], True][: len(prices)]]
