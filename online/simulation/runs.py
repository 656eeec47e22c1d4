"""Sell a market to its buyers, one at a time, at the prices of a rule that sees only the past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.markets.market import Bids
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, notify, unknown
from pricebench.online.simulation.kernel import Ledger
from pricebench.online.simulation.pricing import Pricing, Schedule
from pricebench.online.simulation.simulator import Simulator

AMOUNTS = ("whole", "any")
ORDERS = ("file", "ascending", "descending", "random")
#: An income this close to the cost, as a share of it, is the cost: a long sum is no more exact.
_ROUNDING = 1e-13
#: The product of two numbers up to this, such as an amount and its price, is still a float.
_LARGEST = 1e150


class History(NamedTuple):
    """The objectives of Huang and Kim's Algorithm 1 during a run.

    Entry 0 is the start, and entry s follows the s-th sale, when `arrived[s]` buyers had come.
    `primal` is the welfare so far. `dual` is the buyers' utilities plus f* at the prices then posted.
    Where each bid has one copy of an item, it bounds the optimum of all buyers before the next sale.
    """

    arrived: Floats
    primal: Floats
    dual: Floats


@dataclass(frozen=True, eq=False)
class Run:
    """Sale s gave `ledger.bids[s]` to the `ledger.arrivals[s]`-th arrival.

    `prices` are the last, per unit. `counts` is what the rule reports, such as a guard's interventions.
    Under a joint cost, `joint_cost` is what it adds to the items' own costs.
    """

    market: Market
    ledger: Ledger
    sold: Floats
    prices: Floats
    counts: Mapping[str, int] = field(default_factory=dict)
    joint_cost: float = 0.0

    @cached_property
    def _cost(self) -> float:
        return float(self.market.costs.value(self.sold).sum()) + self.joint_cost

    @property
    def welfare(self) -> float:
        return net(float(self.ledger.worths.sum()), self._cost)

    @property
    def profit(self) -> float:
        return net(float(self.ledger.payments.sum()), self._cost)

    @property
    def allocation(self) -> Allocation:
        market = self.market
        shares = np.zeros(market.n_bids)
        shares[self.ledger.bids] = self.ledger.shares
        if market.clauses is None:
            return Allocation(shares)
        in_clause = market.clauses[market.entry_bids]
        return Allocation(shares, np.where(in_clause, self.ledger.parts, shares[market.entry_bids]))

    def amounts(self, sale: int) -> Floats:
        """The units that one sale took of each item."""
        items, copies = self.ledger.bought(self.market.arrays, sale)
        return self.market.lot * floats(np.bincount(items, copies, self.market.n_items))

    def history(self, schedules: Sequence[Schedule], top: float) -> History:
        """Of a run at these schedules. Prices count for at most `top`, at which nobody buys."""
        ledger, costs = self.ledger, self.market.in_lots().costs
        sold = np.cumsum([np.zeros(len(costs)), *map(self.amounts, range(len(ledger.bids)))], axis=0)
        primal = np.r_[0.0, ledger.worths.cumsum()]
        dual = np.r_[0.0, (ledger.worths - ledger.payments).cumsum()]
        for (cost, items), schedule in zip(costs.groups, schedules, strict=True):
            prices = np.minimum(schedule(sold[:, items].ravel()), top)
            primal -= cost.value(sold[:, items]).sum(axis=1)
            dual += cost.conjugate(prices).reshape(len(sold), -1).sum(axis=1)
        return History(floats(np.r_[0, ledger.arrivals + 1]), primal, dual)


def require_countable(market: Market) -> None:
    """Refuse bids whose sums and products could pass floating point."""
    with np.errstate(over="ignore"):
        most = market.lot * market.bundles.data.max(initial=0)
        numbers = {"value": market.values.max(initial=0), "amount": most, "value per unit": market.dearest}
    for name, number in numbers.items():
        if number > _LARGEST:
            raise InputError(
                f"a bid's {name} is above {_LARGEST:g}, too large to compute with: change the unit"
            )


def selling_lot(market: Market) -> float | None:
    """The lot by which a market is priced; None where amounts have fractions or bids are divisible."""
    return market.lot if market.whole_copies else None


def bids_in(market: Market, in_lots: bool = True) -> Bids:
    """A market's bids, in copies of its `selling_lot`, or in units where it has none or they are not `in_lots`."""
    if not in_lots or selling_lot(market) is None:
        return market.arrays._replace(copies=market.lot * floats(market.bundles.data))
    return market.arrays._replace(copies=np.empty(0) if market.single_copies else floats(market.bundles.data))


