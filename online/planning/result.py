"""A plan, what it earns, and the bounds on what any seller could."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from pricebench.formulations.support.results import LowerBound, Result, Rows, Summary, Table, UpperBound
from pricebench.formulations.support.tolerances import EXACT, TIE
from pricebench.online.rules.plan import PlannedPrices
from pricebench.solvers.dynamic.plan import PricePlan


@dataclass(frozen=True)
class RuleRegret:
    """What a rule expects, and by how much that falls short of the prophet in the plan's objective."""

    rule: str
    welfare: float
    welfare_error: float
    profit: float
    profit_error: float
    regret: float
    regret_error: float


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Result):
    """Prices for a forecast, and how close they come to the best. `to_frame()` has a row for each price.

    Attributes
    ----------
    fluid, prophet, upper : float
        In the `objective`: the optimum of the expected demand, the expected offline optimum, and a proven
        ceiling on what any online seller can expect.
    welfare, profit : float
        What the plan's prices expect.
    exact : bool
        Whether they are optimal. Then `upper`, `welfare` and `profit` were not sampled.
    welfare_error, profit_error, prophet_error : float
        Half of the width of a 95% interval, from `draws` streams, or `compared_draws` for the prophet and
        other rules. It is 0 for a figure that was not sampled.
    rules : tuple
        For each other rule, its `welfare`, `profit` and `regret`, each with its error.
    rule : Rule
        The plan, for `score`, `guard` and `seller`.
    """

    drawing = "plan"

    objective: str
    fluid: float
    prophet: float
    prophet_error: float
    prophet_whole: bool
    upper: float
    welfare: float
    welfare_error: float = 0.0
    profit: float
    profit_error: float = 0.0
    draws: int = 0
    compared_draws: int
    rules: tuple[RuleRegret, ...]
    skipped: Mapping[str, str]
    rule: PlannedPrices
    prices: PricePlan = field(repr=False)

    @property
    def exact(self) -> bool:
        return self.prices.exact is not None

    @property
    def earned(self) -> tuple[float, float]:
        """The plan's expectation in its objective, and its error."""
        return _estimate(self, self.objective)

    @property
    def share(self) -> float:
        """Of the ceiling."""
        return self.earned[0] / self.upper if self.upper > 0 else 1.0

    @property
    def regret(self) -> float:
        regret = self.prophet - self.earned[0]
        return regret if regret > TIE * self.prophet else 0.0

    @property
    def certified(self) -> bool:
        """The prices must not earn more than the ceiling, and exact ones must earn all of it."""
        excess = self.earned[0] - self.upper
        return bool((abs(excess) if self.exact else excess) <= EXACT * self.fluid)

    def price_rows(self) -> tuple[list[str], Iterator[tuple[object, ...]]]:
        """The headings, and a row for the next copy of each item in each period and state."""
        plan, grid = self.prices, self.prices.grid
        names, lot = plan.forecast.market.items, plan.forecast.market.lot
        linked = len(grid.sizes) < len(names)

        def rows() -> Iterator[tuple[object, ...]]:
            for item, name in enumerate(names):
                sold = lot * grid.copies(item)
                others = [j for j in np.flatnonzero(grid.blocks == grid.blocks[item]).tolist() if j != item]
                amounts = [[f"{names[j]}={lot * copies:g}" for copies in grid.copies(j)] for j in others]
                states = [(" ".join(own[state] for own in amounts),) * linked for state in range(len(sold))]
                for period in range(plan.forecast.n_periods):
                    prices = plan.next_prices(period, item) / lot
                    for state in np.flatnonzero(np.isfinite(prices)).tolist():
                        yield period + 1, name, float(sold[state]), *states[state], float(prices[state])

        return ["period", "item", "sold", *["others_sold"] * linked, "price"], rows()

    def _rows(self) -> Rows:
        headings, rows = self.price_rows()
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def _record(self) -> Mapping[str, object]:
        figures = (
            "objective fluid prophet prophet_error prophet_whole upper welfare welfare_error profit profit_error "
            "exact share regret certified draws compared_draws skipped"
        )
        forecast = self.prices.forecast
        return {name: getattr(self, name) for name in figures.split()} | {
            "periods": forecast.n_periods,
            "items": forecast.market.items,
            "rules": [asdict(rule) for rule in self.rules],
        }

    def _summary(self) -> Summary:
        other = "profit" if self.objective == "welfare" else "welfare"
        share = "optimal" if self.exact else f"{LowerBound(self.share):.1%} of the ceiling"
        facts = [
            ("fluid optimum", self.fluid),
            ("prophet", with_error(self.prophet, self.prophet_error)),
            ("ceiling on online sellers", UpperBound(self.upper)),
            (f"the plan's {self.objective}", f"{with_error(*self.earned)} ({share})"),
            (f"the plan's {other}", with_error(*_estimate(self, other))),
        ]
        figures = "welfare", "profit", "regret"
        ranked = sorted(self.rules, key=lambda each: each.regret)
        rows = [(each.rule, *(with_error(*_estimate(each, name)) for name in figures)) for each in ranked]
        kind = "Optimal prices" if self.exact else "Prices"
        tables = [Table(("rule", *figures), rows)] if rows else []
        return Summary(f"{kind} for {self.objective} on {self.prices.forecast}", facts, tables, self._notes())

    def _notes(self) -> list[str]:
        notes = []
        compared = " and ".join(
            ["the prophet"] * (self.prophet_error > 0) + ["the other rules"] * bool(self.rules)
        )
        counts = {"the plan": self.draws, compared: self.compared_draws if compared else 0}
        if sampled := [f"{count:,} drawn streams for {whom}" for whom, count in counts.items() if count]:
            notes.append(f"± is a 95% interval, from {', and '.join(sampled)}.")
        if self.rules:
            notes.append(
                f"Regret is the prophet's {self.objective} less the rule's. The plan's is {self.regret:.4g}."
            )
        if self.objective == "welfare":
            notes.append(
                "A seller who collects each winner's whole bid, as an airline does a fare, earns the welfare."
            )
        else:
            notes.append("For profit, the prophet has all buyers at once, but cannot see their values.")
        if self.prophet + self.prophet_error < self.upper * (1 - EXACT) and not self.exact:
            notes.append(
                "No online seller expects more than the prophet, so here the proven ceiling is loose."
            )
        if not self.prophet_whole:
            notes.append("The best whole bids took too long to find, so the prophet may grant parts of bids.")
        if not self.certified:
            notes.append("NOT CERTIFIED: what the prices earn contradicts the ceiling.")
        return notes + [f"Skipped {name}: {reason}." for name, reason in self.skipped.items()]


def _estimate(of: Plan | RuleRegret, figure: str) -> tuple[float, float]:
    return getattr(of, figure), getattr(of, f"{figure}_error")


def with_error(mean: float, error: float) -> str:
    """To the second digit of the error."""
    if error <= EXACT * abs(mean):
        return f"{mean:.7g}"
    digits = 1 - int(np.floor(np.log10(error)))
    return f"{round(mean, digits):.10g} ± {round(error, digits):.10g}"
