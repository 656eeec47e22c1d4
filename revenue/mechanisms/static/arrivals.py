"""Γ of item halving: the order of arrival that earns least, among those that can come."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError, NotApplicableError, unknown
from pricebench.formulations.support.plugins import is_plugin, load_plugin
from pricebench.revenue.mechanisms.static.instance import StaticInstance, price_of
from pricebench.revenue.model.ties import first_best

Order = Sequence[int]
#: A name from `_NAMES`, a list of orders, a chance for each order, or a function that draws one.
Orders = str | Sequence[Order] | Mapping[tuple[int, ...], float] | Callable[[np.random.Generator], Order]
_NAMES = ("file", "all", "random")
_MOST_FOR_ALL_ORDERS = 12
#: Enough draws for a standard error of 7% of the revenue's own spread.
_SAMPLES = 200


class Expectation(NamedTuple):
    """The `standard_error` is the profit's, and is 0 where the expectation is exact."""

    expected_profit: float
    expected_welfare: float
    standard_error: float


class Arrivals:
    """How the buyers may come. An order has every buyer's number from 0. Figure 5 draws `samples` of them."""

    def __init__(self, instance: StaticInstance, orders: Orders, samples: int) -> None:
        self.instance = instance
        self.samples = samples
        self.rng = np.random.default_rng([instance.run.seed, 1])
        self.deadline = instance.run.deadline
        self.count = len(instance.buyers)
        self.name = orders if isinstance(orders, str) else None
        self.listed: list[list[int]] = []
        self.chances: Floats | None = None
        self.sampler: Callable[[np.random.Generator], Any] | None = None
        if isinstance(orders, str):
            self._take_name(orders)
        elif callable(orders):
            self.sampler = orders
        elif isinstance(orders, Iterable) and (listed := [self._checked(order) for order in orders]):
            self.listed = listed
        else:
            raise InputError("the orders are a name, a list of orders, a chance for each, or a function")
        if isinstance(orders, Mapping):
            self.chances = _chances(list(orders.values()))
            self.sampler = lambda rng: listed[rng.choice(len(listed), p=self.chances)]

    @property
    def is_random(self) -> bool:
        return self.sampler is not None

    def worst(self, prices: Floats, limits: Floats) -> list[int]:
        if self.name == "all":
            return list(self._over_all_orders(prices, limits, _least).order)
        orders = [self._draw() for _ in range(self.samples)] if self.is_random else self.listed
        if len(orders) == 1:
            return orders[0]
        revenues = []
        for order in orders:
            self.deadline.for_steps.require("trying the orders of arrival")
            revenues.append(self.instance.sequential(prices, limits, order).revenue)
        return orders[first_best(-floats(revenues))]

    def expected(self, prices: Floats, limits: Floats) -> Expectation:
        """Exact for listed chances and for a dozen buyers in uniform order, and otherwise from fresh draws."""
        if self.chances is not None:
            revenue, welfare = self.chances @ floats([self._totals(prices, limits, o) for o in self.listed])
            return Expectation(float(revenue), float(welfare), 0.0)
        if self.name == "random" and self.count <= _MOST_FOR_ALL_ORDERS:
            mean = self._over_all_orders(prices, limits, _mean)
            return Expectation(mean.revenue, mean.welfare, 0.0)
        draws: list[Any] = []
        # Past the deadline, fewer draws give a wider error. It takes two to have one.
        while len(draws) < 2 or (len(draws) < _SAMPLES and not self.deadline.passed):
            draws.append(self._totals(prices, limits, self._draw()))
        revenues, welfares = floats(draws).T
        error = revenues.std(ddof=1) / math.sqrt(len(draws))
        return Expectation(float(revenues.mean()), float(welfares.mean()), float(error))

    def _take_name(self, name: str) -> None:
        if is_plugin(name):
            self.sampler = load_plugin(name)
        elif name == "random":
            self.sampler = lambda rng: rng.permutation(self.count).tolist()
        elif name == "file":
            self.listed = [list(range(self.count))]
        elif name != "all":
            raise unknown("kind of arrival", name, _NAMES)
        elif self.count > _MOST_FOR_ALL_ORDERS:
            raise NotApplicableError(
                f"all orders are tried for at most {_MOST_FOR_ALL_ORDERS} buyers: use --orders random"
            )

    def _draw(self) -> list[int]:
        assert self.sampler is not None
        try:
            order = self.sampler(self.rng)
        except Exception as error:
            raise InputError(
                f"the function that draws an order, given a numpy Generator, failed: {error!r}"
            ) from error
        return order if self.name == "random" else self._checked(order)

    def _checked(self, order: Any) -> list[int]:
        buyers: list[Any] = list(order) if isinstance(order, Iterable) else [None]
        if not all(isinstance(i, Integral) for i in buyers) or sorted(buyers) != list(range(self.count)):
            raise InputError(f"each order must have every buyer's number from 0 to {self.count - 1} once")
        return [int(i) for i in buyers]

    def _totals(self, prices: Floats, limits: Floats, order: Order) -> tuple[float, float]:
        sale = self.instance.sequential(prices, limits, order)
        return sale.revenue, sale.welfare

    def _over_all_orders(
        self, prices: Floats, limits: Floats, combine: Callable[[list["_Rest"]], "_Rest"]
    ) -> "_Rest":
        """What is still to come depends only on who is waiting and what is left."""
        listed = prices.tolist()

        @cache
        def rest(waiting: frozenset[int], left: tuple[float, ...]) -> _Rest:
            self.deadline.require("trying every order of arrival")
            futures = []
            for i in sorted(waiting):
                buyer = self.instance.buyers[i]
                bundle = buyer.demand(listed, left)
                later = rest(waiting - {i}, tuple(copies - bundle.get(j, 0) for j, copies in enumerate(left)))
                revenue = price_of(bundle, listed) + later.revenue
                futures.append(_Rest(revenue, buyer.value(bundle) + later.welfare, (i, *later.order)))
            return combine(futures) if futures else _Rest(0.0, 0.0, ())

        return rest(frozenset(range(self.count)), tuple(limits.tolist()))


class _Rest(NamedTuple):
    """The revenue, the welfare and the order of the buyers still to come."""

    revenue: float
    welfare: float
    order: tuple[int, ...]


def _least(futures: list[_Rest]) -> _Rest:
    return futures[first_best([-future.revenue for future in futures])]


def _mean(futures: list[_Rest]) -> _Rest:
    revenue = sum(future.revenue for future in futures) / len(futures)
    welfare = sum(future.welfare for future in futures) / len(futures)
    return _Rest(revenue, welfare, ())


def _chances(weights: list[Any]) -> Floats:
    valid = all(isinstance(weight, Real) and 0 <= float(weight) < math.inf for weight in weights)
    if not valid or not sum(weights):
        raise InputError("the orders' chances must be numbers that are at least 0, and not all 0")
    return floats(weights) / sum(weights)
