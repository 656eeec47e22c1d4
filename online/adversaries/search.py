"""Adversaries for a rule that has no fixed prices. Each play is a stream of buyers for one item.

An adaptive play watches the price. It *climbs*, with a buyer at each price, and then sends many buyers just
below the price, whom the optimum would serve. A misleading opening may come first.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.results import LowerBound, UpperBound
from pricebench.online.adversaries.streams import JUST_BELOW, stream, stream_optimum
from pricebench.online.rules.base import Rule
from pricebench.online.scoring.experiment import interval, welfare_ratio
from pricebench.online.simulation.runs import simulate
from pricebench.online.simulation.simulator import Simulator

#: Each climb is stopped at so many of its most promising heights.
_STOPS = 2
#: The share of the buyers in an opening of high values: enough to be learned from, and too few to live on.
_FEW = 1 / 50
#: The number of values in a staircase.
_STAIRS = 20
#: The worst stream for a random rule is chosen on so many draws, and then measured on others.
_TRIAL_DRAWS = 16
#: It is measured on so many buyers in all, which takes seconds, and on a number of draws between these two.
_MEASURED_BUYERS, _FEWEST_DRAWS, _MOST_DRAWS = 50_000, 100, 2000
#: With 95% confidence, an outcome that n draws never showed has a chance below this over n.
_UNSEEN = 3


class Play(NamedTuple):
    """The value per unit of each buyer, the price that she saw, and the welfare before each and at the end."""

    name: str
    values: Floats
    prices: Floats
    welfares: Floats

    def first(self, count: int) -> "Play":
        """The stream that ends after so many buyers."""
        return Play(self.name, self.values[:count], self.prices[:count], self.welfares[: count + 1])


class MeanRatio(NamedTuple):
    """OPT/(W + β) for the mean welfare W of so many draws, and its 95% interval."""

    ratio: float
    low: float
    high: float
    draws: int


@dataclass(frozen=True)
class AdversarialSearch:
    """The `market_setting` is of one item in lots, with a range and a number of buyers. Harm is judged at `beta`."""

    rule: Rule
    market_setting: MarketSetting
    beta: float

    def plays(self) -> Iterator[Play]:
        low, high = self._values
        count, copies = int(self.market_setting.buyers), self._copies
        stairs = (np.geomspace if low > 0 else np.linspace)(low, high, _STAIRS)
        stairs = self._values.least_buyer(stairs)
        rising = stairs[np.arange(count) * _STAIRS // count]
        yield self._play("a rising staircase", rising)
        yield self._play("a falling staircase", rising[::-1])
        yield self._play(
            "low values, then the highest", np.r_[np.full(count - copies, low), np.full(copies, high)]
        )
        openings = {
            "": np.empty(0),
            "low values, then ": np.full(count // 4, low),
            "many low values, then ": np.full(max(count - 2 * copies, 0), low),
            "a few high values, then ": np.full(math.ceil(_FEW * count), high),
        }
        for name, opening in openings.items():
            climb = self._play(f"{name}a buyer at each price", opening, count)
            yield climb
            yield self._play(f"{name}a crowd just below the price", opening, 0)
            for stop in self._stops(climb, len(opening)):
                yield self._play(f"{name}a buyer at each price, then a crowd just below it", opening, stop)

    def judged(self, play: Play) -> tuple[float, Play]:
        """The ratio that the play forces. Against a random rule it is cut where the mean welfare is worst."""
        if not self.rule.random:
            return self._ratio(play, play.welfares[-1]), play
        count = len(play.values)
        # A rule that is told the number of buyers must meet them all.
        stairs = [_STAIRS] if self.rule.uses_buyers else np.arange(1, _STAIRS + 1)
        ends = np.ceil(floats(stairs) * count / _STAIRS).astype(int)
        # The stream was made against one draw. The rule meets it again with coins that the adversary has not seen.
        means = self._welfares(play, ends, _TRIAL_DRAWS, self.market_setting.seed + 1).mean(axis=0)
        cuts = [play.first(end) for end in ends]
        return max(zip(map(self._ratio, cuts, means), cuts, strict=True), key=lambda pair: pair[0])

    def measured(self, play: Play) -> MeanRatio:
        """The ratio that the play forces on a random rule, on draws that had no part in choosing it."""
        count = len(play.values)
        draws = min(max(_MEASURED_BUYERS // count, _FEWEST_DRAWS), _MOST_DRAWS)
        welfares = self._welfares(play, np.array([count]), draws, self.market_setting.seed + 2)[:, 0]
        mean, (least, most) = float(welfares.mean()), interval(welfares)
        most = max(most, mean + (stream_optimum(self._item, play.values) - mean) * _UNSEEN / draws)
        low, high = LowerBound(self._ratio(play, most)), UpperBound(self._ratio(play, least))
        return MeanRatio(self._ratio(play, mean), low, high, draws)

    def market(self, play: Play) -> Market:
        return stream(self.market_setting.own_costs[0], play.values, 1, self._lot, self._values)

    def _ratio(self, play: Play, welfare: float) -> float:
        return welfare_ratio(stream_optimum(self._item, play.values), float(welfare) + self.beta)

    def _welfares(self, play: Play, ends: Ints, draws: int, seed: int) -> Floats:
        """For each draw, the welfare after each of these numbers of buyers."""
        market_setting = replace(self.market_setting, seed=seed)
        market = replace(self.market(play), costs=market_setting.costs)
        welfares = []
        for pricing in self.rule.starts(market_setting, market_setting.coins(), draws):
            served = simulate(market, pricing).ledger.arrivals
            gains = self._lot * (play.values[served] - self._rates[: len(served)])
            welfares.append(np.r_[0.0, np.cumsum(gains)][np.searchsorted(served, ends)])
        return floats(welfares) + market_setting.endowment

    @property
    def _item(self) -> ItemSetting:
        return self.market_setting.settings[0]

    @property
    def _lot(self) -> float:
        return self.market_setting.lot or 1.0

    @property
    def _values(self) -> ValueRange:
        return self._item.required_values("an attack")

    @cached_property
    def _rates(self) -> Floats:
        return self._item.rate(self._lot * np.arange(int(self.market_setting.buyers)))

    @property
    def _copies(self) -> int:
        """Those worth making at U, as far as a third of the buyers can take them."""
        return max(min(int((self._rates <= self._values.high).sum()), len(self._rates) // 3), 1)

    def _play(self, name: str, opening: Floats, climbers: int = 0) -> Play:
        market_setting = self.market_setting
        simulator = Simulator(
            self.rule.start(market_setting, market_setting.coins()), market_setting.costs, self._lot
        )
        values, prices, welfares = np.empty((3, int(market_setting.buyers)))
        welfare, one_lot = market_setting.endowment, stream(self._item.cost, [0.0]).arrays
        for buyer in range(len(values)):
            price = float(simulator.prices()[0])
            if buyer < len(opening):
                value = opening[buyer]
            elif buyer < len(opening) + climbers:
                value = float(self._values.least_buyer(price))
            else:
                value = float(self._just_below(price))
            values[buyer], prices[buyer], welfares[buyer] = value, price, welfare
            rate = self._rates[int(simulator.sales.copies[0])]
            if simulator.serve(one_lot._replace(values=floats([value * self._lot]))).sale is not None:
                welfare += (value - rate) * self._lot
        return Play(name, values, prices, np.r_[welfares, welfare])

    def _just_below(self, prices: ArrayLike) -> Floats:
        """The highest value that each price turns away, or L."""
        return np.maximum(self._values.turned_away(floats(prices) * (1 - JUST_BELOW)), self._values.low)

    def _stops(self, climb: Play, opened: int) -> list[int]:
        """The numbers of climbers after which buyers just below the price would do most harm."""
        paid = self._item.paid
        prices = self._just_below(climb.prices[opened:])
        remaining = self._lot * np.arange(len(prices), 0, -1)
        served = np.minimum(paid.amount(prices, least=True), remaining)
        room = np.maximum(climb.welfares[opened:-1] + self.beta, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            harm = (prices * served - paid.value(served) + self.market_setting.endowment) / room
        return [int(stop) for stop in np.argsort(-harm, kind="stable")[:_STOPS] if stop]
