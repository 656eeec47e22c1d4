"""Run rules on a market, and measure each against the offline optimum and its own guarantees."""

import logging
import math
import pickle
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import without_slot
from pricebench.formulations.markets.ranges import ItemRanges, ValueRange, market_values
from pricebench.formulations.markets.resources import resources_of, without_resources
from pricebench.formulations.settings.market import MarketSetting, SellingOptions, with_resource_values
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError, collecting_notices, notify
from pricebench.online.guarantees.bidders import bid_range, bidders_of, covering, guessed_range
from pricebench.online.guarantees.guarantee import Guarantee, checked, published
from pricebench.online.guarantees.structural import Lemma
from pricebench.online.live.configuration import SellerConfiguration
from pricebench.online.live.seller import Seller
from pricebench.online.rules.base import Rule
from pricebench.online.rules.learning import FloorPricing
from pricebench.online.scoring.fixed_prices import FixedPrices, best_fixed_prices
from pricebench.online.simulation.pricing import Pricing
from pricebench.online.simulation.runs import (
    History,
    Run,
    arrival_order,
    arrival_times,
    require_countable,
    selling_lot,
    simulate,
)
from pricebench.solvers.ratio.problem import highest_marginal

#: A random rule is run 200 times, which puts its mean within a seventh of one run's spread; or as often
#: as keeps it to twenty million bids, a few seconds' work; but at least ten times.
_MOST_DRAWS, _MOST_BIDS, _FEWEST_DRAWS = 200, 20_000_000, 10
#: Asking a pricing buyer by buyer, or spreading a bid, takes about so many times as long as the compiled loop.
_SLOWER = 1000
#: From the best ratio to a guarantee so weak that it hardly binds.
_SLACKS = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)
_log = logging.getLogger("pricebench")


@dataclass(frozen=True, eq=False)
class RuleScore:
    """One rule's result on one market.

    Attributes
    ----------
    rule
        Its name.
    welfare, profit
        The buyers' values and their payments, each less the cost of production.
    share, ratio
        W/OPT and OPT/W. `ratio_at_beta` is OPT/(W + β·items), where a β was given.
    dual_bound
        A ceiling on the optimum, from the rule's last prices alone.
    guarantee, theorems
        What is proven from the rule's prices, and the papers' bounds, each checked on this run.
    draws, intervals
        A random rule's figures are means over so many draws, with these 95% intervals.
    run
        Every sale of the run, or of the first draw.
    sees_future
        Whether the rule is a yardstick that no seller could run.
    """

    rule: str
    welfare: float
    profit: float
    ratio: float
    ratio_at_beta: float | None
    dual_bound: float
    guarantee: Guarantee
    theorems: tuple[Guarantee, ...]
    intervals: Mapping[str, tuple[float, float]] | None
    draws: int
    run: Run = field(repr=False)
    share: float | None = None
    sees_future: bool = False
    remark: str | None = field(default=None, repr=False)
    #: The experiment, the rule and the optimum that gave this score.
    _origin: "tuple[Experiment, Rule, float] | None" = field(default=None, repr=False)

    @property
    def interventions(self) -> int | None:
        """For a guarded rule: the number of buyers for whom the guard moved a price."""
        return self.run.counts.get("interventions")

    @property
    def resources_used(self) -> dict[str, float]:
        """How much of each shared resource the run used."""
        goods = self.run.market.n_goods
        return dict(zip(self.run.market.items[goods:], self.run.sold[goods:].tolist(), strict=True))

    @cached_property
    def by_slack(self) -> dict[float, "RuleScore"]:
        """For a guarded rule: its result on this market for each of several S. This runs it again."""
        if self._origin is None:
            return {}
        experiment, rule, best = self._origin
        guards = {slack: rule.with_slack(slack) for slack in _SLACKS}
        with collecting_notices():
            return {slack: experiment.score(guard, best) for slack, guard in guards.items() if guard}

    @cached_property
    def history(self) -> History | None:
        """Both objectives after each sale. None unless the rule has a fixed price for each amount sold."""
        if self._origin is None:
            return None
        experiment, rule, _ = self._origin
        if rule.fixed is None:
            return None
        return self.run.history(
            rule.fixed.schedules(experiment.setting_for(rule.fixed)), experiment.covering.high
        )

    def seller(self) -> Seller:
        """A new live seller with this rule, who is told what it was told here and has sold nothing yet."""
        if self._origin is None:
            raise NotApplicableError(
                "a live seller needs costs that separate by item, and a rule that pickling did not leave behind"
            )
        experiment, rule, _ = self._origin
        return Seller(experiment.configuration(rule))

    def __getstate__(self) -> dict[str, object]:
        """A rule that cannot be pickled, such as a lambda, stays behind, so that its figures can leave a process."""
        try:
            pickle.dumps(self._origin and self._origin[1])
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_origin": None}
        return vars(self)

    def figures(self) -> dict[str, object]:
        keys = "rule", "welfare", "profit", "share", "ratio", "ratio_at_beta", "dual_bound", "sees_future"
        return {key: getattr(self, key) for key in (*keys, "interventions")}

    def record(self) -> dict[str, object]:
        return self.figures() | {
            "intervals": self.intervals,
            "draws": self.draws,
            "reason": None if math.isfinite(self.ratio) else "the rule made no positive welfare",
            "guarantee": asdict(self.guarantee),
            "theorems": [asdict(theorem) for theorem in self.theorems],
            "sold": self.run.sold[: self.run.market.n_goods],
            "resources_used": self.resources_used,
        }


