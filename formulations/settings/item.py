"""What the seller of one item knows before the first buyer comes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import Cost, linear
from pricebench.formulations.costs.piecewise import Tiers
from pricebench.formulations.markets.ranges import ValueRange, non_negative
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats
from pricebench.formulations.support.errors import InputError, NotApplicableError

#: With this share of f* at the second copy's cost, a ratio of 4 already lets the price reach that cost.
_OF_SECOND = 1 / 4
#: β takes at most this share of the most that an item can earn, so that a guarantee still says something.
_OF_TOP = 1 / 100


def with_salvage(cost: Cost, salvage: float) -> Cost:
    """What a sale costs a seller who gives up the salvage value of each unit that she sells."""
    if isinstance(cost, Tiers):
        return replace(cost, rates=tuple(rate + salvage for rate in cost.rates), label=None)
    return cost + linear(salvage)


@dataclass(frozen=True)
class ItemSetting:
    """All that the seller of one item knows beforehand.

    `lot` is the amount in one copy (Δy), or None in the fractional limit. `cost` knows
    no lots. `items` and `buyers` count those of the whole market. A range that was `guessed` from
    the bids is no promise, and nothing may hang on its exact lower end. Where an unsold unit has a
    `salvage` value, `cost` includes what a sale gives up, and `production` is the cost without it.
    """

    cost: Cost
    lot: float | None = None
    values: ValueRange | None = None
    beta: float | None = None
    items: int = 1
    buyers: float = math.inf
    guessed: bool = False
    salvage: float = 0.0
    production: Cost | None = None

    def salvaged(self, salvage: float) -> "ItemSetting":
        """The setting in which each unsold unit is worth so much."""
        if salvage == 0:
            return self
        salvage = non_negative(salvage, "the salvage value")
        if self.values is None:
            raise InputError("--salvage needs the values that buyers can have: give --values L:U")
        if math.isinf(self.cost.supply):
            raise InputError("--salvage needs a stock to be left over: give --supply K")
        return replace(self, cost=with_salvage(self.cost, salvage), salvage=salvage, production=self.cost)

    @property
    def own_cost(self) -> Cost:
        """As the user gave it."""
        return self.production or self.cost

    @property
    def endowment(self) -> float:
        """What the whole supply is worth unsold."""
        return self.salvage * self.paid.supply if self.salvage else 0.0

    @cached_property
    def paid(self) -> Cost:
        """The cost that the seller pays: linear between multiples of the lot."""
        return self.cost if self.lot is None else self.cost.in_lots(self.lot)

    @property
    def in_copies(self) -> bool:
        """Whether lots are whole copies. A lot such as 0.01 is only a fine grid on a divisible item."""
        return self.lot is not None and self.lot % 1 == 0

    def record(self) -> dict[str, object]:
        return {
            "cost": str(self.own_cost),
            "values": self.values,
            "fares": self.values and self.values.fares,
            "salvage": self.salvage,
        }

    def facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [("cost", self.own_cost), ("values", self.values or "any")]
        return [*facts, ("salvage", self.salvage)] if self.salvage else facts

    def alone(self) -> "ItemSetting":
        """Without the counts of the market, for work that does not depend on them and is cached."""
        return replace(self, items=1, buyers=math.inf)

    def rate(self, sold: ArrayLike) -> Floats:
        """The cost per unit of what is sold next."""
        return self.paid.marginal(floats(sold) + (self.lot or 0) / 2)

    def required_values(self, rule: str) -> ValueRange:
        if self.values is None:
            raise NotApplicableError(f"{rule} needs a range of values: give --values L:U")
        return self.values

    def betas(self) -> tuple[float, ...]:
        """The additive losses to try, in order, until one leaves the ratio finite."""
        if self.beta is not None:
            return (self.beta,)
        return (self.default_beta(),) if self.guessed else (0.0, self.default_beta())

    def default_beta(self) -> float:
        """A small β: a share of f* at the second copy's cost, and a smaller share of f*(U) at most."""
        first = float(self.rate(0))
        high = math.inf if self.values is None else self.values.high
        cheapest = np.nan_to_num(self.paid.amount(first), posinf=0)
        second = min(float(self.rate(cheapest)), high)
        if second <= first:
            second = high
        beta = float(min(_OF_SECOND * self.paid.conjugate(second), _OF_TOP * self.paid.conjugate(high)))
        return beta if math.isfinite(beta) else 0.0

    def beta_for_bids(self, ahead: float) -> float:
        """The small β, had the largest bid been one copy."""
        largest = ahead + (self.lot or 0)
        if not 0 < largest < self.cost.supply:
            return self.default_beta()
        return max(replace(self, lot=largest).default_beta(), self.default_beta())
