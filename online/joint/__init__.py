"""Scoring under a joint cost and limits. It is plain Python, and the compiled loops know nothing of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.settings.market import SellingOptions
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.joint.choosing import require_supported
from pricebench.online.joint.rules import JointRule
from pricebench.online.rules.base import Rule
from pricebench.online.scoring.experiment import Experiment, RuleScore
from pricebench.online.scoring.fixed_prices import FixedPrices
from pricebench.online.simulation.pricing import Pricing
from pricebench.online.simulation.runs import Run
from pricebench.solvers.offline.joint import dual_bound

#: The rules that are scored when none is named.
USUAL_JOINT_RULES = ("at-cost", "scaled-index", "resolve", "hindsight")


class JointExperiment(Experiment):
    """Welfare and profit count the `joint` cost, and no sale breaks its limits."""

    def __init__(self, market: Market, options: SellingOptions, joint: JointCost) -> None:
        require_supported(market)
        super().__init__(market, options)
        self.joint = joint

    @cached_property
    def arriving(self) -> Market:
        """The buyers in the order in which they come."""
        return self.paid if self.order is None else self.paid.regrouped(*self.paid.bids_of(self.order))

    def score(self, rule: Rule, best: float, label: str | None = None) -> RuleScore:
        """The score holds nothing of the rule, so it gives no live seller, who would not know the joint cost."""
        return replace(super().score(JointRule(rule, self.joint, self.arriving), best, label), _origin=None)

    def run(self, pricing: Pricing) -> Run:
        run = super().run(pricing)
        return replace(run, joint_cost=self.joint.value(run.sold))

    def dual_bound(self, run: Run) -> float:
        """D at the run's last prices, each held to where nobody buys."""
        joint = self.joint.around(self.paid, np.maximum(run.sold, self.joint.typical), self.joint.welfare)
        return dual_bound(self.paid, joint, np.minimum(run.prices, self.paid.dearest))

    def fixed_prices(self) -> FixedPrices:
        raise NotApplicableError("the best fixed prices are found only for costs that separate by item")
