"""Bounds on the ratio of a rule that has no fixed prices: what an adversary forces, and what the rule promises.

Each *play* is a stream of buyers for one item. An adaptive play watches the price. It *climbs*, with a buyer
at each price, and then sends many buyers just below the price, whom the optimum would serve. A misleading
opening may come first.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting, SellingOptions
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.formulations.support.results import LowerBound, Result, Summary, Table, UpperBound
from pricebench.formulations.support.tolerances import RATIO_ROUNDING
from pricebench.online.adversaries.streams import JUST_BELOW, stream, stream_optimum
from pricebench.online.guarantees.bidders import Bidders
from pricebench.online.guarantees.guarantee import checked
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.rules.base import Rule
from pricebench.online.scoring.experiment import interval, welfare_ratio
from pricebench.online.simulation.runs import simulate
from pricebench.online.simulation.simulator import Simulator

#: A divisible item is cut into so many lots, which moves a ratio by about 1%.
_LOTS = 200
#: A stream has so many buyers for each copy worth making, for its three parts. The least number lets
#: a rule learn, and the most keeps an attack to seconds.
_BUYERS_A_COPY, _FEWEST_BUYERS, _MOST_BUYERS = 4, 200, 2000
#: With no range given, values run from twice the first copy's cost over two decades.
_SPAN = 100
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


@dataclass(frozen=True, repr=False, eq=False)
class AttackedRatio(Result):
    """The ratio at β of a rule with state or coins lies between `lower` and `upper`.

    Attributes
    ----------
    lower
        OPT/(W + β) on the worst stream that was found. For a random rule, W is the upper end of a
        95% interval for its mean.
    estimate
        For a random rule: the `ratio` of its mean welfare on that stream, between `low` and `high`, over so
        many `draws`.
    upper, alpha
        The ratio that the rule is proven to keep, or None if it has no guarantee.
    worst_case
        That stream, as a market.
    ratios
        The worst ratio that each kind of stream reached. For a random rule these are rough: they chose the stream.
    """

    drawing = "attack"

    rule: str
    lower: float
    upper: float | None
    beta: float
    worst_case: Market
    ratios: Mapping[str, float]
    setting: ItemSetting
    integral: bool
    estimate: MeanRatio | None
    play: Play = field(repr=False)

    method = "attack"

    @property
    def random(self) -> bool:
        return self.estimate is not None

    @property
    def alpha(self) -> float | None:
        return self.upper

    @property
    def certified(self) -> bool:
        return self.upper is None or self.lower <= self.upper * (1 + RATIO_ROUNDING)

    def __float__(self) -> float:
        """The proven ratio. Without a guarantee, none but ∞ is proven."""
        return math.inf if self.upper is None else float(self.upper)

    @property
    def reason(self) -> str | None:
        if not self.certified:
            return "The attack beat the guarantee, so one of the two is wrong: please report it."
        caution = "This is only a lower bound: other buyers may do more harm. guard:S:RULE gives a guarantee."
        return caution if self.upper is None else None

    def _rows(self) -> dict[str, Floats]:
        return {"value": self.play.values, "price": self.play.prices}

    def _record(self) -> Mapping[str, object]:
        keys = (
            "alpha",
            "lower",
            "upper",
            "beta",
            "rule",
            "method",
            "reason",
            "certified",
            "integral",
            "ratios",
        )
        return {
            **{key: getattr(self, key) for key in keys},
            **self.setting.record(),
            "notion": "bounded",
            "lot": self.setting.lot,
            "buyers": self.worst_case.n_buyers,
            "attack": self.play.name,
            "estimate": self.estimate and self.estimate._asdict(),
        }

    def _summary(self) -> Summary:
        setting = self.setting
        facts = [
            *setting.facts(),
            ("units", "whole copies" if self.integral else f"divisible, in lots of {setting.lot:.7g}"),
            ("β", UpperBound(self.beta)),
            ("buyers", f"{self.worst_case.n_buyers:,}"),
            ("worst case", _printed(self.play.name, is_cut=self.worst_case.n_buyers < setting.buyers)),
        ]
        worst_first = sorted(self.ratios.items(), key=lambda row: -row[1])
        rows = [(_printed(name), float(f"{ratio:.5g}")) for name, ratio in worst_first[:5]]
        tables = [] if self.random else [Table(("attack", "ratio"), rows)]
        notes = [self.reason] if self.reason else []
        if self.estimate is not None:
            told = "{ratio:.4g} over {draws:,} draws; 95% interval {low:.4g} to {high:.4g}"
            facts.append(("its ratio", told.format(**self.estimate._asdict()).replace("inf", "∞")))
            notes.append("The rule is random: the lower bound is on its mean welfare, with 95% confidence.")
        stated = "α is infinite" if math.isinf(self.lower) else f"α is at least {self.lower:.7g}"
        if self.upper is not None and math.isfinite(self.upper):
            stated = f"α ≤ {self.upper:.7g} is proven, and an attack forces {self.lower:.7g}"
        return Summary(f"Competitive ratio of {self.rule}: {stated}", facts, tables, notes)


def _printed(name: str, is_cut: bool = False) -> str:
    """A play's name for people. The JSON keeps the name itself, which programs may look for."""
    return "the start of: " * is_cut + name.replace("a crowd", "many buyers")


