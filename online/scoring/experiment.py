"""Run rules on a market, and measure each against the offline optimum and its own guarantees."""

import logging
import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ItemRanges, ValueRange
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import Notice, notify
from pricebench.online.guarantees.bidders import bid_range, bidders_of, covering, guessed_range
from pricebench.online.guarantees.guarantee import checked, published
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.live.configuration import SellerConfiguration
from pricebench.online.rules.base import MarketSetting, Rule
from pricebench.online.scoring.scores import RuleScore
from pricebench.online.simulation.history import History, history
from pricebench.online.simulation.runs import Run, arrival_order, simulate
from pricebench.solvers.ratio.problem import highest_marginal

#: A random rule is run 200 times, which puts its mean within a seventh of one run's spread; or as often
#: as keeps it to twenty million bids, a few seconds' work; but at least ten times.
_MOST_DRAWS, _MOST_BIDS, _FEWEST_DRAWS = 200, 20_000_000, 10
#: Asking a pricing buyer by buyer takes about so many times as long as the compiled loop.
_SLOWER = 1000
_log = logging.getLogger("pricebench")


class Experiment:
    """A market, an order of arrival, and what the seller is told beforehand."""

    def __init__(
        self,
        market: Market,
        values: ValueRange | None = None,
        beta: float | None = None,
        order: str = "file",
        seed: int = 0,
        ties: str = "buy",
        buyers: int | None = None,
        salvage: float = 0.0,
    ) -> None:
        self.order: Ints | None = arrival_order(market, order, seed)
        self.ties = ties
        self.told_buyers = buyers
        told = values or market.promised
        self.values = told or guessed_range(market)
        self.covering = covering(self.values, market)
        self.bidders = bidders_of(market, self.covering, ties)
        self.market_setting = MarketSetting(
            items=market.items,
            costs=market.costs,
            lot=market.lot if market.whole_copies else None,
            values=self.values,
            beta=beta,
            buyers=market.n_buyers if buyers is None else buyers,
            seed=seed,
            guessed=told is None,
        ).salvaged(salvage)
        # A sale gives up the salvage value, so the runs and the optimum count that as a cost.
        self.market = replace(market, costs=self.market_setting.costs) if salvage else market
        self.paid = self.market.in_lots()
        self.settings = self.market_setting.settings

    def score(self, rule: Rule, best: float, label: str | None = None) -> RuleScore:
        """`best` is the welfare of a feasible allocation in `paid`, so a guarantee that fails on it is broken."""
        _log.info("running %s", rule.name)
        market_setting = self.briefing_for(rule)
        runs = self.runs(rule)
        self._tell(rule, market_setting)
        optimum = best + market_setting.endowment
        welfares, profits = np.array([[run.welfare, run.profit] for run in runs]).T + market_setting.endowment
        welfare = float(welfares.mean())
        intervals = None
        if len(runs) > 1:
            intervals = {"welfare": interval(welfares), "profit": interval(profits)}
        # A guarantee in expectation is broken only if the whole interval misses it.
        highest = welfare if intervals is None else intervals["welfare"][1]
        promise = rule.promise(Lemma(market_setting, self.bidders, optimum))
        claims = (
            []
            if market_setting.salvage
            else published(rule, self.market, market_setting, self._in_range(rule))
        )
        at_beta = None
        if market_setting.beta is not None:
            at_beta = welfare_ratio(optimum, welfare + market_setting.beta * self.market.n_items)
        return RuleScore(
            rule=label or rule.name,
            welfare=welfare,
            profit=float(profits.mean()),
            ratio=welfare_ratio(optimum, welfare),
            ratio_at_beta=at_beta,
            dual_bound=self.dual_bound(runs[0]) + market_setting.endowment,
            guarantee=checked(promise, highest, optimum),
            theorems=tuple(checked(claim, highest, optimum) for claim in claims),
            intervals=intervals,
            draws=len(runs),
            run=runs[0],
            _history=partial(self._history, rule, runs[0]),
            _terms=self._terms(rule, market_setting),
            share=welfare / optimum if optimum > 0 else None,
            sees_future=rule.sees_future,
            remark=rule.remark,
            _rerun=partial(self._with_slack, rule, best) if rule.with_slack(1) else None,
        )

    def _history(self, rule: Rule, run: Run) -> History | None:
        if rule.fixed is None:
            return None
        return history(run, rule.fixed.schedules(self.briefing_for(rule)), self.covering.high)

    def _terms(self, rule: Rule, market_setting: MarketSetting) -> SellerConfiguration:
        """For a live seller, who is told all that the rule was told here, but the future."""
        market = self.market
        largest = float(self.bidders.ahead.max(initial=0)) + (market_setting.lot or 0)
        return SellerConfiguration(
            rule, replace(market_setting, future=None), self.ties, market.lot, market.divisible, largest
        )

    def _with_slack(self, rule: Rule, best: float, slack: float) -> RuleScore:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            return self.score(rule.with_slack(slack) or rule, best)

    def briefing_for(self, rule: Rule) -> MarketSetting:
        market_setting = self.market_setting
        if market_setting.guessed and (own := rule.range_from(self.values, self.market)) != self.values:
            market_setting = replace(market_setting, values=own)
        return replace(market_setting, future=self.market) if rule.sees_future else market_setting

    def runs(self, rule: Rule) -> list[Run]:
        """One run, or one for each draw of a random rule."""
        market_setting = self.briefing_for(rule)
        first = rule.start(market_setting, market_setting.coins())
        if not rule.random:
            return [simulate(self.market, first, self.order, self.ties)]
        budget = _MOST_BIDS if first.posted is not None else _MOST_BIDS // _SLOWER
        draws = min(max(budget // max(self.market.n_bids, 1), _FEWEST_DRAWS), _MOST_DRAWS)
        pricings = rule.starts(market_setting, market_setting.coins(), draws)
        return [simulate(self.market, pricing, self.order, self.ties) for pricing in pricings]

    def dual_bound(self, run: Run) -> float:
        """D at the run's last prices, each held to U and to sup f′, above which it could only be larger."""
        prices = np.minimum(run.prices, self.covering.high)
        for cost, items in self.paid.costs.groups:
            prices[items] = np.minimum(prices[items], highest_marginal(cost))
        return self.paid.dual_bound(prices)

    def _in_range(self, rule: Rule) -> bool:
        """Whether the range that the rule was told holds the bids, as the rule's theorems measure them."""
        if self.market_setting.guessed or self.covering == self.values:
            return True
        if isinstance(self.values, ItemRanges):
            return False
        needed = rule.range_from(bid_range(self.market), self.market)
        return self.values.low <= needed.low and needed.high <= self.values.high

    def _tell(self, rule: Rule, market_setting: MarketSetting) -> None:
        if rule.uses_values and market_setting.guessed:
            notify(
                f"the range of values {market_setting.values} was taken from the bids, which a real seller would not "
                "know beforehand: give --values L:U to fix it"
            )
        elif self.covering != self.values:
            notify(
                f"some bids lie outside the values {self.values}, so the guarantees are for {self.covering}"
            )
        if rule.made_for is not None and rule.made_for.salvage != market_setting.salvage:
            notify(
                f"{rule.name} was made for a salvage value of {rule.made_for.salvage:g}, and is scored with "
                f"{market_setting.salvage:g}: give --salvage to count what is unsold as it does"
            )
        if rule.uses_buyers and self.told_buyers is None:
            notify(
                f"the number of buyers, {self.market.n_buyers:,}, was taken from the bids, which a real seller "
                "could only estimate: give --buyers N to fix it"
            )


def welfare_ratio(optimum: float, welfare: float) -> float:
    if welfare > 0:
        return optimum / welfare
    return 1.0 if optimum <= 0 and welfare == 0 else math.inf


def interval(draws: Floats) -> tuple[float, float]:
    """Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    half = stdtrit(len(draws) - 1, 0.975) * draws.std(ddof=1) / math.sqrt(len(draws))
    return float(draws.mean() - half), float(draws.mean() + half)
