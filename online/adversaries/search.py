"""Adversaries for a rule that has no fixed prices. Each play is a stream of buyers for one item.

An adaptive play watches the price. It *climbs*, with a buyer at each price, and then sends a *crowd* just
below the price, whom the optimum would serve. A misleading opening may come first.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.simulation.offers import offer_of
from pricebench.online.simulation.simulator import Simulator

#: A crowd misses the price by this share, which is well clear of a tie.
_JUST_BELOW = 1e-9
#: Each climb is stopped at so many of its most promising heights.
_STOPS = 2
#: The share of the buyers in an opening of high values: enough to be learned from, and too few to live on.
_FEW = 1 / 50
#: The number of values in a staircase.
_STAIRS = 20


class Play(NamedTuple):
    """The value per unit of each buyer, the price that she saw, and the welfare before she came."""

    name: str
    values: Floats
    prices: Floats
    welfares: Floats
    welfare: float


@dataclass(frozen=True)
class Adversary:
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

    def optimum(self, values: Floats) -> float:
        """The optimum serves the highest values while they cover the cost."""
        gains = self._lot * (np.sort(values)[::-1] - self._rates)
        return float(gains[gains > 0].sum()) + self.market_setting.endowment

    @property
    def _lot(self) -> float:
        return self.market_setting.lot or 1.0

    @property
    def _values(self) -> ValueRange:
        return self.market_setting.settings[0].required_values("an attack")

    @cached_property
    def _rates(self) -> Floats:
        return self.market_setting.settings[0].rate(self._lot * np.arange(int(self.market_setting.buyers)))

    @property
    def _copies(self) -> int:
        """Those worth making at U, as far as a third of the buyers can take them."""
        return max(min(int((self._rates <= self._values.high).sum()), len(self._rates) // 3), 1)

    def _play(self, name: str, opening: Floats, climbers: int = 0) -> Play:
        market_setting = self.market_setting
        till = Simulator(
            self.rule.start(market_setting, market_setting.coins()), market_setting.costs, self._lot
        )
        values, prices, welfares = np.empty((3, int(market_setting.buyers)))
        welfare = market_setting.endowment
        for buyer in range(len(values)):
            price = float(till.prices()[0])
            if buyer < len(opening):
                value = opening[buyer]
            elif buyer < len(opening) + climbers:
                value = float(self._values.least_buyer(price))
            else:
                value = float(self._just_below(price))
            values[buyer], prices[buyer], welfares[buyer] = value, price, welfare
            rate = self._rates[int(till.stock.copies[0])]
            if till.serve(offer_of([({0: 1}, value * self._lot)])).sale is not None:
                welfare += (value - rate) * self._lot
        return Play(name, values, prices, welfares, welfare)

    def _just_below(self, prices: ArrayLike) -> Floats:
        """The highest value that each price turns away, or L."""
        return np.maximum(self._values.turned_away(floats(prices) * (1 - _JUST_BELOW)), self._values.low)

    def _stops(self, climb: Play, opened: int) -> list[int]:
        """The numbers of climbers after which a crowd at the price would do most harm."""
        paid = self.market_setting.settings[0].paid
        prices = self._just_below(climb.prices[opened:])
        crowds = self._lot * np.arange(len(prices), 0, -1)
        served = np.minimum(paid.amount(prices, least=True), crowds)
        room = np.maximum(climb.welfares[opened:] + self.beta, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            harm = (prices * served - paid.value(served) + self.market_setting.endowment) / room
        return [int(stop) for stop in np.argsort(-harm, kind="stable")[:_STOPS] if stop]
