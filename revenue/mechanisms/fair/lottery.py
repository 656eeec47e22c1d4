"""A random auction as the list of everything that its coins can do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.results import Rows, Summary, shortened
from pricebench.revenue.bounds.best_profit import SEARCH_SECONDS, BestProfit
from pricebench.revenue.checker import auction_faults
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.fair.bidders import Omniscient, SizedBidders
from pricebench.revenue.mechanisms.outcome import Bound, Outcome, RevenueGuarantee
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.ties import first_best

_CHOSEN_NOTE = "The richest coin was chosen after seeing the bids, so this auction is not truthful."


@dataclass(frozen=True, eq=False)
class Coin:
    """With this `chance`, the `winners` pay `rate`: for each unit if it is `proportional`, or else each."""

    chance: float
    rate: float
    winners: Ints
    proportional: bool = True

    def prices(self, bidders: SizedBidders) -> Floats:
        return self.rate * bidders.sizes if self.proportional else np.full(len(bidders.sizes), self.rate)

    def totals(self, bidders: SizedBidders) -> tuple[float, float]:
        """Profit and welfare."""
        cost = float(bidders.cost_of(bidders.sizes[self.winners].sum()))
        revenue = float(self.prices(bidders)[self.winners].sum())
        return revenue - cost, float(bidders.values[self.winners].sum()) - cost


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FairOutcome(Outcome):
    """`profit` and `welfare` are exact expectations. `prices` are each buyer's under the coin that was `drawn`.

    `to_frame()` has a row for each coin.
    """

    drawing = "coins"

    bidders: SizedBidders
    coins: Sequence[Coin]
    drawn: int
    benchmarks: Mapping[str, float]
    best_price: BestProfit
    truthful: bool = True

    @property
    def advice(self) -> str | None:
        advice = super().advice
        return advice and f"{advice} That gives up truthfulness."

    def _search(self, deadline: Deadline) -> BestProfit:
        return self.best_price

    def _described(self, coin: Coin) -> dict[str, object]:
        profit, welfare = coin.totals(self.bidders)
        return {
            "chance": coin.chance,
            "rate": coin.rate,
            "served": len(coin.winners),
            "profit": profit,
            "welfare": welfare,
        }

    def _rows(self) -> Rows:
        return [self._described(coin) | {"drawn": c == self.drawn} for c, coin in enumerate(self.coins)]

    def _record(self) -> Mapping[str, object]:
        coins = [self._described(coin) for coin in self.coins]
        return {
            **super()._record(),
            "allocation": np.isin(np.arange(len(self.prices)), self.coins[self.drawn].winners),
            "draw": coins[self.drawn],
            "coins": coins,
            "benchmarks": self.benchmarks,
            "truthful": self.truthful,
        }

    def _own_summary(self) -> Summary:
        rows = [
            (*self._described(coin).values(), "drawn" if c == self.drawn else "")
            for c, coin in enumerate(self.coins)
        ]
        rate = "price per unit" if self.coins[0].proportional else "price"
        coins = shortened(("chance", rate, "winners", "profit", "welfare", ""), rows)
        winners = [
            (i + 1, self.bidders.sizes[i], self.bidders.values[i], self.prices[i])
            for i in self.coins[self.drawn].winners
        ]
        facts = [(f"best {kind} price earns", self.benchmarks[kind]) for kind in ("constant", "proportional")]
        tables = [coins, shortened(("winner in the draw", "size", "value", "pays"), winners)]
        note = "Profit and welfare are exact expectations over the coins." if self.truthful else _CHOSEN_NOTE
        return Summary(f"{self.mechanism} on {len(self.prices):,} buyers", facts, tables, [note])


def fair_outcome(
    run: MechanismRun,
    bidders: SizedBidders,
    coins: list[Coin],
    optimum: Omniscient,
    theorem: str,
    claim: str,
    least: float,
    *,
    constant: bool = False,
) -> FairOutcome:
    """The `theorem` says that the expected profit is at `least` so much, which the `claim` puts as a formula.

    The richest coin earns at least the expectation, so it meets that bound too.
    The best profit is that of the best `constant` price, or else the best price per unit.
    """
    totals = floats([coin.totals(bidders) for coin in coins])
    top = first_best(totals[:, 0])
    most = float(totals[top, 0])
    if run.richest:
        coins = [replace(coins[top], chance=1.0)]
        totals = totals[[top]]
    chances = floats([coin.chance for coin in coins])
    profit, welfare = (chances @ totals).tolist()
    drawn = int(np.random.default_rng(run.seed).choice(len(coins), p=chances))
    draws = ((coin.chance, coin.prices(bidders), coin.winners) for coin in coins)
    bound = Bound(f"expected profit ≥ {claim}", profit, least, scale=bidders.highest)
    best_constant = bidders.best_constant()
    best_proportional = bidders.best_proportional(run.deadline.or_after(SEARCH_SECONDS))
    return FairOutcome(
        mechanism=run.name,
        prices=coins[drawn].prices(bidders),
        profit=profit,
        welfare=welfare,
        guarantee=RevenueGuarantee(
            f"Chung, Ligett, Pruhs and Roth, {theorem}", optimum.name, optimum.profit, [bound]
        ),
        violations=auction_faults(bidders.values, bidders.sizes, bidders.cost, draws, profit, welfare),
        richest_profit=most,
        bidders=bidders,
        coins=coins,
        drawn=drawn,
        benchmarks={
            "omniscient": optimum.profit,
            "constant": best_constant.lower,
            "proportional": best_proportional.lower,
        },
        best_price=best_constant if constant else best_proportional,
        truthful=not run.richest,
    )
