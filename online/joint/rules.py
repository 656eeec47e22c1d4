"""The rules that have a meaning under a joint cost. F is the whole cost, y what is sold, and x a bundle.

`at-cost` charges F(y + x) − F(y), and `scaled-index` charges (F(λ(y + x)) − F(λy))/λ. `hindsight` and
`resolve` post the prices of an optimum, but never sell below cost. A user's rule posts its prices as usual.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.sparse import csr_array, vstack

from pricebench.formulations.markets import Market
from pricebench.formulations.programs.joint import JointCost
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.online.joint.choosing import WithinLimits
from pricebench.online.rules.base import Claim, MarketSetting, Prover, Rule
from pricebench.online.rules.formula import PriceFormula
from pricebench.online.rules.learning import expected_buyers, still_to_come
from pricebench.online.rules.learning.hindsight import Hindsight
from pricebench.online.rules.learning.resolve import Resolve
from pricebench.online.rules.markup import AtCost
from pricebench.online.rules.own import UsersCode
from pricebench.online.rules.scaled_index import ScaledIndex
from pricebench.online.rules.table import PriceTable
from pricebench.online.simulation.pricing import Arrival, Pricing, SalesState
from pricebench.solvers.offline import solve_market

#: The λ that is best for a quadratic cost.
_USUAL_SCALE = 2.0
#: An optimum's prices are lowered by this share, so that a solver's last digits turn away no bid at the margin.
_SHADE, _GAP = 1e-4, 1e-8
#: `resolve` solves again when the sample has grown by the first share, or the second share of the rest has
#: come. Each solve is a conic program, so near the end it waits for the third share of all buyers.
_GROWTH, _OF_THE_REST, _LEAST_WAIT = 0.5, 1 / 3, 0.01
#: It solves for at most so many of the latest buyers, which takes under a second.
_SAMPLE = 2000
#: A marginal price is read off an amount this small against the usual one. Less would be lost in rounding.
_SLIVER = 1e-7


@dataclass(frozen=True, eq=False)
class JointRule(Rule):
    """`rule` under the `joint` cost. Of the buyers `arriving`, only `hindsight` reads any before she comes."""

    rule: Rule
    joint: JointCost
    arriving: Market

    name = property(attrgetter("rule.name"))
    uses_values = property(attrgetter("rule.uses_values"))
    uses_buyers = property(attrgetter("rule.uses_buyers"))
    sees_future = property(attrgetter("rule.sees_future"))
    random = property(attrgetter("rule.random"))

    def start(self, setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return next(self.starts(setting, coins, 1))

    def starts(self, setting: MarketSetting, coins: np.random.Generator, draws: int) -> Iterator[Pricing]:
        return (WithinLimits(pricing, self.joint) for pricing in self._pricings(setting, coins, draws))

    def _pricings(self, setting: MarketSetting, coins: np.random.Generator, draws: int) -> Iterator[Pricing]:
        match self.rule:
            case AtCost():
                yield _CostPricing(self.joint)
            case ScaledIndex(scale=scale, epsilon=1):
                yield _CostPricing(self.joint, scale or _USUAL_SCALE)
            case Hindsight():
                yield _CostPricing(self.joint, floors=_clearing_prices(self.arriving, self.joint))
            case Resolve():
                yield _JointResolving(self.joint, self.arriving, setting)
            case PriceFormula() | PriceTable() | UsersCode():
                yield from self.rule.starts(setting, coins, draws)
            case _:
                raise NotApplicableError(
                    f"{self.name} prices each item from a cost of its own, which a joint cost or a limit does not "
                    "give it: use at-cost, scaled-index, resolve, hindsight or your own rule"
                )

    def promise(self, prover: Prover) -> Claim:
        return Claim("none", unmet="none is derived for a joint cost or limits")


class _CostPricing(Pricing):
    """A bundle costs (F(λ(y + x)) − F(λy))/λ, or its price at the `floors` if that is more."""

    def __init__(self, joint: JointCost, scale: float = 1.0, floors: Floats | None = None) -> None:
        self.joint, self.scale = joint, scale
        self.floors = np.zeros(len(joint.typical)) if floors is None else floors
        self._so_far = 0.0

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        """The amounts are one bundle, whose price is spread evenly over them."""
        after = self._total(sales, sales.sold + np.bincount(items, amounts, len(self.floors)))
        price = max(after - self._so_far, float(self.floors[items] @ amounts))
        return np.full(len(items), price / len(items))

    def prices(self, sales: SalesState) -> Floats:
        steps = np.full(len(self.floors), sales.lot) if sales.lot else _SLIVER * self.joint.typical
        charges = [self.charges(sales, np.array([item]), steps[[item]]) for item in range(len(steps))]
        return np.concatenate(charges) / steps

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        if len(arrival.items):
            self._so_far = self._total(sales, sales.sold)

    def _total(self, sales: SalesState, sold: Floats) -> float:
        scaled = self.scale * sold
        return (float(sales.costs.value(scaled).sum()) + self.joint.value(scaled)) / self.scale


class _JointResolving(_CostPricing):
    """Its floors would clear the buyers still to come, if they were like those who came."""

    def __init__(self, joint: JointCost, arriving: Market, setting: MarketSetting) -> None:
        super().__init__(joint)
        self.arriving, self.buyers, self.until = arriving, expected_buyers(setting, "resolve"), 1
        if setting.values is not None and not setting.guessed:
            self.floors += setting.values.low

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        super().arrived(sales, arrival)
        come = sales.arrivals
        if come < self.until or come == self.buyers:
            return
        left = still_to_come(self.buyers, come)
        wait = min(_GROWTH * come, max(_OF_THE_REST * left, _LEAST_WAIT * self.buyers))
        self.until = come + math.ceil(wait)
        past = self.arriving.regrouped(*self.arriving.bids_of(np.arange(max(come - _SAMPLE, 0), come)))
        expected = _with_sales(past, left / past.n_buyers, sales.sold)
        self.floors = _clearing_prices(expected, self.joint.guessed_for(expected))


def _clearing_prices(market: Market, joint: JointCost) -> Floats:
    return (1 - _SHADE) * solve_market(market, joint=joint, solver="clarabel", gap=_GAP).prices


def _with_sales(past: Market, weight: float, sold: Floats) -> Market:
    """Each past buyer `weight` times over, and one more who outbids them all for what is already sold."""
    dearest = np.zeros(past.n_items)
    np.maximum.at(dearest, past.bundles.indices, past.values[past.entry_bids] / past.bundles.data / past.lot)
    taken = csr_array(sold[None] / (weight * past.lot))
    return replace(
        past,
        starts=np.r_[past.starts, past.n_bids + 1],
        bundles=vstack([past.bundles, taken], format="csr"),
        values=np.r_[weight * past.values, 2 * dearest @ sold],
        clauses=None if past.clauses is None else np.r_[past.clauses, False],
        entry_values=None if past.entry_values is None else np.r_[weight * past.entry_values, 0 * taken.data],
        caps=None if past.caps is None else np.r_[past.caps, 1],
        lot=weight * past.lot,
        calendar=None,
    )
