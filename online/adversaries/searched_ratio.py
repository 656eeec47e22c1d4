"""Bounds on the ratio of a rule that has no fixed prices: what an adversary forces, and what the rule promises."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.settings.market import MarketSetting, SellingOptions
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.formulations.support.results import LowerBound, Result, Summary, Table, UpperBound
from pricebench.formulations.support.tolerances import RATIO_ROUNDING
from pricebench.online.adversaries.search import AdversarialSearch, MeanRatio, Play
from pricebench.online.guarantees.bidders import Bidders
from pricebench.online.guarantees.guarantee import checked
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.rules.base import Rule

#: A divisible item is cut into so many lots, which moves a ratio by about 1%.
_LOTS = 200
#: A stream has so many buyers for each copy worth making, for its three parts. The least number lets
#: a rule learn, and the most keeps an attack to seconds.
_BUYERS_A_COPY, _FEWEST_BUYERS, _MOST_BUYERS = 4, 200, 2000
#: With no range given, values run from twice the first copy's cost over two decades.
_SPAN = 100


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
        keys = "alpha lower upper beta rule method reason certified integral ratios"
        return (
            {key: getattr(self, key) for key in keys.split()}
            | self.setting.record()
            | {
                "notion": "bounded",
                "lot": self.setting.lot,
                "buyers": self.worst_case.n_buyers,
                "attack": self.play.name,
                "estimate": self.estimate and self.estimate._asdict(),
            }
        )

    def _summary(self) -> Summary:
        setting = self.setting
        facts = [
            *setting.facts(),
            ("units", "whole copies" if self.integral else f"divisible, in lots of {setting.lot:.7g}"),
            ("β", UpperBound(self.beta)),
            ("buyers", f"{self.worst_case.n_buyers:,}"),
            ("worst case", "the start of: " * (self.worst_case.n_buyers < setting.buyers) + self.play.name),
        ]
        worst_first = sorted(self.ratios.items(), key=lambda row: -row[1])
        table = Table(("attack", "ratio"), [(name, float(f"{ratio:.5g}")) for name, ratio in worst_first[:5]])
        notes = [self.reason] if self.reason else []
        if self.estimate is not None:
            told = "{ratio:.4g} over {draws:,} draws; 95% interval {low:.4g} to {high:.4g}"
            facts.append(("its ratio", told.format(**self.estimate._asdict()).replace("inf", "∞")))
            notes.append("The rule is random: the lower bound is on its mean welfare, with 95% confidence.")
        stated = "α is infinite" if math.isinf(self.lower) else f"α is at least {self.lower:.7g}"
        if self.upper is not None and math.isfinite(self.upper):
            stated = f"α ≤ {self.upper:.7g} is proven, and an attack forces {self.lower:.7g}"
        return Summary(
            f"Competitive ratio of {self.rule}: {stated}", facts, [] if self.random else [table], notes
        )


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