def caps_in(market: Market) -> Floats:
    """The largest share of each bid; empty if any share is allowed."""
    return np.empty(0) if market.caps is None else floats(market.caps)


class _InAnyAmounts(Market):
    """The market of a seller who makes any amount, even if every bid is for a whole one."""

    whole_copies = False


def in_copies(market: Market, amounts: str | None = None) -> Market:
    """The market as a seller has it, who makes "whole" copies or "any" amount. By default the bids decide."""
    if amounts not in (None, *AMOUNTS):
        raise unknown("kind of amounts", amounts, AMOUNTS)
    if amounts == "any":
        return _InAnyAmounts(**{each.name: getattr(market, each.name) for each in fields(market)})
    if amounts == "whole" and not market.whole_copies:
        raise InputError(f"{_not_whole(market)}, so copies are not whole: give --amounts any")
    return replace(market, sized=False) if market.sized and market.whole_copies else market


def notify_of_guessed_amounts(market: Market) -> None:
    """Where bids state amounts, the last buyer's can decide how the first buyer is charged."""
    if market.divisible or (market.single_copies and not market.sized):
        return
    if market.whole_copies:
        guess = "copies are taken to be whole because all bids' amounts are"
    else:
        guess = f"any amount is taken to be for sale because {_not_whole(market)}"
    notify(f"{guess}, which a real seller would not know beforehand: give --amounts whole or any to fix it")


def _not_whole(market: Market) -> str:
    fractions = np.flatnonzero(market.bundles.data % 1)
    if market.divisible or not len(fractions):
        return "bids are divisible"
    buyer = market.owners[market.entry_bids[fractions[0]]]
    return f"buyer {buyer + 1:,} asks for {market.bundles.data[fractions[0]]:.10g} copies"


def arrival_order(market: Market, order: str, seed: int = 0) -> Ints | None:
    """The buyers by their highest bids, or at random; None for the file's own order."""
    if order not in ORDERS:
        raise unknown("order", order, ORDERS)
    if order == "file":
        return None
    if order == "random":
        return np.random.default_rng(seed).permutation(market.n_buyers)
    highest = market.utilities(np.zeros(market.n_items))
    return np.argsort(highest if order == "ascending" else -highest, kind="stable")


def arrival_times(market: Market, order: Ints | None) -> Floats:
    """When each buyer in this order comes, in slots. It is empty without a calendar, or if time runs backwards."""
    if market.calendar is None:
        return np.empty(0)
    times = market.calendar.arrivals if order is None else market.calendar.arrivals[order]
    # Within a slot the order does not matter, as no slot ends in it.
    return np.empty(0) if (np.diff(np.floor(times)) < 0).any() else np.maximum.accumulate(times)


def simulate(market: Market, pricing: Pricing, order: Ints | None = None, ties: str = "buy") -> Run:
    """The pricing must have been started for the market's `selling_lot`."""
    simulator = Simulator(pricing, market.costs, selling_lot(market), ties)
    times = arrival_times(market, order)
    ledger = simulator.serve_all(bids_in(market), order, market.divisible, times, caps_in(market))
    return Run(market, ledger, simulator.sales.sold, simulator.prices(), pricing.counts())


def net(income: float, cost: float) -> float:
    """Selling at cost leaves nothing, not rounding."""
    return 0.0 if abs(income - cost) <= _ROUNDING * cost else income - cost
