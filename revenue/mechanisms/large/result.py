"""The outcome of a large-market mechanism, with the assumptions and the optimum that its theorem refers to."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.costs.base import marginal_jumps
from pricebench.formulations.markets import LargeMarket
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import SolveError
from pricebench.formulations.support.results import LowerBound, Summary, UpperBound, shortened
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.bounds.large import SPLITTING, search_prices
from pricebench.revenue.checker import flow_faults
from pricebench.revenue.mechanisms.large.single_buyers import WholeBuyers, whole_buyers
from pricebench.revenue.mechanisms.outcome import Outcome, RevenueGuarantee
from pricebench.revenue.model.clearing import Cleared, welfare_optimum
from pricebench.revenue.model.deadline import Deadline


class StopCurve(NamedTuple):
    """Where the ascending procedure ends, for each stop parameter."""

    k: Floats
    profit: Floats
    welfare: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LargeOutcome(Outcome):
    """`flow` has an amount for each stored entry of the market's `wants`. `to_frame()` has a row for each item."""

    drawing = "large"

    market: LargeMarket
    flow: Floats
    details: Mapping[str, object]

    @cached_property
    def trade_off(self) -> StopCurve:
        stops = np.unique(np.r_[1 / np.linspace(0.02, 0.95, 16), np.e, np.e**0.5])
        ends = [welfare_optimum(self.market, stop) for stop in stops.tolist()]
        return StopCurve(
            stops, *np.array([(self.market.profit(*end), self.market.welfare(end.flow)) for end in ends]).T
        )

    @cached_property
    def price_floors(self) -> Floats | None:
        """Lemma 3.5: the most profitable prices are at least those of k = e. None if its assumptions fail."""
        if unmet_assumptions(self.market, one_peak=True):
            return None
        return np.minimum(welfare_optimum(self.market, np.e).prices, self.market.least_peak)

    @cached_property
    def whole(self) -> WholeBuyers | None:
        """Where the types stand for single buyers: a sale to whole buyers at the same prices."""
        return whole_buyers(self.market, self.prices, self.flow) if self.market.of_single_buyers else None

    @property
    def prices_by_name(self) -> dict[str, float]:
        return dict(zip(self.market.items, self.prices.tolist(), strict=True))

    def _search(self, deadline: Deadline) -> BestProfit:
        return search_prices(self.market, deadline)[1]

    def tightened(self, best: BestProfit) -> BestProfit:
        if self.violations:
            return best
        if best.kind == SPLITTING or not self.market.of_single_buyers:
            return best.including(self.profit, self.prices)
        return best if self.whole is None else best.including(self.whole.profit, self.prices)

    def _rows(self) -> dict[str, Any]:
        return {"item": self.market.items, "price": self.prices, "produced": self.market.produced(self.flow)}

    def _record(self) -> Mapping[str, object]:
        market = self.market
        allocation: list[dict[str, float]] = [{} for _ in market.demands]
        for edge in np.flatnonzero(self.flow):
            allocation[market.edge_types[edge]][market.items[market.wants.indices[edge]]] = float(
                self.flow[edge]
            )
        return {
            **super()._record(),
            "items": market.items,
            "allocation": allocation,
            "served": market.served(self.flow),
            "produced": market.produced(self.flow),
            "price_floors": self.price_floors,
            "whole": self.whole and asdict(self.whole),
            **self.details,
        }

    def _own_summary(self) -> Summary:
        market = self.market
        columns = self._rows()
        if self.price_floors is not None:
            columns["best price is at least"] = list(map(LowerBound, self.price_floors))
        pays = market.cheapest(self.prices)
        types = list(zip(range(1, market.n_types + 1), pays, market.served(self.flow), strict=True))
        tables = [
            shortened(list(columns), list(zip(*columns.values(), strict=True))),
            shortened(("type", "pays", "served"), types),
        ]
        facts = [(name.replace("_", " "), value) for name, value in self.details.items()]
        if self.whole is not None:
            facts.append(
                ("with whole buyers", f"profit {self.whole.profit:.7g}, welfare {self.whole.welfare:.7g}")
            )
        return Summary(f"{self.mechanism} on {market}", facts, tables)


def unmet_assumptions(
    market: LargeMarket, *, one_peak: bool = False, doubly_convex: bool = False
) -> list[str]:
    """Every theorem assumes a monotone hazard rate and a continuous marginal cost, up to any supply."""
    unmet = [
        f"the hazard rate of the demand {demand.text} falls at {at:.4g}"
        for demand in dict.fromkeys(market.demands)
        if (at := demand.hazard_fault()) is not None
    ][:1]
    if one_peak and market.peaks.max() > market.least_peak * (1 + 1e-9):
        unmet.append(
            f"the peak values differ, from {market.least_peak:.6g} to {market.peaks.max():.6g}: use envy-free-peaks"
        )
    for cost, _ in market.costs.groups:
        reach = min(float(market.populations.sum()), cost.supply)
        kinks = cost.kinks(min(reach, 1e5))
        rates = cost.marginal(np.linspace(0, reach, 1001), left=True) if reach else np.zeros(3)
        rates = rates[np.isfinite(rates)]
        if marginal_jumps(cost, kinks):
            return [*unmet, f"the cost {cost} has a marginal cost that jumps"]
        if doubly_convex and (rates[0] > 0 or (np.diff(rates, 2) < -1e-9 * rates[2:]).any()):
            return [
                *unmet,
                f"the cost {cost} is not doubly convex: its marginal cost must be convex and start at 0",
            ]
    return unmet


def optimal_welfare(market: LargeMarket) -> float:
    """Certified by the dual bound at its prices."""
    if not market.peaks.any():
        return 0.0
    best = welfare_optimum(market)
    primal = market.welfare(best.flow)
    dual = market.dual_bound(np.minimum(best.prices, market.costs.marginal(market.populations.sum())))
    if not abs(dual - primal) <= EXACT * dual + 1e-12 * float(market.peaks @ market.populations):
        between = f"{LowerBound(primal):.10g} and {UpperBound(dual):.10g}"
        raise SolveError(f"the optimal welfare was not certified: it lies between {between}")
    return primal


def large_outcome(
    market: LargeMarket,
    mechanism: str,
    sale: Cleared,
    guarantee: RevenueGuarantee,
    *,
    known_best: BestProfit | None = None,
    richest_profit: float | None = None,
    **details: object,
) -> LargeOutcome:
    profit, welfare = market.profit(*sale), market.welfare(sale.flow)
    return LargeOutcome(
        mechanism=mechanism,
        prices=sale.prices,
        profit=profit,
        welfare=welfare,
        guarantee=guarantee,
        violations=flow_faults(market, *sale, profit, welfare),
        market=market,
        flow=sale.flow,
        details=details,
        known_best=known_best,
        richest_profit=richest_profit,
    )