def attack_rule(rule: Rule, setting: ItemSetting, buyers: int | None = None, seed: int = 0) -> AttackedRatio:
    """β is the one given, or else the one of the rule's guarantee, or else 0."""
    if rule.sees_future:
        raise NotApplicableError(f"{rule.name} sees the future, so no adversary can play against it")
    market_setting = _market_setting(setting, buyers, seed)
    item = market_setting.settings[0]
    bidders = Bidders(item.required_values("an attack"), "separate", np.zeros(1), np.full(1, math.inf))
    guarantee = checked(rule.promise(Lemma(market_setting, bidders)))
    proven = guarantee.reason is None and guarantee.caveat is None and setting.beta in (None, guarantee.beta)
    beta = float((guarantee.beta if proven else setting.beta) or 0)
    search = AdversarialSearch(rule, market_setting, beta)
    found = sorted(map(search.judged, search.plays()), key=lambda pair: pair[0])
    lower, worst = found[-1]
    estimate = search.measured(worst) if rule.random else None
    return AttackedRatio(
        rule=rule.name,
        lower=LowerBound(max(lower if estimate is None else estimate.low, 1.0)),
        upper=guarantee.alpha if proven else None,
        beta=beta,
        worst_case=search.market(worst),
        ratios={play.name: ratio for ratio, play in found},
        setting=item,
        integral=setting.lot is not None,
        estimate=estimate,
        play=worst,
    )


def _market_setting(setting: ItemSetting, buyers: int | None, seed: int) -> MarketSetting:
    values = setting.values
    if values is None:
        low = 2 * float(setting.cost.of_copy(1))
        low = low if 0 < low < math.inf else 1.0
        values = ValueRange(low, _SPAN * low)
        notify(f"an attack needs a range of values, and takes {values}: give --values L:U to set it")
    wanted = float(setting.paid.amount(values.high, least=True))
    lot = setting.lot or (wanted / _LOTS if 0 < wanted < math.inf else 1.0)
    if buyers is None:
        buyers = round(min(max(_BUYERS_A_COPY * wanted / lot, _FEWEST_BUYERS), _MOST_BUYERS))
    options = SellingOptions(
        values=values, beta=setting.beta, salvage=setting.salvage, buyers=buyers, seed=seed
    )
    return MarketSetting.stated(("item",), ItemCosts((setting.own_cost,)), lot, options)


class AdversarialSearch:
    """The `setting` is of one item in lots, with a range and a number of buyers. Harm is judged at `beta`."""

    def __init__(self, rule: Rule, setting: MarketSetting, beta: float) -> None:
        self.rule, self.setting, self.beta = rule, setting, beta
        self._item, self._lot, self._buyers = setting.settings[0], setting.lot or 1.0, int(setting.buyers)
        self._values = self._item.required_values("an attack")
        self._rates = self._item.rate(self._lot * np.arange(self._buyers))

    def plays(self) -> Iterator[Play]:
        (low, high), count = self._values, self._buyers
        # The copies that are worth making at U, as far as a third of the buyers can take them.
        copies = max(min(int((self._rates <= high).sum()), count // 3), 1)
        stairs = self._values.least_buyer((np.geomspace if low > 0 else np.linspace)(low, high, _STAIRS))
        rising = stairs[np.arange(count) * _STAIRS // count]
        yield self._play("a rising staircase", rising)
        yield self._play("a falling staircase", rising[::-1])
        yield self._play("low values, then the highest", np.repeat([low, high], [count - copies, copies]))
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
        means = self._welfares(play, ends, _TRIAL_DRAWS, self.setting.seed + 1).mean(axis=0)
        cuts = [play.first(end) for end in ends]
        return max(zip(map(self._ratio, cuts, means), cuts, strict=True), key=lambda pair: pair[0])

    def measured(self, play: Play) -> MeanRatio:
        """The ratio that the play forces on a random rule, on draws that had no part in choosing it."""
        count = len(play.values)
        draws = min(max(_MEASURED_BUYERS // count, _FEWEST_DRAWS), _MOST_DRAWS)
        welfares = self._welfares(play, np.array([count]), draws, self.setting.seed + 2)[:, 0]
        mean, (least, most) = float(welfares.mean()), interval(welfares)
        most = max(most, mean + (stream_optimum(self._item, play.values) - mean) * _UNSEEN / draws)
        low, high = LowerBound(self._ratio(play, most)), UpperBound(self._ratio(play, least))
        return MeanRatio(self._ratio(play, mean), low, high, draws)

    def market(self, play: Play) -> Market:
        return stream(self.setting.own_costs[0], play.values, 1, self._lot, self._values)

    def _ratio(self, play: Play, welfare: float) -> float:
        return welfare_ratio(stream_optimum(self._item, play.values), float(welfare) + self.beta)

    def _welfares(self, play: Play, ends: Ints, draws: int, seed: int) -> Floats:
        """For each draw, the welfare after each of these numbers of buyers."""
        setting = replace(self.setting, seed=seed)
        market = replace(self.market(play), costs=setting.costs)
        welfares = []
        for pricing in self.rule.starts(setting, setting.coins(), draws):
            served = simulate(market, pricing).ledger.arrivals
            gains = self._lot * (play.values[served] - self._rates[: len(served)])
            welfares.append(np.r_[0.0, np.cumsum(gains)][np.searchsorted(served, ends)])
        return floats(welfares) + setting.endowment

    def _play(self, name: str, opening: Floats, climbers: int = 0) -> Play:
        """After the `opening` come so many `climbers`, each at the price, and then buyers just below it."""
        setting = self.setting
        simulator = Simulator(self.rule.start(setting, setting.coins()), setting.costs, self._lot)
        values, prices, welfares = np.empty((3, self._buyers))
        welfare, one_lot = setting.endowment, stream(self._item.cost, [0.0]).arrays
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
            harm = (prices * served - paid.value(served) + self.setting.endowment) / room
        return [int(stop) for stop in np.argsort(-harm, kind="stable")[:_STOPS] if stop]