class Experiment:
    """A market, an order of arrival, and what the seller is told beforehand."""

    def __init__(self, market: Market, options: SellingOptions | None = None) -> None:
        options = options or SellingOptions()
        require_countable(market)
        stated = market.promised if options.values is None else market_values(options.values)
        #: For a unit of a good, as the user knows them. The setting has the resources' too.
        self.values = ranges = stated or guessed_range(market)
        if stated is not None:
            ranges = with_resource_values(stated, market.items[: market.n_goods], resources_of(market))
        options = replace(options, values=ranges)
        setting = MarketSetting.stated(market.items, market.costs, selling_lot(market), options)
        setting = replace(setting.in_time(market.calendar, options.cycle), guessed=stated is None)
        if options.buyers is None:
            setting = replace(setting, buyers=market.n_buyers, counted=True)
        self.order = arrival_order(market, options.order, options.seed)
        times = arrival_times(market, self.order)
        # Buyers who all come within one slot leave no past slot to learn from.
        if not len(times) or (setting.cycle is None and np.ptp(times) < 1):
            setting = replace(setting, calendar=None, cycle=None)
        self.setting, self.ties = setting, options.ties
        #: Whether the bids were read as totals for windows, which a live seller must be told.
        self.flexible = options.flexible or market.caps is not None
        self.covering = covering(ranges, market)
        self.bidders = bidders_of(market, self.covering, options.ties)
        # A sale gives up the salvage value, so the runs and the optimum count that as a cost.
        self.market = replace(market, costs=setting.costs) if setting.salvage else market
        self.paid = self.market.in_lots()

    def score(self, rule: Rule, best: float, label: str | None = None) -> RuleScore:
        """`best` is the welfare of a feasible allocation in `paid`, so a guarantee that fails on it is broken."""
        _log.info("running %s", rule.name)
        setting = self.setting_for(rule)
        runs = self.runs(rule)
        self._notify(rule, setting)
        optimum = best + setting.endowment
        welfares, profits = np.array([[run.welfare, run.profit] for run in runs]).T + setting.endowment
        welfare = float(welfares.mean())
        intervals = None
        if len(runs) > 1:
            intervals = {"welfare": interval(welfares), "profit": interval(profits)}
        # A guarantee in expectation is broken only if the whole interval misses it.
        highest = welfare if intervals is None else intervals["welfare"][1]
        promise = rule.promise(Lemma(setting, self.bidders, optimum))
        claims = [] if setting.salvage else published(rule, self.market, setting, self._in_range(rule))
        at_beta = None
        if setting.beta is not None:
            at_beta = welfare_ratio(optimum, welfare + setting.beta * self.market.n_items)
        return RuleScore(
            rule=label or rule.name,
            welfare=welfare,
            profit=float(profits.mean()),
            ratio=welfare_ratio(optimum, welfare),
            ratio_at_beta=at_beta,
            dual_bound=self.dual_bound(runs[0]) + setting.endowment,
            guarantee=checked(promise, highest, optimum),
            theorems=tuple(checked(claim, highest, optimum) for claim in claims),
            intervals=intervals,
            draws=len(runs),
            run=runs[0],
            share=welfare / optimum if optimum > 0 else None,
            sees_future=rule.sees_future,
            remark=rule.remark,
            _origin=(self, rule, best),
        )

    def configuration(self, rule: Rule) -> SellerConfiguration:
        """For a live seller, who is told all that the rule is told here, but the future."""
        market, setting = self.market, replace(self.setting_for(rule), future=None)
        largest = float(self.bidders.ahead.max(initial=0)) + (setting.lot or 0)
        if setting.calendar is not None and isinstance(setting.values, ItemRanges):
            # Where all slots of an item have one range, so will those that the seller opens.
            ranges = setting.values.by_item
            by_base = {without_slot(name): values for name, values in ranges.items()}
            if all(by_base[without_slot(name)] == values for name, values in ranges.items()):
                setting = replace(setting, values=ItemRanges(by_base))
        uses: dict[str, dict[str, float]] = {}
        for name, resource in resources_of(market).items():
            uses.setdefault(name if market.calendar is None else without_slot(name), {}).update(resource.uses)
        return SellerConfiguration(
            rule, setting, self.ties, market.lot, market.divisible, largest, uses, flexible=self.flexible
        )

    def setting_for(self, rule: Rule) -> MarketSetting:
        setting = self.setting
        if setting.guessed and (own := rule.range_from(self.values, self.market)) != self.values:
            setting = replace(setting, values=own)
        return replace(setting, future=self.market) if rule.sees_future else setting

    def runs(self, rule: Rule) -> list[Run]:
        """One run, or one for each draw of a random rule."""
        setting = self.setting_for(rule)
        first = rule.start(setting, setting.coins())
        if not rule.random:
            return [self.run(first)]
        spreads = self.market.divisible and self.market.n_bids > self.market.n_buyers
        is_quick = first.compiled_for(self.market.divisible) is not None and not spreads
        budget = _MOST_BIDS if is_quick else _MOST_BIDS // _SLOWER
        draws = min(max(budget // max(self.market.n_bids, 1), _FEWEST_DRAWS), _MOST_DRAWS)
        return [self.run(pricing) for pricing in rule.starts(setting, setting.coins(), draws)]

    def run(self, pricing: Pricing) -> Run:
        return simulate(self.market, pricing, self.order, self.ties)

    def dual_bound(self, run: Run) -> float:
        """D at the run's last prices, each held to U and to sup f′, above which it could only be larger."""
        prices = np.minimum(run.prices, self.covering.high)
        for cost, items in self.paid.costs.groups:
            prices[items] = np.minimum(prices[items], highest_marginal(cost))
        return self.paid.dual_bound(prices)

    def fixed_prices(self) -> FixedPrices:
        """The most profitable, in hindsight."""

        def profit_at(prices: Floats) -> float:
            pricing = FloorPricing(self.setting, (self.setting.lot or 1.0) * prices)
            return simulate(self.market, pricing, self.order, "buy").profit

        best = best_fixed_prices(self.paid, profit_at)
        return replace(best, profit=best.profit + self.setting.endowment)

    @cached_property
    def _goods_covering(self) -> ValueRange:
        if self.market.resources is None:
            return self.covering
        return covering(self.values, without_resources(self.market))

    def _in_range(self, rule: Rule) -> bool:
        """Whether the range that the rule was told holds the bids, as the rule's theorems measure them."""
        if self.setting.guessed or self.covering == self.setting.values:
            return True
        if isinstance(self.setting.values, ItemRanges):
            return False
        needed = rule.range_from(bid_range(self.market), self.market)
        return self.values.low <= needed.low and needed.high <= self.values.high

    def _notify(self, rule: Rule, setting: MarketSetting) -> None:
        if rule.uses_values and setting.guessed:
            notify(
                f"the range of values {setting.values} was taken from the bids, which a real seller would not "
                "know beforehand: give --values L:U to fix it"
            )
        elif not setting.guessed and (holding := self._goods_covering) != self.values:
            notify(f"some bids lie outside the values {self.values}, so the guarantees are for {holding}")
        in_time = self.market.calendar is not None
        if in_time and rule.uses_buyers and not len(arrival_times(self.market, self.order)):
            notify(
                "the buyers do not come in the order of time, so a rule that learns carries nothing from one slot "
                "to another: keep the file's order, and sort it by start or give it a column `booked`"
            )
        if rule.made_for is not None and rule.made_for.salvage != setting.salvage:
            notify(
                f"{rule.name} was made for a salvage value of {rule.made_for.salvage:g}, and is scored with "
                f"{setting.salvage:g}: give --salvage to count what is unsold as it does"
            )
        if setting.counted and rule.needs_buyers(setting):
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
