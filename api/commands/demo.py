"""A first look: optimal ratios for a few costs, and rules ranked on a generated market."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.random import default_rng

from pricebench.commands.alpha import alpha
from pricebench.commands.score import score
from pricebench.formulations.costs import make_cost
from pricebench.formulations.markets import make_market
from pricebench.formulations.support.results import Result, Summary, Table
from pricebench.online.rules import USUAL_RULES
from pricebench.online.scoring.scores import RuleScore, Scores
from pricebench.solvers.ratio.result import Ratio

_VALUES = (1, 100)
_BUYERS = 1000
_COST, _SEATS = "y^2/4", 100
_RULES = (*USUAL_RULES, "resolve", "dual-descent", "guard:2:resolve")


@dataclass(frozen=True, repr=False)
class Demo(Result):
    """`ratios` pairs each cost's asymptotic ratio with its ratio for values from 1 to 100.

    `scores` has the rules on one market with the lowest values first, and `ordinary` the same in random order.
    """

    ratios: tuple[tuple[Ratio, Ratio], ...]
    scores: Scores
    ordinary: Scores

    @property
    def certified(self) -> bool:
        return self.scores.certified and self.ordinary.certified

    def _record(self) -> Mapping[str, object]:
        ratios = [ratio for pair in self.ratios for ratio in pair]
        return {"ratios": ratios, "scores": self.scores, "ordinary": self.ordinary}

    def _summary(self) -> Summary:
        rows = [(str(free.cost), free.alpha, bounded.alpha) for free, bounded in self.ratios]
        ratios = Table(("cost f(y)", "best α, any values", "best α, values 1:100"), rows)
        ranked = sorted(self.ordinary.rules, key=lambda score: score.ratio)
        rules = Table(
            ("price rule", "% in random order", "% with low values first", "% promised"),
            [
                (
                    score.rule,
                    _percent(score.share),
                    _percent(self.scores[score.rule].share),
                    self._promised(score),
                )
                for score in ranked
            ],
        )
        notes = [
            "Welfare is the value that buyers get, less the cost of making what they buy. "
            "A ratio α promises 1/α of the best possible welfare, less a constant, if units are divisible; "
            "the first table has the least α that any seller can promise.",
            "",
            f"The second table has each rule's share of the best welfare for {self.scores.optimum.market}, at the "
            f"cost {_COST} with {_SEATS} seats. The last column is what its guarantee promises in any "
            "order. Rules that learn have no guarantee, until the guard gives them one.",
            "",
            "Next: pricebench alpha 'y^2 + y^3' --values 1:100",
        ]
        title = "The best competitive ratio for five costs, and price rules on one market"
        return Summary(title, tables=[ratios, rules], notes=notes)

    def _promised(self, score: RuleScore) -> int | None:
        guarantee = score.guarantee
        if guarantee.alpha is None or guarantee.beta is None:
            return None
        return _percent(max(1 / guarantee.alpha - guarantee.beta / self.scores.optimum.primal, 0.0))


def _percent(share: float | None) -> int | None:
    return None if share is None else round(100 * share)


def demo() -> Demo:
    """The best ratio for a few costs, and fixed, learned and guarded rules ranked on a seeded market.

    Examples
    --------
    >>> import pricebench as pb
    >>> any_values, bounded = pb.demo().ratios[0]
    >>> any_values.alpha, round(bounded.alpha, 4)
    (4.0, 3.355)
    """
    costs = [
        make_cost("y^2"),
        make_cost("y^3"),
        make_cost(marginal="ln(1+y)"),
        make_cost(marginal="exp(y)-1"),
        make_cost(supply=10),
    ]
    ratios = tuple((alpha(cost), alpha(cost, values=_VALUES)) for cost in costs)
    values = default_rng(0).uniform(*_VALUES, _BUYERS).round(2)
    market = make_market({"seat": make_cost(_COST, supply=_SEATS)}, values.tolist())
    misleading, ordinary = (
        score(market, rules=_RULES, values=_VALUES, buyers=_BUYERS, order=order)
        for order in ("ascending", "random")
    )
    return Demo(ratios, misleading, ordinary)
