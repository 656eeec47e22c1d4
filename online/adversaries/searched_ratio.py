"""Bounds on the ratio of a rule that has no fixed prices: what an adversary forces, and what the rule promises."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.formulations.support.results import Result, Summary, Table
from pricebench.online.adversaries.search import Adversary, Play
from pricebench.online.adversaries.streams import stream
from pricebench.online.guarantees.guarantee import live_guarantee
from pricebench.online.rules.base import ItemSetting, MarketSetting, Rule
from pricebench.online.scoring.experiment import Experiment, interval, welfare_ratio
from pricebench.online.simulation.runs import simulate

#: A divisible item is cut into so many lots, which moves a ratio by about 1%.
_LOTS = 200
#: A stream has so many buyers for each copy worth making, to open, climb and crowd. The least number lets
#: a rule learn, and the most keeps an attack to seconds.
_BUYERS_A_COPY, _FEWEST_BUYERS, _MOST_BUYERS = 4, 200, 2000
#: With no range given, values run from twice the first copy's cost over two decades.
_SPAN = 100
#: The worst stream for a random rule is chosen on so many draws, and then measured on others.
_TRIAL_DRAWS = 16
#: The two bounds may cross by this share, which is rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class AttackedRatio(Result):
    """The ratio at β of a rule with state or coins lies between `lower` and `upper`.

    Attributes
    ----------
    lower
        OPT/(W + β) on the worst stream that was found. For a random rule, W is the upper end of a
        95% interval for its mean.
    upper, alpha
        The ratio that the rule is proven to keep, or None if it has no guarantee.
    worst_case
        That stream, as a market.
    ratios
        The worst ratio that each kind of stream reached.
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
    random: bool
    play: Play = field(repr=False)

    method = "attack"

    @property
    def alpha(self) -> float | None:
        return self.upper

    @property
    def certified(self) -> bool:
        return self.upper is None or self.lower <= self.upper * (1 + _ROUNDING)

    def __float__(self) -> float:
        """The proven ratio. Without a guarantee, none but ∞ is proven."""
        return math.inf if self.upper is None else self.upper

    @property
    def reason(self) -> str | None:
        if not self.certified:
            return "The attack beat the guarantee, so one of the two is wrong: please report it."
        if self.upper is None:
            return (
                "This is only a lower bound: other buyers may do more harm. guard:S:RULE gives a guarantee."
            )
        return None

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
        return (
            {key: getattr(self, key) for key in keys}
            | self.setting.record()
            | {
                "notion": "bounded",
                "lot": self.setting.lot,
                "buyers": self.worst_case.n_buyers,
                "attack": self.play.name,
            }
        )

    def _summary(self) -> Summary:
        setting = self.setting
        facts = [
            *setting.facts(),
            ("units", "whole copies" if self.integral else f"divisible, in lots of {setting.lot:.7g}"),
            ("β", self.beta),
            ("buyers", f"{self.worst_case.n_buyers:,}"),
            ("worst case", self.play.name),
        ]
        worst_first = sorted(self.ratios.items(), key=lambda row: -row[1])
        table = Table(("attack", "ratio"), [(name, float(f"{ratio:.5g}")) for name, ratio in worst_first[:5]])
        notes = [self.reason] if self.reason else []
        if self.random:
            notes.append("The rule is random: the lower bound is on its mean welfare, with 95% confidence.")
        stated = "α is infinite" if math.isinf(self.lower) else f"α is at least {self.lower:.7g}"
        if self.upper is not None:
            stated = f"α ≤ {self.upper:.7g} is proven, and an attack forces {self.lower:.7g}"
        return Summary(f"Competitive ratio of {self.rule}: {stated}", facts, [table], notes)


def attack_rule(rule: Rule, setting: ItemSetting, buyers: int | None = None, seed: int = 0) -> AttackedRatio:
    """β is the one given, or else the one of the rule's guarantee, or else 0."""
    if rule.sees_future:
        raise NotApplicableError(f"{rule.name} sees the future, so no adversary can play against it")
    market_setting = _briefing(setting, buyers, seed)
    guarantee = live_guarantee(rule, market_setting, market_setting.lot or 1.0)
    proven = guarantee.reason is None and setting.beta in (None, guarantee.beta)
    beta = (guarantee.beta if proven else setting.beta) or 0.0
    adversary = Adversary(rule, market_setting, beta)
    found = []
    for play in adversary.plays():
        welfare = _trial_welfare(rule, market_setting, play) if rule.random else play.welfare
        found.append((welfare_ratio(adversary.optimum(play.values), welfare + beta), play))
    found.sort(key=lambda pair: pair[0])
    worst = found[-1][1]
    market = _market(market_setting, worst)
    runs = Experiment(
        market, market_setting.values, market_setting.beta, seed=seed, salvage=market_setting.salvage
    ).runs(rule)
    welfares = np.array([run.welfare for run in runs]) + market_setting.endowment
    welfare = interval(welfares)[1] if len(runs) > 1 else float(welfares[0])
    return AttackedRatio(
        rule=rule.name,
        lower=max(welfare_ratio(adversary.optimum(worst.values), welfare + beta), 1.0),
        upper=guarantee.alpha if proven else None,
        beta=beta,
        worst_case=market,
        ratios={play.name: ratio for ratio, play in found},
        setting=market_setting.settings[0],
        integral=setting.lot is not None,
        random=rule.random,
        play=worst,
    )


def _briefing(setting: ItemSetting, buyers: int | None, seed: int) -> MarketSetting:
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
    costs = ItemCosts((setting.own_cost,))
    return MarketSetting(("item",), costs, lot, values, setting.beta, buyers, seed).salvaged(setting.salvage)


def _market(market_setting: MarketSetting, play: Play) -> Market:
    return stream(
        market_setting.own_costs[0], play.values, 1, market_setting.lot or 1.0, market_setting.values
    )


def _trial_welfare(rule: Rule, market_setting: MarketSetting, play: Play) -> float:
    """The stream was made against one draw. The rule meets it again with coins that the adversary has not seen."""
    market = replace(_market(market_setting, play), costs=market_setting.costs)
    pricings = rule.starts(
        market_setting, replace(market_setting, seed=market_setting.seed + 1).coins(), _TRIAL_DRAWS
    )
    return (
        float(np.mean([simulate(market, pricing).welfare for pricing in pricings])) + market_setting.endowment
    )
