"""Post the prices of a plan: each sale's cost, plus what it takes from the forecast's later buyers.

The k-th arrival comes in period k. The plan is made for the costs of the market that the rule is started on, and
items are matched by name. After the last period nothing is held back.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from pricebench.formulations.costs import FREE, ItemCosts
from pricebench.formulations.files.forecasts import read_forecast
from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.online.rules.base import Claim, Prover, Rule
from pricebench.online.rules.learning.forecast import matched_items, read_past
from pricebench.online.rules.markup import AtCost
from pricebench.online.simulation.pricing import Pricing
from pricebench.online.simulation.sales_state import Arrival, SalesState
from pricebench.solvers.dynamic.plan import MOST_PRICES, PricePlan, plan_prices

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class PlannedPrices(Rule):
    """`source` names the `forecast`. Without an `objective` of its own, the rule has the seller's."""

    source: str
    forecast: DemandForecast = field(repr=False)
    objective: str | None = None
    _plans: dict[object, PricePlan] = field(default_factory=dict, repr=False)

    kind = "plan"
    uses_buyers = property(attrgetter("forecast.open_ended"))
    #: The periods are cut into so many parts, and the tables are solved again as each later one starts.
    parts = 1

    @classmethod
    def parse(cls, path: str, reading: ReadingOptions) -> "PlannedPrices":
        # Without the options, such a column would go unread.
        if reading.mapped.keys() & {"chance", "period"}:
            return cls(path, read_forecast(path, reading))
        return cls(path, read_past(read_forecast, path, reading))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PlannedPrices":
        if record["format"] != _FORMAT or record["objective"] not in (None, "welfare", "profit"):
            raise ValueError("this release does not know the plan's format or objective")
        return cls(str(record["source"]), DemandForecast.from_record(record["forecast"]), record["objective"])

    def record(self) -> dict[str, Any]:
        """The forecast, which is far smaller than the prices. They are found again from it."""
        own = {"source": self.source, "objective": self.objective, "forecast": self.forecast.record()}
        return {"kind": self.kind, "format": _FORMAT, **own}

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.source}"

    def promise(self, prover: Prover) -> Claim:
        return Claim("none", unmet="its prices rest on a forecast: guard:S:RULE gives any rule one")

    def plan(self, costs: ItemCosts, periods: int | None = None, objective: str = "welfare") -> PricePlan:
        """For these costs of the forecast's items. The last plan is kept, since many runs may ask for it."""
        key = costs, periods, self.objective or objective
        if (plan := self._plans.get(key)) is None:
            forecast = self.forecast.lasting(periods)
            plan = plan_prices(replace(forecast, market=replace(forecast.market, costs=costs)), key[2])
            self._plans.clear()
            self._plans[key] = plan
        return plan

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        forecast, lot = self.forecast, self.forecast.market.lot
        if setting.lot != lot:
            raise NotApplicableError(
                f"{self.name} sells whole copies in lots of {lot:g}, and this seller does not"
            )
        periods = int(setting.buyers) if forecast.open_ended and 0 < setting.buyers < math.inf else None
        if not (periods or forecast.n_periods):
            raise NotApplicableError(f"{self.name} needs the number of periods: give --buyers N")
        if not forecast.open_ended and forecast.n_periods < setting.buyers < math.inf:
            notify(
                f"{self.source} ends after {forecast.n_periods:,} periods: later buyers find nothing held back"
            )
        names = matched_items(self.source, forecast.market.items, setting.items, "plan")
        positions = {name: position for position, name in enumerate(names)}
        columns = np.array([positions.get(name, -1) for name in setting.items])
        # An item that the seller does not have is sold out.
        costs = dict(zip(setting.items, setting.costs, strict=True))
        own = ItemCosts(tuple(costs.get(name, FREE.with_supply(0)) for name in names))
        plan = self.plan(own, periods, setting.objective)
        return _PlanPricing(plan, columns, AtCost().start(setting, coins), self.parts)


@dataclass(frozen=True, eq=False)
class ReplannedPrices(PlannedPrices):
    """A plan whose tables for single items are solved again during the run, from what has really been sold."""

    kind = "replan"
    parts = 5


class _PlanPricing(Pricing):
    """`columns` has the plan's position of each of the seller's items, or −1."""

    def __init__(self, plan: PricePlan, columns: Ints, at_cost: Pricing, parts: int) -> None:
        self.first = self.plan = plan
        self.columns = columns
        self.at_cost = at_cost
        self.edges = {plan.forecast.n_periods * part // parts for part in range(1, parts)}
        #: The period and the copies sold when the tables were last solved again.
        self.solved_at: list[Any] | None = None

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        if sales.arrivals in self.edges:
            self.restore(sales, [sales.arrivals, self._sold(sales).tolist()])

    def state(self) -> Any:
        return self.solved_at

    def restore(self, sales: SalesState, state: Any) -> None:
        if state is not None:
            period, sold = int(state[0]), np.array(state[1], int).reshape(self.first.grid.limits.shape)
            if period not in self.edges or (sold < 0).any():
                raise ValueError("the plan was not solved again in that state")
            self.plan, self.solved_at = self.first.solved_again(period, sold), state

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        return self.bundle_charges(sales, items, amounts, np.arange(len(items) + 1))

    def bundle_charges(self, sales: SalesState, items: Ints, amounts: Floats, pointers: Ints) -> Floats:
        plan, columns, copies = self.plan, self.columns[items], sales.counted(amounts)
        taken = np.ceil(copies.clip(max=MOST_PRICES)).astype(int) * (columns >= 0)
        losses = plan.losses(sales.arrivals, self._sold(sales), columns, taken, pointers)
        charges = self.at_cost.charges(sales, items, amounts) + losses
        if plan.monopoly is not None:
            known = taken > 0
            charges[known] = copies[known] * plan.posted(
                sales.arrivals, columns[known], charges[known] / copies[known]
            )
        return charges

    def _sold(self, sales: SalesState) -> Ints:
        """The copies of each of the plan's items. A last place takes the items that it does not know."""
        sold = np.zeros(self.plan.forecast.market.n_items + 1, int)
        sold[self.columns] = np.ceil(sales.copies.clip(max=MOST_PRICES))
        return sold[:-1]
