"""The outcome of a static mechanism, checked as it is made."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import NotApplicableError, SolveError
from pricebench.formulations.support.results import Rows, Summary, Table, shortened
from pricebench.revenue.bounds.best_profit import ITEM_PRICES, BestProfit
from pricebench.revenue.bounds.listed.sales import EnvyFreeSale, highest_prices, sale_of
from pricebench.revenue.bounds.listed.search import listed_best
from pricebench.revenue.checker import item_price_faults
from pricebench.revenue.mechanisms import MECHANISMS, MechanismRun
from pricebench.revenue.mechanisms.outcome import Outcome, RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round
from pricebench.revenue.mechanisms.static.instance import ItemSale
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Bundle, Packing

_LONGEST_BUNDLE = 50
#: The mechanisms whose item prices are envy-free.
_ENVY_FREE = ("uniform-price", "single-minded", "price-doubling")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StaticOutcome(Outcome):
    """`allocation` has each buyer's copies by item number. `chosen` counts among `rounds` from 0.

    A sequential sale has the `order` of arrival and the `limits` put on sale. Where `bundles` are
    for sale, `prices` are theirs. An infinite price means not for sale. `envy_free` is true of item prices
    at which every buyer has her favourite among all bundles. `to_frame()` has a row for each buyer.
    """

    drawing = "rounds"

    market: Market
    allocation: Sequence[Bundle]
    payments: Sequence[float]
    rounds: Sequence[Round] = ()
    chosen: int = 0
    order: Sequence[int] | None = None
    limits: Floats | None = None
    bundles: Sequence[Bundle] | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    envy_free: bool = False

    @property
    def prices_by_name(self) -> dict[str, float]:
        """The price of each item, or of each bundle after its number."""
        if self.bundles is None:
            return dict(zip(self.market.items, self.prices.tolist(), strict=True))
        names = (f"{number}: {self._listed(bundle)}" for number, bundle in enumerate(self.bundles, 1))
        return dict(zip(names, self.prices.tolist(), strict=True))

    def _search(self, deadline: Deadline) -> BestProfit:
        sale, upper = listed_best(Packing(self.market), deadline, envy_free_sales)
        return BestProfit(sale.profit, upper, ITEM_PRICES, sale.prices)

    def tightened(self, best: BestProfit) -> BestProfit:
        return best.including(self.profit, self.prices) if self.envy_free and not self.violations else best

    def _named(self, bundle: Bundle) -> dict[str, int]:
        return {self.market.items[item]: copies for item, copies in sorted(bundle.items())}

    def _listed(self, bundle: Bundle) -> str:
        named = self._named(bundle).items()
        return " ".join(name if copies == 1 else f"{name}×{copies:.10g}" for name, copies in named)

    def _buyer_names(self) -> Sequence[str]:
        return self.market.buyer_names or [str(number) for number in range(1, self.market.n_buyers + 1)]

    def _rows(self) -> Rows:
        gets = [self._listed(bundle) for bundle in self.allocation]
        return {"buyer": self._buyer_names(), "gets": gets, "pays": self.payments}

    def _record(self) -> Mapping[str, object]:
        return {
            **super()._record(),
            "payments": self.payments,
            "chosen": self.chosen,
            "order": self.order,
            "limits": self.limits,
            "items": self.market.items,
            "allocation": [self._named(bundle) for bundle in self.allocation],
            "bundles": None if self.bundles is None else [self._named(bundle) for bundle in self.bundles],
            "rounds": [asdict(each) for each in self.rounds],
            **self.details,
        }

    def _own_summary(self) -> Summary:
        def brief(bundle: Bundle) -> str:
            text = self._listed(bundle)
            return text if len(text) <= _LONGEST_BUNDLE else f"{text[: _LONGEST_BUNDLE - 2]} …"

        names = self._buyer_names()
        goods = self.market.items if self.bundles is None else [brief(bundle) for bundle in self.bundles]
        sales = [
            (names[i], brief(bundle), self.payments[i]) for i, bundle in enumerate(self.allocation) if bundle
        ]
        rounds = [
            (t + 1, each.revenue, each.welfare, "chosen" if t == self.chosen else "")
            for t, each in enumerate(self.rounds)
        ]
        tables = [
            shortened(
                ("item" if self.bundles is None else "bundle", "price"),
                list(zip(goods, self.prices, strict=True)),
            ),
            shortened(("buyer", "gets", "pays"), sales),
            Table(("round", "revenue", "welfare", ""), rounds),
        ]
        facts = [(name.replace("_", " "), value) for name, value in self.details.items()]
        return Summary(f"{self.mechanism} on {self.market}", facts, tables)


def item_outcome(
    sales: Sequence[ItemSale],
    rounds: Sequence[Round],
    chosen: int,
    guarantee: RevenueGuarantee,
    *,
    envy_free: bool = True,
    **details: Any,
) -> StaticOutcome:
    """The outcome of the `chosen` one of the `sales`. A mechanism with rounds has a sale for each."""
    sale = sales[chosen]
    market = sale.instance.market
    cost = float(np.sum(market.costs.value(sale.sold)))
    profit, welfare = sale.revenue - cost, sale.welfare - cost
    return StaticOutcome(
        mechanism=sale.instance.run.name,
        prices=sale.prices,
        profit=profit,
        welfare=welfare,
        guarantee=guarantee,
        violations=item_price_faults(
            market, sale.prices, sale.allocation, profit, welfare, envy_free, sale.order, sale.limits
        ),
        richest_profit=max(each.revenue for each in sales) if rounds else None,
        market=market,
        allocation=sale.allocation,
        payments=sale.payments,
        rounds=rounds,
        chosen=chosen,
        order=sale.order,
        limits=sale.limits,
        details=details,
        envy_free=envy_free and sale.order is None,
    )


def envy_free_sales(packing: Packing, deadline: Deadline) -> Iterator[EnvyFreeSale]:
    """What the mechanisms with envy-free item prices earn at their richest, while there is time."""
    for name in _ENVY_FREE:
        if deadline.passed:
            return
        with contextlib.suppress(NotApplicableError, SolveError):
            run = MechanismRun(name, richest=True, deadline=deadline)
            outcome: Any = MECHANISMS[name].load()(packing.market, run)
            prices = np.where(np.isfinite(outcome.prices), outcome.prices, highest_prices(packing))
            yield sale_of(packing, prices, packing.shares(outcome.allocation))
